"""Power levels: time to a proof beside price-search, and the regret that each learning schedule ends with."""

import numpy as np
from _common import heading, row

import stackelberg as sb

LEVELS = {
    "Table II": [f"{100 * level / 6} mW" for level in range(6)],
    "0 to 8 mW": ["0 mW", "0.25 mW", "0.5 mW", "1 mW", "2 mW", "8 mW"],
}

sb.solve(sb.generate(power_levels=LEVELS["Table II"]))
heading("levels", "K", "radius m", "proved", "median ms", "slowest ms", "price-search: times slower", "its share %")
for name, levels in LEVELS.items():
    for cells, radius in ((20, 300), (20, 60), (100, 300)):
        scenarios = [sb.generate(cells=cells, seed=s, macro_radius=radius, power_levels=levels) for s in range(20)]
        exact = [sb.solve(scenario) for scenario in scenarios]
        peer = [sb.solve(scenario, "price-search") for scenario in scenarios[:5]]
        seconds = np.array([result.seconds for result in exact])
        proved = f"{sum(result.status == 'optimal' for result in exact)} of 20"
        ratio = round(np.median([result.seconds for result in peer] / seconds[:5]))
        share = 100 * np.mean([ours.revenue / truth.revenue for ours, truth in zip(peer, exact, strict=False)])
        row(name, cells, radius, proved, 1e3 * np.median(seconds), 1e3 * seconds.max(), ratio, share)

heading("levels", "prices", "default: within 1%", "median regret", "paper: within 1%", "median regret")
for name, levels in LEVELS.items():
    scenarios = [sb.generate(seed=seed, power_levels=levels) for seed in range(100)]
    optimal = [sb.solve(scenario).prices for scenario in scenarios]
    for label, share in (("zero", 0), ("half the optimal", 0.5), ("optimal", 1)):
        cells = []
        for schedule in ("default", "paper"):
            runs = enumerate(zip(scenarios, optimal, strict=True))
            regrets = np.array([sb.learn(s, share * p, schedule=schedule, seed=seed).regret for seed, (s, p) in runs])
            cells += [f"{np.sum(regrets <= 0.01)} of 100", np.median(regrets)]
        row(name, label, *cells)
