"""Search all the choices of a follower that is not known to be convex: to prove its choice best, or find a better.

A box is cleared by its linear relaxation, by the range of the cost on it, or by the curvature round a stationary choice
that is known to be no better. No tolerance enters: a box that none of these clears leaves the follower unproved.
"""

import dataclasses
from collections import Counter

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.check.conditions import Choice
from stackelberg.bilevel.check.newton import Values
from stackelberg.bilevel.check.replies import Anchor
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import NOTHING, Fold, Node, Variable, as_node, degrees, rebuilt, total
from stackelberg.bilevel.graph.numbers import ONE, ZERO, Number, above
from stackelberg.bilevel.graph.polynomials import affine, polynomials
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.kkt.single_level import SingleLevel, single_level
from stackelberg.bilevel.model.mpec import NOT_NEGATIVE, Blending, Constraint, Ends, Mpec, Pair
from stackelberg.bilevel.model.scales import Scales
from stackelberg.bilevel.model.steps import common_step
from stackelberg.bilevel.model.structure import Bilevel, Player
from stackelberg.bilevel.model.terms import with_own_terms
from stackelberg.bilevel.proof.intervals.lifted import Box
from stackelberg.bilevel.proof.intervals.lifting import NoBound, lift
from stackelberg.bilevel.proof.intervals.tree import BY_INTERVALS, Tree
from stackelberg.bilevel.referee.alone import Alone
from stackelberg.bilevel.referee.examiner import Survey
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.stopping import OutOfTime

_MOST_NODES, _NODES_AFTER_A_CONTENDER = 400, 40
_SECONDS = 3.0
_APART = 1e-3
_MOST_CONTENDERS = 8
_MOST_FAILURES = 6


def _alone(terrain: Terrain, follower: Player, spread: float) -> SingleLevel:
    """The follower as the only player. The others' variables stay in its expressions."""
    degree, own = degrees(set(follower.variables)), terrain.bilevel.places(follower.variables)
    rows = [row for row in follower.rows if degree(row.body)]
    player = dataclasses.replace(with_own_terms(follower), rows=rows, aside=NOTHING)
    sizes = {id(follower.objective): spread} | {id(row.source): terrain.scales.size[id(row.source)] for row in rows}
    game = Bilevel(player, [], terrain.lower[own], terrain.upper[own])
    return single_level(game, Scales(terrain.unit[own], sizes), for_bound=True)


def _without_kinks(model: Mpec) -> Mpec:
    blending, bounds, pairs = Blending(), dict(model.bounds), list[Pair]()
    objective = blending.smooth(model.objective)
    rows = [row._replace(body=blending.smooth(row.body)) for row in model.rows]
    for _, weights, gaps in blending.blends:
        slacks = [Variable("slack") for _ in gaps]
        bounds |= dict.fromkeys(weights, Ends(ZERO, ONE)) | dict.fromkeys(slacks, NOT_NEGATIVE)
        rows.append(Constraint("weights", total(weights) - 1, equal=True))
        rows += [Constraint("piece", gap - slack, equal=True) for gap, slack in zip(gaps, slacks, strict=True)]
        pairs += map(Pair, weights, slacks)
    return Mpec(bounds, objective, rows, pairs)


def _unrounded(node: Node, args: list[Node]) -> Node:
    """Costs are compared as they are. Rows keep their errors, as rounding may open a better choice."""
    if node.op == "sum":
        return Node("sum", tuple(args), tuple(Number(weight.value) for weight in node.data))
    return as_node(Number(node.data.value)) if node.op == "number" else rebuilt(node, args)


class _Search:
    """Costs are scaled, and counted from that of the follower's own choice."""

    def __init__(self, single: SingleLevel, follower: Player, choices: list[Choice], deadline: Deadline) -> None:
        self._single, self._deadline, self._values = single, deadline, choices[0].values
        self._anchors = [Anchor(follower, choice, deadline) for choice in choices if choice.pressed is not None]
        self._scaled = [single.scaled_exactly(choice.values) for choice in choices]
        self._cost = ranges(self._values | self._scaled[0])(single.objective)
        if not self._cost.is_finite:
            raise NoBound("the follower's cost overflows")
        counted = dataclasses.replace(single, objective=Fold(_unrounded)(single.objective) - Number(self._cost.low))
        lifted = lift(_without_kinks(counted), deadline, self._values)
        self._known = [np.array([value.near for value in choice.values()]) for choice in self._scaled]
        self._tree = Tree(lifted, [lifted.extended(self._known[0])], self._is_cleared)
        self._ceiling = above(self._cost.high - self._cost.low - self._step().value / 2)
        self._tree.aim(self._ceiling, self._ceiling, self._known[0])

    def _step(self) -> Number:
        """What a better choice must gain, if the cost is a sum of whole numbers of steps."""
        known = {variable: Number(value.low) for variable, value in self._values.items() if value.is_point}
        coefficients, _ = affine(polynomials(known)(self._single.objective)) or ({}, ZERO)
        whole = coefficients and all(v.integer and v in self._single.bounds for v in coefficients)
        return (common_step(coefficients.values()) if whole else None) or ZERO

    def _is_cleared(self, box: Box) -> bool:
        single, count = self._single, len(self._single.copies)
        scaled: Values = {}
        for copy, lower, upper in zip(single.copies, box.lower.tolist(), box.upper.tolist(), strict=False):
            reach, stated = Interval.between(lower, upper), single.ranges(copy)
            if (low := max(reach.low, stated.low)) > (high := min(reach.high, stated.high)):
                return True
            scaled[copy] = Interval(low, high)
        if ranges(self._values | scaled)(single.objective).low >= self._cost.high:
            return True

        def distance(anchor: Anchor) -> float:
            choice = single.scaled(np.array([anchor.values[variable].near for variable in single.bilevel.variables]))
            return float(np.abs(np.clip(choice, box.lower[:count], box.upper[:count]) - choice).max())

        nearest = min(self._anchors, key=distance, default=None)
        return nearest is not None and nearest.is_least_on(single.unscaled_exactly(scaled))

    def run(self) -> tuple[bool, list[Floats]]:
        """Whether no choice is better, and otherwise choices that may be."""
        tree, found, last_node = self._tree, list[Floats](), _MOST_NODES
        while not (tree.finished or self._deadline.passed() or tree.nodes > last_node):
            if (visit := tree.step(self._deadline)) is None or not (visit.closed or visit.fault < 1e-6):
                continue
            point = visit.point[: len(self._single.copies)]
            if not self._may_be_open(visit.point):
                continue
            if visit.point[tree.lifted.objective] < -1e-4:
                return False, [point]
            is_new = all(np.abs(point - seen).max() > _APART for seen in self._known + found)
            if is_new and len(found) < _MOST_CONTENDERS:
                found.append(point)
                last_node = min(last_node, tree.nodes + _NODES_AFTER_A_CONTENDER)
        return tree.bound >= self._ceiling and not tree.lost, found

    def _may_be_open(self, point: Floats) -> bool:
        """Whether the point's whole numbers are not ruled out once they are taken exactly."""
        whole, (lower, upper) = self._tree.lifted.integer, self._tree.lifted.box
        box = Box(np.where(whole, np.round(point), lower), np.where(whole, np.round(point), upper))
        return not whole.any() or self._tree.tighten(box) is not None


class Surveyor:
    """It gives a follower up once its search has run out of time, or has often failed."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline, self._failures = deadline, Counter[str]()
        self._variation: tuple[bytes, Floats] = b"", np.zeros(0)

    def __call__(self, alone: Alone, follower: Player, choices: list[Choice]) -> Survey:
        terrain, point, allowed = alone.terrain, alone.point, Deadline(_SECONDS, self._deadline)
        if self._deadline.passed() or self._failures[follower.name] >= _MOST_FAILURES:
            return Survey(None, [])
        if self._variation[0] != point.tobytes():
            self._variation = point.tobytes(), terrain.cost_spreads(point)
        try:
            single = _alone(terrain, follower, self._variation[1][terrain.functions.cost_index(follower)])
            proved, found = _Search(single, follower, choices, allowed).run()
        except NoBound:
            return Survey(None, [])
        except OutOfTime:
            proved, found = False, []
        if proved:
            return Survey(BY_INTERVALS, [])
        self._failures[follower.name] += _MOST_FAILURES if allowed.passed() else not found
        contenders = np.tile(point, (len(found), 1))
        for contender, choice in zip(contenders, found, strict=True):
            contender[alone.own] = single.unscaled(choice)
        return Survey(None, list(contenders))
