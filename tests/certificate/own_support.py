"""A certificate that is written out by hand, and a judge of claims that shares nothing with the checker."""

import math
from fractions import Fraction

from stackelberg.certificate.own_games import check_own_game


def variable(name, lower, upper, integer=False):
    return {"name": name, "lower": lower, "upper": upper, "integer": integer}


def row(body, lower=None, upper=None, **more):
    return {"name": "rule", "body": body, "lower": lower, "upper": upper, **more}


def player(name, variables, objective, sense="minimize", rows=()):
    return {"name": name, "variables": variables, "sense": sense, "objective": objective, "rows": list(rows)}


def bound_by(*terms):
    return {"rule": "bound", "terms": list(terms)}


def empty_by(*terms):
    return {"rule": "empty", "terms": list(terms)}


def pair(unknown):
    return {"rule": "pair", "unknown": unknown}


def split(unknown, at):
    return {"rule": "split", "unknown": unknown, "at": at}


def copying(**changes):
    """The follower copies x up to 1, and the leader pays x - 2 y, which is least at x = 1.

    The unknowns are x, y, and the multipliers a and b of y's bounds. The facts are:
    0: x   1: 4 - x   2: y   3: a   4: a y = 0   5: 1 - y   6: b   7: b (1 - y) = 0   8: 2 y - 2 x - a + b = 0
    """
    return {
        "format": 1,
        "kind": "bilevel",
        "status": "optimal",
        "gap": 1e-6,
        "objective": -1,
        "bound": -1,
        "game": {
            "leader": player("cost", [variable("x", 0, 4)], [[1, "x"], [-2, "y"]]),
            "followers": [player("miss", [variable("y", 0, 1)], [[1, "y", "y"], [-2, "x", "y"]])],
        },
        "point": {"values": {"x": 1, "y": 1}, "multipliers": [0, 0]},
        "steps": [pair(2), bound_by([-0.5, 8]), bound_by()],
    } | changes


def checked(document):
    return check_own_game(document, lambda: None)


def _value(terms, point):
    return sum(Fraction(term[0]) * math.prod(point[name] for name in term[1:]) for term in terms)


def _limits(entry):
    """Of a player: each body with its ends."""
    bounds = [([[1, each["name"]]], each) for each in entry["variables"]]
    for body, ends in bounds + [(each["body"], each) for each in entry["rows"]]:
        low, high = (None if ends[side] is None else Fraction(ends[side]) for side in ("lower", "upper"))
        yield body, -math.inf if low is None else low, math.inf if high is None else high


def _allows(entry, point):
    whole = all(point[each["name"]].denominator == 1 for each in entry["variables"] if each["integer"])
    return whole and all(low <= _value(body, point) <= high for body, low, high in _limits(entry))


def _best_replies(follower, x, also):
    """A parabola on an interval is least at an end, or at its vertex. The far choices stand for no least at all."""

    def at(terms, y):
        return _value(terms, {"x": x, "y": Fraction(y)})

    sign, cost = 1 if follower["sense"] == "minimize" else -1, follower["objective"]
    choices = {Fraction(-(10**9)), Fraction(10**9), *also}
    for body, *ends in _limits(follower):
        if slope := at(body, 1) - at(body, 0):
            choices |= {(end - at(body, 0)) / slope for end in ends if abs(end) != math.inf}
    if curve := at(cost, 1) + at(cost, -1) - 2 * at(cost, 0):
        choices.add((at(cost, -1) - at(cost, 1)) / 2 / curve)
    costs = {y: sign * at(cost, y) for y in choices if _allows(follower, {"x": x, "y": y})}
    return [y for y, each in costs.items() if each == min(costs.values()) and abs(y) != 10**9]


def is_refuted(document):
    """By brute force, for a game in which the leader chooses x and one follower y."""
    leader, (follower,) = document["game"]["leader"], document["game"]["followers"]
    sign = 1 if leader["sense"] == "minimize" else -1
    points = ({"x": x, "y": y} for x in (Fraction(k, 4) for k in range(-8, 33)) for y in _best_replies(follower, x, ()))
    costs = [sign * _value(leader["objective"], point) for point in points if _allows(leader, point)]
    if document["status"] == "infeasible":
        return bool(costs)
    point = {name: Fraction(entry) for name, entry in document["point"]["values"].items()}
    cost, bound = sign * _value(leader["objective"], point), sign * Fraction(document["bound"])
    unit = Fraction(document.get("unit", abs(cost)))
    return (
        not _allows(leader, point)
        or point["y"] not in _best_replies(follower, point["x"], [point["y"]])
        or not math.isclose(sign * cost, document["objective"], rel_tol=1e-15)
        or min([cost, *costs]) < bound
        or (document["status"] == "optimal" and cost - bound > Fraction(document["gap"]) * unit)
    )
