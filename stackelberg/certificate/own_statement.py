"""A leader-follower game, as its certificate states it."""

from typing import Any, NamedTuple

from flint import fmpq

from stackelberg.certificate.own_polynomials import Algebra, Polynomial
from stackelberg.certificate.reading import rational, require, table, typed

MOST_OWN_ENTRIES = 10**5


class Restriction(NamedTuple):
    """lower <= body <= upper, with None for a missing side. It is a row, or a variable's bounds.

    `prices` are the variables that equal its multiplier.
    """

    name: str
    lower: fmpq | None
    body: Polynomial
    upper: fmpq | None
    prices: list[int]


class Participant(NamedTuple):
    """It chooses the variables `own`, to minimise `cost`, which is `sign` times its objective."""

    name: str
    own: range
    sign: int
    cost: Polynomial
    restrictions: list[Restriction]


class OwnGame(NamedTuple):
    """Variables are numbered in the order in which they are listed, the leader's first."""

    names: list[str]
    integers: set[int]
    leader: Participant
    followers: list[Participant]


def _own_entries(value: Any, place: str) -> list[Any]:
    require(len(typed(value, list, place)) <= MOST_OWN_ENTRIES, f"{place} has over {MOST_OWN_ENTRIES:,} entries")
    return value


def _variable_number(name: Any, numbers: dict[str, int], place: str) -> int:
    require(typed(name, str, f"a variable in {place}") in numbers, f"{place} has an unknown variable, {name!r:.40}")
    return numbers[name]


def read_polynomial(terms: Any, numbers: dict[str, int], place: str, algebra: Algebra) -> Polynomial:
    """Each term is a coefficient, followed by the names of up to two variables."""
    polynomial: Polynomial = {}
    for term in _own_entries(terms, place):
        require(1 <= len(typed(term, list, f"a term of {place}")) <= 3, f"a term of {place} must have 1 to 3 entries")
        monomial = tuple(sorted(_variable_number(name, numbers, place) for name in term[1:]))
        algebra.add(polynomial, rational(term[0], f"a coefficient of {place}"), {monomial: fmpq(1)})
    return polynomial


def _read_restriction(entry: dict[str, Any], body: Polynomial, prices: list[int]) -> Restriction:
    lower, upper = (
        None if entry[side] is None else rational(entry[side], f"the {side} limit of {entry['name']!r:.40}")
        for side in ("lower", "upper")
    )
    return Restriction(entry["name"], lower, body, upper, prices)


def _read_participant(entry: dict[str, Any], own: range, numbers: dict[str, int], algebra: Algebra) -> Participant:
    name = repr(typed(entry["name"], str, "a player's name")[:60])
    require(entry["sense"] in ("minimize", "maximize"), f"the sense of {name} must be 'minimize' or 'maximize'")
    sign = 1 if entry["sense"] == "minimize" else -1
    cost = algebra.times(sign, read_polynomial(entry["objective"], numbers, f"the objective of {name}", algebra))
    restrictions = [
        _read_restriction(variable, {(number,): fmpq(1)}, [])
        for number, variable in zip(own, entry["variables"], strict=True)
    ]
    for row in _own_entries(entry["rows"], f"the rows of {name}"):
        table(row, f"a row of {name}", "name lower body upper", "prices")
        place = f"row {typed(row['name'], str, 'the name of a row')!r:.60}"
        prices = [_variable_number(price, numbers, place) for price in _own_entries(row.get("prices", []), place)]
        restrictions.append(_read_restriction(row, read_polynomial(row["body"], numbers, place, algebra), prices))
    return Participant(name, own, sign, cost, restrictions)


def read_own_game(game: Any, algebra: Algebra) -> OwnGame:
    table(game, "the game", "leader followers")
    players = [game["leader"], *_own_entries(game["followers"], "the followers")]
    numbers, integers, owned = dict[str, int](), set[int](), []
    for player in players:
        algebra.tick()
        table(player, "a player", "name variables sense objective rows")
        first = len(numbers)
        for variable in _own_entries(player["variables"], "a player's variables"):
            name = typed(table(variable, "a variable", "name lower upper integer")["name"], str, "a variable's name")
            require(name not in numbers, f"two variables are named {name!r:.40}")
            if typed(variable["integer"], bool, f"'integer' of {name!r:.40}"):
                integers.add(len(numbers))
            numbers[name] = len(numbers)
        owned.append(range(first, len(numbers)))
    leader, *followers = (
        _read_participant(player, own, numbers, algebra) for player, own in zip(players, owned, strict=True)
    )
    require(not any(row.prices for row in leader.restrictions), "only a follower's row can have a price")
    return OwnGame(list(numbers), integers, leader, followers)
