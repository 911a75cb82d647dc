"""Follow a cost that has all but levelled off, like tanh(y) at 50, and yet still falls.

Indifference is told from that by the slope: it is steady along the way, or changes sign with the inputs' rounding.
"""

from collections.abc import Callable
from decimal import Decimal

import numpy as np
from scipy import optimize, sparse

from stackelberg._clock import Deadline
from stackelberg._types import Floats, Ints
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.alone import Alone, Derivatives
from stackelberg.bilevel.referee.replies import linear_system
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.stopping import require_time

_FARTHEST = 100.0  # in reaches
_FAINT = 1e-7
_MOST_ROUNDS = 4
_TOUCHING = 1e-9


def _open_stretch(terrain: Terrain, follower: Player, point: Floats, along: Floats) -> tuple[float, float]:
    """How far back and forward the follower's bounds and its rows, taken as straight, let it go."""
    rows, values = terrain.functions.own_rows(follower), terrain.functions.values
    levels = values(point)[rows]
    rates = (values(point + 1e-3 * along)[rows] - levels) / 1e-3
    rates = np.concatenate([along, np.where(np.abs(rates) > 1e-9 * terrain.size[rows], rates, 0)])
    rooms = [
        np.concatenate([bounds - point, limits[rows] - levels])[rates != 0] / rates[rates != 0]
        for bounds, limits in ((terrain.lower, terrain.row_lower), (terrain.upper, terrain.row_upper))
    ]
    back, forward = np.minimum(*rooms).max(initial=-_FARTHEST), np.maximum(*rooms).min(initial=_FARTHEST)
    return min(float(back), 0.0), max(float(forward), 0.0)


def _last_falling(falls: Callable[[float], bool], end: float) -> float:
    """Between 0, where the cost falls, and `end`."""
    inner = 0.0
    outer = next((share * end for share in (2.0**-k for k in range(12, -1, -1)) if not falls(share * end)), None)
    for _ in range(0 if outer is None else 50):
        assert outer is not None
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if falls(middle) else (inner, middle)
    return end if outer is None else inner


class _Line:
    """The slope of a follower's Lagrangian along a direction. If `plain`, it is that of the cost alone."""

    def __init__(self, terrain: Terrain, state: Floats, direction: Floats, plain: bool) -> None:
        functions = self._functions = terrain.functions
        self._state, self._direction = functions.state(state[: functions.variables]) if plain else state, direction
        self._scale = np.abs(self._state) + np.concatenate([terrain.unit, terrain.multiplier_unit * (not plain)])

    def slope(self, distance: float, nudge: Floats | float = 0.0, shaker: np.random.Generator | None = None) -> Decimal:
        functions = self._functions
        outputs = functions.precisely.deeply(self._state + distance * self._direction + nudge, shaker)
        pairs = zip(outputs[functions.first_slope :], self._direction.tolist(), strict=False)
        terms = [slope * Decimal(share) for slope, share in pairs if share and slope.is_finite()]
        total = sum(terms, Decimal(0))
        return total if abs(total) * 10**13 > sum(map(abs, terms)) else Decimal(0)

    def is_real(self, distance: float) -> bool:
        here, shaker = self.slope(distance), np.random.default_rng(0)
        if here == 0 or abs(self.slope(distance + 1e-3) - self.slope(distance - 1e-3)) * 10**6 <= abs(here):
            return False
        nudges = 1e-14 * self._scale * shaker.uniform(-1, 1, (3, len(self._state)))
        return all(self.slope(distance, sign * nudge, shaker) * here > 0 for nudge in nudges for sign in (1, -1))


def slide(
    terrain: Terrain, follower: Player, state: Floats, direction: Floats, affine_rows: bool
) -> tuple[float, float] | None:
    """The distances between which the follower comes to rest, or None if it is indifferent along this direction."""
    line, count = _Line(terrain, state, direction, affine_rows), terrain.functions.variables
    ends = _open_stretch(terrain, follower, state[:count], direction[:count])
    if (here := line.slope(0)) != 0:
        if not line.is_real(0):
            return None
        rest = _last_falling(lambda distance: line.slope(distance) * here >= 0, ends[here < 0])
        return rest, rest
    # The slope is lost or truly zero. Further back it may show which way the cost falls.
    shares = (1e-6, 1e-3, 0.5, 0.9, 0.99)
    steep = [next((end * share for share in shares if line.is_real(end * share)), 0.0) for end in ends]
    if all(steep) or not any(steep):
        return (steep[0], steep[1]) if all(steep) else None
    rest = ends[line.slope(sum(steep)) < 0]
    return rest, rest


def _faint_slopes(terrain: Terrain, point: Floats, places: Ints) -> Floats:
    """The size of each slope that other tests would take for none, here and nearby. The rest are infinite."""
    functions, reach = terrain.functions, terrain.reach(point)
    reading, scale = functions.precisely(functions.state(point)), reach / terrain.owner_size
    slopes = np.abs(reading.value[functions.first_slope :]) * scale
    least, faint = _FAINT + 1e6 * reading.noise[functions.first_slope :] * scale, np.zeros(len(point), dtype=bool)
    faint[places] = (slopes <= least)[places]
    if faint.any():  # doubles overflow on a plateau, so the Hessian cannot show that it is one
        inward = np.where(terrain.upper - point > point - terrain.lower, reach, -reach)
        nearby = functions.precisely(functions.state(point + faint * inward * np.linspace(5e-4, 1e-3, len(point))))
        faint &= np.abs(nearby.value[functions.first_slope :]) * scale <= least
    return np.where(faint, slopes, np.inf)


def _open_move(alone: Alone, place: int, way: int, level: Ints) -> Floats | None:
    """A move of one variable that no binding limit blocks. Other level ones make room, the least steep if they can."""
    rises, falls, move = alone.high > _TOUCHING, alone.low < -_TOUCHING, np.zeros(len(alone.own))
    move[place] = way
    if not (rises if way > 0 else falls)[place]:
        return None
    equal, _, under, room = linear_system(alone)
    under, others = under[np.flatnonzero(room < _TOUCHING)], level[(level != place) & ~alone.integer[level]]
    if not (equal @ move).any() and np.all(under @ move <= 0):
        return move
    if not len(others):
        return None
    both_ways = [sparse.hstack([rows[:, others], -rows[:, others]]) for rows in (under, equal)]
    ranges = [(0, 1e6 * is_open) for is_open in (*rises[others], *falls[others])]
    weights = np.tile(1.0 + np.arange(len(others)), 2)
    # A straight move must point into a curved row, not along it.
    spare = -under @ move - np.maximum(under @ move, 0) * (not alone.derivatives.affine_rows)
    found = optimize.linprog(weights, both_ways[0], spare, both_ways[1], -equal @ move, ranges).x
    if found is None:
        return None
    move[others] = found[: len(others)] - found[len(others) :]
    return move / np.abs(move).max()


def _downhill(alone: Alone, place: int, slope: Decimal, level: Ints, deadline: Deadline) -> Floats | None:
    """Where the follower comes to rest as this variable goes the way that lowers its cost. None if it stays."""
    terrain, functions, point = alone.terrain, alone.terrain.functions, alone.point
    if not slope.is_finite() or slope == 0 or (move := _open_move(alone, place, 1 if slope < 0 else -1, level)) is None:
        return None
    along, allowed = np.zeros(len(point)), alone.violation(alone.stay) + 1e-12
    along[alone.own] = move * alone.reach
    line = _Line(terrain, point, functions.state(along), plain=True)

    def falls(distance: float) -> bool:
        require_time(deadline)
        return alone.violation(distance * move) <= allowed and line.slope(distance) <= 0

    end = _open_stretch(terrain, alone.follower, point, along)[1]
    if end > _TOUCHING and line.slope(0) < 0 and falls(min(end, 1e-3)) and line.is_real(0):
        distance = _last_falling(falls, end)
        if alone.integer[place]:
            distance = np.floor(distance * abs(move[place]) + 1e-6) / abs(move[place])
        return alone.moved(distance * move) if distance else None
    return None


def _curved(alone: Alone, places: Ints) -> Ints:
    hessian = alone.derivatives.hessian
    return np.intersect1d(places, hessian.rows[hessian.rows == hessian.columns])


def _slide_follower(alone: Alone, faint: Floats, deadline: Deadline) -> Floats:
    functions, level = alone.terrain.functions, np.argsort(faint)[: np.isfinite(faint).sum()]
    curved, point, slopes = _curved(alone, level), alone.point, None
    for _ in range(_MOST_ROUNDS):
        before = point
        for place in curved.tolist():
            require_time(deadline)
            slopes = slopes or functions.precisely.deeply(functions.state(point))[functions.first_slope :]
            if (moved := _downhill(alone, place, slopes[alone.own[place]], level, deadline)) is not None:
                alone, point, slopes = Alone(alone.terrain, alone.derivatives, alone.follower, moved), moved, None
        if point is before:
            break
    return point


def slide_singly(
    terrain: Terrain, point: Floats, followers: list[tuple[Player, Derivatives]], deadline: Deadline
) -> Floats:
    """The point after each level variable has gone downhill. So it leaves a limit that only seemed to hold it."""
    curved = [(follower, form, terrain.functions.own(follower)) for follower, form in followers if not form.quadratic]
    if not curved:
        return point
    faint = _faint_slopes(terrain, point, np.concatenate([own for *_, own in curved]))
    for follower, form, own in curved:
        if np.isfinite(faint[own]).any():
            point = _slide_follower(Alone(terrain, form, follower, point), faint[own], deadline)
    return point


def _tangled(alone: Alone) -> Ints:
    """The variables that share a row along which no straight move leads: a curved equality, or one with an integer."""
    rows, columns = alone.derivatives.normals.rows, alone.derivatives.normals.columns
    awkward = (alone.row_low == alone.row_high) & (not alone.derivatives.affine_rows)
    awkward[rows[alone.integer[columns]]] = True
    return columns[awkward[rows] & (np.bincount(rows)[rows] > 1)]


def may_slide_on(everyone: list[Alone], deadline: Deadline) -> list[Alone]:
    """The followers, all at one point, that may be on a plateau that sliding cannot follow."""
    curved = [alone for alone in everyone if not alone.derivatives.quadratic]
    if not curved:
        return []
    faint = _faint_slopes(curved[0].terrain, curved[0].point, np.concatenate([alone.own for alone in curved]))
    return [alone for alone in curved if _is_stranded(alone, faint[alone.own], deadline)]


def _is_stranded(alone: Alone, faint: Floats, deadline: Deadline) -> bool:
    terrain, functions, point = alone.terrain, alone.terrain.functions, alone.point
    level = _curved(alone, np.flatnonzero(np.isfinite(faint)))
    too_deep = len(level) > 0 and functions.precisely.is_too_deep(functions.state(point))
    tangled = _tangled(alone)
    for place in (level if too_deep else np.intersect1d(level, tangled)).tolist():
        require_time(deadline)
        along = np.zeros(len(point))
        along[alone.own[place]] = alone.reach[place]
        line = _Line(terrain, point, functions.state(along), plain=True)
        if not line.is_real(0):
            if too_deep:
                return True
        elif place in tangled:
            step = (1.0 if alone.integer[place] else 1e-3) * (1 if line.slope(0) < 0 else -1)
            if alone.low[place] <= step <= alone.high[place] and line.slope(step) * line.slope(0) > 0:
                return True
    return False
