"""Replace each follower by its KKT conditions, in a new single-level Pyomo model."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.repn import generate_standard_repn

from stackelberg._errors import InputError, one_line
from stackelberg._types import Floats
from stackelberg.bilevel.model.expressions import Rebuilder
from stackelberg.bilevel.model.structure import Bilevel, Player, Row, free_variables, span


class Pair(NamedTuple):
    """0 <= multiplier, complementary to 0 <= side * (variable - limit)."""

    multiplier: Any
    variable: Any
    side: int
    limit: float

    @property
    def slack(self) -> Any:
        return self.side * (self.variable - self.limit)


class _Differentiable:
    """Pyomo's functions, with those that its symbolic differentiation lacks written in terms of the others."""

    def __getattr__(self, name: str) -> Any:
        return {
            "sinh": lambda x: (pyo.exp(x) - pyo.exp(-x)) / 2,
            "cosh": lambda x: (pyo.exp(x) + pyo.exp(-x)) / 2,
            "tanh": lambda x: 1 - 2 / (pyo.exp(2 * x) + 1),
            "asinh": lambda x: pyo.log(x + pyo.sqrt(x**2 + 1)),
            "acosh": lambda x: pyo.log(x + pyo.sqrt(x**2 - 1)),
            "atanh": lambda x: pyo.log((1 + x) / (1 - x)) / 2,
        }.get(name) or getattr(pyo, name)


class SingleLevel:
    """The leader's problem over the followers' KKT points, always a minimisation. The user's model is not touched.

    `model` holds everything but complementarity, which is listed in `pairs` for a treatment to impose.
    Generated components are indexed by the names of those that they come from.

    With `fritz_john`, a follower with nonlinear constraints gets Fritz John conditions instead. Those hold at
    every best response with no constraint qualification, which a valid bound needs. `scales` maps objectives and
    constraints to factors on them.
    """

    def __init__(self, bilevel: Bilevel, *, scales: Any = None, fritz_john: bool = False) -> None:
        model = self.model = pyo.ConcreteModel("single_level")
        model.variable = pyo.Var(pyo.Any, dense=False)
        model.multiplier = pyo.Var(pyo.Any, dense=False)
        model.slack = pyo.Var(pyo.Any, dense=False, bounds=(0, None))
        model.feasibility = pyo.Constraint(pyo.Any)
        model.stationarity = pyo.Constraint(pyo.Any)
        model.cut = pyo.Constraint(pyo.Any)
        self.pairs: list[Pair] = []
        self.broken: list[str] = []
        self.copies = ComponentMap()
        self._sensitivities = ComponentMap()
        self._fritz_john = fritz_john
        self._scales = scales or ComponentMap()
        self._names: dict[int, str] = {}
        for original in bilevel.variables:
            self.copies[original] = copy = model.variable[self._name(original)]
            copy.domain = pyo.Reals if original.is_continuous() else pyo.Integers
            copy.bounds = original.bounds
            copy.set_value(original.value, skip_validation=True)
            low, high = span(*original.bounds)
            if low > high:
                self.broken.append(f"the bounds of '{original.name}' cross: {low:g} is above {high:g}")
        self._rebuild = Rebuilder(self.copies.__getitem__, _Differentiable())
        leader = bilevel.leader
        model.objective = pyo.Objective(expr=self._cost(leader))
        for row in map(self._copy_row, leader.rows):
            self._require(row)
        for follower in bilevel.followers:
            self._add_follower(follower)

    def _name(self, component: Any) -> str:
        name = component.getname(fully_qualified=True)
        taken = name in self.model.variable and self._names.get(id(component)) != name
        return self._names.setdefault(id(component), f"{name}#{len(self._names)}" if taken else name)

    def copy(self, source: Any, expression: Any) -> Any:
        try:
            return self._rebuild(expression)
        except (ValueError, ArithmeticError, TypeError) as error:
            raise InputError(f"'{source.name}': {one_line(error)}") from None

    def _copy_row(self, row: Row) -> Row:
        scale, body = self._scales.get(row.source, 1), self.copy(row.source, row.body)
        return Row(row.source, scale * row.lower, body if scale == 1 else scale * body, scale * row.upper)

    def _factor(self, player: Player) -> float:
        return player.sign * self._scales.get(player.objective, 1.0)

    def _cost(self, player: Player) -> Any:
        return self._factor(player) * self.copy(player.objective, player.objective.expr)

    def add_cut(self, follower: Player, choice: Sequence[float] | Floats) -> None:
        """Require the follower to do at least as well as it would with this choice."""
        held = ComponentMap(zip(follower.variables, map(float, choice), strict=True))
        rebuild = Rebuilder(lambda variable: held.get(variable, self.copies[variable]), _Differentiable())
        excess = self._cost(follower) - self._factor(follower) * rebuild(follower.objective.expr)
        if free_variables(excess):
            self.model.cut[f"cut {len(self.model.cut)}"] = excess <= 0

    def _require(self, row: Row) -> None:
        body = row.body
        if isinstance(body, int | float) or row.lower > row.upper:
            if row.lower > row.upper or not row.lower - 1e-9 <= body <= row.upper + 1e-9:
                self.broken.append(f"constraint '{row.source.name}' cannot hold with the values that it is given")
        elif math.isfinite(row.lower) or math.isfinite(row.upper):
            self.model.feasibility[self._name(row.source)] = (row.lower, body, row.upper)

    def _multipliers(self, source: Any, lower: float, upper: float, factor: float) -> list[tuple[Any, int, float]]:
        """(multiplier, side, limit) for each side of a range; side is 0 for an equality."""
        sides = [("equal", 0, lower)] if lower == upper else [("lower", 1, lower), ("upper", -1, upper)]
        found = []
        for label, side, limit in sides:
            if math.isfinite(limit):
                multiplier = self.model.multiplier[f"{self._name(source)}:{label}"]
                multiplier.setlb(0 if side else None)
                found.append((multiplier, side, limit))
        rate = self._scales.get(source, 1) / factor
        self._sensitivities[source] = sum((side or 1) * rate * multiplier for multiplier, side, _ in found)
        return found

    def _add_follower(self, follower: Player) -> None:
        own = ComponentSet(self.copies[variable] for variable in follower.variables)
        constraint_terms, curved_multipliers, factor = [], [], self._factor(follower)
        rows = [self._copy_row(row) for row in follower.rows]
        for row, implied in zip(rows, _implied_equalities(rows), strict=True):
            body = row.body
            chosen = [variable for variable in free_variables(body) if variable in own]
            self._sensitivities[row.source] = 0.0
            if implied:
                continue
            if not chosen or row.lower >= row.upper:
                self._require(row)
            if not chosen or row.lower > row.upper:
                continue
            curved = self._fritz_john and any(
                variable in own for slope in _gradient(body, chosen) for variable in free_variables(slope)
            )
            for multiplier, side, limit in self._multipliers(row.source, row.lower, row.upper, factor):
                constraint_terms.append(-(side or 1) * multiplier * body)
                if curved:
                    multiplier.bounds = (0 if side else -1, 1)
                    curved_multipliers.append(multiplier if side else multiplier**2)
                if side:
                    slack = self.model.slack[multiplier.index()]
                    self.model.feasibility[multiplier.index()] = slack == side * (body - limit)
                    self.pairs.append(Pair(multiplier, slack, 1, 0.0))
        for original in follower.variables:
            variable = self.copies[original]
            for multiplier, side, limit in self._multipliers(original, *span(*original.bounds), factor):
                constraint_terms.append(-(side or 1) * multiplier * variable)
                if side:
                    self.pairs.append(Pair(multiplier, variable, side, limit))
        cost = self._cost(follower)
        if curved_multipliers:
            weight = self.model.multiplier[self._name(follower.objective)]
            weight.bounds = (0, 1)
            self.model.stationarity[weight.index()] = weight + sum(curved_multipliers) == 1
            cost = weight * cost
        for variable, slope in zip(own, _gradient(cost + sum(constraint_terms), list(own)), strict=True):
            if free_variables(slope):
                self.model.stationarity[variable.index()] = slope == 0
            elif slope != 0:
                self.broken.append(
                    f"{follower.name} is unbounded: its objective improves without limit in '{variable.index()}'"
                )

    def multipliers(self) -> dict[str, float]:
        """At the model's current values: the rate at which a follower's objective changes as a limit is raised."""
        return {source.name: float(pyo.value(rate)) for source, rate in self._sensitivities.items()}


def _implied_equalities(rows: list[Row]) -> list[bool]:
    """Linear equalities that follow from the others, as one node's flow balance does. IPOPT crawls on them."""
    forms = {
        index: generate_standard_repn(row.body - row.lower)
        for index, row in enumerate(rows)
        if row.lower == row.upper and free_variables(row.body) and row.body.polynomial_degree() == 1
    }
    columns = {
        key: at for at, key in enumerate(dict.fromkeys(id(v) for form in forms.values() for v in form.linear_vars))
    }
    implied, basis = [False] * len(rows), np.zeros((0, len(columns) + 1))
    for index, form in forms.items():
        vector = np.zeros(len(columns) + 1)
        vector[[*(columns[id(variable)] for variable in form.linear_vars), -1]] = [*form.linear_coefs, form.constant]
        rest = vector - (basis @ vector) @ basis
        rest -= (basis @ rest) @ basis
        implied[index] = bool(np.linalg.norm(rest) <= 1e-13 * np.linalg.norm(vector[:-1]))
        if not implied[index]:
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return implied


def _gradient(expression: Any, variables: list[Any]) -> list[Any]:
    if isinstance(expression, int | float) or not variables:
        return [0.0] * len(variables)
    return list(differentiate(expression, wrt_list=variables, mode=Modes.reverse_symbolic))
