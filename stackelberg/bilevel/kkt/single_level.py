"""Replace each follower by its KKT conditions, in a new single-level Pyomo model."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from stackelberg._clock import Deadline
from stackelberg.bilevel.kkt.redundancy import implied_equalities
from stackelberg.bilevel.model.expressions import Differentiable, Rebuilder, blaming, free_variables, is_number
from stackelberg.bilevel.model.gradients import gradient, is_affine_in
from stackelberg.bilevel.model.scales import Scales
from stackelberg.bilevel.model.smoothness import unsafe_logarithms
from stackelberg.bilevel.model.structure import Bilevel, Limit, Player, Row, span
from stackelberg.bilevel.stopping import require_time


class Pair(NamedTuple):
    """0 <= multiplier, complementary to 0 <= side * (variable - limit). `origin` is the user's limit, if any."""

    multiplier: Any
    variable: Any
    side: int
    limit: float
    origin: Limit | None = None

    @property
    def slack(self) -> Any:
        return self.side * (self.variable - self.limit)


class Term(NamedTuple):
    """One limit's part in a follower's Lagrangian, `-weight * (body - limit)`, where `chosen` are its own variables."""

    source: Any
    weight: Any
    body: Any
    limit: float
    chosen: list[Any]


@dataclass(frozen=True)
class Lagrangian:
    """A follower in the single-level model's variables. `rows` are all its constraints, with multipliers or not.

    `variables` are the continuous ones, which alone have first-order conditions, and `integers` the rest. `prices`
    gives the multipliers that the leader's variables stand for, by constraint.
    """

    variables: list[Any]
    integers: list[Any]
    cost: Any
    rows: list[Row]
    terms: list[Term]
    prices: Any


class SingleLevel:
    """The leader's problem over the followers' KKT points, always a minimisation. The user's model is not touched.

    `model` holds everything but complementarity, which is listed in `pairs` for a treatment to impose. Generated
    components are indexed by the names of those that they come from. `copies` are the user's variables over `unit`.

    With `fritz_john`, a follower with nonlinear constraints gets Fritz John conditions instead. Those hold at every
    best response with no constraint qualification, which a valid bound needs. `idle` limits, which are known
    never to bind, get no multiplier. `held` gives values to variables that belong to none of the players.
    """

    def __init__(
        self,
        bilevel: Bilevel,
        *,
        scales: Scales | None = None,
        fritz_john: bool = False,
        idle: Iterable[Limit] = (),
        held: Any = None,
        deadline: Deadline | None = None,
    ) -> None:
        model = self.model = pyo.ConcreteModel("single_level")
        model.variable = pyo.Var(pyo.Any, dense=False)
        model.multiplier = pyo.Var(pyo.Any, dense=False)
        model.slack = pyo.Var(pyo.Any, dense=False, bounds=(0, None))
        model.feasibility = pyo.Constraint(pyo.Any)
        model.stationarity = pyo.Constraint(pyo.Any)
        model.cut = pyo.Constraint(pyo.Any)
        self.bilevel = bilevel
        self.scales = scales or Scales(np.ones(len(bilevel.variables)), ComponentMap())
        self.pairs: list[Pair] = []
        self.broken = list(bilevel.conflicts)
        self.copies = ComponentMap()
        self.lagrangians: dict[str, Lagrangian] = {}
        self._fritz_john, self._deadline = fritz_john, deadline
        self._idle = {limit.key for limit in idle}
        self._names: dict[int, str] = {}
        leaves = ComponentMap(held.items() if held else ())
        ranges = zip(bilevel.variables, bilevel.lower, bilevel.upper, self.scales.unit.tolist(), strict=True)
        for original, lower, upper, unit in ranges:
            self.copies[original] = copy = model.variable[self._name(original)]
            copy.domain = pyo.Reals if original.is_continuous() else pyo.Integers
            copy.bounds = float(lower / unit), float(upper / unit)
            copy.set_value(None if original.value is None else float(original.value) / unit, skip_validation=True)
            leaves[original] = copy if unit == 1 else unit * copy
        self._rebuild = Rebuilder(leaves.__getitem__, Differentiable())
        model.objective = pyo.Objective(expr=self._cost(bilevel.leader))
        for row in map(self._copy_row, bilevel.leader.rows):
            self._require(row)
        for follower in bilevel.followers:
            self._add_follower(follower)

    def _name(self, component: Any) -> str:
        name = component.getname(fully_qualified=True)
        taken = name in self.model.variable and self._names.get(id(component)) != name
        return self._names.setdefault(id(component), f"{name}#{len(self._names)}" if taken else name)

    def _copy(self, source: Any, expression: Any, factor: float) -> Any:
        require_time(self._deadline)
        with blaming(source):
            copy = self._rebuild(expression)
        return copy if factor == 1 else factor * copy

    def _copy_row(self, row: Row) -> Row:
        factor = self.scales.factor(row.source)
        return Row(row.source, factor * row.lower, self._copy(row.source, row.body, factor), factor * row.upper)

    def _cost(self, player: Player) -> Any:
        return self._copy(player.objective, player.expression, player.sign * self.scales.factor(player.objective))

    def _require(self, row: Row) -> None:
        if is_number(row.body):
            margin = 1e-9 * abs(row.body)
            if not row.lower - margin <= row.body <= row.upper + margin:
                self.broken.append(f"constraint '{row.source.name}' cannot hold with the values that it is given")
        elif row.lower <= row.upper and (math.isfinite(row.lower) or math.isfinite(row.upper)):
            self.model.feasibility[self._name(row.source)] = (row.lower, row.body, row.upper)

    def _multipliers(self, source: Any, lower: float, upper: float) -> Iterator[tuple[Any, int, float]]:
        """(multiplier, side, limit) for each side of a range; side is 0 for an equality."""
        for label, side, limit in (
            [("equal", 0, lower)] if lower == upper else [("lower", 1, lower), ("upper", -1, upper)]
        ):
            if math.isfinite(limit) and (id(source), side) not in self._idle:
                multiplier = self.model.multiplier[f"{self._name(source)}:{label}"]
                multiplier.setlb(0 if side else None)
                yield multiplier, side, float(limit)

    def _add_row(self, row: Row, own: Any, terms: list[Term]) -> list[Any]:
        """Returns the sizes of the multipliers that Fritz John's normalisation counts."""
        chosen = [variable for variable in free_variables(row.body) if variable in own]
        if not chosen or row.lower == row.upper:
            self._require(row)
        if not chosen or row.lower > row.upper:
            return []
        curved, sizes = self._fritz_john and not is_affine_in(row.body, chosen), []
        for multiplier, side, limit in self._multipliers(row.source, row.lower, row.upper):
            terms.append(Term(row.source, (side or 1) * multiplier, row.body, limit, chosen))
            if curved:
                multiplier.bounds = (0 if side else -1, 1)
                sizes.append(multiplier if side else multiplier**2)
            if side:
                slack = self.model.slack[multiplier.index()]
                self.model.feasibility[multiplier.index()] = slack == side * (row.body - limit)
                self.pairs.append(Pair(multiplier, slack, 1, 0.0, Limit(row.source, side)))
        return sizes

    def _tie_prices(self, follower: Player, terms: list[Term], weight: Any) -> Any:
        """Require each price to be its constraint's multiplier. Returns those multipliers in terms of the prices."""
        weights, found = ComponentMap(), ComponentMap()
        for term in terms:
            weights.setdefault(term.source, []).append(term.weight)
        for price in (price for price in self.bilevel.prices if price.follower == follower.name):
            rate = follower.sign * self.scales.factor(follower.objective) / self.scales.factor(price.source)
            copy, unit = self.copies[price.variable], float(self.scales.unit[self.bilevel.place[price.variable]])
            found[price.source] = rate * unit * copy
            self.model.stationarity[copy.index()] = weight * found[price.source] == sum(weights.get(price.source, []))
        return found

    def _add_follower(self, follower: Player) -> None:
        continuous = [variable for variable in follower.variables if variable.is_continuous()]
        integers = [self.copies[variable] for variable in follower.variables if not variable.is_continuous()]
        variables = [self.copies[variable] for variable in continuous]
        own, rows = ComponentSet(variables), list(map(self._copy_row, follower.rows))
        terms: list[Term] = []
        curved_sizes = []
        # Where a row is implied, its multiplier can be shared out in many ways, and a leader who is paid one cares.
        priced = any(price.follower == follower.name for price in self.bilevel.prices)
        for row, implied in zip(rows, implied_equalities(rows) & (not priced), strict=True):
            require_time(self._deadline)
            curved_sizes += [] if implied else self._add_row(row, own, terms)
        for original, variable in zip(continuous, variables, strict=True):
            for multiplier, side, limit in self._multipliers(original, *span(*variable.bounds)):
                terms.append(Term(original, (side or 1) * multiplier, variable, limit, [variable]))
                if side:
                    self.pairs.append(Pair(multiplier, variable, side, limit, Limit(original, side)))
        cost = self._cost(follower)
        weight: Any = 1
        if curved_sizes:
            weight = self.model.multiplier[self._name(follower.objective)]
            weight.bounds = (0, 1)
            self.model.stationarity[weight.index()] = weight + sum(curved_sizes) == 1
        for number, argument in enumerate(unsafe_logarithms(cost)):  # their slopes would not keep them positive
            self.model.feasibility[f"{self._name(follower.objective)}:domain {number}"] = argument >= 0
        prices = self._tie_prices(follower, terms, weight) if priced else ComponentMap()
        self.lagrangians[follower.name] = Lagrangian(variables, integers, cost, rows, terms, prices)
        lagrangian = pyo.quicksum([weight * cost, *(-term.weight * term.body for term in terms)])
        for variable, slope in zip(variables, gradient(lagrangian, variables), strict=True):
            require_time(self._deadline)
            if not is_number(slope):
                self.model.stationarity[variable.index()] = slope == 0
            elif slope != 0:
                self.broken.append(
                    f"{follower.name} is unbounded: its objective improves without limit in '{variable.index()}'"
                )
