"""The femtocell game, to copy and change: edit a payoff, or add a constraint.

For another utility, objective, cap or SINR floor, write a formula in a scenario instead: it is proved far faster, and
compare and study take it. See docs/guide/formulas.md and models/formulas/.

Powers are in units of the circuit power, and payoffs in units of W / p_a. IPOPT does not converge in watts.
"""

import numpy as np
import pyomo.environ as pyo

import stackelberg


def build(network=None):
    network = network or stackelberg.generate(cells=4).network
    gains, circuit = network.gains, network.circuit_power
    cells = range(network.cells)
    signal = np.diag(gains)[1:] * circuit
    quiet = (network.noise[1:] + gains[0, 1:] * network.macro_power) / signal

    model = pyo.ConcreteModel()
    # A link's price, as a share of the one that silences it.
    model.price = pyo.Var(cells, bounds=(0, 1.01), initialize=0.25)
    model.cell = pyo.Block(cells)
    for k, cell in model.cell.items():
        cell.power = pyo.Var(bounds=(0, network.max_power[k] / circuit[k]), initialize=0.5)
    for k, cell in model.cell.items():
        interference = sum(gains[j + 1, k + 1] * circuit[j] / signal[k] * model.cell[j].power for j in cells if j != k)
        efficiency = pyo.log(1 + cell.power / (quiet[k] + interference)) / (1 + cell.power)
        cell.payment = pyo.Expression(expr=model.price[k] / quiet[k] * cell.power)
        cell.payoff = pyo.Objective(expr=efficiency - cell.payment, sense=pyo.maximize)
    revenue = sum(network.bandwidth / circuit[k] * model.cell[k].payment for k in cells)
    model.revenue = pyo.Objective(expr=revenue, sense=pyo.maximize)  # nat/J
    return model, model.cell
