"""Revenue from links that seek rate, with a cap on each carrier: the proof beside SCIP, by links and carriers."""

import json
import subprocess
import sys
import time

import numpy as np
from _common import heading, peak_megabytes, row

import stackelberg as sb
from stackelberg.radio.model.wider import wider_game

GAP, OUR_LIMIT, SCIP_LIMIT = 1e-3, 600, 10
SIZES = [(4, 4), (6, 8), (10, 16), (20, 8), (20, 16), (20, 32), (20, 64)]


def scenario_of(cells, carriers):
    """One drop, with Rayleigh fading on each carrier. Equal powers would cause ten times the cap."""
    paths = sb.generate(cells=cells, seed=0).network.gains
    gains = paths * np.random.default_rng(0).exponential(size=(carriers, *paths.shape))
    network = sb.Network(gains, carriers=carriers, noise=1e-9, macro_power=1e-3, max_power=0.01)
    return sb.Scenario(network, utility="rate", interference_cap=0.1 * paths[1:, 0].sum() * 0.01 / carriers)


def ours(scenario):
    sb.solve(scenario_of(2, 7), "branch-and-bound", gap=0.1)
    began = time.process_time()
    result = sb.solve(scenario, "branch-and-bound", gap=GAP, time_limit=OUR_LIMIT)
    return time.process_time() - began, result.objective, result.upper_bound


def scip(scenario):
    """Without its prices, a link pays the bandwidth times 1 - z / (x + z). Powers are in shares of the budget."""
    import pyscipopt

    game, model = wider_game(scenario), pyscipopt.Model()
    (cells, carriers), budget = game.direct.shape, game.max_power[0]
    quiet = game.floors(0 * game.direct, np.full(carriers, game.macro_power)) / budget
    x, paid = model.addMatrixVar((cells, carriers), ub=1), model.addMatrixVar((cells, carriers), ub=1)
    for k, n in np.ndindex(cells, carriers):
        heard = model.addVar(lb=1)  # the floor, over its least
        model.addCons(heard == 1 + x[:, n] @ (game.cross[n, :, k] / game.direct[k, n] / quiet[k, n]))
        model.addCons(paid[k, n] <= 1 - heard / (x[k, n] / quiet[k, n] + heard))
    model.addMatrixCons(x.sum(axis=1) <= 1)
    model.addMatrixCons((x * (game.leak * budget / game.caps[0])).sum(axis=0) <= 1)
    model.setObjective(paid.sum(), "maximize")
    model.hideOutput()
    model.setParams({"limits/gap": GAP, "limits/time": SCIP_LIMIT, "timing/clocktype": 1})
    began = time.process_time()
    model.optimize()
    bandwidth = scenario.network.bandwidth
    return time.process_time() - began, bandwidth * model.getPrimalbound(), bandwidth * model.getDualbound()


def alone(solver, cells, carriers):
    """In a process of its own, for its peak memory."""
    command = [sys.executable, __file__, solver, str(cells), str(carriers)]
    seconds, value, bound, memory = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return seconds, value, bound / value - 1 if value > 0 else np.inf, round(memory)


if len(sys.argv) > 1:
    found = {"ours": ours, "scip": scip}[sys.argv[1]](scenario_of(*map(int, sys.argv[2:])))
    print(json.dumps([*found, peak_megabytes()]))
else:
    heading("K x N", "s", "gap", "MB", "SCIP s", "SCIP gap", "SCIP MB", "SCIP's revenue %", "times faster")
    for size in SIZES:
        (seconds, value, gap, memory), (limit, other, left, used) = (alone(name, *size) for name in ("ours", "scip"))
        ratio = limit / seconds if left <= GAP else "SCIP timed out"
        row(
            "{} x {}".format(*size),
            seconds,
            gap,
            memory,
            limit,
            left,
            used,
            f"{100 * max(other, 0) / value:.2f}",
            ratio,
        )
