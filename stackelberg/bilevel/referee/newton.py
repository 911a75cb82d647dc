"""Move a nearly right point onto a piece, to the last digit, by Newton steps of least length.

A tolerance on regret or on a constraint leaves its square root, or worse, in a follower's choice, and the leader
pockets that. Here the residuals are exact, and a point is accepted only when rounding explains all that is left.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats
from stackelberg.bilevel.highs import Entries
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.pieces import Piece
from stackelberg.bilevel.referee.precise import Reading
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.stopping import require_time

_MOST_STEPS = 150
_SETTLED = 1e-13
_NOISE_FACTOR = 16
_MOST_DENSE_ENTRIES = 40_000


class Tie(NamedTuple):
    """The follower must do at least as well as at its rival best response, which stays on this piece."""

    follower: Player
    piece: Piece


class Settled(NamedTuple):
    """`step` is the Newton step that was still open to the point."""

    piece: Piece
    reading: Reading
    step: Floats
    ties: list[Tie]


class _System:
    """The piece and each tie's copy of it, end to end, and then one output for each tie."""

    def __init__(self, terrain: Terrain, piece: Piece, ties: Sequence[Tie]) -> None:
        self.functions, self.ties = terrain.functions, ties
        self.pieces = [piece, *(tie.piece for tie in ties)]
        self.width, self.height = len(piece.state), len(piece.output_lower)
        self.sources = [np.arange(self.width)]
        for number, tie in enumerate(ties, 1):
            own = self.functions.own(tie.follower)
            mine = np.concatenate([own, np.arange(self.functions.variables, self.width)])
            self.sources.append(np.arange(self.width))
            self.sources[-1][mine] += number * self.width
        self.costs = [self.functions.cost_index(tie.follower) for tie in ties]
        self.start, self.lower, self.upper = (self._joined(name) for name in ("state", "lower", "upper"))
        self.output_lower = np.append(self._joined("output_lower"), np.full(len(ties), -np.inf))
        self.output_upper = np.append(self._joined("output_upper"), np.zeros(len(ties)))
        self.unit = np.tile(np.concatenate([terrain.unit, terrain.multiplier_unit]), len(self.pieces))

    def _joined(self, name: str) -> Floats:
        return np.concatenate([getattr(piece, name) for piece in self.pieces])

    def read(self, state: Floats) -> Reading:
        first, *rivals = readings = [self.functions.precisely(state[source]) for source in self.sources]
        pairs = list(zip(self.costs, rivals, strict=True))
        regrets = [first.less(rival.value)[cost] - rival.remainder[cost] for cost, rival in pairs]
        noises = [first.noise[cost] + rival.noise[cost] for cost, rival in pairs]
        last = Reading(np.array(regrets), np.zeros(len(pairs)), np.array(noises))
        return Reading(*map(np.concatenate, zip(*readings, last, strict=True)))

    def jacobian(self, state: Floats, rows: Bools) -> Entries:
        """The entries in these rows, which are renumbered."""
        outputs, inputs = self.functions.jacobian_rows, self.functions.jacobian_columns
        entries = [self.functions.jacobian(state[source]) for source in self.sources]
        parts = [(outputs + n * self.height, source[inputs], entries[n]) for n, source in enumerate(self.sources)]
        for number, cost in enumerate(self.costs, 1):
            chosen = outputs == cost
            row = np.full(chosen.sum(), len(self.pieces) * self.height + number - 1)
            parts.append((row, inputs[chosen], entries[0][chosen]))
            parts.append((row, self.sources[number][inputs[chosen]], -entries[number][chosen]))
        row, column, entry = map(np.concatenate, zip(*parts, strict=True))
        return Entries((np.cumsum(rows) - 1)[row], column, entry).where(rows[row])


def _shortest_step(slopes: Entries, residual: Floats, noise: Floats, width: int) -> Floats:
    """Rows count equally, except those whose slopes are mere rounding beside their terms."""
    shape = (len(residual), width)
    if shape[0] * width <= _MOST_DENSE_ENTRIES:
        dense = slopes.dense(shape)
        scale = np.maximum(np.abs(dense).max(axis=1), 1e13 * noise) + 1e-290
        return linalg.lstsq(dense / scale[:, None], -residual / scale, cond=1e-13, check_finite=False)[0]
    (matrix := slopes.sparse(shape)).sum_duplicates()
    scale = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e13 * noise) + 1e-290
    matrix, damping = sparse.csr_array(matrix / scale[:, None]), 1e-10
    blocks = [[damping * sparse.eye_array(width), matrix.T], [matrix, -damping * sparse.eye_array(shape[0])]]
    try:
        factors = splu(sparse.block_array(blocks, format="csc"))
    except RuntimeError:
        return np.zeros(width)
    return factors.solve(np.concatenate([np.zeros(width), -residual / scale]))[:width]


def _stride(step: Floats, previous: Floats) -> float:
    """At a multiple root the steps shrink by a steady ratio, and most of their sum can be taken at once."""
    ratio = float(step @ previous / (previous @ previous)) if previous.any() else 0.0
    steady = 0.4 < ratio < 0.97 and np.abs(step - ratio * previous).max() <= 1e-3 * np.abs(step).max()
    return 0.95 / (1 - ratio) if steady else 1.0


def settle(terrain: Terrain, piece: Piece, deadline: Deadline, ties: Sequence[Tie] = ()) -> Settled | None:
    """None if the piece has no point nearby. An inequality that is once broken is held as an equality from then on."""
    system = _System(terrain, piece, ties)
    state, free = system.start, system.lower < system.upper
    target = np.where(system.output_lower == system.output_upper, system.output_lower, np.nan)
    limited = np.isfinite(system.output_lower) | np.isfinite(system.output_upper)
    previous, shortest, stalls = np.zeros(len(state)), np.inf, 0
    for _ in range(max(_MOST_STEPS * 100 // max(len(state), 100), 12)):
        require_time(deadline)
        reading = system.read(state)
        for limit, side in ((system.output_lower, 1), (system.output_upper, -1)):
            target = np.where(np.isnan(target) & (side * reading.less(limit) < 0), limit, target)
        active = ~np.isnan(target)
        residual, noise = reading.less(target)[active], reading.noise[active]
        if np.isnan(reading.value[limited]).any() or not np.isfinite(residual).all():
            return None
        scale = np.maximum(np.abs(state), system.unit)
        rows, columns, entries = system.jacobian(state, active)
        entries = np.nan_to_num(entries, posinf=0, neginf=0)
        # This only proposes a point, so it is lenient with the rounding of limits and of constants that should cancel.
        noise = noise + 1e-16 * np.abs(target[active])
        allowed = _NOISE_FACTOR * noise + 4e-16 * np.bincount(rows, np.abs(entries) * system.unit[columns], len(noise))
        met, step, moving = bool(np.all(np.abs(residual) <= allowed)), np.zeros(len(state)), free[columns]
        if residual.any() and moving.any():
            places, scaled = (np.cumsum(free) - 1)[columns[moving]], (entries * scale[columns])[moving]
            step[free] = _shortest_step(Entries(rows[moving], places, scaled), residual, noise, int(free.sum()))
        length = float(np.abs(step).max(initial=0))
        shortest, stalls = min(shortest, length), 0 if length < 0.98 * shortest else stalls + 1
        if met and (length <= _SETTLED or stalls > 3):
            return _settled(system, state, reading, step * scale)
        if not 0 < length < 1e3 or stalls > 6:
            return None
        stride = _stride(step, previous)
        moved, previous = state + stride * step * scale, step if stride == 1 else 0 * step
        moved[free & (np.abs(moved) <= 1e-14 * system.unit) & (np.abs(moved) < np.abs(state))] = 0
        state = np.clip(moved, system.lower, system.upper)
        if (state != moved).any():
            free, shortest = free & (state == moved), np.inf
    return None


def _settled(system: _System, state: Floats, reading: Reading, step: Floats) -> Settled:
    first, *others = (p._replace(state=state[source]) for p, source in zip(system.pieces, system.sources, strict=True))
    ties = [Tie(tie.follower, piece) for tie, piece in zip(system.ties, others, strict=True)]
    own_reading = Reading(*(part[: system.height] for part in reading))
    return Settled(first, own_reading, step[: system.functions.variables], ties)
