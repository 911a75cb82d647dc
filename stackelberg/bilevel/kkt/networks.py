"""Proved bounds on the multipliers of a linear follower whose constraints are a network's.

Leave aside the limits on one variable alone. If each variable is then in at most two rows, and the rows can be scaled
so that its two coefficients cancel, the rows are nodes and the variables arcs; an arc in one row ends at the ground.
Some optimal multipliers are basic. In those, a node's is the signed sum of the costs along a path, and that of a limit
on an arc is such a sum round a cycle. A path or cycle passes each node once, and that bounds the sum.

Every best response fits any optimal multipliers, so the bound loses none, unless the leader is paid the multipliers.
"""

import dataclasses
import math
from collections import Counter
from typing import NamedTuple

import networkx as nx
from flint import fmpq

from stackelberg.bilevel.graph.gradients import gradient
from stackelberg.bilevel.graph.intervals import NOUGHT, Interval
from stackelberg.bilevel.graph.nodes import Variable, degrees, variables_of
from stackelberg.bilevel.graph.numbers import exactly
from stackelberg.bilevel.kkt.single_level import Lagrangian, SingleLevel
from stackelberg.bilevel.model.mpec import Ends

_GROUND = 0  # nodes are known by the identity of their constraints, which is never 0
_MARGIN = 1 + 1e-9  # wider than the rounding of any data, so that no tie is lost
Scales = dict[int, tuple[int, fmpq]]


class _Arc(NamedTuple):
    """`ends` has the coefficient in each node's row, and `cost` the range of the arc's cost."""

    variable: Variable
    ends: dict[int, fmpq]
    cost: Interval


def _arcs(single: SingleLevel, lagrangian: Lagrangian) -> list[_Arc] | None:
    degree = degrees(set(lagrangian.variables))
    if any(degree(part) > 1 for part in (lagrangian.cost, *(term.body for term in lagrangian.terms))):
        return None
    costs = map(single.ranges, gradient(lagrangian.cost, lagrangian.variables))
    arcs = {y: _Arc(y, {}, cost) for y, cost in zip(lagrangian.variables, costs, strict=True)}
    for term in lagrangian.terms:
        for variable, slope in zip(term.chosen, map(single.ranges, gradient(term.body, term.chosen)), strict=True):
            if not (slope.is_point and slope):
                return None
            if len(term.chosen) > 1:
                arcs[variable].ends[id(term.source)] = slope.low
    return list(arcs.values()) if all(len(arc.ends) <= 2 for arc in arcs.values()) else None


def _node_scales(arcs: list[_Arc]) -> Scales | None:
    """Each node's connected part, and the factor on its row. None if flow is gained or lost round some cycle."""
    graph = nx.Graph()
    graph.add_nodes_from(node for arc in arcs for node in arc.ends)
    graph.add_edges_from((*arc.ends, {"ends": arc.ends}) for arc in arcs if len(arc.ends) == 2)
    scales: Scales = {}
    for root in graph:
        if root not in scales:
            scales[root] = root, fmpq(1)
            for near, far in nx.bfs_edges(graph, root):
                ends = graph.edges[near, far]["ends"]
                scales[far] = root, -scales[near][1] * ends[near] / ends[far]
    for arc in arcs:
        flows = [scales[node][1] * coefficient for node, coefficient in arc.ends.items()]
        if len(flows) == 2 and sum(flows) != 0:
            return None
    return scales


def _longest_sum(arcs: list[_Arc], scales: Scales) -> Interval:
    """Each arc's cost is booked at its busier end. Passing a node adds at most the spread of what is booked there."""
    leaving = []
    for arc in (arc for arc in arcs if arc.cost):
        flows = {node: scales[node][1] * coefficient for node, coefficient in arc.ends.items()}
        leaving.append((arc.cost, flows if len(flows) == 2 else flows | {_GROUND: -sum(flows.values())}))
    busy, booked = Counter(node for _, flows in leaving for node in flows), dict[int, Interval]()
    for cost, flows in leaving:
        node = max(flows, key=busy.__getitem__)
        booked[node] = booked.get(node, NOUGHT).hull(cost / Interval.of(flows[node]))
    return sum((spread - spread for spread in booked.values()), NOUGHT)


def with_network_bounds(single: SingleLevel) -> SingleLevel:
    bounds = dict(single.bounds)
    for lagrangian in single.lagrangians.values():
        arcs = None if lagrangian.prices else _arcs(single, lagrangian)
        if arcs is None or (scales := _node_scales(arcs)) is None:
            continue
        parts: dict[int, list[_Arc]] = {}
        for arc in (arc for arc in arcs if arc.ends):
            parts.setdefault(scales[next(iter(arc.ends))][0], []).append(arc)
        longest = {part: _longest_sum(members, scales) for part, members in parts.items()}
        at_node = {node: longest[part] * Interval.of(scale) for node, (part, scale) in scales.items()}
        on_arc = {}
        for arc in arcs:
            through_nodes = (at_node[node] * Interval.of(coefficient) for node, coefficient in arc.ends.items())
            on_arc[arc.variable] = max(through_nodes, key=lambda sums: sums.magnitude, default=arc.cost)
        for term in lagrangian.terms:
            if len(term.chosen) == 1:
                sums = on_arc[term.chosen[0]] / single.ranges(gradient(term.body, term.chosen)[0])
            else:
                sums = at_node[id(term.source)]
            if math.isfinite(most := abs(sums).floats()[1] * _MARGIN):
                (multiplier,) = variables_of(term.weight)
                bounds[multiplier] = Ends(bounds[multiplier].lower or exactly(-most), exactly(most))
    return dataclasses.replace(single, bounds=bounds)
