"""Large games with closed forms. Each gives its model, its followers and its optimum."""

import pyomo.environ as pyo


def hourly_buyer(hours):
    """One follower buys worth - price in each hour, so the best price is half the worth."""
    worth, model = [5 + hour * 7 % 11 for hour in range(hours)], pyo.ConcreteModel()
    model.price, model.buyer = pyo.Var(range(hours), bounds=(0, 20)), pyo.Block()
    use = model.buyer.use = pyo.Var(range(hours), bounds=(0, None))
    model.buyer.fuse = pyo.Constraint(expr=sum(use.values()) <= sum(worth))
    model.buyer.cost = pyo.Objective(expr=sum((model.price[t] - worth[t] + use[t] / 2) * use[t] for t in use))
    model.revenue = pyo.Objective(expr=sum(model.price[t] * use[t] for t in use), sense=pyo.maximize)
    return model, [model.buyer], sum(value**2 for value in worth) / 4


def logarithmic_buyer(goods):
    """One follower buys worth / price - 1 of each good, which costs the leader 1."""
    worth, model = [2 + good * 7 % 11 for good in range(goods)], pyo.ConcreteModel()
    model.price, model.buyer = pyo.Var(range(goods), bounds=(0.1, 20)), pyo.Block()
    use = model.buyer.use = pyo.Var(range(goods), bounds=(0, None))
    model.buyer.budget = pyo.Constraint(expr=sum(use.values()) <= sum(worth))
    model.buyer.cost = pyo.Objective(expr=sum(model.price[k] * use[k] - worth[k] * pyo.log(1 + use[k]) for k in use))
    model.profit = pyo.Objective(expr=sum((model.price[k] - 1) * use[k] for k in use), sense=pyo.maximize)
    return model, [model.buyer], sum((value**0.5 - 1) ** 2 for value in worth)


def households(count):
    """Followers that do not interact, under one price."""
    worth, model = [8 + home % 5 / 2 for home in range(count)], pyo.ConcreteModel()
    model.price, model.home = pyo.Var(bounds=(0, 20)), pyo.Block(range(count))
    for number, home in model.home.items():
        home.use = pyo.Var(bounds=(0, None))
        home.cost = pyo.Objective(expr=(model.price - worth[number] + home.use / 2) * home.use)
    model.revenue = pyo.Objective(expr=model.price * sum(home.use for home in model.home.values()), sense=pyo.maximize)
    return model, model.home, sum(worth) ** 2 / (4 * count)


def rival_firms(count):
    """Cournot followers, each of which depends on all the others."""
    model = pyo.ConcreteModel()
    model.output, model.firm = pyo.Var(bounds=(0, 100)), pyo.Block(range(count))
    for firm in model.firm.values():
        firm.output = pyo.Var(bounds=(0, None))
    margin = 90 - model.output - sum(firm.output for firm in model.firm.values())
    for firm in model.firm.values():
        firm.profit = pyo.Objective(expr=margin * firm.output, sense=pyo.maximize)
    model.profit = pyo.Objective(expr=margin * model.output, sense=pyo.maximize)
    return model, model.firm, 45**2 / (count + 1)
