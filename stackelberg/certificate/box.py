"""A part of the game that a proof has yet to bound, and the pieces over which a link's term must then be bounded."""

import copy
from collections.abc import Iterable, Iterator
from math import inf, nextafter
from typing import NamedTuple

from stackelberg.certificate.functions import Cell, Part, Term, term_of
from stackelberg.certificate.game import COST, FLOOR, POWER, Game, Row
from stackelberg.certificate.maxima import Piece
from stackelberg.certificate.spans import (
    ANY,
    MINUS_ONE,
    ONE,
    ZERO,
    Span,
    add,
    invert,
    multiply,
    negate,
    span_of,
    subtract,
)


class Plane(NamedTuple):
    """A sum of rows times multipliers: a constant, and slopes in each link's (x, z, c)."""

    constant: Span
    slopes: list[Cell]

    def plus(self, rows: Iterable[Row], multipliers: list[float]) -> "Plane":
        constant, slopes = self.constant, [list(own) for own in self.slopes]
        for row, weight in zip(rows, map(span_of, multipliers), strict=True):
            constant = add(constant, multiply(weight, row.constant))
            for factor, link, axis in row.terms if weight != ZERO else ():
                slopes[link][axis] = add(slopes[link][axis], multiply(weight, factor))
        return Plane(constant, list(map(tuple, slopes)))


class Ledger(NamedTuple):
    """On the box, each link's term with its slopes is at most its ceiling, and the objective at most `bound`."""

    slopes: list[Cell]
    ceilings: list[float]
    bound: float


class Level(NamedTuple):
    """The greatest cost at which it may be played, and what the relaxed objective adds for it."""

    dearest: float = inf
    bonus: tuple[Part, ...] = ()


class Box:
    """Until it is relaxed, it holds equilibria. After that, it holds a maximiser of the relaxed objective."""

    def __init__(self, game: Game) -> None:
        self.game, self.is_empty, self.bound = game, False, inf
        powers = [(0.0, cap) for cap in game.caps]
        costs = [(0.0, inf if charged else 0.0) for charged in (game.is_uniform, *game.charged[1:])]
        self.cells = game.cells_of(powers, powers if game.carriers else costs)
        self.levels = [dict.fromkeys(own, Level()) for own in game.levels]
        self.rivals: list[tuple[float, ...]] = [()] * game.size
        self.plane = Plane(ZERO, [(ZERO, ZERO, ZERO)] * game.size)  # the leader's constraints, once they are priced
        self.harms = [ANY] * game.size
        self.relaxed_from: list[Cell] | None = None
        self.is_scaled_up = False  # whether the maximiser has a power at the top of the box that was relaxed
        self.ledger: Ledger | None = None

    @property
    def holds_mixtures(self) -> bool:
        """Then a range of x or z covers all that a link plays or meets, and no single profile need meet a condition."""
        return bool(self.game.levels) and self.relaxed_from is None

    def copy(self) -> "Box":
        twin = copy.copy(self)
        twin.cells, twin.levels, twin.rivals, twin.harms = self.cells[:], self.levels[:], self.rivals[:], self.harms[:]
        return twin

    def narrow(self, link: int, axis: int, span: Span) -> None:
        cell = self.cells[link]
        low, high = max(cell[axis][0], span[0]), min(cell[axis][1], span[1])
        if self.levels and axis == POWER:
            self.levels[link] = {level: rest for level, rest in self.levels[link].items() if low <= level <= high}
            low, high = min(self.levels[link], default=inf), max(self.levels[link], default=0.0)
        if low > high:
            self.is_empty = True
        else:
            self.cells[link] = (*cell[:axis], (low, high), *cell[axis + 1 :])

    def _impose(self, row: Row, narrows: bool) -> None:
        """The row is not negative, so no term is further below its greatest value than the row's greatest value."""
        spare = row.range(self.cells)[1]
        self.is_empty |= spare < 0
        for factor, link, axis in row.terms if narrows and 0 <= spare < inf else ():
            reach = multiply(factor, self.cells[link][axis])
            if reach[1] - reach[0] > spare and not factor[0] <= 0 <= factor[1]:
                least = subtract(span_of(reach[1]), span_of(spare))[0]
                self.narrow(link, axis, multiply((least, inf), invert(factor)))

    def tighten(self) -> None:
        if self.is_scaled_up and self.relaxed_from:
            tops = ((now[POWER][1], then[POWER][1]) for now, then in zip(self.cells, self.relaxed_from, strict=True))
            self.is_empty |= not any(now == then > 0 for now, then in tops)
        for row in self.game.limits.values() if self.relaxed_from is None else ():
            self._impose(row, narrows=not self.holds_mixtures)
        for (link, axis), row in self.game.definitions.items():
            if (found := row.range(self.cells))[1] > self.cells[link][axis][1]:
                self._impose(self.game.equations[link, axis], narrows=not self.holds_mixtures)
            self.narrow(link, axis, found)

    def dearest(self, link: int, power: float) -> float:
        """At a higher cost of a watt, silence beats this power throughout the box."""
        if not power:
            return inf
        gain = term_of(self.game.links[link].gain).range((span_of(power), self.cells[link][FLOOR], ZERO))
        return multiply(gain, invert(span_of(power)))[1]

    def pieces(self, number: int, slopes: Cell | None, powers: Span = ANY, plainly: bool = False) -> Iterator[Piece]:
        """All that a link may do strictly between these powers. Its term gains the slopes; with none, it is zero.

        `plainly` keeps x for the power and c for the cost in every piece, where other forms give narrower ranges.
        """
        for piece in self._pieces(number, slopes or (ZERO, ZERO, ZERO), powers, plainly):
            if all(low <= high for low, high in piece.cell):
                yield piece if slopes else piece._replace(term=Term())

    def _pieces(self, number: int, slopes: Cell, powers: Span, plainly: bool) -> Iterator[Piece]:
        link, cap, (own, floor, cost) = self.game.links[number], self.game.caps[number], self.cells[number]
        low, high = max(own[0], powers[0]), min(own[1], powers[1])
        paying = Term((Part(link.objective),), slopes)
        if self.levels:
            for level, (dearest, bonus) in self.levels[number].items():
                if powers[0] < level < powers[1]:
                    cell = span_of(level), floor, (cost[0], min(cost[1], dearest))
                    yield Piece(cell, Term((*paying.parts, *bonus), slopes))
        elif self.relaxed_from is not None or self.game.carriers or not number:
            yield Piece(((low, high), floor, cost), Term((Part(link.held),), slopes))
        else:
            for end, sign in ((0.0, MINUS_ONE), (cap, ONE)):
                if low <= end <= high and end not in powers:
                    stays = Term((Part(link.slope, sign),), (ZERO, ZERO, negate(sign)))
                    beats = (term_of(link.advantage, rival=rival) for rival in self.rivals[number] if rival != end)
                    cell = span_of(end), floor, (cost[0], min(cost[1], self.dearest(number, end)))
                    yield Piece(cell, paying, (stays, *beats) if cell[COST][1] < inf else ())
            if not plainly and low == 0 < high and term_of(link.slope).range((ZERO, floor, ZERO)) == ANY:
                low = min(high, 1e-13 * floor[0])
                yield self._near_silence(number, slopes, low)
            if low <= high and high > 0 and low < cap:
                yield self._between(number, slopes, (low, high), not plainly and len(self.rivals[number]) > 1)

    def _near_silence(self, number: int, slopes: Cell, high: float) -> Piece:
        """Where the utility has no slope to go by."""
        link, (_, floor, cost) = self.game.links[number], self.cells[number]
        higher = [rival for rival in self.rivals[number] if rival > high and cost[1] < inf]
        beats = (Term((Part(link.gain, ONE, y),), offset=multiply(span_of(y), span_of(cost[1]))) for y in higher)
        term = Term((Part(link.sharing),), (*slopes[:COST], ZERO), multiply(slopes[COST], cost))
        return Piece(((0.0, high), floor, (0.0, 1.0)), term, tuple(beats))

    def _between(self, number: int, slopes: Cell, powers: Span, by_sinr: bool) -> Piece:
        """Between silence and full power, c is the utility's slope."""
        link, (_, floor, cost) = self.game.links[number], self.cells[number]
        if by_sinr := by_sinr and floor[1] > 1.1 * floor[0]:
            link = link.by_sinr
        conditions = [
            Term((Part(function, sign),), offset=multiply(sign, span_of(-end)))
            for function, span in [(link.slope, cost), (link.power, powers)][: 1 + by_sinr]
            for sign, end in zip((ONE, MINUS_ONE), span, strict=True)
            if end < inf
        ]
        conditions += [term_of(link.held_advantage, rival=rival) for rival in self.rivals[number]]
        own = link.objective if cost == ZERO else link.held  # a link that cannot be charged pays exactly nothing
        parts = Part(own), Part(link.power, slopes[POWER]), Part(link.slope, slopes[COST])
        term = Term(tuple(part for part in parts if part.weight != ZERO), (ZERO, slopes[FLOOR], ZERO))
        return Piece((multiply(powers, invert(floor)) if by_sinr else powers, floor, ZERO), term, tuple(conditions))

    def side_effect(self, source: int) -> Span:
        """The relaxed objective's derivative in this link's power, but for that of the link's own function."""
        effect = self.plane.slopes[source][POWER]
        for victim, coupling in self.game.victims[source]:
            effect = add(effect, multiply(coupling, add(self.harms[victim], self.plane.slopes[victim][FLOOR])))
        return effect

    def allowance(self, link: int, claim: float) -> float:
        """A point at which this link's term is no higher is within the claim."""
        assert self.ledger is not None
        return add(span_of(self.ledger.ceilings[link]), subtract(span_of(claim), span_of(self.ledger.bound)))[0]


def below(number: float) -> float:
    return nextafter(number, -inf)
