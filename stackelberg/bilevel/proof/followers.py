"""Search all the choices of a follower that is not known to be convex: to prove its choice best, or find a better."""

import contextlib
import dataclasses

import numpy as np
from pyomo.common.collections import ComponentMap

from stackelberg._clock import Deadline
from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.bilevel.kkt.single_level import SingleLevel
from stackelberg.bilevel.model.expressions import free_variables
from stackelberg.bilevel.model.scales import Scales
from stackelberg.bilevel.model.structure import Bilevel, Player
from stackelberg.bilevel.proof.intervals.lifted import Box
from stackelberg.bilevel.proof.intervals.lifting import NoBound, lift
from stackelberg.bilevel.proof.intervals.tree import Tree
from stackelberg.bilevel.proof.scip import BY_SCIP, SecondOpinion
from stackelberg.bilevel.referee.alone import Alone
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.referee.verdict import Survey

BY_INTERVALS = "an outward-rounded search"
_TOLERANCE = 1e-9
_SCIP_TOLERANCE = 1e-6
_MOST_NODES = 300
_SECONDS = 3.0
_APART = 1e-3
_MOST_CONTENDERS = 8


def _alone(terrain: Terrain, follower: Player, point: Floats, spread: float) -> SingleLevel:
    bilevel, own = terrain.bilevel, terrain.functions.own(follower)
    held = ComponentMap(zip(bilevel.variables, point.tolist(), strict=True))
    for variable in follower.variables:
        del held[variable]
    rows = [row for row in follower.rows if any(variable not in held for variable in free_variables(row.body))]
    game = Bilevel(dataclasses.replace(follower, rows=rows), [], bilevel.lower[own], bilevel.upper[own])
    sizes = ComponentMap(
        [(follower.objective, spread), *((row.source, terrain.scales.size[row.source]) for row in rows)]
    )
    return SingleLevel(game, scales=Scales(terrain.unit[own], sizes), held=held)


def _may_be_open(tree: Tree, point: Floats) -> bool:
    """Whether the point's whole numbers are not ruled out once they are taken exactly."""
    whole, (lower, upper) = tree.lifted.integer, tree.lifted.box
    box = Box(np.where(whole, np.round(point), lower), np.where(whole, np.round(point), upper))
    return not whole.any() or tree.tighten(box) is not None


class Surveyor:
    def __init__(self, seed: int, deadline: Deadline) -> None:
        self._seed, self._deadline = seed, deadline
        self._variation: tuple[bytes, Floats] = b"", np.zeros(0)
        self._too_hard: set[str] = set()

    def __call__(self, alone: Alone, cost: float, noise: float) -> Survey:
        terrain, follower, point = alone.terrain, alone.follower, alone.point
        if self._deadline.passed() or follower.name in self._too_hard:
            return Survey(None, [])
        if self._variation[0] != point.tobytes():
            self._variation = point.tobytes(), terrain.cost_spreads(point)
        spread, own = self._variation[1][terrain.functions.cost_index(follower)], terrain.functions.own(follower)
        try:
            single = _alone(terrain, follower, point, spread)
            tree = Tree(lift(single))
        except (NoBound, InputError):
            return Survey(None, [])
        factor, unit = single.scales.factor(follower.objective), terrain.unit[own]
        cost, tolerance = factor * cost, factor * (_TOLERANCE * spread + 256 * noise)
        proof, choices = self._search(tree, point[own] / unit, cost, tolerance, Deadline(_SECONDS, self._deadline))
        if proof is None and not choices:
            self._too_hard.add(follower.name)
        contenders = np.tile(point, (len(choices), 1))
        contenders[:, own] = np.reshape(choices, (-1, len(own))) * unit
        return Survey(proof, list(contenders))

    def _search(
        self, tree: Tree, choice: Floats, cost: float, tolerance: float, deadline: Deadline
    ) -> tuple[str | None, list[Floats]]:
        """Boxes that tie with the choice are not cut off, so that their points can be compared with it exactly."""
        tree.aim(cost + tolerance, cost - tolerance, choice)
        found = [choice]
        while not (tree.finished or deadline.passed() or tree.nodes > _MOST_NODES):
            if (visit := tree.step(deadline)) is None or not (visit.closed or visit.fault < 1e-6):
                continue
            point = visit.point[: len(choice)]
            if not _may_be_open(tree, visit.point):
                continue
            if visit.point[tree.lifted.objective] < cost - 1e-4:
                return None, [point]
            if len(found) <= _MOST_CONTENDERS and all(np.abs(point - seen).max() > _APART for seen in found):
                found.append(point)
        if tree.root is None or not np.all(
            np.abs(np.clip(choice, *np.array(tree.root)[:, : len(choice)]) - choice) < 1e-6
        ):
            return None, []  # the choice itself was lost, so nothing is proved
        if tree.bound >= cost - tolerance:
            return BY_INTERVALS, found[1:]
        opinion = SecondOpinion(tree.lifted, tree.root, len(choice), _SCIP_TOLERANCE / 4, self._seed, deadline)
        with contextlib.closing(opinion):
            while opinion.running and not deadline.passed():
                opinion.wait()
        agreed = opinion.bound > -np.inf and all(abs(bound - cost) <= _SCIP_TOLERANCE for bound in opinion.bounds)
        others = [point for point in opinion.points if np.abs(point - choice).max() > _APART]
        return BY_SCIP if agreed else None, others + found[1:]
