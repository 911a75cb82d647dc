"""Decide whether given prices leave the followers exactly one equilibrium, and look for others if not."""

import numpy as np

from stackelberg.base.clock import overrun, sweeps_between_looks, sweeps_in_a_moment
from stackelberg.base.jit import kernel
from stackelberg.base.rounding import UP
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.enclosure import HIGH, LOW, STALLED, enclose, first_box, inputs, widest_link
from stackelberg.radio.followers.continuous.responses import settle
from stackelberg.radio.model.scaled import Scaled, dot
from stackelberg.radio.model.utilities.interface import response_range, response_slope_range

_SWEEPS = 300
GRACE = 0.5


@kernel
def _contracts(game: Scaled, box: Floats, sweeps: int) -> bool:
    """Whether best responses contract on the box in some weighted norm, so that it holds at most one equilibrium."""
    steepest, norm = np.zeros_like(game.cap), np.zeros_like(game.cap)
    for k in range(len(norm)):
        z_low, z_high, cost_low, cost_high = inputs(game, box, k)
        low, high = response_range(game.utility, k, z_low, z_high, cost_low, cost_high, game.cap[k])
        if high > low and box[HIGH, k] > box[LOW, k]:
            least, most = response_slope_range(game.utility, k, low, high, z_low, z_high, cost_low, cost_high)
            steepest[k], norm[k] = max(-least, most) * UP, high + min(z_low, 1.0)
    start = norm.copy()
    for _ in range(sweeps):
        shrinks = True
        for k in range(len(norm)):
            shrinks = shrinks and (norm[k] == 0 or steepest[k] * dot(game.coupling[k], norm) * UP < norm[k])
        if shrinks:
            return True
        for k in range(len(norm)):
            norm[k] = start[k] + steepest[k] * dot(game.coupling[k], norm)
    return False


def _holds_any(game: Scaled, box: Floats) -> bool:
    """Shrink the box in place while there is time. False if it has no equilibrium."""
    stride = min(sweeps_between_looks(len(game.cap)), _SWEEPS)
    for _ in range(0, _SWEEPS, stride):
        progress = enclose(game, box, stride)
        if progress < STALLED or overrun(GRACE):
            break
    return progress >= 0


def examine(game: Scaled, prices: Floats) -> tuple[bool, list[Floats]]:
    """Whether the equilibrium is proved unique, and if not, the equilibria that a limited search came across."""
    if overrun(GRACE):
        return False, []
    priced = game._replace(leak=game.leak * prices)
    root = first_box(priced, 1.0, 1.0)
    cells = len(prices)
    sweeps = min(15 + sweeps_in_a_moment(cells), _SWEEPS)
    if _holds_any(priced, root) and not overrun(GRACE) and _contracts(priced, root, sweeps):
        return True, []
    waiting = [root]
    small: list[Floats] = []
    for _ in range(min(400, 1 + 4_000_000 // cells**2)):
        if not waiting or overrun(GRACE):
            break
        box = waiting.pop()
        link, cut, _ = widest_link(priced, box)
        for side in (LOW, HIGH):
            half = box.copy()
            half[side, link] = cut
            if _holds_any(priced, half):
                (small if _is_small(priced, half) else waiting).append(half)
    if small and not waiting:
        hull = np.array([np.min(small, axis=0)[LOW], np.max(small, axis=0)[HIGH]])
        if _contracts(priced, hull, sweeps):
            return True, []
    starts = (box[:, :-1].mean(axis=0) for box in (small + waiting)[: min(40, (cells <= 1000) + 10**8 // cells**3)])
    return False, [x for start in starts if (x := settle(game, game.costs(prices), start, GRACE)) is not None]


def _is_small(game: Scaled, box: Floats) -> bool:
    low, high = box[:, :-1]
    return bool(np.all(high - low <= 1e-4 * (high + np.minimum(game.base + game.coupling @ low, 1))))
