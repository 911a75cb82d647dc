"""The one thing that every rule asks for: an upper bound on a term, over the points of a cell that meet conditions."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from math import inf, isfinite, sqrt
from typing import NamedTuple

from stackelberg.certificate.functions import Cell, Term
from stackelberg.certificate.spans import ZERO, Span, add, multiply, subtract

MOST_CELLS = 20_000


class Piece(NamedTuple):
    """Only points at which no condition is negative count."""

    cell: Cell
    term: Term
    conditions: tuple[Term, ...] = ()


def _centre(span: Span, slope: Span) -> Span:
    """The point from which the mean value theorem gives the least upper bound. Any point of the span is valid."""
    share = 1.0 if slope[0] >= 0 else 0.0 if slope[1] <= 0 else slope[1] / (slope[1] - slope[0])
    point = span[0] * (1 - share) + span[1] * share
    return (point, point) if span[0] <= point <= span[1] and point < inf else (span[0], span[0])


def _mean_value(value_at: Callable[[Cell], Span], cell: Cell, slopes: list[Span]) -> Span:
    """A value at one point of the cell, and an upper bound on all of it."""
    centre = tuple(map(_centre, cell, slopes))
    bound = value = value_at(centre)
    for span, point, slope in zip(cell, centre, slopes, strict=True):
        bound = add(bound, multiply(slope, subtract(span, point)))
    return value[0], bound[1]


def _with_multiplier(piece: Piece, slopes: list[Span], condition: Term, its_slopes: list[Span]) -> float:
    """Where a condition holds, adding any positive multiple of it lowers nothing. This one cancels a slope."""
    axis = max(
        range(3), key=lambda axis: abs(sum(its_slopes[axis])) * min(piece.cell[axis][1] - piece.cell[axis][0], 1e300)
    )
    weight = -sum(slopes[axis]) / (sum(its_slopes[axis]) or inf)
    if not 0 < weight < inf:
        return inf

    def joined(own: Span, other: Span) -> Span:
        return add(own, multiply((weight, weight), other))

    both = list(map(joined, slopes, its_slopes))
    return _mean_value(lambda point: joined(piece.term.range(point), condition.range(point)), piece.cell, both)[1]


def _halves(cell: Cell, gradients: list[list[Span] | None]) -> list[Cell]:
    """Across the axis that matters most to the term and to its conditions. Any split is valid."""
    widths = [high - low if high < inf else 0.0 for low, high in cell]
    scores = [0.0] * 3
    for slopes in gradients:
        smears = [width and width * max(-low, high) for width, (low, high) in zip(widths, slopes or (), strict=False)]
        if not (smears and isfinite(sum(smears))):
            smears = [width and width / high for width, (_, high) in zip(widths, cell, strict=True)]
        scores = [score + smear / (sum(smears) or 1) for score, smear in zip(scores, smears, strict=True)]
    axis = max(range(3), key=lambda axis: scores[axis] and (scores[axis] + 0.1) * (widths[axis] / cell[axis][1]) ** 0.5)
    low, high = cell[axis]
    middle = sqrt(low) * sqrt(high) if low else high / 4
    if not low < middle < high:
        return []
    return [(*cell[:axis], half, *cell[axis + 1 :]) for half in ((low, middle), (middle, high))]


def _examine(piece: Piece, enough: float) -> tuple[float, float, list[Piece]]:
    """An upper bound, a value that is attained, and smaller pieces that have the same maximum."""
    cell, term, doubtful = piece.cell, piece.term, []
    (attained, upper), slopes = term.ranges(cell)
    if slopes and upper > enough:
        attained, bound = _mean_value(term.range, cell, slopes)
        upper = min(upper, bound)
    for condition in piece.conditions:
        if upper > enough and (value := condition.range(cell))[0] < 0:
            its_slopes = condition.ranges(cell)[1] if value[1] >= 0 else None
            if value[1] < 0 or (its_slopes and _mean_value(condition.range, cell, its_slopes)[1] < 0):
                return -inf, -inf, []
            doubtful.append((condition, its_slopes))
            if slopes and its_slopes:
                upper = min(upper, _with_multiplier(piece, slopes, condition, its_slopes))
    if upper <= enough:
        return upper, -inf, []
    if slopes and not doubtful:  # where a slope keeps one sign, the maximum is on that face
        face = tuple(
            _centre(span, slope) if span[1] < inf and slope != ZERO and not slope[0] < 0 < slope[1] else span
            for span, slope in zip(cell, slopes, strict=True)
        )
        if face != cell:
            return upper, attained, [Piece(face, term)]
    conditions = tuple(condition for condition, _ in doubtful)
    halves = _halves(cell, [slopes, *(its_slopes for _, its_slopes in doubtful)])
    return upper, -inf if doubtful else attained, [Piece(half, term, conditions) for half in halves]


def descending_bounds(pieces: Iterable[Piece], enough: float) -> Iterator[tuple[float, float]]:
    """Ever lower bounds on the greatest value over all the pieces, each with the greatest value seen.

    They need not go lower than `enough`.
    """
    queue: list[tuple[float, int, list[Piece]]] = []
    order, seen, ceiling = count(0, -1), -inf, inf
    while True:
        for piece in pieces:
            upper, attained, smaller = _examine(piece, enough)
            heapq.heappush(queue, (-min(ceiling, upper), next(order), smaller))
            seen = max(seen, attained)
        lowered, _, pieces = heapq.heappop(queue) if queue else (inf, 0, [])
        yield (ceiling := -lowered), seen
        if not pieces:
            return


def is_at_most(pieces: Iterable[Piece], limit: float, tick: Callable[[], None], most: int = MOST_CELLS) -> bool:
    for upper, seen in islice(descending_bounds(pieces, limit), most):
        tick()
        if upper <= limit or seen > limit:
            return upper <= limit
    return False
