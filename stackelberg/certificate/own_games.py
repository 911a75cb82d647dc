"""Check the certificate of a leader-follower game whose followers are linear or convex quadratic."""

from collections.abc import Callable
from typing import Any

from flint import fmpq

from stackelberg.certificate.own_conditions import Conditions
from stackelberg.certificate.own_polynomials import Algebra
from stackelberg.certificate.own_statement import OwnGame, read_own_game
from stackelberg.certificate.own_tree import TreeReplay
from stackelberg.certificate.reading import CERTIFICATE_FORMAT, Verdict, rational, require, sized, table, typed


def _several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _describe_own_game(game: OwnGame) -> list[str]:
    leader, followers = game.leader, game.followers
    leader_rows, *rows = (len(player.restrictions) - len(player.own) for player in (leader, *followers))
    prices = sum(len(row.prices) for follower in followers for row in follower.restrictions)
    return [
        f"The game: the leader {'minimises' if leader.sign > 0 else 'maximises'} {leader.name}, with "
        f"{_several(len(leader.own), 'variable')} ({len(game.integers):,} integer, {prices:,} equal to a follower's "
        f"multiplier) and {_several(leader_rows, 'row')}.",
        f"It has {_several(len(followers), 'follower')}, linear or convex quadratic, with "
        f"{_several(len(game.names) - len(leader.own), 'variable')} and {_several(sum(rows), 'row')} in all. "
        "Of several equilibria, the best for the leader counts (optimistic ties).",
    ]


def _read_own_point(point: Any, conditions: Conditions) -> list[fmpq]:
    names = conditions.game.names
    values = typed(table(point, "the point", "values multipliers")["values"], dict, "the point's values")
    require(set(values) == set(names), "the point must give a value to each variable, and to nothing else")
    multipliers = sized(point["multipliers"], len(conditions.limits), "the point's multipliers")
    return [rational(entry, "a value of the point") for entry in (*(values[name] for name in names), *multipliers)]


def _stated_double(document: dict[str, Any], key: str) -> fmpq:
    require(type(document[key]) in (int, float), f"'{key}' must be a number, not {document[key]!r:.40}")
    return rational(document[key], f"'{key}'")


def _own_gap(document: dict[str, Any], cost: fmpq, bound: fmpq) -> tuple[fmpq, str]:
    """The gap, and what it is relative to: the objective, or a stated `unit` if the objective is near zero."""
    unit, named = abs(cost), "the objective"
    if "unit" in document:
        unit, named = _stated_double(document, "unit"), f"{document['unit']:.3g}, as the objective is near zero"
        require(0 < unit <= 1 and abs(cost) <= unit / 100, "'unit' must be at most 1, and 100 times the objective")
    if cost == bound:
        return fmpq(0), named
    require(cost - bound < unit * 10**300, "the objective is too near zero for a relative gap, and there is no 'unit'")
    return (cost - bound) / unit, named


def check_own_game(document: dict[str, Any], tick: Callable[[], None]) -> Verdict:
    """Raises a Refusal unless the document proves its claim. `tick` is called often, and may raise to stop."""
    table(document, "the certificate", "format kind status gap objective bound game point steps", "unit")
    require(typed(document["format"], int, "'format'") == CERTIFICATE_FORMAT, "its format is not one that this reads")
    require(document["kind"] == "bilevel", "its kind is not 'bilevel'")
    status, steps = document["status"], typed(document["steps"], list, "'steps'")
    require(status in ("optimal", "feasible", "infeasible"), "'status' must be optimal, feasible or infeasible")
    tolerance = _stated_double(document, "gap")
    require(0 <= tolerance <= 1, "'gap' must be from 0 to 1")

    algebra = Algebra(tick)
    game = read_own_game(document["game"], algebra)
    conditions, sentences = Conditions(game, algebra), _describe_own_game(game)
    replayed = f"({_several(len(steps), 'step')}, replayed in exact rationals)"
    if status == "infeasible":
        is_blank = all(document.get(key) is None for key in ("objective", "bound", "point", "unit"))
        require(is_blank, "a claim of infeasibility has no objective, bound or point")
        TreeReplay(conditions, algebra).run(steps, None)
        return Verdict(status, None, [*sentences, f"No equilibrium meets the leader's constraints {replayed}."])

    objective, bound = (game.leader.sign * _stated_double(document, key) for key in ("objective", "bound"))
    cost = conditions.cost_at(_read_own_point(document["point"], conditions))
    require(abs(objective - cost) <= abs(cost) / 2**52, "'objective' is not the leader's objective at the point")
    require(bound <= cost, "the point itself is better than 'bound'")
    gap, relative_to = _own_gap(document, cost, bound)
    require(status == "feasible" or gap <= tolerance, f"the gap is {float(gap):.3g}, which is more than 'gap' allows")
    TreeReplay(conditions, algebra).run(steps, bound)
    claim = f"optimal to within {document['gap']:.3g}" if status == "optimal" else "feasible"
    sentences += [
        "The point is an exact equilibrium: no follower can gain anything by any other choice. "
        f"It meets the leader's constraints exactly, and its objective is {document['objective']!r}.",
        f"No equilibrium that meets them is {'below' if game.leader.sign > 0 else 'above'} {document['bound']!r} "
        f"{replayed}.",
        f"So the point is {claim}: the gap is {float(gap):.3g} of {relative_to}.",
    ]
    return Verdict(status, None if gap and "unit" in document else float(gap), sentences)
