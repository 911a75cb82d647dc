"""Restate `abs`, `max`, `min` and piecewise-linear functions with smooth rows.

Each is the largest of some pieces, and becomes a variable t with the rows t >= piece. That loses no equilibrium where
its owner can only gain by lowering t. Elsewhere a binary picks the piece that t equals, which needs no big-M; for a
follower's own choice that would hide a nonconvex problem, and is refused.
"""

import dataclasses
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.bilevel.graph.gradients import gradient
from stackelberg.bilevel.graph.intervals import BOTTOM, TOP, Interval
from stackelberg.bilevel.graph.nodes import NOTHING, Fold, Node, Variable, rebuilt, total, variables_of
from stackelberg.bilevel.graph.numbers import ONE, ZERO
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.model.smoothness import has_kink
from stackelberg.bilevel.model.structure import Bilevel, Kink, Player, Row
from stackelberg.bilevel.model.terms import with_own_terms
from stackelberg.bilevel.reading.piecewise import uses_ordered_sets


@dataclass(frozen=True, eq=False)
class Made:
    """The source of a row that was added here. It is named after the user's component."""

    name: str
    number: int


class _Found(NamedTuple):
    kink: Kink
    source: Any
    function: str
    owner: int


class _Pressure(NamedTuple):
    """The range of what a rise in a variable costs a player, in its objective or in one side of a row."""

    in_objective: bool
    slope: Interval


def kink_bounds(kink: Node, reach: Fold[Interval]) -> tuple[float, float]:
    """Eased, so that they do not bind where the kink's own rows do."""
    lowest, highest = reach(kink).floats()
    return 0.0 if lowest >= 0 else -math.inf, highest + 1e-6 * abs(highest)


class _Smoothing:
    def __init__(self, stated: Bilevel) -> None:
        self._ranges, self._found, self._made = ranges(stated.box), list[_Found](), 0
        self.bounds = dict(zip(stated.variables, zip(stated.lower, stated.upper, strict=True), strict=True))
        self.players = [self._restated(number, player) for number, player in enumerate(stated.players)]
        self.kinks = tuple(found.kink for found in self._found)
        self._finish()

    def _restated(self, number: int, player: Player) -> Player:
        own, source = set(player.variables), player.objective

        def step(node: Node, args: list[Node]) -> Node:
            if node.op != "max":
                return rebuilt(node, args)
            variable = Variable(f"largest[{len(self._found) + 1}]")
            self.bounds[variable] = kink_bounds(rebuilt(node, args), self._ranges)
            self._ranges.values[variable] = Interval.between(*self.bounds[variable])
            chosen = not own.isdisjoint(variables_of(*args))
            own.update([variable] * chosen)
            self._found.append(_Found(Kink(variable, args, []), source, node.data, number if chosen else 0))
            return variable

        smooth, rows = Fold(step), []
        for row in player.rows:
            source = row.source
            rows.append(dataclasses.replace(row, body=smooth(row.body)))
        source = player.objective
        expression = smooth(player.expression)
        return dataclasses.replace(player, variables=list(player.variables), expression=expression, rows=rows)

    def _pressures(
        self, player: Player, variables: Container[Node], ignored: Container[Row] = ()
    ) -> dict[Variable, list[_Pressure]]:
        found: dict[Variable, list[_Pressure]] = {}
        parts = [(player.expression, [player.sign], True)]
        parts += [
            (row.body, [side for side, end in ((1, row.upper), (-1, row.lower)) if math.isfinite(end)], False)
            for row in player.rows
            if row not in ignored
        ]
        for expression, sides, in_objective in parts:
            used = [variable for variable in variables_of(expression) if variable in variables]
            for variable, slope in zip(used, map(self._ranges, gradient(expression, used)), strict=True):
                slope = slope if slope.defined else Interval(BOTTOM, TOP)  # it may rise on both sides of a pole
                pressures = (_Pressure(in_objective, slope if side > 0 else -slope) for side in sides)
                found.setdefault(variable, []).extend(pressures)
        return found

    def _row(self, found: _Found, lower: float, body: Node, upper: float) -> Row:
        self._made += 1
        return Row(Made(found.source.name, self._made), lower, body, upper)

    def _finish(self) -> None:
        """The outermost first, as how an inner one is used depends on how the outer one was restated."""
        everything = {kink.variable for kink in self.kinks}
        for follower in self.players[1:]:
            self._relax_piecewise_costs(follower)
        pressures = [self._pressures(player, everything) for player in self.players]
        for found in reversed(self._found):
            owner, variable = self.players[found.owner], found.kink.variable
            users = [number for number, used in enumerate(pressures) if variable in used]
            rows = [self._row(found, 0, variable - piece, math.inf) for piece in found.kink.pieces]
            owner.variables.append(variable)
            slopes = [pressure.slope for pressure in pressures[found.owner].get(variable, ())]
            if users not in ([], [found.owner]) or any(slope.low < 0 for slope in slopes):
                rows += self._pick_a_piece(found, owner)
            elif found.owner and all(slope.is_point for slope in slopes):
                self.bounds[variable] = -math.inf, math.inf  # a needless bound would take a share of the multipliers
            owner.rows.extend(rows)
            through_rows = self._pressures(dataclasses.replace(owner, expression=NOTHING, rows=rows), everything)
            for inner, more in through_rows.items():
                pressures[found.owner].setdefault(inner, []).extend(more)

    def _pick_a_piece(self, found: _Found, owner: Player) -> list[Row]:
        if found.owner:
            name = "this piecewise-linear function" if uses_ordered_sets(found.source) else f"'{found.function}'"
            raise InputError(
                f"'{found.source.name}': {name} is not used as a convex cost or limit of {owner.name}; "
                "restate it with that follower's own binary variables"
            )
        variable, pieces, picks = found.kink
        picks += [Variable(f"{variable.name}:{number}", integer=True) for number in range(len(pieces))]
        self.bounds |= dict.fromkeys(picks, (0.0, 1.0))
        self._ranges.values |= dict.fromkeys(picks, Interval.between(0.0, 1.0))
        owner.variables.extend(picks)
        picked = total(pick * piece for pick, piece in zip(picks, pieces, strict=True))
        return [self._row(found, 1, total(picks), 1), self._row(found, -math.inf, variable - picked, 0)]

    def _relax_piecewise_costs(self, follower: Player) -> None:
        """y == f(x) may be y >= f(x) where f is convex and the follower always wants y lower, and the reverse."""
        own = {id(variable.source): variable for variable in follower.variables}
        rows = [row for row in follower.rows if uses_ordered_sets(row.source) and row.lower == row.upper]
        results = [own.get(id(row.source.referenced_variables()[1])) for row in rows]
        arguments = {own.get(id(row.source.referenced_variables()[0])) for row in rows}
        pressures = self._pressures(follower, set(filter(None, results)), rows) if rows else {}
        for row, result in zip(rows, results, strict=True):
            if result is None or result.integer or result in arguments or results.count(result) > 1:
                continue
            found, values, (lower, upper) = pressures.get(result, []), row.source._range_pts, self.bounds[result]
            aims = {slope.sign for in_objective, slope in found if in_objective}
            if 1 in aims and all(slope.low >= 0 for _, slope in found) and lower <= min(values):
                follower.rows[follower.rows.index(row)] = dataclasses.replace(row, upper=math.inf)
            elif -1 in aims and all(slope.high <= 0 for _, slope in found) and upper >= max(values):
                follower.rows[follower.rows.index(row)] = dataclasses.replace(row, lower=-math.inf)


def smoothed(stated: Bilevel) -> Bilevel:
    """The game that the searches and the bounds work on: with no kinks, and each follower's own terms apart."""
    game, parts = stated, [*(player.expression for player in stated.players), *(row.body for row in stated.rows)]
    if has_kink(*parts):
        smoothing = _Smoothing(stated)
        leader, *followers = smoothing.players
        lower, upper = np.array([smoothing.bounds[v] for player in smoothing.players for v in player.variables]).T
        game = dataclasses.replace(
            stated, leader=leader, followers=followers, lower=lower, upper=upper, kinks=smoothing.kinks
        )
    return dataclasses.replace(game, followers=list(map(with_own_terms, game.followers)))


def with_kinks(game: Bilevel, values: Mapping[Variable, Interval]) -> dict[Variable, Interval]:
    """The point of a smoothed game that stands for this point of the stated one."""
    evaluate = ranges(values)
    for variable, pieces, picks in game.kinks:
        evaluate.values[variable] = evaluate(Node("max", tuple(pieces)))
        largest = max(range(len(pieces)), key=lambda place: evaluate(pieces[place]).high)
        for place, pick in enumerate(picks):
            evaluate.values[pick] = Interval.of((ONE if place == largest else ZERO).value)
    return {variable: evaluate.values[variable] for variable in game.variables}
