"""A retailer sets hourly prices under a cap on their mean; households shift a fixed daily need between the hours."""

import pyomo.environ as pyo

WHOLESALE = [2.0, 5.0, 9.0, 4.0]
HABITS = {"flat": [2.0, 3.0, 4.0, 3.0], "house": [3.0, 5.0, 8.0, 4.0]}
RELUCTANCE = {"flat": 2.0, "house": 1.0}
MEAN_PRICE = 10.0


def build():
    hours = range(len(WHOLESALE))
    model = pyo.ConcreteModel()
    model.price = pyo.Var(hours, bounds=(0, 30))
    model.regulation = pyo.Constraint(expr=sum(model.price.values()) <= MEAN_PRICE * len(hours))
    model.home = pyo.Block(list(HABITS))
    for name, home in model.home.items():
        use = home.use = pyo.Var(hours, domain=pyo.NonNegativeReals)
        home.need = pyo.Constraint(expr=sum(use.values()) == sum(HABITS[name]))
        discomfort = RELUCTANCE[name] / 2 * sum((use[hour] - HABITS[name][hour]) ** 2 for hour in hours)
        home.cost = pyo.Objective(expr=discomfort + sum(model.price[hour] * use[hour] for hour in hours))
    margins = ((model.price[hour] - WHOLESALE[hour]) * home.use[hour] for hour in hours for home in model.home.values())
    model.profit = pyo.Objective(expr=sum(margins), sense=pyo.maximize)
    return model, model.home
