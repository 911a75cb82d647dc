"""The checker's terms in plain floating point, on grids. Steps are guessed from these, and then proved."""

import operator
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.certificate import spans
from stackelberg.certificate.functions import Cell, Tape, Term
from stackelberg.certificate.game import COST, FLOOR, POWER
from stackelberg.certificate.maxima import Piece

_OPERATIONS: dict[Any, Any] = {
    spans.add: operator.add,
    spans.subtract: operator.sub,
    spans.multiply: operator.mul,
    spans.negate: operator.neg,
    spans.square: np.square,
    spans.invert: np.reciprocal,
    spans.invert_positive: np.reciprocal,
    spans.rising: lambda name, base: base ** float(name) if isinstance(name, Fraction) else getattr(np, name)(base),
}
_SHARES = {count: np.linspace(0, 1, count) for count in range(1, 66)}


def run(tape: Tape, point: Sequence[Any]) -> list[Any]:
    slots = [slot[0] if type(slot) is tuple else slot for slot in tape.slots]
    slots[: len(point)] = point
    for slot, operation, left, right in tape.operations:
        plain = _OPERATIONS[operation]
        slots[slot] = plain(slots[left]) if right is None else plain(slots[left], slots[right])
    return [slots[slot] for slot in tape.outputs]


def value_of(term: Term, point: Any) -> Any:
    """`point` has x, z and c, as arrays that broadcast."""
    value = term.offset[0] + 0.0 * (point[0] + point[1] + point[2])
    for slope, coordinate in zip(term.slopes, point, strict=True):
        value = value + slope[0] * coordinate if slope[0] else value
    for function, weight, rival in term.parts:
        value = value + weight[0] * run(function.value, (*point, rival))[0]
    return value


def grid(span: spans.Span, count: int) -> Floats:
    """Evenly spaced; a wide span gets as many again, in equal ratios."""
    low, high = span
    if low == high or high == np.inf:
        return np.array([low])
    even = low + (high - low) * _SHARES[count]
    even[-1] = high
    if high < 4 * low or count == 2:
        return even
    if low and count == 3:
        even[1] = np.sqrt(low * high)
        return even
    start = low or high * 10.0 ** -min(count // 3, 6)
    return np.sort(np.concatenate([even, start * (high / start) ** _SHARES[count][1 if low else 0 : -1]]))


def _edge(condition: Term, point: list[Floats], axis: int, values: Floats) -> Floats:
    """The points between neighbours of the grid at which the condition is zero, by false position."""
    rows, columns = np.nonzero((values[:-1] < 0) != (values[1:] < 0))
    found = np.array([coordinate[rows, columns] for coordinate in point])
    if not len(rows):
        return found
    ends, at_ends = point[axis][[rows, rows + 1], columns], values[[rows, rows + 1], columns]
    for _ in range(5):
        share = np.nan_to_num(at_ends[0] / (at_ends[0] - at_ends[1]), nan=0.5)
        found[axis] = ends[0] + share * (ends[1] - ends[0])
        value = value_of(condition, found)
        same = ((value < 0) != (at_ends[0] < 0)).astype(int), np.arange(len(rows))
        ends[same], at_ends[same] = found[axis], value
    return found


def across(cell: Cell, count: int, has_totals: bool) -> tuple[Floats, Floats]:
    """Floors, each with a total power if the game has those."""
    floors, totals = grid(cell[FLOOR], count), grid(cell[COST], 3) if has_totals else np.array(cell[COST][:1])
    return np.repeat(floors, len(totals)), np.tile(totals, len(floors))


def _points(piece: Piece, has_totals: bool) -> Floats:
    powers, (floors, costs) = piece.cell[POWER], across(piece.cell, 3, has_totals)
    axis = POWER if powers[0] < powers[1] or has_totals else COST
    along = grid(piece.cell[axis], 9 if axis == POWER else 2 + 3 * bool(piece.conditions))
    point = [np.full((len(along), len(floors)), row) for row in (powers[0], floors, costs)]
    point[axis][:] = along[:, None]
    points: Any = np.array(point).reshape(3, -1)
    margins = []
    for condition in piece.conditions:
        values = value_of(condition, point)
        edges = _edge(condition, point, axis, values), _edge(condition, [each.T for each in point], FLOOR, values.T)
        points = np.concatenate([points, *edges], axis=1)
        margins.append(1e-7 * np.abs(values[np.isfinite(values)]).max(initial=0))
    for condition, margin in zip(piece.conditions, margins, strict=True):
        points = points[:, ~(value_of(condition, points) < -margin)]
    return points


def sample(pieces: Iterable[Piece], has_totals: bool = False) -> Floats:
    """Rows of x, z, c and the term's value, at points that meet the conditions."""
    tables = [np.empty((4, 0))]
    for piece in pieces:
        points = _points(piece, has_totals)
        tables.append(np.vstack([points, value_of(piece.term, points)]))
    table = np.concatenate(tables, axis=1)
    return table[:, np.isfinite(table[3])]
