"""Network interdiction: the leader sets up checkpoints on a few roads, and a smuggler then takes the quickest route."""

import networkx as nx
import pyomo.environ as pyo

ROADS = nx.DiGraph()
ROADS.add_weighted_edges_from(
    (f"{row}{column}", f"{row + down}{column + 1}", 2 + (5 * row + 3 * column + 4 * down) % 7)
    for row in range(3)
    for column in range(4)
    for down in (-1, 0, 1)
    if 0 <= row + down < 3
)
START, END = "10", "14"
DELAY, CHECKPOINTS = 6, 3


def build():
    roads = list(ROADS.edges)
    model = pyo.ConcreteModel()
    model.checkpoint = pyo.Var(roads, domain=pyo.Binary)
    model.budget = pyo.Constraint(expr=sum(model.checkpoint.values()) <= CHECKPOINTS)
    smuggler = model.smuggler = pyo.Block()
    flow = smuggler.flow = pyo.Var(roads, domain=pyo.NonNegativeReals)
    smuggler.balance = pyo.Constraint(
        list(ROADS),
        rule=lambda _, town: (
            sum(flow[road] for road in ROADS.out_edges(town)) - sum(flow[road] for road in ROADS.in_edges(town))
            == (town == START) - (town == END)
        ),
    )
    journey = sum((time + DELAY * model.checkpoint[i, j]) * flow[i, j] for i, j, time in ROADS.edges.data("weight"))
    smuggler.journey = pyo.Objective(expr=journey)
    model.journey = pyo.Objective(expr=journey, sense=pyo.maximize)
    return model, [smuggler]
