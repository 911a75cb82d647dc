"""Dense networks beside an earlier release and SCIP; then paper drops; then threads. It takes about 40 minutes.

Usage: dense.py FOLDER, where FOLDER holds the release's `stackelberg` package. The two peers use one thread each,
so they run side by side, on clocks that count CPU time. Ours runs afterwards, on all cores, by the wall clock.
"""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from _common import INTERFERENCE_LIMITED, SOLVERS, heading, peak_megabytes, row

import stackelberg as sb

SEEDS = range(10)
LIMIT = 60
FAMILIES = {  # the gap to reach, and the peers' seconds
    ("disc", 20): (1e-4, LIMIT),
    ("disc", 30): (1e-3, 10),
    ("disc", 50): (2e-2, 10),
    ("Rayleigh", 12): (1e-4, 10),
    ("Rayleigh", 16): (1e-2, 10),
    ("flats", 40): (1e-4, 10),
}


def draw(family, cells, seed):
    if family == "Rayleigh":
        gains = np.random.default_rng(seed).exponential(size=(cells + 1, cells + 1))
        return sb.Scenario(sb.Network(gains, noise=0.01, macro_power=1e-9, circuit_power=1.0, max_power=1.0))
    flats = {"model": "dual-stripe", "shadowing": "4 dB", "noise": "-106 dBm", "macro_power": "23 dBm"}
    return sb.generate(cells=cells, seed=seed, **{"disc": INTERFERENCE_LIMITED, "flats": flats, "paper": {}}[family])


def timed(network, gap, limit, **options):
    """The revenue, its bound, the seconds by the solver's clock, and the CPU seconds."""
    scenario, began = draw(*network), time.process_time()
    result = sb.solve(scenario, "branch-and-bound", gap=gap, time_limit=limit, **options)
    return result.revenue, result.upper_bound, result.seconds, time.process_time() - began


def serve():
    """Solve what the parent asks for, with whichever package is on the path."""
    time.perf_counter = time.process_time
    options = {"workers": 1} if "workers" in sb.solve.__kwdefaults__ else {}
    for line in sys.stdin:
        print(json.dumps(timed(*json.loads(line), **options)), flush=True)


def solver_in(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    child = subprocess.Popen([sys.executable, __file__, "--serve"], env=os.environ | {"PYTHONPATH": folder}, **pipes)

    def solve(*request):
        print(json.dumps(request), file=child.stdin, flush=True)
        return json.loads(child.stdout.readline())

    solve(("disc", 30, 0), 1e-6, 1)
    return solve


def summary(gaps, seconds, wanted):
    return f"{np.sum(gaps <= wanted)}; {np.median(seconds):.2g} s; {np.median(gaps):.2g}; {max(gaps):.2g}"


def peers(released):
    """For each family: the release's runs, and SCIP's gaps and seconds."""
    sys.path.append(str(SOLVERS))
    import scip

    with ThreadPoolExecutor(1) as pool:
        for family, (gap, limit) in FAMILIES.items():
            pairs = []
            for network in ((*family, seed) for seed in SEEDS):
                old = pool.submit(released, network, gap, limit)
                time.sleep(0.05)  # SCIP holds the interpreter's lock, so let the request go first
                peer = scip.prove(draw(*network), gap, limit, cpu_clock=True)[1:]
                pairs.append([*old.result(), *peer])
            yield family, np.split(np.transpose(pairs), [4])


def dense(released):
    others = dict(peers(released))
    timed(("disc", 50, 1), 1e-6, 5)
    print("\nReached the gap; median time; median gap; worst gap")
    heading("family", "K", "gap", "ours", "each seed", "release", "SCIP", "times less CPU", "point's gain", "peak MB")
    for family, (gap, _) in FAMILIES.items():
        new, (old, peer) = np.transpose([timed((*family, seed), gap, LIMIT) for seed in SEEDS]), others[family]
        assert all(new[0] <= old[1]) and all(old[0] <= new[1]), "a bound is below the other's point"
        ours, release = (summary(bound / revenue - 1, seconds, gap) for revenue, bound, seconds, _ in (new, old))
        each = (
            f"{s:.2g} s" if left <= gap else f"{left:.2%}" for left, s in zip(new[1] / new[0] - 1, new[2], strict=True)
        )
        gains = new[0] / old[0] - 1
        figures = np.median(old[3] / new[3]), f"{gains.min():.2g} to {gains.max():.2g}", round(peak_megabytes())
        row(*family, gap, ours, ", ".join(each), release, summary(*peer, gap), *figures)


def paper(*solvers):
    heading("paper drops, K", "our median ms", "release's", "ratio of total times")
    for cells in (6, 20, 50, 100, 200):
        seconds = np.array([[solve(("paper", cells, seed), 1e-6, 10)[2] for solve in solvers] for seed in range(60)])
        row(cells, *np.median(1e3 * seconds, axis=0), seconds[:, 0].sum() / seconds[:, 1].sum())


def threads():
    heading("network", "median s, one thread", "two", "speed-up")
    for network in (("Rayleigh", 16, 5), ("disc", 30, 0), ("disc", 50, 0), ("flats", 40, 0)):
        gap = FAMILIES[network[:2]][0]
        runs = [[timed(network, gap, LIMIT, workers=workers)[2] for workers in (1, 2)] for _ in range(2)]
        one, two = np.median(runs, axis=0)
        row(network, one, two, one / two)


if sys.argv[1] == "--serve":
    serve()
else:
    released = solver_in(sys.argv[1])
    dense(released)
    paper(solver_in(str(SOLVERS.parent)), released)
    threads()
