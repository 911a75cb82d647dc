"""Strong duality, as extra rows that every KKT point meets and that make relaxations far tighter.

Multiply each of a follower's stationarity conditions by its variable, and add them. Where a constraint g is affine in
the follower's variables y, complementarity turns its term into one without y:

    y . grad f(x, y) = sum over limits of weight * (limit - g(x, 0))

The products of prices and quantities on the left are those that the leader earns. There is a row for each group of
variables that constraints tie together.
"""

from typing import Any

import networkx as nx
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from stackelberg._clock import Deadline
from stackelberg.bilevel.kkt.gradients import gradient, is_affine_in
from stackelberg.bilevel.kkt.single_level import Lagrangian, SingleLevel, Term
from stackelberg.bilevel.model.expressions import Rebuilder, free_variables
from stackelberg.bilevel.stopping import require_time


def add_duality(single: SingleLevel, deadline: Deadline | None = None) -> None:
    for lagrangian in single.lagrangians.values():
        require_time(deadline)
        if all(is_affine_in(term.body, term.chosen) for term in lagrangian.terms):
            for name, terms in _groups(lagrangian, deadline).items():
                if free_variables(total := pyo.quicksum(terms)):
                    single.model.cut[f"duality of {name}"] = total == 0


def _without_own(term: Term) -> Any:
    own = ComponentSet(term.chosen)
    return Rebuilder(lambda variable: 0.0 if variable in own else variable, pyo)(term.body)


def _groups(lagrangian: Lagrangian, deadline: Deadline | None) -> dict[str, list[Any]]:
    ties = nx.utils.UnionFind()
    for term in lagrangian.terms:
        ties.union(*(variable.index() for variable in term.chosen))
    groups: dict[str, list[Any]] = {}
    for variable, slope in zip(lagrangian.variables, gradient(lagrangian.cost, lagrangian.variables), strict=True):
        groups.setdefault(ties[variable.index()], []).append(variable * slope)
    for term in lagrangian.terms:
        require_time(deadline)
        rest = 0.0 if term.body is term.chosen[0] else _without_own(term)
        groups[ties[term.chosen[0].index()]].append(term.weight * (rest - term.limit))
    return groups
