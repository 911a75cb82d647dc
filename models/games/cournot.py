"""A market leader sets its output first; three firms then compete in quantities."""

import pyomo.environ as pyo

CHOKE_PRICE, LEADER_COST = 100, 10
COSTS = {1: 10, 2: 12, 3: 14}


def build():
    model = pyo.ConcreteModel()
    model.output = pyo.Var(bounds=(0, CHOKE_PRICE))
    model.firm = pyo.Block(list(COSTS))
    for firm in model.firm.values():
        firm.output = pyo.Var(domain=pyo.NonNegativeReals)
    model.price = pyo.Expression(expr=CHOKE_PRICE - model.output - sum(firm.output for firm in model.firm.values()))
    for number, firm in model.firm.items():
        firm.profit = pyo.Objective(expr=(model.price - COSTS[number]) * firm.output, sense=pyo.maximize)
    model.profit = pyo.Objective(expr=(model.price - LEADER_COST) * model.output, sense=pyo.maximize)
    return model, model.firm
