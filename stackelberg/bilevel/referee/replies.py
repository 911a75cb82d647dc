"""Look for a follower's best response with solvers that the search does not use: HiGHS, Clarabel and SciPy's."""

import math
import warnings
from typing import Any

import clarabel
import numpy as np
from scipy import optimize, sparse
from scipy.linalg import qr

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.highs import Entries, load, optimum, quiet_highs
from stackelberg.bilevel.referee.alone import Alone
from stackelberg.bilevel.stopping import require_time

_SAMPLES = 300
_MOST_DENSE = 60
# On a small problem, these heuristics take HiGHS longer than its search does.
_PLAIN = {f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")}
_DOWN_UP = np.array([[-1], [1]])
_WALL = 1e9  # in reaches; a follower that would run off stops here


def _linearised(alone: Alone) -> tuple[Entries, Floats]:
    """The rows' slopes at the point, and how far down and up each row may go from there."""
    return alone.normals(alone.stay), np.array([alone.row_low, alone.row_high]) - alone.bodies(alone.stay)


def _solve_linear(alone: Alone, radius: float, deadline: Deadline) -> Floats | None:
    (normals, room), gradient = _linearised(alone), alone.gradient(alone.stay)
    if not np.isfinite(alone.bodies(alone.stay)).all():
        return None
    highs = quiet_highs(time_limit=deadline.remaining(), dual_feasibility_tolerance=1e-10)
    box, near = np.clip([alone.low, alone.high], -radius, radius), room * _DOWN_UP < _WALL
    load(highs, gradient / (np.abs(gradient).max() or 1.0), box, normals, np.where(near, room, _DOWN_UP * np.inf))
    return optimum(highs)


def solve_integer(alone: Alone, deadline: Deadline) -> tuple[Floats | None, float]:
    """For a linear follower: HiGHS's best move, and its bound on the cost. One solve serves for both."""
    if alone.integer_solution is None and alone.derivatives.solved[0] == alone.point.tobytes():
        alone.integer_solution = alone.stay, alone.derivatives.solved[1]
    if alone.integer_solution is None:
        move, bound = alone.integer_solution = _run_highs(alone, deadline)
        # The next question is often whether that reply is the best. One that has run off to the wall is not.
        if move is not None and bound > -math.inf and np.abs(move).max() < 1e-4 * _WALL:
            reply = alone.moved(move)
            alone.derivatives.solved = reply.tobytes(), bound - float(alone.gradient(alone.stay) @ alone.move_to(reply))
    return alone.integer_solution


def _run_highs(alone: Alone, deadline: Deadline) -> tuple[Floats | None, float]:
    gradient = alone.gradient(alone.stay)
    if not np.isfinite(alone.bodies(alone.stay)).all():
        return None, -math.inf
    factor = 1e4 / (np.abs(gradient).max() or 1.0)  # HiGHS stops at an absolute gap of 1e-6
    plain = _PLAIN if len(gradient) <= _MOST_DENSE else {}
    # A reply that is feasible only within a loose tolerance would hide the best one that truly is.
    highs = quiet_highs(mip_rel_gap=0.0, mip_feasibility_tolerance=1e-10, time_limit=deadline.remaining(), **plain)
    load(highs, factor * gradient, np.clip([alone.low, alone.high], -_WALL, _WALL), *_linearised(alone), alone.integer)
    highs.setSolution(len(gradient), np.arange(len(gradient), dtype=np.int32), alone.stay)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.passed()))
    solved, solution = optimum(highs) is not None, highs.getSolution()
    move = np.array(solution.col_value) if solution.value_valid else None
    return move, highs.getInfo().mip_dual_bound / factor if solved else -math.inf


def _solve_quadratic(alone: Alone, around: Floats, deadline: Deadline) -> Floats:
    """The best move for the cost's quadratic model around a move, under the rows as they are at the point."""
    (normals, room), count = _linearised(alone), len(alone.own)
    # Each side of a row or a variable is `matrix @ move <= right`. Equalities go first, and far sides are dropped.
    right = _DOWN_UP * np.hstack([room, [alone.low, alone.high]])
    equal = np.append(alone.row_low == alone.row_high, np.zeros(count, dtype=bool))
    near = right < np.repeat([_WALL, 1e6], [room.shape[1], count])
    kept, equalities = np.append(len(equal) + np.flatnonzero(equal), np.flatnonzero(near & ~equal)), int(equal.sum())
    place = np.full(right.shape, -1)
    place.flat[kept], right = np.arange(len(kept)), right.ravel()[kept]
    row = place[:, np.append(normals.row, room.shape[1] + np.arange(count))]
    column, value = np.append(normals.column, np.arange(count)), _DOWN_UP * np.append(normals.value, np.ones(count))
    matrix = Entries(row, np.array([column, column]), value).where(row >= 0).sparse((len(kept), count))
    if not np.isfinite(right).all():
        return around
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, deadline.remaining(), 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(right) - equalities)]
    hessian = alone.hessian(around)
    slopes = alone.gradient(around) - np.bincount(hessian.row, hessian.value * around[hessian.column], count)
    triangle = hessian.where(hessian.row <= hessian.column).sparse((count, count))
    return np.array(clarabel.DefaultSolver(triangle, slopes, matrix, right, cones, settings).solve().x)


def _solve_by_newton(alone: Alone, deadline: Deadline) -> Floats:
    """For a large convex follower with affine rows: one quadratic program after another."""
    move = alone.stay
    for _ in range(25):
        require_time(deadline)
        step = np.nan_to_num(_solve_quadratic(alone, move, deadline)) - move
        ceiling = alone.cost(move) if alone.violation(move) <= 1e-9 else 1e29
        share = next((0.5**k for k in range(12) if alone.cost(move + 0.5**k * step) <= ceiling), 0.0)
        move = move + share * step
        if share * np.abs(step).max() < 1e-7:
            break
    return move


def _dense_constraints(alone: Alone, start: Floats) -> list[dict[str, Any]]:
    equal = alone.row_low == alone.row_high
    rows, shape = np.flatnonzero(equal), (len(equal), len(start))
    if len(rows):  # SLSQP fails on dependent equalities, such as flow conservation at every node
        triangle, order = qr(alone.normals(start).dense(shape)[rows].T, pivoting=True, mode="r")
        rows = rows[order[: np.sum(np.abs(np.diag(triangle)) > 1e-9)]]
    above, below = (np.flatnonzero(~equal & (np.abs(limit) < _WALL)) for limit in (alone.row_low, alone.row_high))
    sides = (("eq", rows, 1, alone.row_low), ("ineq", above, 1, alone.row_low), ("ineq", below, -1, alone.row_high))
    return [
        {
            "type": kind,
            "fun": lambda move, at=at, sign=sign, limit=limit: sign * (alone.bodies(move) - limit)[at],
            "jac": lambda move, at=at, sign=sign: sign * alone.normals(move).dense(shape)[at],
        }
        for kind, at, sign, limit in sides
        if len(at)
    ]


def descend(alone: Alone, start: Floats, deadline: Deadline) -> Floats:
    def cost(move: Floats) -> float:
        require_time(deadline)
        return alone.cost(move)

    if alone.integer.all():
        return np.round(start)
    low, high = np.where(alone.integer, np.round(np.clip(start, alone.low, alone.high)), [alone.low, alone.high])
    bounds = optimize.Bounds(np.maximum(low, -_WALL), np.minimum(high, _WALL))
    method: dict[str, Any]
    if len(start) <= _MOST_DENSE:
        method = {"method": "SLSQP", "constraints": _dense_constraints(alone, start), "tol": 1e-13}
    elif len(alone.row_low):
        shape, square = (len(alone.row_low), len(start)), (len(start), len(start))
        slopes = {"jac": lambda move: alone.normals(move).sparse(shape), "hess": lambda *_: sparse.csr_array(square)}
        rows = optimize.NonlinearConstraint(alone.bodies, alone.row_low, alone.row_high, **slopes)
        method = {"method": "trust-constr", "constraints": rows, "hess": lambda at: alone.hessian(at).sparse(square)}
        bounds = optimize.Bounds(low, high)
    else:
        method = {"method": "L-BFGS-B", "tol": 1e-12}
    start, steps = np.clip(start, bounds.lb, bounds.ub), 30 if "hess" in method else 100
    try:
        found = optimize.minimize(cost, start, jac=alone.gradient, bounds=bounds, options={"maxiter": steps}, **method)
    except (ValueError, np.linalg.LinAlgError):  # met where the rows are not defined
        return start
    return np.nan_to_num(found.x)


def _scattered(alone: Alone, generator: np.random.Generator, thorough: bool) -> tuple[Floats, list[Floats]]:
    """The best of many random choices, and some good ones that lie apart."""

    def drawn(*factors: float) -> list[Floats]:
        return list(alone.move_to(alone.terrain.near(alone.point, np.array(factors)[:, None], generator)))

    samples = drawn(*(1, 3, math.inf, math.inf, 100) * (_SAMPLES // (5 if thorough else 30)))
    corners = np.where(generator.random((8, len(alone.own))) < 0.5, alone.low, alone.high)
    samples += [corner for corner in corners if np.isfinite(corner).all()]
    samples.sort(key=lambda move: (alone.violation(move) > 0, alone.cost(move)))
    starts: list[Floats] = []
    most = (6 if len(alone.own) <= _MOST_DENSE else 2) if thorough else 1
    for move in samples:
        if len(starts) < most and all(np.abs(move - seen).max() > 0.3 for seen in starts):
            starts.append(move)
    if thorough and len(alone.own) <= _MOST_DENSE:
        starts += drawn(1, math.inf)
        if not np.isfinite([alone.low, alone.high]).all():  # a far well may be missed by every sample
            starts += drawn(30, 30, 1e3, 1e3, 1e5, 1e5)
    return samples[0], starts


def _trials(alone: Alone, seed: int, thorough: bool, deadline: Deadline) -> list[Floats | None]:
    if alone.derivatives.quadratic and alone.convex:
        return [
            _solve_linear(alone, _WALL, deadline) if alone.linear else _solve_quadratic(alone, alone.stay, deadline)
        ]
    if len(alone.own) > _MOST_DENSE and alone.derivatives.affine_rows and alone.convex:
        return [_solve_by_newton(alone, deadline)]
    if alone.linear:
        return [solve_integer(alone, deadline)[0]]
    generator = np.random.default_rng(seed)
    nearby = descend(alone, alone.move_to(alone.terrain.near(alone.point, 1e-3, generator)), deadline)
    if alone.convex:
        return [nearby]
    best, starts = _scattered(alone, generator, thorough)
    linear = _solve_linear(alone, 1.0, deadline) if thorough else None
    return [best, linear, nearby, *(descend(alone, start, deadline) for start in starts)]


def good_moves(alone: Alone, seed: int, thorough: bool, deadline: Deadline) -> list[Floats]:
    """Nearly feasible choices, the best first. None of them is trusted."""
    require_time(deadline)
    with warnings.catch_warnings(action="ignore"):  # trials far afield may overflow
        trials = _trials(alone, seed, thorough, deadline)
    moves = [alone.move_to(alone.moved(move)) for move in trials if move is not None]
    return sorted((move for move in moves if np.isfinite(move).all() and alone.violation(move) <= 1e-6), key=alone.cost)
