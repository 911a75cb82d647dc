"""Follow a valley of a follower's cost that is too flat for Newton's method, such as that of a sixth power."""

import itertools

import numpy as np
from scipy import linalg, sparse

from stackelberg._types import Floats
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.pieces import Piece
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


def _slide(terrain: Terrain, piece: Piece, state: Floats, direction: Floats) -> float:
    """How far the follower goes where its cost has all but levelled off, like tanh(y) at 50, and yet still falls.

    Indifference is told from that by the slope: it is steady along the way, or changes sign with the inputs' rounding.
    """
    functions, along = terrain.functions, direction[: terrain.functions.variables]

    def slope(at: Floats) -> float:
        return float(functions.precisely(at).value[functions.first_slope :][along != 0] @ along[along != 0])

    if (here := slope(state)) == 0:
        return 0.0
    before, after = (slope(state + step * direction) for step in (-1e-3, 1e-3))
    if not (before * np.sign(here) > 0 < after * np.sign(here) and abs(after - before) > 1e-6 * abs(here)):
        return 0.0
    scale = np.abs(state) + np.concatenate([terrain.unit, terrain.multiplier_unit])
    nudges = 1e-14 * scale * np.random.default_rng(0).uniform(-1, 1, (3, len(state)))
    if any(slope(state + sign * nudge) * np.sign(here) <= 0 for nudge in nudges for sign in (1, -1)):
        return 0.0
    way = -np.sign(here) * direction
    room = (np.where(way > 0, piece.upper, piece.lower) - state)[way != 0] / way[way != 0]
    return float(-np.sign(here) * min(room.min(), 1e3))


def shift_to_floors(terrain: Terrain, piece: Piece, followers: list[tuple[Player, bool]]) -> tuple[Floats, Floats]:
    """The move of the point that takes these followers to the floors of their valleys, and how unsure that is.

    With each follower comes whether its cost could level off, which a quadratic one cannot.
    """
    functions, (shift, doubt) = terrain.functions, np.zeros((2, len(piece.state)))
    if followers:
        entries = np.nan_to_num(functions.jacobian(piece.state), posinf=0, neginf=0)
        shape = (len(piece.output_lower), len(piece.state))
        jacobian = sparse.csr_array((entries, (functions.jacobian_rows, functions.jacobian_columns)), shape=shape)
        valleys = (
            (f, may_level, axis) for f, may_level in followers for axis in _flat_directions(terrain, piece, f, jacobian)
        )
        for follower, may_level, axis in itertools.islice(valleys, _MOST_VALLEYS):
            low, high = _floor(terrain, piece.state + shift, axis, terrain.size[functions.cost_index(follower)])
            if low == high and may_level:
                shift += axis * _slide(terrain, piece, piece.state + shift, axis)
            middle = (low + high) / 2
            shift += axis * middle * (abs(middle) > 2 * _CLOSE + abs(high - low) / 20)
            doubt += np.abs(axis) * max(abs(low), abs(high))
    return shift[: functions.variables], doubt[: functions.variables]
