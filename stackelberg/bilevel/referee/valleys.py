"""Follow a valley of a follower's cost that is too flat for Newton's method, such as that of a sixth power."""

import itertools

import numpy as np
from scipy import linalg, sparse

from stackelberg._types import Floats
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.alone import Derivatives
from stackelberg.bilevel.referee.pieces import Piece
from stackelberg.bilevel.referee.plateaus import slide
from stackelberg.bilevel.referee.terrain import Terrain

_MOST_VARIABLES = 200
_MOST_VALLEYS = 6
_FLAT = 1e-7
_CLOSE = 1e-10


def _flat_directions(terrain: Terrain, piece: Piece, follower: Player, jacobian: sparse.csr_array) -> list[Floats]:
    functions = terrain.functions
    own, rows = functions.own(follower), functions.own_rows(follower)
    free = own[piece.lower[own] < piece.upper[own]]
    if not 0 < len(free) <= _MOST_VARIABLES:
        return []
    rows, reach = (
        rows[piece.output_lower[rows] == piece.output_upper[rows]],
        terrain.reach(piece.state[: functions.variables])[free],
    )
    normals = jacobian[rows][:, free].toarray() * reach / terrain.size[rows, None]
    hessian = jacobian[functions.first_slope + free][:, free].toarray() * np.outer(reach, reach)
    basis = linalg.null_space(normals) if len(rows) else np.eye(len(free))
    curvatures, axes = np.linalg.eigh(basis.T @ hessian @ basis)
    flat = np.abs(curvatures) <= _FLAT * np.abs(curvatures).max(initial=terrain.size[functions.cost_index(follower)])
    directions = np.zeros((flat.sum(), len(piece.state)))
    directions[:, free] = (basis @ axes[:, flat]).T * reach
    return list(directions)


def _floor(terrain: Terrain, state: Floats, direction: Floats, size: float) -> tuple[float, float]:
    """The distances between which the floor of this valley lies."""
    functions, along = terrain.functions, direction[: terrain.functions.variables]

    def slope(distance: float) -> tuple[float, float]:
        """With its error, as the rounded direction picks up a little of the valley's steep sides."""
        terms = functions.precisely(state + distance * direction).value[functions.first_slope :][along != 0]
        terms = terms * along[along != 0]
        return float(terms.sum()), 1e-15 * float(np.abs(terms).sum()) + 1e-31 * size * (len(terms) > 1)

    def rises(distance: float, side: int, least: float = 0.0) -> bool:
        steepness, error = slope(distance)
        return side * steepness > error + least

    def edge(side: int, inner: float, outer: float) -> float:
        while abs(outer - inner) > _CLOSE:
            middle = (inner + outer) / 2
            inner, outer = (inner, middle) if rises(middle, side) else (middle, outer)
        return outer

    if rises(-_CLOSE, -1) and rises(_CLOSE, 1):
        return 0.0, 0.0
    least = 1e-24 * size  # below this, the follower is indifferent
    end = next((end for end in (1e-1, 1e-2, 1e-3) if rises(-end, -1, least) and rises(end, 1, least)), 0.0)
    return edge(-1, end, -end), edge(1, -end, end)


def shift_to_floors(
    terrain: Terrain, piece: Piece, followers: list[tuple[Player, Derivatives]]
) -> tuple[Floats, Floats]:
    """The move of the point that takes these followers to the floors of their valleys, and how unsure that is."""
    functions, (shift, doubt) = terrain.functions, np.zeros((2, len(piece.state)))
    if followers:
        entries = np.nan_to_num(functions.jacobian(piece.state), posinf=0, neginf=0)
        shape = (len(piece.output_lower), len(piece.state))
        jacobian = sparse.csr_array((entries, (functions.jacobian_rows, functions.jacobian_columns)), shape=shape)
        valleys = ((f, form, axis) for f, form in followers for axis in _flat_directions(terrain, piece, f, jacobian))
        for follower, form, axis in itertools.islice(valleys, _MOST_VALLEYS):
            low, high = _floor(terrain, piece.state + shift, axis, terrain.size[functions.cost_index(follower)])
            if not form.quadratic and (low == high or high - low > 1e-3):
                low, high = slide(terrain, follower, piece.state + shift, axis, form.affine_rows) or (low, high)
            middle = (low + high) / 2
            shift += axis * middle * (abs(middle) > 2 * _CLOSE + abs(high - low) / 20)
            doubt += np.abs(axis) * max(abs(low), abs(high))
    return shift[: functions.variables], doubt[: functions.variables]
