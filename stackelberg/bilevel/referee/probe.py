"""Evaluate the user's own model at chosen points. Pyomo's evaluator and finite differences are all that is used."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from stackelberg._types import Floats, Ints
from stackelberg.bilevel.model.structure import Bilevel, Player, Row, free_variables, span


def evaluate(expression: Any) -> float:
    """NaN outside a function's domain."""
    try:
        return float(pyo.value(expression, exception=False))
    except (ValueError, ArithmeticError, TypeError):
        return math.nan


class Probe:
    """A point is an array over `bilevel.variables`. Loading one changes the model, so work inside `restoring`."""

    def __init__(self, bilevel: Bilevel) -> None:
        self.bilevel, self.variables = bilevel, bilevel.variables
        self.lower, self.upper = np.array([span(*variable.bounds) for variable in self.variables]).reshape(-1, 2).T
        self.integer = np.array([not variable.is_continuous() for variable in self.variables], dtype=bool)
        self._places = ComponentMap((variable, place) for place, variable in enumerate(self.variables))
        self._used: dict[int, Ints] = {}
        given = np.array([np.nan if variable.value is None else variable.value for variable in self.variables], float)
        inside = np.clip(0, self.lower + self.reach(0) / 2, self.upper - self.reach(0) / 2)
        self.initial = np.clip(np.where(np.isnan(given), inside, given), self.lower, self.upper)
        self.initial[self.integer] = np.round(self.initial[self.integer])

    @contextmanager
    def restoring(self) -> Iterator[None]:
        saved = [variable.value for variable in self.variables]
        try:
            yield
        finally:
            for variable, number in zip(self.variables, saved, strict=True):
                variable.set_value(number, skip_validation=True)

    @contextmanager
    def holding_all_but(self, places: Ints) -> Iterator[None]:
        others = [self.variables[place] for place in np.setdiff1d(np.arange(len(self.variables)), places)]
        try:
            for variable in others:
                variable.fix()
            yield
        finally:
            for variable in others:
                variable.unfix()

    def places(self, variables: list[Any]) -> Ints:
        return np.array([self._places[variable] for variable in variables], dtype=np.int64)

    def used_by(self, row: Row) -> Ints:
        if id(row) not in self._used:
            self._used[id(row)] = self.places(free_variables(row.body))
        return self._used[id(row)]

    def load(self, values: Floats, places: Ints | None = None) -> None:
        for place, number in zip(range(len(values)) if places is None else places, values.tolist(), strict=True):
            self.variables[place].set_value(number, skip_validation=True)

    def reach(self, point: Floats | float) -> Floats:
        """What counts as a sizeable move for each variable."""
        return np.minimum(np.maximum(np.abs(point), 1), self.upper - self.lower)

    def near(self, point: Floats, factor: float, generator: np.random.Generator) -> Floats:
        """A random point within `factor` reaches; with an infinite factor, anywhere between finite bounds."""
        width = self.upper - self.lower
        radius = factor * self.reach(point) if factor < np.inf else np.where(width < 1e7, width, 10 * self.reach(point))
        drawn = generator.uniform(np.maximum(point - radius, self.lower), np.minimum(point + radius, self.upper))
        return np.where(self.integer, np.clip(np.round(drawn), np.ceil(self.lower), np.floor(self.upper)), drawn)

    def cost(self, player: Player) -> float:
        return player.sign * evaluate(player.objective.expr)

    def spread(self, player: Player, point: Floats) -> float:
        """How much a player's cost typically changes with its own choice (for the leader: with anyone's) nearby.

        The others move too, since at the point itself a follower may well be indifferent.
        """
        own = self.places(self.variables if player is self.bilevel.leader else player.variables)
        generator, changes = np.random.default_rng(0), []
        for _ in range(15):
            moved = self.near(point, 1, generator)
            self.load(moved)
            before = self.cost(player)
            self.load(point[own], own)
            changes.append(abs(self.cost(player) - before))
        self.load(point)
        finite = [change for change in changes if 0 < change < math.inf]
        return float(np.quantile(finite, 0.25)) if finite else 1.0

    def slopes(self, expression: Any, places: Ints, step: float = 1e-6) -> Floats:
        """Central differences at the loaded point, one-sided at a bound or at the edge of a domain."""
        slopes = np.zeros(len(places))
        for index, place in enumerate(places):
            variable, lower, upper = self.variables[place], self.lower[place], self.upper[place]
            centre = variable.value
            samples: list[tuple[float, float]] = []
            nudge = step * min(max(abs(centre), 1), upper - lower)
            for position in (max(centre - nudge, lower), min(centre + nudge, upper), centre):
                if len(samples) < 2:
                    variable.set_value(position, skip_validation=True)
                    samples += [(position, height)] if math.isfinite(height := evaluate(expression)) else []
            variable.set_value(centre, skip_validation=True)
            if len(samples) == 2 and samples[0][0] != samples[1][0]:
                slopes[index] = (samples[1][1] - samples[0][1]) / (samples[1][0] - samples[0][0])
        return slopes

    def row_size(self, row: Row, point: Floats) -> float:
        """How much a row changes with a sizeable move, which is what its violation is measured against."""
        centre, size = evaluate(row.body), 0.0
        for place, step in zip(self.used_by(row), self.reach(point)[self.used_by(row)] / 10, strict=True):
            variable, changes = self.variables[place], [0.0]
            here = variable.value
            for position in np.clip([here - step, here + step], self.lower[place], self.upper[place]).tolist():
                variable.set_value(position, skip_validation=True)
                changes.append(abs(evaluate(row.body) - centre))
            variable.set_value(here, skip_validation=True)
            size += 10 * max(filter(math.isfinite, changes))
        return size or 1.0

    def scales(self) -> Any:
        """Factors for objectives and constraints that are very flat or steep, as solvers' tolerances are absolute."""
        sizes = [(player.objective, self.spread(player, self.initial)) for player in self.bilevel.players]
        rows = (row for player in self.bilevel.players for row in player.rows)
        sizes += [(row.source, self.row_size(row, self.initial)) for row in rows]
        return ComponentMap((source, 1.0 if 1e-2 <= size <= 1e3 else 1 / size) for source, size in sizes)

    def violations(self, point: Floats) -> list[tuple[float, Row]]:
        """Every constraint that the point breaks, with its relative violation, the worst first."""
        self.load(point)
        found = []
        for row in (row for player in self.bilevel.players for row in player.rows):
            body = evaluate(row.body)
            if (excess := math.inf if math.isnan(body) else max(row.lower - body, body - row.upper)) > 0:
                found.append((excess / self.row_size(row, point), row))
        return sorted(found, key=lambda entry: -entry[0])
