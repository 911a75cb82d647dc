"""Strong duality, as extra rows that every KKT point meets and that make relaxations far tighter.

Multiply each of a follower's stationarity conditions by its variable, and add them. Where a constraint g is affine in
the follower's variables y, complementarity turns its term into one without y:

    y . grad f(x, y) + sum over limits of weight * (g(x, 0) - limit) = 0

The products of prices and quantities in it are those that the leader earns. There is a row for each group of variables
that constraints tie together.

A leader who only wants to harm a linear or convex quadratic follower can do without complementarity: adding that sum to
its objective gives the follower's dual problem, whose best value is the follower's own. The game is then one program.
Adding a zero and dropping conditions lose no point of any game, so the test for such a leader need not be exact.
"""

import dataclasses

import networkx as nx

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.check.matrices import is_semidefinite, quadratic_part
from stackelberg.bilevel.graph.gradients import gradient
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import NOTHING, Node, Variable, degrees, substitution, total, variables_of
from stackelberg.bilevel.graph.numbers import Number
from stackelberg.bilevel.graph.polynomials import Polynomial, polynomials
from stackelberg.bilevel.kkt.single_level import Lagrangian, SingleLevel, Term
from stackelberg.bilevel.model.mpec import Constraint
from stackelberg.bilevel.stopping import require_time


def with_duality(single: SingleLevel, deadline: Deadline | None = None) -> tuple[SingleLevel, bool]:
    """Also returns whether the game was a max-min one, whose complementarity is now gone."""
    sums: dict[str, list[Node]] = {}
    for name, lagrangian in single.lagrangians.items():
        require_time(deadline)
        degree = degrees(set(lagrangian.variables))
        if all(degree(term.body) <= 1 for term in lagrangian.terms):
            sums[name] = _sums(lagrangian, deadline)
    if len(sums) == len(single.lagrangians) and (rates := _rates_of_harm(single)):
        objective = single.objective + total(total(sums[name]) * rates[name] for name in sums)
        return dataclasses.replace(single, objective=objective, pairs=()), True
    zeros = [zero for name, groups in sums.items() for zero in (*groups, *_earnings(single, single.lagrangians[name]))]
    rows = [Constraint("duality", zero, equal=True, implied=True) for zero in zeros]
    return dataclasses.replace(single, rows=[*single.rows, *rows]), False


def _without_own(term: Term) -> Node:
    """The term's part of the sum."""
    return term.weight * (substitution(dict.fromkeys(term.chosen, NOTHING))(term.body) - term.limit)


def _sums(lagrangian: Lagrangian, deadline: Deadline | None) -> list[Node]:
    ties = nx.utils.UnionFind()
    for term in lagrangian.terms:
        ties.union(*(variable.serial for variable in term.chosen))
    groups: dict[int, list[Node]] = {}
    for variable, slope in zip(lagrangian.variables, gradient(lagrangian.cost, lagrangian.variables), strict=True):
        groups.setdefault(ties[variable.serial], []).append(variable * slope)
    for term in lagrangian.terms:
        require_time(deadline)
        groups[ties[term.chosen[0].serial]].append(_without_own(term))
    return list(map(total, groups.values()))


def _earnings(single: SingleLevel, lagrangian: Lagrangian) -> list[Node]:
    """One variable's condition times that variable, where the leader is paid a dual price on it.

    With the sum above, these turn price times quantity into the rivals' costs and rents, which are linear.
    """
    if not lagrangian.prices:
        return []
    earned, done = set(variables_of(single.objective)), set[int]()
    variables = [variable for variable in lagrangian.variables if variable in earned]
    parts = {y: [y * slope] for y, slope in zip(variables, gradient(lagrangian.cost, variables), strict=True)}
    for term in lagrangian.terms:
        shared, price = [y for y in term.chosen if y in parts], lagrangian.prices.get(id(term.source))
        if shared and len(term.chosen) == 1 and price is None:
            parts[shared[0]].append(_without_own(term))
        elif shared and not (price and id(term.source) in done):
            done.add(id(term.source))
            for variable, slope in zip(shared, gradient(term.body, shared), strict=True):
                parts[variable].append(-(price or term.weight) * slope * variable)
    return list(map(total, parts.values()))


def _terms_in(polynomial: Polynomial, own: set[Variable]) -> Polynomial:
    return {
        monomial: number for monomial, number in polynomial.items() if number.value and not own.isdisjoint(monomial)
    }


def _rates_of_harm(single: SingleLevel) -> dict[str, Number] | None:
    """If the followers matter to the leader only by its gain from their costs, the rate at which it gains from each."""
    bilevel, degree, expand = single.bilevel, degrees(), polynomials()
    chosen = {variable for follower in bilevel.followers for variable in follower.variables}
    watched = not chosen.isdisjoint(variables_of(*(row.body for row in bilevel.leader.rows)))
    if degree(single.objective) > 2 or watched or bilevel.prices or bilevel.has_integer_followers:
        return None
    rates, everyone = {}, {single.copies[place] for place in bilevel.places(chosen)}
    for name, lagrangian in single.lagrangians.items():
        own = set(lagrangian.variables)
        used = set(variables_of(lagrangian.cost, *(row.body for row in lagrangian.rows)))
        if degree(lagrangian.cost) > 2 or used & everyone - own:
            return None
        theirs, ours = (_terms_in(expand(cost), own) for cost in (lagrangian.cost, single.objective))
        if not theirs or theirs.keys() != ours.keys():
            return None
        ratios = [-ours[monomial] / number for monomial, number in theirs.items()]
        squares = {monomial: Interval.of(n.value) for monomial, n in theirs.items() if own.issuperset(monomial)}
        if ratios[0].value <= 0 or not all((ratio - ratios[0]).may_be_zero for ratio in ratios):
            return None
        if not is_semidefinite(quadratic_part(squares)):
            return None
        rates[name] = Number(ratios[0].value)
    return rates
