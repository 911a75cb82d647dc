"""Strong duality, as extra rows that every KKT point meets and that make relaxations far tighter.

Multiply each of a follower's stationarity conditions by its variable, and add them. Where a constraint g is affine in
the follower's variables y, complementarity turns its term into one without y:

    y . grad f(x, y) + sum over limits of weight * (g(x, 0) - limit) = 0

The products of prices and quantities in it are those that the leader earns. There is a row for each group of variables
that constraints tie together.

A leader who only wants to harm a linear or convex quadratic follower can do without complementarity: adding that sum to
its objective gives the follower's dual problem, whose best value is the follower's own. The game is then one program.
"""

from typing import Any

import networkx as nx
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.repn import generate_standard_repn

from stackelberg._clock import Deadline
from stackelberg.bilevel.kkt.single_level import Lagrangian, SingleLevel, Term
from stackelberg.bilevel.model.expressions import Rebuilder, free_variables
from stackelberg.bilevel.model.gradients import gradient, is_affine_in
from stackelberg.bilevel.referee.convexity import CONVEX, curvature
from stackelberg.bilevel.stopping import require_time


def add_duality(single: SingleLevel, deadline: Deadline | None = None) -> bool:
    """Returns whether the game was a max-min one, whose complementarity is now gone."""
    sums: dict[str, dict[str, Any]] = {}
    for name, lagrangian in single.lagrangians.items():
        require_time(deadline)
        if all(is_affine_in(term.body, term.chosen) for term in lagrangian.terms):
            sums[name] = _sums(lagrangian, deadline)
    if len(sums) == len(single.lagrangians) and (rates := _rates_of_harm(single)):
        objective = single.model.objective
        objective.set_value(objective.expr + sum(rates[name] * pyo.quicksum(sums[name].values()) for name in sums))
        single.pairs.clear()
        return True
    for name, groups in sums.items():
        for group, total in (groups | _earnings(single, single.lagrangians[name])).items():
            if free_variables(total):
                single.model.cut[f"duality of {group}"] = total == 0
    return False


def _without_own(term: Term) -> Any:
    """The term's part of the sum."""
    if term.body is term.chosen[0]:
        return -term.limit * term.weight
    own = ComponentSet(term.chosen)
    return term.weight * (Rebuilder(lambda variable: 0.0 if variable in own else variable, pyo)(term.body) - term.limit)


def _sums(lagrangian: Lagrangian, deadline: Deadline | None) -> dict[str, Any]:
    ties = nx.utils.UnionFind()
    for term in lagrangian.terms:
        ties.union(*(variable.index() for variable in term.chosen))
    groups: dict[str, list[Any]] = {}
    for variable, slope in zip(lagrangian.variables, gradient(lagrangian.cost, lagrangian.variables), strict=True):
        groups.setdefault(ties[variable.index()], []).append(variable * slope)
    for term in lagrangian.terms:
        require_time(deadline)
        groups[ties[term.chosen[0].index()]].append(_without_own(term))
    return {name: pyo.quicksum(parts) for name, parts in groups.items()}


def _earnings(single: SingleLevel, lagrangian: Lagrangian) -> dict[str, Any]:
    """One variable's condition times that variable, where the leader is paid a dual price on it.

    With the sum above, these turn price times quantity into the rivals' costs and rents, which are linear.
    """
    if not lagrangian.prices:
        return {}
    earned = ComponentSet(free_variables(single.model.objective.expr))
    variables = [variable for variable in lagrangian.variables if variable in earned]
    parts = ComponentMap(
        (y, [y * slope]) for y, slope in zip(variables, gradient(lagrangian.cost, variables), strict=True)
    )
    done = ComponentSet()
    for term in lagrangian.terms:
        shared = [variable for variable in term.chosen if variable in parts]
        if shared and len(term.chosen) == 1 and term.source not in lagrangian.prices:
            parts[shared[0]].append(_without_own(term))
        elif shared and not (term.source in lagrangian.prices and term.source in done):
            done.add(term.source)
            weight = lagrangian.prices.get(term.source, term.weight)
            for variable, slope in zip(shared, gradient(term.body, shared), strict=True):
                parts[variable].append(-weight * slope * variable)
    return {f"{variable.index()} alone": pyo.quicksum(terms) for variable, terms in parts.items()}


def _monomials(expression: Any) -> dict[frozenset[int], float] | None:
    form = generate_standard_repn(expression, quadratic=True)
    factors = [*((variable,) for variable in form.linear_vars), *form.quadratic_vars]
    keys = [frozenset((*map(id, variables), len(variables))) for variables in factors]
    return (
        None
        if form.nonlinear_expr is not None
        else dict(zip(keys, (*form.linear_coefs, *form.quadratic_coefs), strict=True))
    )


def _is_convex(lagrangian: Lagrangian) -> bool:
    """Of a quadratic cost, whose curvature in the follower's variables does not depend on the others."""
    own = ComponentSet(lagrangian.variables)
    return CONVEX in curvature(Rebuilder(lambda variable: variable if variable in own else 1.0, pyo)(lagrangian.cost))


def _rates_of_harm(single: SingleLevel) -> dict[str, float] | None:
    """If the followers matter to the leader only by its gain from their costs, the rate at which it gains from each."""
    bilevel, aim = single.bilevel, _monomials(single.model.objective.expr)
    chosen = ComponentSet(variable for follower in bilevel.followers for variable in follower.variables)
    watched = any(variable in chosen for row in bilevel.leader.rows for variable in free_variables(row.body))
    if aim is None or watched or bilevel.prices or not all(variable.is_continuous() for variable in chosen):
        return None
    rates, everyone = {}, {id(single.copies[variable]) for variable in chosen}
    for name, lagrangian in single.lagrangians.items():
        own, cost = set(map(id, lagrangian.variables)), _monomials(lagrangian.cost)
        used = {
            id(v) for part in (lagrangian.cost, *(row.body for row in lagrangian.rows)) for v in free_variables(part)
        }
        if cost is None or used & everyone - own:
            return None
        theirs, ours = ({key: value for key, value in form.items() if key & own and value} for form in (cost, aim))
        if not theirs or theirs.keys() != ours.keys():
            return None
        ratios = [-ours[key] / value for key, value in theirs.items()]
        if min(ratios) <= 0 or max(ratios) - min(ratios) > 1e-14 * max(ratios) or not _is_convex(lagrangian):
            return None
        rates[name] = ratios[0]
    return rates
