"""Toll setting: the operator prices its own roads, and each group of travellers takes a cheapest path."""

import networkx as nx
import pyomo.environ as pyo

ROADS = nx.DiGraph()
ROADS.add_weighted_edges_from(
    [
        ("a", "b", 2),
        ("b", "c", 2),
        ("c", "d", 2),
        ("a", "c", 9),
        ("b", "d", 10),
        ("a", "d", 14),
        ("e", "c", 1),
        ("e", "d", 7),
    ]
)
TOLLED = [("a", "b"), ("c", "d")]
TRIPS = {("a", "d"): 3, ("e", "d"): 2, ("a", "c"): 1}


def build():
    model = pyo.ConcreteModel()
    model.toll = pyo.Var(TOLLED, bounds=(0, 20))
    model.group = pyo.Block(list(TRIPS))
    for (origin, destination), group in model.group.items():
        flow = group.flow = pyo.Var(list(ROADS.edges), bounds=(0, 1))
        group.balance = pyo.ConstraintList()
        for node in ROADS:
            leaving = sum(flow[road] for road in ROADS.out_edges(node)) - sum(
                flow[road] for road in ROADS.in_edges(node)
            )
            group.balance.add(leaving == (node == origin) - (node == destination))
        group.paid = pyo.Expression(expr=sum(model.toll[road] * flow[road] for road in TOLLED))
        group.cost = pyo.Objective(
            expr=group.paid + sum(time * flow[i, j] for i, j, time in ROADS.edges.data("weight"))
        )
    model.revenue = pyo.Objective(expr=sum(TRIPS[trip] * model.group[trip].paid for trip in TRIPS), sense=pyo.maximize)
    return model, model.group
