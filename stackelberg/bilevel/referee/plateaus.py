"""Follow a cost that has all but levelled off, like tanh(y) at 50, and yet still falls.

Indifference is told from that by the slope: it is steady along the way, or changes sign with the inputs' rounding.
"""

from collections.abc import Callable

import numpy as np

from stackelberg._types import Floats
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.terrain import Terrain

_FARTHEST = 100.0  # in reaches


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


def slide(
    terrain: Terrain, follower: Player, state: Floats, direction: Floats, affine_rows: bool
) -> tuple[float, float] | None:
    """The distances between which the follower comes to rest, or None if it is indifferent along this direction."""
    functions, count = terrain.functions, terrain.functions.variables
    along, state = direction[:count], functions.state(state[:count]) if affine_rows else state
    scale = np.abs(state) + np.concatenate([terrain.unit, terrain.multiplier_unit * (not affine_rows)])
    nudges = 1e-14 * scale * np.random.default_rng(0).uniform(-1, 1, (3, len(state)))

    def slope(distance: float, nudge: Floats | float = 0.0) -> float:
        slopes = functions.precisely(state + distance * direction + nudge).value[functions.first_slope :]
        terms = np.nan_to_num(slopes[along != 0], posinf=0, neginf=0) * along[along != 0]
        return float(terms.sum()) if abs(terms.sum()) > 1e-13 * np.abs(terms).sum() else 0.0

    def is_real(distance: float) -> bool:
        here = slope(distance)
        if here == 0 or abs(slope(distance + 1e-3) - slope(distance - 1e-3)) <= 1e-6 * abs(here):
            return False
        return all(slope(distance, sign * nudge) * np.sign(here) > 0 for nudge in nudges for sign in (1, -1))

    ends = _open_stretch(terrain, follower, state[:count], along)
    if (here := slope(0)) != 0:
        if not is_real(0):
            return None
        rest = _last_falling(lambda distance: slope(distance) * np.sign(here) >= 0, ends[here < 0])
        return rest, rest
    # The slope is lost even in 50 digits. Further back it may show which way the cost falls.
    steep = [next((end * share for share in (1e-6, 1e-3, 0.5, 0.9, 0.99) if is_real(end * share)), 0.0) for end in ends]
    if all(steep) or not any(steep):
        return (steep[0], steep[1]) if all(steep) else None
    rest = ends[slope(sum(steep)) < 0]
    return rest, rest
