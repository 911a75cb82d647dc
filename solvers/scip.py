"""SCIP, a general global solver, on the price-free form.

With q = x / (x + z) and y = x / (1 + x), a link pays (1 - y)(q + y ln(1 - q)). This form relaxes far more tightly
than those in x and z, in the SINR, or with the logarithm split in two.
"""

import numpy as np
from _reduced import Reduced, slope
from pyscipopt import Model, log, quicksum


def prove(scenario, gap, time_limit, cpu_clock=False):
    """The prices, SCIP's relative gap, and its seconds."""
    game = Reduced(scenario)
    unit = np.mean(np.abs(game.weight * game.top * slope(game.top / 2, game.base)))
    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": time_limit, "timing/clocktype": 1 if cpu_clock else 2})
    x = [model.addVar(ub=top) for top in game.top]
    payments = [model.addVar() for _ in x]
    for k, (base, top) in enumerate(zip(game.base, game.top, strict=True)):
        rise = model.addVar(lb=1, ub=1 + game.coupling[k] @ game.top / base)
        q, y = model.addVar(ub=top / (top + base)), model.addVar(ub=top / (1 + top))
        model.addCons(rise == 1 + quicksum(game.coupling[k, j] / base * x[j] for j in range(len(x)) if j != k))
        model.addCons(q * (x[k] + base * rise) == x[k])
        model.addCons(y * (1 + x[k]) == x[k])
        model.addCons(payments[k] <= game.weight[k] / unit * (1 - y) * (q + y * log(1 - q)))
    if np.isfinite(game.budget):
        model.addCons(quicksum(leak / game.budget * power for leak, power in zip(game.leak, x, strict=True)) <= 1)
    model.setObjective(quicksum(payments), "maximize")
    model.optimize()
    if not model.getNSols():
        raise RuntimeError(f"SCIP found no point in {time_limit:g} s")
    return game.prices(np.array([model.getVal(power) for power in x])), model.getGap(), model.getSolvingTime()


def solve(scenario):
    return prove(scenario, gap=1e-4, time_limit=10)[0]
