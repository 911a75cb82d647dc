"""Restate `abs`, `max`, `min` and piecewise-linear functions exactly, with smooth rows.

Each is the largest of some pieces, and becomes a variable t with the rows t >= piece. That is exact where its owner
can only gain by lowering t. Elsewhere a binary picks the piece that t equals, which needs no big-M; for a follower's
own choice that would hide a nonconvex problem, and is refused.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core import expr as nodes

from stackelberg._errors import InputError
from stackelberg.bilevel.model.expressions import (
    Differentiable,
    Rebuilder,
    blaming,
    free_variables,
    is_number,
    nonlinear_nodes,
)
from stackelberg.bilevel.model.gradients import gradient
from stackelberg.bilevel.model.smoothness import is_defined_throughout, value_range
from stackelberg.bilevel.model.structure import Player, Row
from stackelberg.bilevel.reading.piecewise import is_largest_where, uses_ordered_sets

_KINKED = (nodes.AbsExpression, nodes.MaxExpression, nodes.MinExpression, nodes.Expr_ifExpression)


@dataclass(frozen=True, eq=False)
class Made:
    """The source of a row that was added here. It is named after the user's component."""

    name: str
    number: int

    def getname(self, **_: Any) -> str:
        return f"{self.name}#{self.number}"


class _Switch(NamedTuple):
    """A condition that holds where `excess <= 0`."""

    excess: Any


@dataclass(eq=False)
class _Kink:
    variable: Any
    pieces: list[Any]
    source: Any
    function: str
    owner: Player
    rows: list[Row]


def _is_kinked(expression: Any) -> bool:
    return any(isinstance(node, _KINKED) for node in nonlinear_nodes(expression))


def _pressures(player: Player, variables: Any, ignored: Any = ()) -> Any:
    """For each variable that the player uses, the range of what a rise in it costs: in the objective, then the rows."""
    found = ComponentMap()
    parts = [(player.expression, [player.sign], True)]
    parts += [
        (row.body, [side for side, end in ((1, row.upper), (-1, row.lower)) if math.isfinite(end)], False)
        for row in player.rows
        if row not in ignored
    ]
    for expression, sides, is_objective in parts:
        if used := [variable for variable in free_variables(expression) if variable in variables]:
            smooth = Rebuilder(lambda variable: variable, Differentiable())(expression)
            for variable, slope in zip(used, gradient(smooth, used), strict=True):
                steady = is_number(slope) or is_defined_throughout(slope)  # it may rise on both sides of a pole
                ranges = (value_range(side * slope) if steady else (-math.inf, math.inf) for side in sides)
                found.setdefault(variable, []).extend((is_objective, *ends) for ends in ranges)
    return found


class Smoothing:
    """`players` are the restated ones, `added` the new variables, and `epigraphs` the leader's t with their rows."""

    def __init__(self, players: list[Player]) -> None:
        self._scratch = pyo.ConcreteModel()
        self._scratch.largest, self._scratch.picks = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
        self._kinks: dict[int, _Kink] = {}
        self._made = 0
        self.epigraphs: list[tuple[Any, list[Any]]] = []
        self.added: list[Any] = []
        self.players = [dataclasses.replace(p, variables=list(p.variables), rows=list(p.rows)) for p in players]
        for number, player in enumerate(self.players):
            self.players[number] = self._restated(player)
        if self._kinks:
            self._finish()

    def _restated(self, player: Player) -> Player:
        own, source = ComponentSet(player.variables), player.objective

        def largest(pieces: list[Any], function: str) -> Any:
            variable = self._scratch.largest.add()
            lowest, highest = map(max, zip(*map(value_range, pieces), strict=True))
            variable.bounds = 0 if function == "abs" or lowest >= 0 else None, highest + 1e-6 * abs(highest)
            chosen = any(other in own for piece in pieces for other in free_variables(piece))
            own.update([variable] * chosen)
            self._kinks[id(variable)] = _Kink(
                variable, pieces, source, function, player if chosen else self.players[0], []
            )
            return variable

        def restate(node: Any, arguments: list[Any]) -> Any:
            if isinstance(node, nodes.InequalityExpression):
                return _Switch(arguments[0] - arguments[1])
            if isinstance(node, nodes.AbsExpression):
                return largest([arguments[0], -arguments[0]], "abs")
            if isinstance(node, nodes.MaxExpression | nodes.MinExpression):
                sign = 1 if isinstance(node, nodes.MaxExpression) else -1
                return sign * largest([sign * argument for argument in arguments], node.getname())
            if isinstance(node, nodes.Expr_ifExpression) and isinstance(arguments[0], _Switch):
                sign, pieces = self._lines_of(*arguments)
                return sign * largest(pieces, "Expr_if") if pieces else None
            return None

        rebuild = Rebuilder(lambda variable: variable, pyo, restate=restate)

        def smooth(component: Any, expression: Any) -> Any:
            nonlocal source
            with blaming(source := component):
                return rebuild(expression) if _is_kinked(expression) else expression

        player.rows[:] = [dataclasses.replace(row, body=smooth(row.source, row.body)) for row in player.rows]
        return dataclasses.replace(player, expression=smooth(player.objective, player.expression))

    def _lines_of(self, switch: _Switch, then: Any, otherwise: Any) -> tuple[int, list[Any]]:
        """A sign and pieces whose largest, times that sign, is this conditional. No pieces if there are none."""
        for side, line, rest in ((1, then, otherwise), (-1, otherwise, then)):
            others = self._kinks[id(rest)].pieces if id(rest) in self._kinks else [rest]
            for sign in (1, -1)[: 1 + (len(others) == 1)]:
                if is_largest_where(side * switch.excess, sign * line, [sign * other for other in others]):
                    return sign, [sign * piece for piece in (line, *others)]
        return 1, []

    def _row(self, kink: _Kink, lower: float, body: Any, upper: float) -> Row:
        self._made += 1
        return Row(Made(kink.source.name, self._made), lower, body, upper)

    def _finish(self) -> None:
        """The outermost first, as how an inner one is used depends on how the outer one was restated."""
        by_name = {player.name: player for player in self.players}
        everything = ComponentSet(kink.variable for kink in self._kinks.values())
        for follower in self.players[1:]:
            self._relax_piecewise_costs(follower)
        pressures = {player.name: _pressures(player, everything) for player in self.players}
        unbounded = []
        for kink in reversed(self._kinks.values()):
            owner, variable = by_name[kink.owner.name], kink.variable
            if not (users := [name for name, found in pressures.items() if variable in found]):
                continue
            kink.rows += [self._row(kink, 0, variable - piece, math.inf) for piece in kink.pieces]
            self.added.append(variable)
            owner.variables.append(variable)
            if users != [owner.name] or any(least < 0 for _, least, _ in pressures[owner.name][variable]):
                self._pick_a_piece(kink, owner)
            elif owner is self.players[0]:
                self.epigraphs.insert(0, (variable, [row.source for row in kink.rows]))
            elif all(least == most for _, least, most in pressures[owner.name][variable]):
                unbounded.append(variable)
            owner.rows.extend(kink.rows)
            inner = ComponentSet(v for piece in kink.pieces for v in free_variables(piece) if v in everything)
            for other, found in _pressures(dataclasses.replace(owner, expression=0.0, rows=kink.rows), inner).items():
                pressures[owner.name].setdefault(other, []).extend(found)
        for variable in unbounded:  # a bound that is not needed would take a share of the user's multipliers
            variable.bounds = None, None

    def _pick_a_piece(self, kink: _Kink, owner: Player) -> None:
        if owner is not self.players[0]:
            name = "this piecewise-linear function" if uses_ordered_sets(kink.source) else f"'{kink.function}'"
            raise InputError(
                f"'{kink.source.name}': {name} is not used as a convex cost or limit of {owner.name}; "
                "restate it with that follower's own binary variables"
            )
        picks = [self._scratch.picks.add() for _ in kink.pieces]
        self.added += picks
        owner.variables.extend(picks)
        picked = sum(pick * piece for pick, piece in zip(picks, kink.pieces, strict=True))
        kink.rows += [self._row(kink, 1, sum(picks), 1), self._row(kink, -math.inf, kink.variable - picked, 0)]

    def _relax_piecewise_costs(self, follower: Player) -> None:
        """y == f(x) may be y >= f(x) where f is convex and the follower always wants y lower, and the reverse."""
        own = ComponentSet(follower.variables)
        rows = [row for row in follower.rows if uses_ordered_sets(row.source) and row.lower == row.upper]
        results = [row.source.referenced_variables()[1] for row in rows]
        pressures = _pressures(follower, ComponentSet(results), rows) if rows else {}
        arguments = ComponentSet(row.source.referenced_variables()[0] for row in rows)
        for row, result in zip(rows, results, strict=True):
            found, values = pressures.get(result, []), row.source._range_pts
            if result not in own or result in arguments or sum(other is result for other in results) > 1:
                continue
            lowers = any(aim and least > 0 for aim, least, _ in found) and all(least >= 0 for _, least, _ in found)
            raises = any(aim and most < 0 for aim, _, most in found) and all(most <= 0 for _, _, most in found)
            if lowers and (result.lb is None or result.lb <= min(values)):
                follower.rows[follower.rows.index(row)] = dataclasses.replace(row, upper=math.inf)
            elif raises and (result.ub is None or result.ub >= max(values)):
                follower.rows[follower.rows.index(row)] = dataclasses.replace(row, lower=-math.inf)
