"""How reliable and how fast the IPOPT route is, beside the branch and bound."""

import numpy as np
from _common import heading, peak_megabytes, row

import stackelberg as sb

sb.solve(method="mpec")
heading("K", "drops", "verified", "worst regret", "replayed", "at the optimum", "median s", "times B&B", "peak MB")
for cells, drops in ((6, 200), (20, 200), (200, 3)):
    scenarios = [sb.generate(cells=cells, seed=seed) for seed in range(drops)]
    local = [sb.solve(scenario, "mpec") for scenario in scenarios]
    proved = [sb.solve(scenario, "branch-and-bound") for scenario in scenarios]
    seconds = np.median([result.seconds for result in local])
    row(
        cells,
        drops,
        sum(result.ok for result in local),
        max(result.regret for result in local if result.ok),
        sum(result.ok and set(result.replay.values()) == {"same"} for result in local),
        sum(ours.ok and ours.revenue > truth.revenue * (1 - 1e-6) for ours, truth in zip(local, proved, strict=True)),
        seconds,
        round(seconds / np.median([result.seconds for result in proved])),
        round(peak_megabytes()),
    )
