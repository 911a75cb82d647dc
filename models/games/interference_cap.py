"""Rate-maximising femtocells, priced under a cap on their total interference (Kang, Zhang and Motani, 2012).

This is their sparse case, in which femtocells do not hear each other.
"""

import pyomo.environ as pyo

VALUE = [1.0, 1.0, 2.0, 1.0]  # of a nat of rate
DIRECT = [1.0, 0.8, 0.5, 0.2]  # gain over noise
TO_MACRO = [0.1, 0.3, 0.5, 1.0]
CAP = 1.0


def build():
    cells = range(len(VALUE))
    model = pyo.ConcreteModel()
    model.price = pyo.Var(cells, bounds=lambda _, k: (0, 2 * VALUE[k] * DIRECT[k] / TO_MACRO[k]))
    model.cell = pyo.Block(cells)
    for k, cell in model.cell.items():
        cell.power = pyo.Var(domain=pyo.NonNegativeReals, initialize=1)
        cell.interference = pyo.Expression(expr=TO_MACRO[k] * cell.power)
        rate = pyo.log(1 + DIRECT[k] * cell.power)
        cell.payoff = pyo.Objective(expr=VALUE[k] * rate - model.price[k] * cell.interference, sense=pyo.maximize)
    model.cap = pyo.Constraint(expr=sum(model.cell[k].interference for k in cells) <= CAP)
    model.revenue = pyo.Objective(
        expr=sum(model.price[k] * model.cell[k].interference for k in cells), sense=pyo.maximize
    )
    return model, model.cell
