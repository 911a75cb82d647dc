"""The strongest kind of MPEC stationarity that a point has, by fitting multipliers with the signs that each allows."""

import itertools

import numpy as np
from scipy.optimize import nnls

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.local.nlp import Program
from stackelberg.bilevel.stopping import OutOfTime, require_time

_ACTIVE = 1e-7
_MOST_VARIABLES = 1000
_MOST_PATTERNS = 729
# The signs that the two multipliers of a biactive pair may take: 1, -1, 0, or 2 for either.
_CLASSES = {
    "strong": [(1, 1)],
    "Mordukhovich": [(1, 1), (2, 0), (0, 2)],
    "Clarke": [(1, 1), (-1, -1)],
    "weak": [(2, 2)],
}


def _with_fitted_multipliers(program: Program, point: Floats) -> Floats:
    """The slacks that the point has, and multipliers of the right signs, on binding limits alone."""
    point = program.with_multipliers(point)
    point[program.multipliers] = 0
    free = np.setdiff1d(program.multipliers, program.pair_multiplier[program.pair_values(point)[1] > _ACTIVE])
    equal = np.flatnonzero(program.row_lower == program.row_upper)
    if len(free) and len(equal):
        either_way = free[np.isinf(program.lower[free])]
        jacobian = program.jacobian_matrix(point)[equal].toarray()
        cone = np.hstack([jacobian[:, free], -jacobian[:, either_way]])
        weights = nnls(cone, (program.row_lower - program.constraints(point))[equal], maxiter=50 * cone.shape[1])[0]
        point[free] = weights[: len(free)]
        point[either_way] -= weights[len(free) :]
    return point


def classify(program: Program, point: Floats, deadline: Deadline) -> str:
    """The class, "none" if the point is not stationary, or "unknown" if there is no telling in the time and size."""
    if len(point) > _MOST_VARIABLES or deadline.passed():
        return "unknown"
    try:
        return _classify(program, _with_fitted_multipliers(program, point), deadline)
    except (OutOfTime, ValueError, RuntimeError):  # nnls refuses infinite slopes, and may run out of iterations
        return "unknown"


def _classify(program: Program, point: Floats, deadline: Deadline) -> str:
    rows, free = len(program.rows), ~program.integer
    gradient, values = program.cost_gradient(point)[free], program.constraints(point)[:rows]
    normals = np.vstack([program.jacobian_matrix(point).toarray()[:rows], np.eye(len(point))])[:, free]
    levels = np.append(values, point)
    near = _ACTIVE * np.maximum(np.abs(levels), 1)
    # The gradient must be a combination of the normals: a positive one at a lower limit, a negative at an upper.
    up = levels - np.append(program.row_lower[:rows], program.lower) <= near
    down = np.append(program.row_upper[:rows], program.upper) - levels <= near
    multipliers, slacks = program.pair_values(point)
    duals, primals = rows + program.pair_multiplier, rows + program.pair_variable
    idle, tight = multipliers <= _ACTIVE, slacks <= near[primals]
    for pinned in (duals[idle & ~tight], primals[tight & ~idle]):
        up[pinned] = down[pinned] = True
    biactive = np.flatnonzero(idle & tight)

    def fits(pattern: tuple[tuple[int, int], ...]) -> bool:
        require_time(deadline)
        for pair, (dual, primal) in zip(biactive, pattern, strict=True):
            for place, sign, side in ((duals[pair], dual, 1), (primals[pair], primal, program.pair_side[pair])):
                up[place], down[place] = sign in (side, 2), sign in (-side, 2)
        cone, allowed = np.vstack([normals[up], -normals[down], 0 * gradient]).T, 1 + np.abs(gradient).max(initial=0)
        return not len(gradient) or nnls(cone, gradient, maxiter=50 * cone.shape[1])[1] <= 1e-6 * allowed

    if not fits(((2, 2),) * len(biactive)):
        return "none"
    most = 1 + _MOST_PATTERNS * 100 // max(len(point), 100) // max(len(point) // 100, 1) ** 2
    return next(
        name
        for name, choices in _CLASSES.items()
        if any(map(fits, itertools.islice(itertools.product(choices, repeat=len(biactive)), most)))
    )
