"""Time to a proof by K, beside SCIP; then revenue share beside the peer solvers."""

import importlib.util
import sys
import time

import numpy as np
from _common import SOLVERS, heading, peak_megabytes, row

import stackelberg as sb

sys.path.append(str(SOLVERS))
import scip

SCIP_LIMIT = 10
FAMILIES = [
    *(("paper", cells, 100, {}) for cells in (6, 20, 50, 100, 200)),
    ("paper, radius 1,340 m", 1000, 5, {"macro_radius": "1340 m"}),
]


def timed(scenario, **options):
    began = time.perf_counter()
    return sb.solve(scenario, "branch-and-bound", **options), time.perf_counter() - began


def time_to_proof():
    heading(
        "network", "K", "closed 1e-6", "median ms", "slowest ms", "median ms with the check", "worst gap", "peak MB"
    )
    for name, cells, drops, settings in FAMILIES:
        results, walls = zip(*(timed(sb.generate(cells=cells, seed=s, **settings)) for s in range(drops)), strict=True)
        closed, seconds = sum(r.status == "optimal" for r in results), [r.seconds for r in results]
        times = (f"{1e3 * value:,.2f}" for value in (np.median(seconds), max(seconds), np.median(walls)))
        row(name, cells, f"{closed} of {drops}", *times, max(r.gap for r in results), round(peak_megabytes()))


def against_scip():
    heading("K", "SCIP closed 1e-4", "SCIP median s", "SCIP median gap", "times faster, median", "least")
    for cells, drops in ((2, 10), (6, 10), (20, 3)):
        scenarios = [sb.generate(cells=cells, seed=seed) for seed in range(drops)]
        ours = np.array([timed(scenario, gap=1e-4)[1] for scenario in scenarios])
        _, gaps, seconds = zip(*(scip.prove(scenario, 1e-4, SCIP_LIMIT) for scenario in scenarios), strict=True)
        ratios = np.minimum(seconds, SCIP_LIMIT) / ours
        closed = f"{sum(gap <= 1e-4 for gap in gaps)} of {drops}"
        row(cells, closed, np.median(seconds), np.median(gaps), round(np.median(ratios)), round(ratios.min()))


def revenue_shares():
    peers = ["mpec", "price-search", SOLVERS / "scip.py", SOLVERS / "differential_evolution.py"]
    if importlib.util.find_spec("nashopt"):
        peers.append(SOLVERS / "nashopt_design.py")
    heading("K", "solver", "mean share %", "worst share %", "median s", "times B&B")
    for cells in (6, 20):
        scenarios = [sb.generate(cells=cells, seed=seed) for seed in range(5)]
        truths = [sb.solve(scenario, "branch-and-bound") for scenario in scenarios]
        for peer in peers:
            results = [sb.solve(scenario, peer) for scenario in scenarios]
            shares = [100 * (r.revenue or 0) / truth.revenue for r, truth in zip(results, truths, strict=True)]
            seconds = np.median([result.seconds for result in results])
            ratio = round(seconds / np.median([truth.seconds for truth in truths]))
            row(cells, results[0].method, f"{np.mean(shares):.4f}", f"{min(shares):.4f}", seconds, ratio)


sb.solve(sb.generate(cells=100), "branch-and-bound")
time_to_proof()
against_scip()
revenue_shares()
