"""Read two opposite inequalities as the equality that they are.

Left apart, their multipliers can cancel each other, which makes every feasible point a Fritz John point.
"""

import dataclasses
import math
from typing import Any

from stackelberg._clock import Deadline
from stackelberg.bilevel.model.expressions import SMOOTH_FUNCTIONS, Rebuilder, is_number
from stackelberg.bilevel.model.structure import Bilevel, Player, Row
from stackelberg.bilevel.stopping import require_time

_CONSTANT = -1
_ROUNDING = 2e-15


class _Sum:
    """Coefficients by term. A term is a number in `names`, which is shared so that equal terms get equal numbers."""

    def __init__(self, names: dict[Any, int], terms: dict[int, float]) -> None:
        self.names, self.terms = names, terms

    def term(self, *name: Any) -> "_Sum":
        return _Sum(self.names, {self.names.setdefault(name, len(self.names)): 1.0})

    def exactly(self) -> Any:
        return tuple(sorted(self.terms.items()))

    def __mul__(self, other: Any) -> "_Sum":
        if is_number(other):
            return _Sum(self.names, {term: other * coefficient for term, coefficient in self.terms.items()})
        if len(self.terms) == len(other.terms) == 1:
            (first, factor), (second, other_factor) = sorted([*self.terms.items(), *other.terms.items()])
            return self.term("*", first, second) * (factor * other_factor)
        return self.term("*", *sorted([self.exactly(), other.exactly()]))

    __rmul__ = __mul__

    def __neg__(self) -> "_Sum":
        return self * -1.0

    def __pow__(self, exponent: Any) -> "_Sum":
        return self.term("**", self.exactly(), exponent if is_number(exponent) else exponent.exactly())

    def __rpow__(self, base: float) -> "_Sum":
        return self.term("**", base, self.exactly())

    def __truediv__(self, other: Any) -> "_Sum":
        return self * (1 / other if is_number(other) else other**-1.0)

    def __rtruediv__(self, other: Any) -> "_Sum":
        return self**-1.0 * other


class _Functions:
    def __getattr__(self, name: str) -> Any:
        assert name in SMOOTH_FUNCTIONS
        return lambda argument: argument.term(name, argument.exactly())


def _excesses(rows: list[Row], deadline: Deadline | None) -> dict[int, dict[int, float]]:
    """The terms of what must be at most zero, for each row with one limit."""
    blank = _Sum({}, {})

    def add(parts: list[Any]) -> _Sum:
        total: dict[int, float] = {}
        for part in parts:
            for term, coefficient in ({_CONSTANT: part} if is_number(part) else part.terms).items():
                total[term] = total.get(term, 0.0) + coefficient
        return _Sum(blank.names, {term: coefficient for term, coefficient in total.items() if coefficient})

    rebuild, found = Rebuilder(lambda variable: blank.term(id(variable)), _Functions(), add), {}
    for index, row in enumerate(rows):
        require_time(deadline)
        if math.isinf(row.lower) != math.isinf(row.upper):
            side, limit = (1.0, row.upper) if math.isinf(row.lower) else (-1.0, row.lower)
            found[index] = (add([rebuild(row.body), -limit]) * side).terms
    return found


def _are_opposite(first: dict[int, float], second: dict[int, float]) -> bool:
    ratios = [second[term] / coefficient for term, coefficient in first.items()]
    return max(ratios) < 0 and max(ratios) - min(ratios) <= -_ROUNDING * min(ratios)


def _joined(player: Player, deadline: Deadline | None) -> Player:
    rows, waiting = list(player.rows), dict[Any, list[int]]()
    excesses = _excesses(rows, deadline) if len(rows) > 1 else {}
    for index, terms in excesses.items():
        alike = waiting.setdefault(frozenset(terms), [])
        partner = next((other for other in alike[-8:] if terms and _are_opposite(excesses[other], terms)), None)
        if partner is None:
            alike.append(index)
            continue
        alike.remove(partner)
        limit = min(rows[partner].lower, rows[partner].upper, key=abs)
        rows[partner] = dataclasses.replace(rows[partner], lower=limit, upper=limit)
        rows[index] = dataclasses.replace(rows[index], lower=-math.inf, upper=math.inf)
    return dataclasses.replace(player, rows=rows)


def with_pairs_joined(bilevel: Bilevel, deadline: Deadline | None = None) -> Bilevel:
    priced = {price.follower for price in bilevel.prices}
    leader, *followers = (player if player.name in priced else _joined(player, deadline) for player in bilevel.players)
    return dataclasses.replace(bilevel, leader=leader, followers=followers)
