"""Show that equations, inequalities and complementary pairs have a solution near a guess.

Doubles only choose which limits bind and which unknowns move. A wrong choice can only make the search fail.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from flint import fmpq

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.check.matrices import solve
from stackelberg.bilevel.check.newton import Values, enclose
from stackelberg.bilevel.graph.elimination import RIGHT, Echelon
from stackelberg.bilevel.graph.gradients import slopes
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import Fold, Node, Variable, degrees
from stackelberg.bilevel.graph.numbers import Number
from stackelberg.bilevel.graph.polynomials import polynomials
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.model.mpec import Ends
from stackelberg.bilevel.stopping import require_time

NEGLIGIBLE = 1e-9  # in units
_MOST_ROUNDS = 12
_SHAKES = 4
_SHARED = 12


class Rank(IntEnum):
    """Which unknowns had best move: the lower the rank, the less it changes the point."""

    SLACK = 0
    MULTIPLIER = 1
    FOLLOWER = 2
    LEADER = 3


class Unknown(NamedTuple):
    guess: fmpq
    unit: float
    rank: Rank
    ends: Ends


@dataclass(frozen=True, eq=False)
class Condition:
    """body == side * slack, where the slack is not negative; with no slack, body == 0.

    An equation that the others all but imply may miss by the data's rounding only if it is `forgivable`.
    """

    body: Node
    slack: Variable | None = None
    side: int = 1
    forgivable: bool = False
    first: bool = False


@dataclass
class System:
    """`resting` unknowns lie at their bound on that side. Of two `partners`, at least one always rests."""

    held: Values = field(default_factory=dict)
    unknowns: dict[Variable, Unknown] = field(default_factory=dict)
    conditions: list[Condition] = field(default_factory=list)
    resting: dict[Variable, int] = field(default_factory=dict)
    partners: dict[Variable, tuple[Variable, int]] = field(default_factory=dict)

    def pair(self, multiplier: Variable, variable: Variable, side: int = 1) -> None:
        self.partners[multiplier], self.partners[variable] = (variable, side), (multiplier, 1)

    def pairs_hold(self) -> bool:
        pairs = ((other, self.partners[other[0]]) for other in self.partners.values())
        return all(any(self.resting.get(variable) == side for variable, side in pair) for pair in pairs)


class _Basis(NamedTuple):
    """`spare` has the equations that got no pivot, each with what elimination left of its slopes."""

    equations: list[Condition]
    pivots: list[Variable]
    spare: dict[Condition, dict[Variable, float]]


class _Search:
    def __init__(self, system: System, deadline: Deadline) -> None:
        self._system, self._deadline, self._unknowns = system, deadline, system.unknowns
        self._units = {variable: unknown.unit for variable, unknown in system.unknowns.items()}
        self._slopes, self._degree = slopes(ranges(self._start()), self._unknowns), degrees(self._unknowns)

    def _start(self) -> Values:
        guesses = {variable: Interval.of(unknown.guess) for variable, unknown in self._unknowns.items()}
        return self._system.held | guesses | {v: Interval.of(end.value) for v, end in self._resting_ends().items()}

    def _resting_ends(self) -> dict[Variable, Number]:
        return {variable: self._unknowns[variable].ends.at(side) for variable, side in self._system.resting.items()}

    def run(self) -> Values | None:
        for _ in range(_MOST_ROUNDS):
            basis = self._choose()
            bodies = [condition.body for condition in basis.equations]
            if (values := enclose(bodies, basis.pivots, self._start(), self._units, self._deadline)) is None:
                return None
            here = ranges(values)
            if not all(here(condition.body).defined for condition in self._system.conditions):
                return None
            for condition in self._system.conditions:
                if condition.slack and condition.slack not in self._system.resting:
                    values[condition.slack] = here(condition.body) if condition.side > 0 else -here(condition.body)
            if broken := dict(self._broken(values)):
                self._system.resting |= broken
            elif not (unmet := self._unmet(basis, values, here)):
                return values if self._system.pairs_hold() else None
            elif not sum(self._release(basis.spare[c], here(c.body).sign, values) for c in unmet):
                return None
        return None

    def _broken(self, values: Values) -> Iterator[tuple[Variable, int]]:
        for variable, (*_, (lower, upper)) in self._unknowns.items():
            if lower and values[variable].low < lower.value:
                yield variable, 1
            elif upper and values[variable].high > upper.value:
                yield variable, -1

    def _choose(self) -> _Basis:
        resting, rows = self._system.resting, {}
        for condition in self._system.conditions:
            if condition.slack is None or condition.slack in resting:
                require_time(self._deadline)
                entries = ((v, slope.near * self._units[v]) for v, slope in self._slopes(condition.body).items())
                rows[condition] = {variable: entry for variable, entry in entries if np.isfinite(entry)}
        uses, basis, echelon = Counter(v for row in rows.values() for v in row), _Basis([], [], {}), Echelon()
        for condition in sorted(rows, key=lambda c: (not c.first, self._degree(c.body) > 1, len(rows[c]))):
            require_time(self._deadline)
            scale = max(map(abs, rows[condition].values()), default=0.0) or 1.0
            row = {variable: entry / scale for variable, entry in rows[condition].items()}
            row = echelon.reduced(row | ({condition.slack: -condition.side} if condition.slack else {}))
            sizes = {v: abs(entry) for v, entry in row.items() if v not in resting and abs(entry) > NEGLIGIBLE}
            if not sizes:
                basis.spare[condition] = row
                continue
            least = 1e-3 * max(sizes.values())
            uses.subtract(rows[condition].keys())
            # A column that many later rows share would fill them all.
            pivot = min(
                (variable for variable, size in sizes.items() if size >= least),
                key=lambda v: (uses[v] > _SHARED, self._unknowns[v].rank, v not in rows[condition], uses[v], -sizes[v]),
            )
            echelon.add(row, pivot)
            basis.equations.append(condition)
            basis.pivots.append(pivot)
        return basis

    def _unmet(self, basis: _Basis, values: Values, here: Fold[Interval]) -> list[Condition]:
        """The spare equations that are not shown to hold."""
        unmet = [condition for condition in basis.spare if here(condition.body)]
        if doubtful := [condition for condition in unmet if not here(condition.body).sign]:
            implied = self._implied(basis, doubtful, values)
            unmet = [condition for condition in unmet if condition not in implied]
        rounding = self._rounding(basis, [condition for condition in unmet if condition.forgivable], values, here)
        return [c for c in unmet if c not in rounding or here(c.body).magnitude > rounding[c]]

    def _implied(self, basis: _Basis, conditions: list[Condition], values: Values) -> set[Condition]:
        """Those that are, term by term, combinations of the equations that were solved."""
        expand = polynomials({v: Number(value.low) for v, value in values.items() if value.is_point})
        echelon = Echelon()

        def left_of(condition: Condition) -> dict[object, fmpq]:
            require_time(self._deadline)
            return echelon.reduced({monomial: number.value for monomial, number in expand(condition.body).items()})

        for left in filter(None, map(left_of, basis.equations)):
            echelon.add(left, next(iter(left)))
        return {condition for condition in conditions if not left_of(condition)}

    def _rounding(
        self, basis: _Basis, conditions: list[Condition], values: Values, here: Fold[Interval]
    ) -> dict[Condition, fmpq]:
        """How far other roundings of the model's long constants move these equations, once the pivots have followed."""
        found, slope = dict.fromkeys(conditions, fmpq(0)), slopes(here, set(basis.pivots))
        for draw in range(_SHAKES):
            if all(here(condition.body).magnitude <= moved for condition, moved in found.items()):
                break
            ends = {variable: Interval.of(end.shaken(draw)) for variable, end in self._resting_ends().items()}
            shaken = ranges(values | ends, lambda number, draw=draw: number.shaken(draw))  # type: ignore[misc]
            rows = [{**slope(c.body), RIGHT: here(c.body) - shaken(c.body)} for c in basis.equations]
            if (steps := solve(rows, basis.pivots, True, self._deadline)) is None:
                continue
            for condition in conditions:
                moves = (entry * steps[pivot] for pivot, entry in slope(condition.body).items())
                if (change := sum(moves, shaken(condition.body) - here(condition.body))).defined:
                    found[condition] = max(found[condition], abs(change).low)
        return found

    def _release(self, row: dict[Variable, float], residual_sign: int, values: Values) -> bool:
        """Let one resting unknown move, which can take up an equation's residual by leaving its bound."""
        system = self._system

        def may_move(variable: Variable) -> bool:
            if variable not in system.resting or row[variable] * system.resting[variable] * residual_sign >= -1e-13:
                return False
            partner, side = system.partners.get(variable, (None, 0))
            if partner is None or partner in system.resting:
                return True
            distance = abs(values[partner].near - self._unknowns[partner].ends.at(side).near)
            return distance <= NEGLIGIBLE * self._units[partner]

        chosen = min(filter(may_move, row), key=lambda v: (self._unknowns[v].rank, -abs(row[v])), default=None)
        if chosen is None:
            return False
        del system.resting[chosen]
        if chosen in system.partners:
            system.resting.setdefault(*system.partners[chosen])
        return True


def solution(system: System, deadline: Deadline) -> Values | None:
    """Intervals that hold a solution, for every unknown and all that is held. The system's `resting` is updated."""
    return _Search(system, deadline).run()
