"""Read two opposite inequalities as the equality that they are.

Left apart, their multipliers can cancel each other, which makes every feasible point a Fritz John point.
"""

import dataclasses
import math
from typing import Any

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.graph.numbers import read
from stackelberg.bilevel.graph.polynomials import Polynomial, polynomials
from stackelberg.bilevel.model.mpec import beyond
from stackelberg.bilevel.model.structure import Bilevel, Player, Row
from stackelberg.bilevel.stopping import require_time


def _slacks(rows: list[Row], deadline: Deadline | None) -> dict[int, Polynomial]:
    """What must be at least zero, for each row with one limit."""
    expand, found = polynomials(), {}
    for index, row in enumerate(rows):
        require_time(deadline)
        if math.isinf(row.lower) != math.isinf(row.upper):
            side, limit = (-1, row.upper) if math.isinf(row.lower) else (1, row.lower)
            found[index] = expand(beyond(row.body, side, read(limit)))
    return found


def _are_opposite(first: Polynomial, second: Polynomial, exact: bool) -> bool:
    """Of two with the same terms."""
    lead = max(first, key=lambda monomial: (bool(monomial), abs(first[monomial].near)))
    if not first[lead].value or (rate := second[lead] / first[lead]).value >= 0:
        return False
    rests = (second[monomial] - rate * coefficient for monomial, coefficient in first.items())
    return all(not rest.value if exact else rest.may_be_zero for rest in rests)


def _joined(player: Player, exact: bool, deadline: Deadline | None) -> Player:
    rows, waiting = list(player.rows), dict[Any, list[int]]()
    slacks = _slacks(rows, deadline) if len(rows) > 1 else {}
    for index, terms in slacks.items():
        alike = waiting.setdefault(frozenset(terms), [])
        partner = next((other for other in alike[-8:] if _are_opposite(slacks[other], terms, exact)), None)
        if partner is None:
            alike.append(index)
            continue
        alike.remove(partner)
        limit = min(rows[partner].lower, rows[partner].upper, key=abs)
        rows[partner] = dataclasses.replace(rows[partner], lower=limit, upper=limit)
        rows[index] = dataclasses.replace(rows[index], lower=-math.inf, upper=math.inf)
    return dataclasses.replace(player, rows=rows)


def with_pairs_joined(bilevel: Bilevel, deadline: Deadline | None, *, exact: bool) -> Bilevel:
    """Unless `exact`, rows that differ by their rounding are joined too, and the game serves only to propose points."""
    priced = {price.follower for price in bilevel.prices}
    leader, *followers = (p if p.name in priced else _joined(p, exact, deadline) for p in bilevel.players)
    return dataclasses.replace(bilevel, leader=leader, followers=followers)
