"""Strategic bidding: a producer chooses its hourly bids, and is paid the price at which the market then clears."""

import pyomo.environ as pyo

import stackelberg

DEMAND = {"night": 90, "day": 170, "evening": 230}  # MW
RIVALS = {"wind": (60, 0), "coal": (70, 35), "gas": (60, 60), "peaker": (100, 110)}  # MW, and cost per MWh
CAPACITY, COST, PRICE_CAP = 80, 20, 150


def build():
    model = pyo.ConcreteModel()
    model.bid = pyo.Var(list(DEMAND), bounds=(0, PRICE_CAP))
    market = model.market = pyo.Block()
    market.own = pyo.Var(list(DEMAND), bounds=(0, CAPACITY))
    market.rival = pyo.Var(list(DEMAND), list(RIVALS), bounds=lambda _, hour, name: (0, RIVALS[name][0]))
    market.balance = pyo.Constraint(
        list(DEMAND), rule=lambda _, hour: market.own[hour] + sum(market.rival[hour, :]) == DEMAND[hour]
    )
    rivals_cost = sum(RIVALS[name][1] * market.rival[hour, name] for hour, name in market.rival)
    market.cost = pyo.Objective(expr=rivals_cost + sum(model.bid[hour] * market.own[hour] for hour in DEMAND))
    model.price = stackelberg.dual_of(market.balance)
    profit = sum((model.price[hour] - COST) * market.own[hour] for hour in DEMAND)
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return model, [market]
