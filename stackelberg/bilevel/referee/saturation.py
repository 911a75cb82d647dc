"""Doubt a tie that a saturated function may have made, as `1 - tanh(100 * x)` does in a follower's cost or rows."""

import functools
from collections.abc import Iterable

import numpy as np
from scipy import optimize, sparse

from stackelberg._clock import Deadline
from stackelberg._types import Bools, Floats
from stackelberg.bilevel.referee.alone import Alone
from stackelberg.bilevel.referee.newton import Settled
from stackelberg.bilevel.referee.replies import linear_system
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.stopping import require_time

_FAINT = 1e-7
_TOUCHING = 1e-9
_APART = 1e-4


def _visible(matrix: sparse.sparray) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix)
    matrix.data[np.abs(matrix.data) <= _FAINT] = 0
    return matrix


class Saturation:
    """A variable is *blurred* if a saturated function enters its slope. Something else must then hold it."""

    def __init__(self, terrain: Terrain, settled: Settled, deadline: Deadline) -> None:
        self._terrain, self._reading, self._deadline = terrain, settled.reading, deadline
        functions, self._state = terrain.functions, settled.piece.state.copy()
        point, multipliers = np.split(self._state, [functions.variables])
        self._pressed = np.abs(multipliers) > _FAINT * terrain.multiplier_unit
        # A slope may vanish at the point alone, so the followers step aside.
        aside = np.where(terrain.upper - point > point - terrain.lower, 1e-3, -1e-3) * terrain.reach(point)
        aside[functions.own(terrain.bilevel.leader)] = 0
        nearby = np.concatenate([point + aside, multipliers])
        nearby[np.abs(nearby) < 1e-14 * np.concatenate([terrain.unit, terrain.multiplier_unit])] = 0  # a solver's dust
        self._blurred: Bools = functions.precisely.saturated(nearby)[functions.first_slope :]
        multipliers[~self._pressed] = 0

    def hides_a_wish(self, alone: Alone, tied: Iterable[Floats]) -> bool:
        """Whether the follower's reply is not proved. `tied` are other points that it seems to like as well."""
        blurred = np.flatnonzero(self._blurred[alone.own] & (alone.low < alone.high))
        if not len(blurred):
            return False
        normals = alone.derivatives.normals
        sharing = normals.columns[np.bincount(normals.rows)[normals.rows] > 1]
        if alone.integer[sharing].any() and np.isin(blurred, sharing).any():
            return True  # slopes say nothing of a trade with whole numbers
        rivals = np.array([alone.move_to(point) for point in tied]).reshape(-1, len(alone.own))
        for place in blurred.tolist():
            for way, room in ((1, alone.high[place]), (-1, -alone.low[place])):
                require_time(self._deadline)
                if room <= _TOUCHING:
                    continue
                if not alone.integer[place] and not self._is_level(alone, place, way):
                    if np.any(way * rivals[:, place] > _APART):
                        return True
                elif not self._rises(alone, place, way):
                    return True
        return False

    @functools.cached_property
    def _jacobian(self) -> sparse.csr_array:
        functions = self._terrain.functions
        entries = np.nan_to_num(functions.jacobian(self._state), posinf=0, neginf=0)
        shape = (len(self._reading.value), len(self._state))
        return sparse.csr_array((entries, (functions.jacobian_rows, functions.jacobian_columns)), shape=shape)

    def _is_level(self, alone: Alone, place: int, way: int) -> bool:
        """Whether some move takes this variable this way, and no slope, curvature or row is seen to resist it."""
        slopes = self._terrain.functions.first_slope + alone.own
        scale = alone.reach / self._terrain.owner_size[alone.own]
        steepness = (np.abs(self._reading.value[slopes]) - 1e6 * self._reading.noise[slopes]) * scale
        free = ~alone.integer & ~(steepness > _FAINT)
        if not free[place]:
            return False
        _, _, under, room = linear_system(alone)
        under = _visible(under[np.flatnonzero(room < _TOUCHING)])
        binding = self._pressed[alone.derivatives.rows] | (alone.row_low == alone.row_high)
        firm = _visible(alone.normals(alone.stay).tocsr()[np.flatnonzero(binding)])
        hessian = _visible(self._jacobian[slopes][:, alone.own] * scale[:, None] * alone.reach)
        # The multipliers of the firm rows may change to take up a change of slope.
        kept, count = np.flatnonzero(free), firm.shape[0]
        equal = sparse.block_array([[firm, sparse.csr_array((count, count))], [hessian[kept], firm.T.tocsr()[kept]]])
        under = sparse.hstack([under, sparse.csr_array((under.shape[0], count))])
        ends = np.where([free & (alone.low < -_TOUCHING), free & (alone.high > _TOUCHING)], [[-np.inf], [np.inf]], 0)
        ends[:, place] = way
        ranges = [*ends.T.tolist(), *[(None, None)] * count]
        no_cost = np.zeros(len(ranges))
        found = optimize.linprog(no_cost, under, np.zeros(under.shape[0]), equal, np.zeros(equal.shape[0]), ranges)
        return bool(found.status != 2)

    def _rises(self, alone: Alone, place: int, way: int) -> bool:
        """Whether the exact slope is against this move, however the data were rounded."""
        functions, state, shaker = self._terrain.functions, self._state.copy(), np.random.default_rng(0)
        state[alone.own[place]] += way * (0.5 if alone.integer[place] else _TOUCHING * alone.reach[place])
        nudges = 1e-14 * state * shaker.uniform(-1, 1, (3, len(state)))
        output = functions.first_slope + alone.own[place]
        slopes = (functions.precisely.deeply(state + nudge, shaker)[output] for nudge in (*nudges, *-nudges))
        return all(not slope.is_nan() and way * slope > 0 for slope in slopes)
