"""What the games' bilevel Pyomo models share. Only payoffs are stated: `bilevel` derives the rest."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.radio.methods.local.ipopt import KktModel
from stackelberg.radio.model.constraints import Constraints
from stackelberg.radio.model.contract import Attempt, Proposal
from stackelberg.radio.model.problem import Problem


def weighted(weights: Floats, terms: Sequence[Any]) -> Any:
    return pyo.quicksum(weight * term for weight, term in zip(weights.tolist(), terms, strict=True) if weight)


def row_sides(
    constraints: Constraints, terms: Sequence[Any], units: Floats, usual: Floats
) -> Iterator[tuple[Any, float]]:
    """Each row's two sides, when the scaled powers are `units * terms`. They are about 1 at the powers `usual`."""
    for normal, limit in zip(constraints.normals, constraints.limits.tolist(), strict=True):
        if normal.any():
            size = max(abs(limit), float(np.maximum(-normal, 0) @ usual)) or 1.0
            yield weighted(normal * units / size, terms), limit / size


class PowerModel:
    """A continuous game but for its payoffs. Each variable is a multiple of its size at the start, as IPOPT does not
    converge in watts and raw prices. Scaled powers and prices start at `x` and `prices`.
    """

    def __init__(
        self,
        problem: Problem,
        start: Floats,
        power_unit: Floats,
        price_unit: Floats,
        x: Floats,
        prices: Floats,
        cap: Floats,
    ) -> None:
        game, cells, ceiling = problem.scaled, range(len(start)), problem.silencing_prices()
        self._problem, self._power_unit, self._price_unit = problem, power_unit, price_unit
        self.model = model = pyo.ConcreteModel("femtocell")
        model.price = pyo.Var(sorted(set(map(problem.pricing.variable, cells))))
        for k, price in model.price.items():
            most, opening = (ceiling[k] / price_unit[k], prices[k] / price_unit[k]) if price_unit[k] else (1, 1)
            price.bounds, price.value = (0, float(most) or 1), float(opening)
        self.prices = [model.price[problem.pricing.variable(k)] for k in cells]
        # Interference as variables keeps the K^2 couplings in linear rows, and the Hessian sparse.
        floor_unit = game.base + game.coupling @ start
        quiet = (game.base / floor_unit).tolist()
        model.floor = pyo.Var(cells, initialize=1.0, bounds=lambda _, k: (quiet[k] / 2, None))
        model.cell = pyo.Block(cells)
        for k, cell in model.cell.items():
            cell.power = pyo.Var(initialize=float(x[k] / power_unit[k]), bounds=(0, float(cap[k] / power_unit[k])))
        self.powers = [cell.power for cell in model.cell.values()]
        heard = [weighted(game.coupling[k] * power_unit / floor_unit[k], self.powers) for k in cells]
        model.interference = pyo.Constraint(cells, rule=lambda _, k: model.floor[k] - heard[k] == quiet[k])
        model.rules = pyo.ConstraintList()
        for side, limit in row_sides(problem.constraints, self.powers, power_unit, start):
            model.rules.add(side <= limit)

    def solve(
        self, tolerance: float, deadline: Deadline, settled: Callable[[Problem, Floats, float], Proposal | None]
    ) -> Attempt:
        """`settled` makes an equilibrium of IPOPT's scaled powers and first price, if it can."""
        kkt = KktModel(self.model, self.model.cell)
        points, iterations = kkt.solve(tolerance, deadline)
        for point in points:
            x, price = kkt.values(point, self.powers) * self._power_unit, kkt.values(point, self.prices[:1])[0]
            if np.isfinite(x).all() and (found := settled(self._problem, x, float(price * self._price_unit[0]))):
                return Attempt(found, iterations)
        return Attempt(None, iterations)
