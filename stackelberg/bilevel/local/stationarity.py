"""The strongest kind of MPEC stationarity that a point has, by fitting multipliers with the signs that each allows."""

import itertools

import numpy as np
from scipy.optimize import nnls

from stackelberg._types import Floats
from stackelberg.bilevel.local.nlp import Program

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


def classify(program: Program, point: Floats) -> str:
    """The class, "none" if the point is not stationary, or "unknown" if the problem is too large to tell."""
    if len(point) > _MOST_VARIABLES:
        return "unknown"
    rows, free = len(program.row_names), ~program.integer
    gradient, values = program.cost_gradient(point)[free], program.constraints(point)[:rows]
    normals = np.vstack([program.jacobian_matrix(point).toarray()[:rows], np.eye(len(point))])[:, free]
    if not (np.isfinite(normals).all() and np.isfinite(gradient).all()):
        return "unknown"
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
        for pair, signs in zip(biactive, pattern, strict=True):
            for place, sign, side in zip(
                (duals[pair], primals[pair]), signs, (1, program.pair_side[pair]), strict=True
            ):
                up[place], down[place] = sign in (side, 2), sign in (-side, 2)
        cone = np.vstack([normals[up], -normals[down], 0 * gradient]).T
        return not len(gradient) or nnls(cone, gradient, maxiter=50 * cone.shape[1])[1] <= 1e-6 * (
            1 + np.abs(gradient).max()
        )

    if not fits(((2, 2),) * len(biactive)):
        return "none"
    most = 1 + _MOST_PATTERNS * 100 // max(len(point), 100) // max(len(point) // 100, 1) ** 2
    return next(
        name
        for name, choices in _CLASSES.items()
        if any(map(fits, itertools.islice(itertools.product(choices, repeat=len(biactive)), most)))
    )
