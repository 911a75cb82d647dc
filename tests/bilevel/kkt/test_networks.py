"""Interdiction of flows, whose proof needs bounds on the follower's multipliers."""

import itertools

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import stackelberg as sb
from stackelberg.bilevel.kkt.networks import with_network_bounds
from stackelberg.bilevel.kkt.single_level import single_level
from stackelberg.bilevel.reading.players import read_model


def flow_game(seed, most_flow, gain=1.0):
    """The leader shuts two arcs. Each flow and each row has a unit of its own, and the optimum is enumerated."""
    rng, graph = np.random.default_rng(seed), nx.gnm_random_graph(6, 14, seed=seed, directed=True)
    for arc in graph.edges:
        graph.edges[arc].update(capacity=int(rng.integers(1, 9)), weight=int(rng.integers(1, 9)))
    graph.add_edge(0, 5, capacity=3, weight=40)
    arcs, model = [arc for arc in graph.edges if arc != (0, 5)], pyo.ConcreteModel()
    model.shut, model.f = pyo.Var(arcs, domain=pyo.Binary), pyo.Block()
    model.budget = pyo.Constraint(expr=sum(model.shut.values()) <= 2)
    model.f.sent, model.f.rows = pyo.Var(list(graph.edges), bounds=(0, None)), pyo.ConstraintList()
    flow = {arc: model.f.sent[arc] * 10 ** rng.uniform(-6, 6) for arc in graph.edges}
    for i, j, capacity in graph.edges.data("capacity"):
        model.f.rows.add(flow[i, j] <= capacity * (1 - (model.shut[i, j] if (i, j) in arcs else 0)))
    net = {n: sum(flow[a] for a in graph.out_edges(n)) - gain * sum(flow[a] for a in graph.in_edges(n)) for n in graph}
    for node in range(1, 5) if most_flow else range(6):
        scale = 10 ** rng.uniform(-6, 6)
        model.f.rows.add(scale * net[node] == scale * 3 * ((node == 0) - (node == 5)))
    cost = -net[0] if most_flow else sum(weight * flow[i, j] for i, j, weight in graph.edges.data("weight"))
    model.f.cost, model.harm = pyo.Objective(expr=cost), pyo.Objective(expr=cost, sense=pyo.maximize)
    nx.set_node_attributes(graph, {0: -3, 5: 3}, "demand")
    views = (nx.restricted_view(graph, [], shut) for shut in itertools.combinations(arcs, 2))
    return model, max(-nx.maximum_flow_value(g, 0, 5) if most_flow else nx.min_cost_flow_cost(g) for g in views)


@pytest.mark.parametrize("most_flow", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_interdiction_matches_enumeration(seed, most_flow):
    model, optimum = flow_game(seed, most_flow)
    result = sb.solve_bilevel(model, [model.f])
    assert result.status == "optimal" and result.objective == pytest.approx(optimum) and "max-min" in result.method


@pytest.mark.parametrize("gain", [1.0, 0.9])
def test_only_a_true_network_gets_bounds(gain):
    model, _ = flow_game(0, True, gain)
    single = with_network_bounds(single_level(read_model(model, [model.f]), for_bound=True))
    multipliers = single.bounds.keys() - single.copies - single.slacks.keys()
    assert {single.bounds[multiplier].upper is not None for multiplier in multipliers} == {gain == 1}
