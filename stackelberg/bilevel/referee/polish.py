"""Turn a point near the followers' first-order conditions into one that meets them exactly."""

from collections.abc import Iterator

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.newton import Settled, settle
from stackelberg.bilevel.referee.pieces import Piece, optimal_piece
from stackelberg.bilevel.referee.terrain import Terrain

# How near a limit may bind, in units, and whether all that near are taken to.
_GUESSES = ((1e-9, True), (1e-6, False), (1e-4, True), (1e-13, False))


def _pieces(terrain: Terrain, point: Floats, players: list[Player]) -> Iterator[Piece]:
    seen = set()
    for radius, eager in _GUESSES:
        piece = optimal_piece(terrain, point, players, radius, eager)
        key = (piece.lower == piece.upper).tobytes(), piece.output_lower.tobytes(), piece.output_upper.tobytes()
        if key not in seen:
            seen.add(key)
            yield piece


def _irregular(terrain: Terrain, piece: Piece) -> Ints:
    """Variables that have no slope here, or are in a binding curved row that has none. No multiplier fits those."""
    functions, count = terrain.functions, terrain.functions.variables
    rows, columns = functions.jacobian_rows, functions.jacobian_columns
    imposed = (np.isfinite(piece.output_lower) | np.isfinite(piece.output_upper))[functions.first_slope :]
    slopes = functions.precisely(piece.state).value[functions.first_slope :]
    irregular = np.isnan(slopes) | (np.isinf(slopes) & (piece.lower < piece.upper)[:count])
    nudged = piece.state.copy()
    nudged[:count] += 1e-3 * terrain.unit * imposed
    here, nearby = functions.jacobian(piece.state), functions.jacobian(nudged)
    for row in np.flatnonzero((piece.lower < piece.upper)[count:]):
        entries = np.flatnonzero((rows >= functions.first_slope) & (columns == count + row))
        variables = rows[entries] - functions.first_slope
        sizes = np.abs([here[entries], nearby[entries]]) * terrain.unit[variables]
        if sizes[0].max(initial=0) < 1e-10 * sizes[1].max(initial=0):
            irregular[variables] = True
    return np.flatnonzero(irregular & imposed)


def _slid(terrain: Terrain, piece: Piece) -> Floats | None:
    """A cost that levels off, like tanh(y), stops a solver anywhere on the level. The follower goes on to its bound."""
    count, first = terrain.functions.variables, terrain.functions.first_slope
    slopes = terrain.functions.precisely(piece.state).value[first:] * terrain.unit / terrain.owner_size
    ends = np.where(slopes > 0, terrain.lower, terrain.upper)
    is_faint = (slopes != 0) & (np.abs(slopes) < 1e-6)
    slides = (piece.output_lower == piece.output_upper)[first:] & is_faint & np.isfinite(ends)
    return np.where(slides, ends, piece.state[:count]) if slides.any() else None


def polish(
    terrain: Terrain, point: Floats, players: list[Player], deadline: Deadline, *, may_slide: bool = True
) -> Settled | None:
    """Only these players' variables move."""
    tried = []
    for piece in _pieces(terrain, point, players):
        if settled := settle(terrain, piece, deadline):
            return settled
        tried.append(piece)
    piece = tried[0]
    if (slid := _slid(terrain, piece)) is not None and may_slide:
        return polish(terrain, slid, players, deadline, may_slide=False)
    if not len(excused := _irregular(terrain, piece)):
        return None
    piece.lower[excused] = piece.upper[excused] = piece.state[excused]
    slopes = terrain.functions.first_slope + excused
    piece.output_lower[slopes], piece.output_upper[slopes] = -np.inf, np.inf
    return settle(terrain, piece._replace(excused=excused.tolist()), deadline)
