"""A uniform price beside per-user prices, and power levels at sizes that need clusters."""

import time

import numpy as np
from _common import heading, row

import stackelberg as sb
from stackelberg.solving.kinds import pose
from stackelberg.solving.run import make_options
from stackelberg.solving.score import score

LEVELS = [f"{level} mW" for level in (0, 0.25, 0.5, 1, 2, 8)]


def prove(**settings):
    """The result, and the CPU seconds of the search alone and with its check."""
    problem, options, began = pose(sb.generate(**settings)), make_options(1e-6, 3), time.process_time()
    proposal = problem.prover.prove(problem, options)
    searched = time.process_time() - began
    return score(problem, proposal, "branch-and-bound", searched, options.gap), time.process_time() - began


def closed(results):
    return f"{sum(result.status == 'optimal' for result in results)} of {len(results)}"


for settings in ({}, {"pricing": "uniform"}, {"power_levels": LEVELS}):
    prove(cells=100, **settings)
heading("K", "closed 1e-6", "median CPU ms", "times per-user", "with the check")
for cells in (2, 6, 20, 50, 200):
    pairs = [[prove(cells=cells, seed=seed, pricing=kind) for kind in ("uniform", "per-user")] for seed in range(10)]
    seconds = np.median([[(result.seconds, whole) for result, whole in pair] for pair in pairs], axis=0)
    row(cells, closed([pair[0][0] for pair in pairs]), 1e3 * seconds[0, 0], *(seconds[0] / seconds[1]))

heading("K", "radius m", "closed 1e-6", "median CPU s", "worst gap")
for cells, radius in ((200, 300), (1000, 1340), (500, 300)):
    runs = [prove(cells=cells, seed=seed, macro_radius=radius, power_levels=LEVELS) for seed in range(3)]
    results, seconds = zip(*runs, strict=True)
    row(cells, radius, closed(results), np.median(seconds), max(result.gap for result in results))
