"""Replace each follower by its KKT conditions. The arithmetic is exact, so nothing here rounds."""

import functools
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.graph.gradients import gradient
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import UNIT, Fold, Node, Variable, degrees, total, variables_of, weighted
from stackelberg.bilevel.graph.numbers import MINUS_ONE, ONE, ZERO, Number, exactly, read_limit
from stackelberg.bilevel.graph.ranges import ranges, spanned
from stackelberg.bilevel.kkt.redundancy import implied_equalities
from stackelberg.bilevel.model.mpec import NOT_NEGATIVE, Constraint, Ends, Mpec, Pair, beyond
from stackelberg.bilevel.model.scales import Scales, origin_of
from stackelberg.bilevel.model.smoothness import in_exponentials, unsafe_arguments
from stackelberg.bilevel.model.structure import Bilevel, Limit, Player, Row
from stackelberg.bilevel.stopping import require_time


class ScaledRow(NamedTuple):
    source: Any
    body: Node
    ends: Ends


class Term(NamedTuple):
    """One limit's part in a follower's Lagrangian, `-weight * (body - limit)`, where `chosen` are its own variables."""

    source: Any
    weight: Node
    body: Node
    limit: Number
    chosen: list[Variable]


@dataclass(frozen=True)
class Lagrangian:
    """A follower in the single-level model's variables. `rows` are all its constraints, with multipliers or not.

    `variables` are the continuous ones, which alone have first-order conditions, and `integers` the rest. `prices`
    gives the multipliers that the leader's variables stand for, by the identity of their constraints.
    """

    variables: list[Variable]
    integers: list[Variable]
    cost: Node
    rows: list[ScaledRow]
    terms: list[Term]
    prices: dict[int, Node]


@dataclass(frozen=True, eq=False)
class SingleLevel(Mpec):
    """The leader's problem over the followers' KKT points. Each of the game's variables is origin + unit * its copy.

    The copies come first among the variables. `slacks` has each slack's least value; the rest are multipliers.
    """

    bilevel: Bilevel
    scales: Scales
    origin: Floats
    copies: list[Variable]
    slacks: dict[Variable, Node]
    lagrangians: dict[str, Lagrangian]

    def scaled(self, point: Floats) -> Floats:
        return (point - self.origin) / self.scales.unit

    def unscaled(self, values: Floats) -> Floats:
        return values[: len(self.copies)] * self.scales.unit + self.origin

    def scaled_exactly(self, values: Mapping[Variable, Interval]) -> dict[Variable, Interval]:
        return {copy: (values[variable] - origin) / unit for variable, copy, origin, unit in self._conversions}

    def unscaled_exactly(self, values: Mapping[Variable, Interval]) -> dict[Variable, Interval]:
        return {variable: values[copy] * unit + origin for variable, copy, origin, unit in self._conversions}

    @functools.cached_property
    def _conversions(self) -> list[tuple[Variable, Variable, Interval, Interval]]:
        origins, units = map(Interval.at, self.origin.tolist()), map(Interval.at, self.scales.unit.tolist())
        return list(zip(self.bilevel.variables, self.copies, origins, units, strict=True))


def _scaled(node: Node, args: list[Node]) -> Node:
    """A step of a fold. Units go into the weights, so that a sum of variables stays one."""
    if node.op != "sum":
        return in_exponentials(node, args)
    return weighted(
        (weight * term.data[0], term.args[0]) if term.op == "sum" and len(term.args) == 1 else (weight, term)
        for weight, term in zip(node.data, args, strict=True)
    )


class _Builder:
    def __init__(
        self, bilevel: Bilevel, scales: Scales, for_bound: bool, idle: Container[Limit], deadline: Deadline | None
    ) -> None:
        self._bilevel, self._scales, self._for_bound, self._deadline = bilevel, scales, for_bound, deadline
        self._idle = idle
        self._bounds: dict[Variable, Ends] = {}
        self._rows: list[Constraint] = []
        self._pairs: list[Pair] = []
        self._slacks: dict[Variable, Node] = {}
        self._copies: dict[Variable, Variable] = {}
        self._origin = origin_of(bilevel, scales.unit) if for_bound else np.zeros(len(scales.unit))
        self._rebuild = Fold(_scaled)
        numbers = np.column_stack([bilevel.lower, bilevel.upper, self._origin, scales.unit]).tolist()
        for variable, entry in zip(bilevel.variables, numbers, strict=True):
            self._add_copy(variable, *entry)
        self._ranges = ranges({copy: spanned(*ends) for copy, ends in self._bounds.items()})

    def _add_copy(self, variable: Variable, lower: float, upper: float, origin: float, unit: float) -> None:
        initial = None if variable.initial is None else (variable.initial - origin) / unit
        self._copies[variable] = copy = Variable(variable.source, variable.integer, initial)
        ends = map(read_limit, (lower, upper))
        self._bounds[copy] = Ends(*(end and (end - exactly(origin)) / exactly(unit) for end in ends))
        self._rebuild.values[variable] = unit * copy + origin if origin else unit * copy

    def build(self) -> SingleLevel:
        leader = self._bilevel.leader
        objective = self._cost(leader)
        for row in map(self._scaled_row, leader.rows):
            self._require(row)
        lagrangians = {follower.name: self._add_follower(follower) for follower in self._bilevel.followers}
        return SingleLevel(
            bounds=self._bounds,
            objective=objective,
            rows=self._rows,
            pairs=self._pairs,
            bilevel=self._bilevel,
            scales=self._scales,
            origin=self._origin,
            copies=list(self._copies.values()),
            slacks=self._slacks,
            lagrangians=lagrangians,
        )

    def _scaled_row(self, row: Row) -> ScaledRow:
        require_time(self._deadline)
        factor = exactly(self._scales.factor(row.source))
        ends = Ends(*(end and end * factor for end in map(read_limit, (row.lower, row.upper))))
        return ScaledRow(row.source, self._rebuild(row.body) * factor, ends)

    def _cost(self, player: Player) -> Node:
        require_time(self._deadline)
        cost = self._rebuild(player.expression) * (player.sign * self._scales.factor(player.objective))
        # A slope can exist where its function does not, as a logarithm's does. With no followers there are no slopes.
        if self._bilevel.followers:
            arguments = unsafe_arguments(cost + self._rebuild(player.aside), self._ranges)
            self._rows += [Constraint(f"{player.objective.name}:domain", argument) for argument in arguments]
        return cost

    def _require(self, row: ScaledRow) -> None:
        self._rows += [Constraint(row.source.name, beyond(row.body, *end), not end[0]) for end in row.ends.sides()]

    def _new(self, name: str, ends: Ends) -> Variable:
        self._bounds[variable := Variable(name)] = ends
        return variable

    def _sides(self, source: Any, ends: Ends) -> list[tuple[str, int, Number]]:
        labels = {0: "equal", 1: "lower", -1: "upper"}
        sides = (end for end in ends.sides() if (id(source), end[0]) not in self._idle)
        return [(f"{source.name}:{labels[side]}", side, limit) for side, limit in sides]

    def _add_row(self, row: ScaledRow, own: set[Variable], degree: Fold[float], terms: list[Term]) -> list[Variable]:
        """Returns the multipliers that Fritz John's normalisation counts."""
        chosen = [variable for variable in variables_of(row.body) if variable in own]
        sides = self._sides(row.source, row.ends) if chosen else []
        if not chosen or any(side == 0 for _, side, _ in sides):
            self._require(row)
        curved, counted = self._for_bound and degree(row.body) > 1, []
        for name, side, limit in sides:
            ends = Ends(ZERO, ONE) if curved else NOT_NEGATIVE if side else Ends()
            multipliers = [self._new(f"multiplier[{name}]", ends)]
            if side:
                slack = self._new(f"slack[{name}]", NOT_NEGATIVE)
                self._slacks[slack] = beyond(row.body, side, limit)
                self._rows.append(Constraint(name, slack - self._slacks[slack], equal=True))
                self._pairs.append(Pair(multipliers[0], slack, 1, (id(row.source), side)))
            elif curved:  # in two parts, so that its size is their sum
                multipliers.append(self._new(f"multiplier[{name}:negative]", ends))
                self._pairs.append(Pair(*multipliers))  # type: ignore[arg-type]
            weight = weighted(zip((MINUS_ONE if side < 0 else ONE, MINUS_ONE), multipliers, strict=False))
            terms.append(Term(row.source, weight, row.body, limit, chosen))
            counted += multipliers * curved
        return counted

    def _add_bounds(self, original: Variable, terms: list[Term]) -> None:
        copy = self._copies[original]
        for name, side, limit in self._sides(original, self._bounds[copy]):
            multiplier = self._new(f"multiplier[{name}]", NOT_NEGATIVE if side else Ends())
            terms.append(Term(original, -multiplier if side < 0 else multiplier, copy, limit, [copy]))
            if side:
                self._pairs.append(Pair(multiplier, copy, side, (id(original), side)))

    def _tie_prices(self, follower: Player, terms: list[Term], weight: Node) -> dict[int, Node]:
        """Require each price to be its constraint's multiplier. Returns those multipliers in terms of the prices."""
        weights, found = dict[int, list[Node]](), {}
        for term in terms:
            weights.setdefault(id(term.source), []).append(term.weight)
        for price in (price for price in self._bilevel.prices if price.follower == follower.name):
            rate = follower.sign * self._scales.factor(follower.objective) / self._scales.factor(price.source)
            found[id(price.source)] = multiplier = rate * self._rebuild(price.variable)
            tie = weight * multiplier - total(weights.get(id(price.source), ()))
            self._rows.append(Constraint(f"stationarity[{price.variable.name}]", tie, equal=True))
        return found

    def _add_follower(self, follower: Player) -> Lagrangian:
        continuous = [variable for variable in follower.variables if not variable.integer]
        variables = [self._copies[variable] for variable in continuous]
        own, rows = set(variables), list(map(self._scaled_row, follower.rows))
        degree, terms, counted = degrees(own), list[Term](), []
        # Where a row is implied, its multiplier can be shared out in many ways, and a leader who is paid one cares.
        priced = any(price.follower == follower.name for price in self._bilevel.prices)
        equalities = {n: row.body - limit for n, row in enumerate(rows) for side, limit in row.ends.sides() if not side}
        implied = set() if priced else implied_equalities(equalities, self._for_bound, self._deadline)
        for number, row in enumerate(rows):
            require_time(self._deadline)
            counted += [] if number in implied else self._add_row(row, own, degree, terms)
        for original in continuous:
            self._add_bounds(original, terms)
        cost, weight = self._cost(follower), UNIT
        if counted:
            weight = self._new(f"multiplier[{follower.objective.name}]", Ends(ZERO, ONE))
            self._rows.append(Constraint(f"{follower.objective.name}:sum", total([weight, *counted]) - 1, equal=True))
        prices = self._tie_prices(follower, terms, weight) if priced else {}
        lagrangian = weight * cost - total(term.weight * term.body for term in terms)
        require_time(self._deadline)
        for variable, slope in zip(variables, gradient(lagrangian, variables), strict=True):
            self._rows.append(Constraint(f"stationarity[{variable.name}]", slope, equal=True))
        integers = [self._copies[variable] for variable in follower.variables if variable.integer]
        return Lagrangian(variables, integers, cost, rows, terms, prices)


def single_level(
    bilevel: Bilevel,
    scales: Scales | None = None,
    deadline: Deadline | None = None,
    *,
    for_bound: bool = False,
    idle: Container[Limit] = (),
) -> SingleLevel:
    """`idle` limits, which are known never to bind, get no multiplier.

    With `for_bound`, no equilibrium is lost. A follower with nonlinear constraints then gets Fritz John conditions,
    which need no constraint qualification, and variables that lie far from zero are counted from their bounds.
    """
    scales = scales or Scales(np.ones(len(bilevel.variables)), {})
    return _Builder(bilevel, scales, for_bound, idle, deadline).build()
