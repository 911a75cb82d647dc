"""Proved bounds on the multipliers of a linear follower whose constraints are a network's.

Leave aside the limits on one variable alone. If each variable is then in at most two rows, and the rows can be scaled
so that its two coefficients cancel, the rows are nodes and the variables arcs; an arc in one row ends at the ground.
Some optimal multipliers are basic. In those, a node's is the signed sum of the costs along a path, and that of a limit
on an arc is such a sum round a cycle. A path or cycle passes each node once, and that bounds the sum.

Every best response fits any optimal multipliers, so the bound loses none, unless the leader is paid the multipliers.
"""

import math
from collections import Counter
from typing import Any, NamedTuple

import networkx as nx
from pyomo.common.collections import ComponentMap

from stackelberg.bilevel.kkt.single_level import Lagrangian, SingleLevel
from stackelberg.bilevel.model.expressions import free_variables, is_number
from stackelberg.bilevel.model.gradients import gradient
from stackelberg.bilevel.model.smoothness import value_range

_GROUND = 0  # nodes are known by the identity of their constraints, which is never 0
_MARGIN = 1 + 1e-9


class _Arc(NamedTuple):
    """`ends` has the coefficient in each node's row, and `cost` the range of the arc's cost."""

    variable: Any
    ends: dict[int, float]
    cost: tuple[float, float]


def _arcs(lagrangian: Lagrangian) -> list[_Arc] | None:
    own = set(map(id, lagrangian.variables))
    slopes = gradient(lagrangian.cost, lagrangian.variables)
    if any(id(variable) in own for slope in slopes for variable in free_variables(slope)):
        return None
    arcs = ComponentMap(
        (y, _Arc(y, {}, value_range(slope))) for y, slope in zip(lagrangian.variables, slopes, strict=True)
    )
    for term in lagrangian.terms:
        for variable, slope in zip(term.chosen, gradient(term.body, term.chosen), strict=True):
            if not is_number(slope) or slope == 0:
                return None
            if len(term.chosen) > 1:
                arcs[variable].ends[id(term.source)] = slope
    return list(arcs.values()) if all(len(arc.ends) <= 2 for arc in arcs.values()) else None


def _node_scales(arcs: list[_Arc]) -> dict[int, tuple[int, float]] | None:
    """Each node's connected part, and the factor on its row. None if flow is gained or lost round some cycle."""
    graph = nx.Graph()
    graph.add_nodes_from(node for arc in arcs for node in arc.ends)
    graph.add_edges_from((*arc.ends, {"ends": arc.ends}) for arc in arcs if len(arc.ends) == 2)
    scales: dict[int, tuple[int, float]] = {}
    for root in graph:
        if root not in scales:
            scales[root] = root, 1.0
            for near, far in nx.bfs_edges(graph, root):
                ends = graph.edges[near, far]["ends"]
                scales[far] = root, -scales[near][1] * ends[near] / ends[far]
    for arc in arcs:
        flows = [scales[node][1] * coefficient for node, coefficient in arc.ends.items()]
        if len(flows) == 2 and abs(sum(flows)) > 1e-13 * abs(flows[0]):
            return None
    return scales


def _longest_sum(arcs: list[_Arc], scales: dict[int, tuple[int, float]]) -> float:
    """Each arc's cost is booked at its busier end. Passing a node adds at most the spread of what is booked there."""
    leaving = []
    for arc in (arc for arc in arcs if any(arc.cost)):
        flows = {node: scales[node][1] * coefficient for node, coefficient in arc.ends.items()}
        leaving.append((arc.cost, flows if len(flows) == 2 else flows | {_GROUND: -sum(flows.values())}))
    busy, booked = Counter(node for _, flows in leaving for node in flows), dict[int, list[float]]()
    for cost, flows in leaving:
        node = max(flows, key=busy.__getitem__)
        booked.setdefault(node, [0.0]).extend(end / flows[node] for end in cost)
    return sum(max(values) - min(values) for values in booked.values())


def bound_network_multipliers(single: SingleLevel) -> None:
    for lagrangian in single.lagrangians.values():
        arcs = None if lagrangian.prices else _arcs(lagrangian)
        if arcs is None or (scales := _node_scales(arcs)) is None:
            continue
        parts: dict[int, list[_Arc]] = {}
        for arc in (arc for arc in arcs if arc.ends):
            parts.setdefault(scales[next(iter(arc.ends))][0], []).append(arc)
        longest = {part: _longest_sum(members, scales) for part, members in parts.items()}
        at_node = {node: longest[part] * abs(scale) for node, (part, scale) in scales.items()}
        on_arc = ComponentMap()
        for arc in arcs:
            through_nodes = (at_node[node] * abs(coefficient) for node, coefficient in arc.ends.items())
            on_arc[arc.variable] = max(through_nodes, default=max(map(abs, arc.cost)))
        for term in lagrangian.terms:
            alone = len(term.chosen) == 1
            most = (
                on_arc[term.chosen[0]] / abs(gradient(term.body, term.chosen)[0]) if alone else at_node[id(term.source)]
            )
            if math.isfinite(most):
                (multiplier,) = free_variables(term.weight)
                multiplier.bounds = -most * _MARGIN if multiplier.lb is None else 0, most * _MARGIN
