"""Compare a follower's choice with others exactly: with all of those in a box, or with one that may be better."""

import functools
import operator
from collections.abc import Callable

from flint import fmpq

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.check.conditions import Choice, Pressed
from stackelberg.bilevel.check.convexity import Convexity
from stackelberg.bilevel.check.matrices import Matrix, add_entry, is_semidefinite
from stackelberg.bilevel.check.newton import Values
from stackelberg.bilevel.graph.gradients import Slopes, gradient, slopes
from stackelberg.bilevel.graph.intervals import NOUGHT, TOP, End, Interval, is_finite
from stackelberg.bilevel.graph.nodes import Fold, Node, Variable, rebuilt, total
from stackelberg.bilevel.graph.numbers import Number
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.model.smoothness import has_kink
from stackelberg.bilevel.model.structure import Player

_SHAKES = 4
_STIFFNESSES = (16, 2**20)


def is_better(follower: Player, rival: Values, point: Values) -> bool:
    """Whether the follower gains by the rival choice, and by more than the rounding of its data explains.

    A gain too small to tell from zero counts if it is surely no loss. This can only refuse a point, never prove one.
    """

    def gain(value: Callable[[Number], fmpq]) -> Interval:
        change = ranges(rival, value)(follower.expression) - ranges(point, value)(follower.expression)
        return -change if follower.sign > 0 else change

    if (stated := gain(lambda number: number.value)).low <= 0:
        return stated.high > 0 and _falls_all_the_way(follower, rival, point)
    shaken = (gain(operator.methodcaller("shaken", draw)) for draw in range(_SHAKES))
    return all(abs(other - stated).low < stated.low for other in shaken)


def _falls_all_the_way(follower: Player, rival: Values, point: Values) -> bool:
    """A cost that has levelled off, like tanh(600), has lost its digits, but its slope has not."""
    moves = {v: rival[v] - point[v] for v in follower.variables if rival[v] is not point[v]}
    if (first := _smooth_gradient(follower.sign * follower.expression, list(moves))) is None:
        return False
    reach = ranges(point | {variable: point[variable].hull(rival[variable]) for variable in moves})
    change = sum((reach(slope) * move for slope, move in zip(first, moves.values(), strict=True)), NOUGHT)
    return reach(follower.expression).defined and change.defined and change.low < 0 and change.high <= 0


class Anchor:
    """A stationary choice. Every feasible choice costs at least its Lagrangian, which is level here."""

    def __init__(self, follower: Player, choice: Choice, deadline: Deadline) -> None:
        assert choice.pressed is not None
        self._follower, self.values, self._pressed, self._deadline = follower, choice.values, choice.pressed, deadline
        self._terms = [(Interval.of(fmpq(follower.sign)), follower.expression)]
        self._terms += [(-limit.multiplier, limit.slack) for limit in self._pressed]
        self._weights = {Variable("weight"): weight for weight, _ in self._terms}

    def _over(self, box: Values) -> tuple[Fold[Interval], list[Variable]] | None:
        """Ranges over the box and the choice, and the variables that vary there. None if an integer does."""
        hull = {variable: reach.hull(self.values[variable]) for variable, reach in box.items()}
        moving = [variable for variable, reach in hull.items() if not reach.is_point]
        return None if any(v.integer for v in moving) else (ranges(self.values | hull | self._weights), moving)

    def is_convex_on(self, box: Values) -> bool:
        """Whether the rules of composition show that no choice in the box is better."""
        if (found := self._over(box)) is None:
            return False
        return Convexity(found[0], set(found[1]), self._deadline).holds_for(self._terms)

    @functools.cached_property
    def _lagrangian(self) -> Node:
        return total(weight * node for weight, (_, node) in zip(self._weights, self._terms, strict=True))

    @functools.cached_property
    def _gradient(self) -> list[Node] | None:
        return _smooth_gradient(self._lagrangian, self._follower.variables)

    def is_least_on(self, box: Values) -> bool:
        """Whether ranges of second derivatives show that no choice in the box is better.

        A move d adds d H d / 2 to the Lagrangian, and the cost adds each multiplier times its slack s to that. Where s
        is at most S, that is at least the multiplier times s^2 / S, and s is a slope of the slack times d.
        """
        if (found := self._over(box)) is None:
            return False
        reach, moving = found
        if Convexity(reach, set(moving), self._deadline).holds_for(self._terms):
            return True
        plain = Fold(functools.partial(_without_idle_kinks, reach))
        first = self._gradient or _smooth_gradient(plain(self._lagrangian), self._follower.variables)
        if first is None or not reach(self._lagrangian).defined:
            return False
        slope = slopes(reach, set(moving))
        rows = dict(zip(self._follower.variables, first, strict=True))
        hessian = {variable: slope(rows[variable]) for variable in moving}
        if not all(reach(rows[v]).defined and all(e.defined for e in row.values()) for v, row in hessian.items()):
            return False
        walls = [(self._stiffest(limit, reach), slope(plain(limit.slack))) for limit in self._pressed]
        return any(is_semidefinite(_stiffened(hessian, walls, most), self._deadline) for most in _STIFFNESSES)

    @staticmethod
    def _stiffest(limit: Pressed, reach: Fold[Interval]) -> End:
        room = reach(limit.slack).high
        return TOP if limit.equal or room <= 0 else 2 * limit.multiplier.low / room if is_finite(room) else fmpq(0)


def _without_idle_kinks(reach: Fold[Interval], node: Node, args: list[Node]) -> Node:
    if node.op == "max":
        for piece in args:
            if all(other is piece or reach(piece - other).low >= 0 for other in args):
                return piece
    return rebuilt(node, args)


def _smooth_gradient(node: Node, variables: list[Variable]) -> list[Node] | None:
    return None if has_kink(node) else gradient(node, variables)


def _stiffened(hessian: Matrix, walls: list[tuple[End, Slopes]], most: int) -> Matrix:
    """A wall is made no stiffer than `most` times the curvature beside it, since its slopes' widths grow with it."""
    matrix = {variable: dict(row) for variable, row in hessian.items()}
    for stiffest, normal in walls:
        normal = {variable: entry for variable, entry in normal.items() if entry}
        if not (normal and all(entry.is_finite for entry in normal.values())):
            continue
        bends = {variable: hessian[variable].get(variable, NOUGHT) for variable in normal}
        needs = [bend.magnitude / normal[v].magnitude ** 2 for v, bend in bends.items() if bend.is_finite]
        if not is_finite(stiffness := min(stiffest, most * max(needs) if any(needs) else TOP)):
            stiffness = fmpq(most)
        for row, first in normal.items():
            for column, second in normal.items():
                entry = abs(first) * abs(first) if row is column else first * second
                add_entry(matrix, row, column, Interval.of(stiffness) * entry)
    return matrix
