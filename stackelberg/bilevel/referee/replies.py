"""Look for a follower's best response with solvers that the search does not use: HiGHS, Clarabel and SciPy's."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import clarabel
import highspy
import numpy as np
from scipy import optimize, sparse
from scipy.linalg import qr

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.referee.alone import Alone
from stackelberg.bilevel.stopping import require_time

_SAMPLES = 300
_MOST_DENSE = 60
_WALL = 1e9  # in reaches; a follower that would run off stops here


def linear_system(alone: Alone) -> tuple[Any, Floats, Any, Floats]:
    """The rows, linearised at the point, as `equal @ move == level` and `under @ move <= room`."""
    normals, here = alone.normals(alone.stay).tocsr(), alone.bodies(alone.stay)
    equal = alone.row_low == alone.row_high
    room = np.concatenate([alone.row_high - here, here - alone.row_low])
    kept = np.flatnonzero(np.tile(~equal, 2) & (room < _WALL))
    under = sparse.vstack([normals, -normals], format="csr")[kept]
    return normals[np.flatnonzero(equal)], (alone.row_low - here)[equal], under, room[kept]


def _solve_linear(alone: Alone, radius: float, deadline: Deadline) -> Iterator[Floats]:
    equal, level, under, room = linear_system(alone)
    box, gradient = np.clip([alone.low, alone.high], -radius, radius).T, alone.gradient(alone.stay)
    if np.isfinite([*level, *room]).all():
        options = {"time_limit": deadline.remaining(), "dual_feasibility_tolerance": 1e-10}
        gradient /= np.abs(gradient).max() or 1.0
        if (found := optimize.linprog(gradient, under, room, equal, level, box, options=options).x) is not None:
            yield found


def solve_integer(alone: Alone, deadline: Deadline) -> tuple[Floats | None, float]:
    """For a linear follower: HiGHS's best move, and its bound on the cost. One solve serves for both."""
    if alone.integer_solution is None:
        alone.integer_solution = _run_highs(alone, deadline)
    return alone.integer_solution


def _run_highs(alone: Alone, deadline: Deadline) -> tuple[Floats | None, float]:
    here, gradient = alone.bodies(alone.stay), alone.gradient(alone.stay)
    if not np.isfinite(here).all():
        return None, -math.inf
    factor = 1e4 / (np.abs(gradient).max() or 1.0)  # HiGHS stops at an absolute gap of 1e-6
    highs, normals = highspy.Highs(), alone.normals(alone.stay).tocsr()  # SciPy's own copy prints as it goes
    # A reply that is feasible only within a loose tolerance would hide the best one that truly is.
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-10}
    for name, setting in (options | {"time_limit": deadline.remaining()}).items():
        highs.setOptionValue(name, setting)
    columns = np.arange(len(gradient), dtype=np.int32)
    highs.addVars(len(columns), np.maximum(alone.low, -_WALL), np.minimum(alone.high, _WALL))
    highs.changeColsCost(len(columns), columns, factor * gradient)
    highs.changeColsIntegrality(len(columns), columns, alone.integer.astype(np.uint8))
    limits = alone.row_low - here, alone.row_high - here
    highs.addRows(len(here), *limits, normals.nnz, normals.indptr[:-1], normals.indices, normals.data)
    highs.setSolution(len(columns), columns, alone.stay)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.passed()))
    highs.run()
    solution, solved = highs.getSolution(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    move = np.array(solution.col_value) if solution.value_valid else None
    return move, highs.getInfo().mip_dual_bound / factor if solved else -math.inf


def _solve_quadratic(alone: Alone, around: Floats, deadline: Deadline) -> Floats:
    """The best move for the cost's quadratic model around a move, under the rows as they are at the point."""
    count = len(alone.own)
    limits = np.concatenate([alone.high, -alone.low])
    kept = np.flatnonzero(limits < 1e6)
    entries = np.where(kept < count, 1.0, -1.0), (np.arange(len(kept)), kept % count)
    matrix, right, equalities = sparse.csc_array(entries, shape=(len(kept), count)), limits[kept], 0
    if len(alone.row_low):
        equal, level, under, room = linear_system(alone)
        matrix, right = sparse.vstack([equal, under, matrix], format="csc"), np.concatenate([level, room, right])
        equalities = len(level)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, deadline.remaining(), 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(right) - equalities)]
    hessian = alone.hessian(around)
    slopes = alone.gradient(around) - hessian @ around
    if not np.isfinite(right).all():
        return around
    return np.array(
        clarabel.DefaultSolver(sparse.triu(hessian, format="csc"), slopes, matrix, right, cones, settings).solve().x
    )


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
    rows = np.flatnonzero(equal)
    if len(rows):  # SLSQP fails on dependent equalities, such as flow conservation at every node
        triangle, order = qr(alone.normals(start).toarray()[rows].T, pivoting=True, mode="r")
        rows = rows[order[: np.sum(np.abs(np.diag(triangle)) > 1e-9)]]
    above, below = (np.flatnonzero(~equal & (np.abs(limit) < _WALL)) for limit in (alone.row_low, alone.row_high))
    sides = (("eq", rows, 1, alone.row_low), ("ineq", above, 1, alone.row_low), ("ineq", below, -1, alone.row_high))
    return [
        {
            "type": kind,
            "fun": lambda move, at=at, sign=sign, limit=limit: sign * (alone.bodies(move) - limit)[at],
            "jac": lambda move, at=at, sign=sign: sign * alone.normals(move).toarray()[at],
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
    low, high = (
        np.where(alone.integer, np.round(np.clip(start, alone.low, alone.high)), end) for end in (alone.low, alone.high)
    )
    bounds = optimize.Bounds(np.maximum(low, -_WALL), np.minimum(high, _WALL))
    method: dict[str, Any]
    if len(start) <= _MOST_DENSE:
        method = {"method": "SLSQP", "constraints": _dense_constraints(alone, start), "tol": 1e-13}
    elif len(alone.row_low):
        rows = optimize.NonlinearConstraint(
            alone.bodies, alone.row_low, alone.row_high, alone.normals, lambda *_: sparse.csr_array((len(start),) * 2)
        )
        method = {"method": "trust-constr", "constraints": rows, "hess": alone.hessian}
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

    def drawn(factor: float) -> Floats:
        return alone.move_to(alone.terrain.near(alone.point, factor, generator))

    samples = [drawn(factor) for factor in (1, 3, math.inf, math.inf, 100) * (_SAMPLES // (5 if thorough else 30))]
    corners = np.where(generator.random((8, len(alone.own))) < 0.5, alone.low, alone.high)
    samples += [corner for corner in corners if np.isfinite(corner).all()]
    samples.sort(key=lambda move: (alone.violation(move) > 0, alone.cost(move)))
    starts: list[Floats] = []
    most = (6 if len(alone.own) <= _MOST_DENSE else 2) if thorough else 1
    for move in samples:
        if len(starts) < most and all(np.abs(move - seen).max() > 0.3 for seen in starts):
            starts.append(move)
    if thorough and len(alone.own) <= _MOST_DENSE:
        starts += [drawn(1), drawn(math.inf)]
        if not np.isfinite([alone.low, alone.high]).all():  # a far well may be missed by every sample
            starts += [drawn(factor) for factor in (30, 30, 1e3, 1e3, 1e5, 1e5)]
    return samples[0], starts


def _trials(alone: Alone, seed: int, thorough: bool, deadline: Deadline) -> Iterator[Floats]:
    if alone.derivatives.quadratic and alone.convex:
        yield from (
            _solve_linear(alone, _WALL, deadline) if alone.linear else [_solve_quadratic(alone, alone.stay, deadline)]
        )
        return
    if len(alone.own) > _MOST_DENSE and alone.derivatives.affine_rows and alone.convex:
        yield _solve_by_newton(alone, deadline)
        return
    if alone.linear:
        yield from (move for move in solve_integer(alone, deadline)[:1] if move is not None)
        return
    generator = np.random.default_rng(seed)
    starts = [alone.move_to(alone.terrain.near(alone.point, 1e-3, generator))]
    if not alone.convex:
        best, others = _scattered(alone, generator, thorough)
        starts += others
        yield best
        if thorough:
            yield from _solve_linear(alone, 1.0, deadline)
    yield from (descend(alone, start, deadline) for start in starts)


def good_moves(alone: Alone, seed: int, thorough: bool, deadline: Deadline) -> list[Floats]:
    """Nearly feasible choices, the best first. None of them is trusted."""
    require_time(deadline)
    with warnings.catch_warnings(action="ignore"):  # trials far afield may overflow
        moves = [alone.move_to(alone.moved(move)) for move in _trials(alone, seed, thorough, deadline)]
    return sorted((move for move in moves if np.isfinite(move).all() and alone.violation(move) <= 1e-6), key=alone.cost)
