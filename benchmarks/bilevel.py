"""Bilevel problems with known optima, beside nashopt and pympcc if they are installed.

The peers get one start each, in the middle of the bounds, as they have no multistart for these problems; the row
"one start" is the like-for-like one. A peer's answer counts if its objective is the optimum's, feasible or not.
"""

import contextlib
import importlib.util
import io

import numpy as np
from _common import heading, processor_seconds, row

import stackelberg as sb
from tests.bilevel.generated.problems import problems


def limits(bounds):
    low, high = np.array([(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds], dtype=float).T
    return low, high, (np.maximum(low, np.minimum(high, 1) - 2) + np.minimum(high, np.maximum(low, -1) + 2)) / 2


def ours(**options):
    def solve(problem):
        result = sb.solve_bilevel(*problem.build(), **options)
        return result.objective, result.status == "optimal"

    return solve


def with_nashopt(problem):
    import jax.numpy as jnp
    from nashopt import ParametricGNEP

    (x_low, x_high, x_start), (y_low, y_high, y_start) = limits(problem.x_bounds), limits(problem.y_bounds)
    if problem.leader_rows(x_start, y_start, np):
        return None
    rows = len(problem.rows(x_start, y_start, np))
    shared = {"g": lambda y, x: jnp.array(problem.rows(x, y, jnp)), "ng": rows} if rows else {}
    sizes = [len(y_start)] if len(problem.followers) == 1 else [1] * len(y_start)
    costs = [lambda y, x, cost=cost: cost(x, y, jnp) for cost in problem.followers]
    game = ParametricGNEP(sizes, npar=len(x_start), f=costs, lb=y_low, ub=y_high, **shared)
    found = game.solve(
        lambda y, x: problem.leader(x, y, jnp), x_low, x_high, x_start, y_start, maxiter=2000, verbose=False
    )
    return float(problem.leader(np.array(found.p), np.array(found.x), np)), False


def with_pympcc(problem):
    import jax
    import jax.numpy as jnp
    import pympcc
    from pympcc.bilevel import from_lower_level

    jax.config.update("jax_enable_x64", True)
    (x_low, x_high, x_start), (y_low, y_high, y_start) = limits(problem.x_bounds), limits(problem.y_bounds)
    if len(problem.followers) > 1 or problem.leader_rows(x_start, y_start, np):
        return None

    def rows(x, y):  # it derives no multipliers for bounds, so they are given as constraints
        below, above = (np.flatnonzero(np.isfinite(side)) for side in (y_low, y_high))
        return jnp.concatenate([jnp.array(problem.rows(x, y, jnp)), (y_low - y)[below], (y - y_high)[above]])

    costs = {"f_upper": problem.leader, "f_lower": problem.followers[0]}
    costs = {name: lambda x, y, cost=cost: cost(x, y, jnp) for name, cost in costs.items()}
    shape = {"n_x": len(x_start), "n_y": len(y_start), "n_g_lower": len(rows(x_start, y_start))}
    found = pympcc.solve(from_lower_level(x0=x_start, y0=y_start, g_lower=rows, xl=x_low, xu=x_high, **shape, **costs))
    return float(found.obj), False


SOLVERS = {
    "default": ours(),
    "local, Scholtes": ours(method="local"),
    "local, penalty": ours(method="local", complementarity="penalty"),
    "local, one start": ours(method="local", starts=1),
    **{
        name: peer
        for name, peer in (("nashopt", with_nashopt), ("pympcc", with_pympcc))
        if importlib.util.find_spec(name)
    },
}

suite = problems()
heading("solver", "reached the optimum", "called optimal", "falsely", "better than possible", "median CPU s")
for name, solver in SOLVERS.items():
    outcomes = []
    for problem in suite:
        began = processor_seconds()
        with contextlib.redirect_stdout(io.StringIO()):
            answer = solver(problem)
        if answer:
            reached = problem.reached(answer[0])
            impossible = not reached and answer[0] is not None and answer[0] < problem.optimum
            outcomes.append((reached, answer[1], answer[1] and not reached, impossible, processor_seconds() - began))
    *counts, seconds = np.array(outcomes, dtype=float).T
    hits, *others = (int(count.sum()) for count in counts)
    row(name, f"{hits} of {len(outcomes)}", *others, np.median(seconds))
