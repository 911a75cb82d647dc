"""Dense networks beside an earlier release and SCIP; then paper drops; then threads.

Usage: dense.py FOLDER [SECONDS], where FOLDER holds the release's `stackelberg` package. Each network goes to the three
solvers in turn. Their clocks count CPU time, so that other work on the machine takes nothing from them.
"""

import json
import os
import subprocess
import sys
import time

import numpy as np
from _common import INTERFERENCE_LIMITED, SOLVERS, heading, peak_megabytes, row

import stackelberg as sb

SEEDS = range(10)
FAMILIES = [("disc", 20), ("disc", 30), ("disc", 50), ("Rayleigh", 12), ("Rayleigh", 16), ("flats", 40)]


def draw(family, cells, seed):
    if family == "Rayleigh":
        gains = np.random.default_rng(seed).exponential(size=(cells + 1, cells + 1))
        return sb.Scenario(sb.Network(gains, noise=0.01, macro_power=1e-9, circuit_power=1.0, max_power=1.0))
    flats = {"model": "dual-stripe", "shadowing": "4 dB", "noise": "-106 dBm", "macro_power": "23 dBm"}
    return sb.generate(cells=cells, seed=seed, **{"disc": INTERFERENCE_LIMITED, "flats": flats, "paper": {}}[family])


def serve():
    """Solve what the parent asks for, with whichever package is on the path."""
    time.perf_counter = time.process_time
    options = {"workers": 1} if "workers" in sb.solve.__kwdefaults__ else {}
    for line in sys.stdin:
        *network, limit = json.loads(line)
        result = sb.solve(draw(*network), "branch-and-bound", time_limit=limit, **options)
        print(json.dumps([result.revenue, result.upper_bound, result.seconds, peak_megabytes()]), flush=True)


def solver_in(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    child = subprocess.Popen([sys.executable, __file__, "--serve"], env=os.environ | {"PYTHONPATH": folder}, **pipes)

    def solve(*request):
        print(json.dumps(request), file=child.stdin, flush=True)
        return json.loads(child.stdout.readline())

    solve("disc", 30, 0, 1)
    return solve


def summary(gaps, seconds):
    closed = np.less_equal(gaps, 1e-6)
    return f"{closed.sum()}; {np.median(seconds):.2g} s; {np.median(gaps):.2g}; {max(gaps):.2g}"


def dense(ours, released, limit):
    sys.path.append(str(SOLVERS))
    import scip

    print(f"\nClosed 1e-6 within {limit:g} s; median time; median gap; worst gap")
    heading("family", "K", "ours", "release", "SCIP", "our point's best gain", "its least", "our peak MB")
    for family in FAMILIES:
        runs = []
        for seed in SEEDS:
            new, old = ours(*family, seed, limit), released(*family, seed, limit)
            assert new[0] <= old[1] and old[0] <= new[1], "a bound is below the other's point"
            runs.append([*new, *old, *scip.prove(draw(*family, seed), 1e-6, limit, cpu_clock=True)[1:]])
        new, old, peer = np.split(np.transpose(runs), [4, 8])
        searches = (summary(bound / revenue - 1, seconds) for revenue, bound, seconds, _ in (new, old))
        gains = new[0] / old[0] - 1
        row(*family, *searches, summary(*peer), gains.max(), gains.min(), round(new[3].max()))


def paper(ours, released):
    heading("paper drops, K", "our median ms", "release's", "ratio of total times")
    for cells in (6, 20, 50, 100, 200):
        seconds = np.array([[solve("paper", cells, seed, 10)[2] for solve in (ours, released)] for seed in range(60)])
        row(cells, *np.median(1e3 * seconds, axis=0), seconds[:, 0].sum() / seconds[:, 1].sum())


def threads():
    heading("network", "workers", "wall s", "CPU s", "nodes")
    sb.solve(draw("disc", 30, 0), "branch-and-bound", time_limit=1)
    for network in (("Rayleigh", 16, 0), ("disc", 26, 1)):
        for workers in (1, 2):
            began = time.process_time()
            result = sb.solve(draw(*network), "branch-and-bound", workers=workers)
            row(network, workers, result.seconds, time.process_time() - began, result.iterations)


if sys.argv[1] == "--serve":
    serve()
else:
    solvers = solver_in(str(SOLVERS.parent)), solver_in(sys.argv[1])
    paper(*solvers)
    dense(*solvers, float(sys.argv[2]) if len(sys.argv) > 2 else 1.0)
    threads()
