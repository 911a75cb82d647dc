"""That a femtocell plays a best response over all its carriers at once."""

from collections.abc import Callable
from typing import Any

from stackelberg.certificate.functions import Cell, Part, Term, term_of
from stackelberg.certificate.game import Game
from stackelberg.certificate.maxima import Piece, is_at_most
from stackelberg.certificate.reading import double, doubles, require, table, typed
from stackelberg.certificate.spans import ZERO, Span, add, multiply, negate, span_of, subtract, total


class Response:
    """`cells` has the power, floor and cost on each carrier."""

    def __init__(self, game: Game, femtocell: int, cells: list[Cell]) -> None:
        self.links, self.cap = game.links[femtocell :: game.width], game.caps[femtocell]
        self.powers, self.floors, self.costs = zip(*cells[femtocell :: game.width], strict=True)
        self.whole = total(self.powers)
        self.payment = total(map(multiply, self.powers, self.costs))
        self.gain = self._gain(self.powers, self.whole)

    def _utility(self, powers: Any, whole: Span) -> Span:
        each = zip(self.links, powers, self.floors, strict=True)
        return total(term_of(link.utility).range((x, z, whole)) for link, x, z in each)

    def _gain(self, powers: Any, whole: Span) -> float:
        return subtract(self._utility(powers, whole), self._utility([ZERO] * len(powers), ZERO))[0]

    def unit(self) -> float:
        """No more than its best gain over silence."""
        shares = (span_of(self.cap / len(self.links) / 4**step) for step in range(1, 20))
        evenly = ([share] * len(self.links) for share in shares)
        return max(0.0, self.gain, *(self._gain(powers, total(powers)) for powers in evenly))

    def payoff(self) -> Span:
        return subtract(self._utility(self.powers, self.whole), self.payment)

    def is_not_overcharged(self, allowed: float) -> bool:
        """On no carrier does it pay more for its last watt than that is worth."""
        each = zip(self.links, self.powers, self.floors, strict=True)
        cells = [(link, (x, z, self.whole)) for link, x, z in each]
        by_total = total(term_of(link.total_slope).range(cell) for link, cell in cells)
        for (link, cell), cost in zip(cells, self.costs, strict=True):
            overpaid = subtract(multiply(cell[0], subtract(cost, by_total)), term_of(link.payment).range(cell))
            if cell[0] != ZERO and overpaid[1] > allowed:
                return False
        return True

    def pieces(self, totals: Span, toll: float, shares: list[float]) -> list[Piece]:
        """Each carrier's payoff, with a toll on its power and a share of that paid back on the total."""
        return [
            Piece(
                ((0.0, totals[1]), floor, totals),
                Term((Part(link.utility),), (negate(add(cost, span_of(toll))), ZERO, span_of(share))),
            )
            for link, floor, cost, share in zip(self.links, self.floors, self.costs, shares, strict=True)
        ]

    def is_best(self, hints: Any, tolerance: float, stake: float, tick: Callable[[], None]) -> bool:
        """The hints cut the total power into ranges. In each, the carriers' ceilings add up to a bound."""
        allowed, start, count = add(self.payoff(), span_of(tolerance * self.unit()))[0], 0.0, len(self.links)
        for hint in typed(hints, list, "each of responses"):
            table(hint, "a range of total power", "to toll shares ceilings")
            totals, toll = (start, double(hint["to"], "to")), double(hint["toll"], "toll")
            require(start < totals[1] <= self.cap, "the ranges of total power must rise to max_power")
            shares, ceilings = doubles(hint["shares"], count, "shares"), doubles(hint["ceilings"], count, "ceilings")
            unshared = multiply(subtract(span_of(toll), total(map(span_of, shares))), totals)
            claims = zip(self.pieces(totals, toll, shares), ceilings, strict=True)
            if add(unshared, total(map(span_of, ceilings)))[1] > allowed or not all(
                is_at_most([piece], ceiling, tick) for piece, ceiling in claims
            ):
                return False
            start = totals[1]
        return start == self.cap and self.is_not_overcharged(tolerance * min(self.gain, stake))
