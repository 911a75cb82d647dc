"""Verify a point by solving each follower again alone, with SciPy. No KKT condition or IPOPT result is used."""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, linprog, minimize

from stackelberg._types import Bools, Floats, Ints
from stackelberg.bilevel.model.structure import Player, Row
from stackelberg.bilevel.referee.convexity import follower_shape
from stackelberg.bilevel.referee.probe import Probe, evaluate

FEASIBILITY_TOLERANCE = 1e-8
_SAMPLES = 300


class Reply(NamedTuple):
    """`point` is `judged` with a follower's best choice in it, and `regret` its gain over the spread of its cost."""

    follower: Player
    judged: Floats
    point: Floats
    regret: float
    convex: bool
    proved: bool = False

    @property
    def assurance(self) -> str:
        return "convex" if self.convex else "proved" if self.proved else "tested"

    @property
    def deviates(self) -> bool:
        """Stricter without convexity, where a slight gain can mean a choice far away."""
        return self.regret > (1e-7 if self.convex else 1e-9)


class _Alone:
    """One follower's problem with everyone else held at `point`. Choices are moves from it, in units of reach."""

    def __init__(self, probe: Probe, follower: Player, point: Floats) -> None:
        self.probe, self.follower, self.point = probe, follower, point
        self.own = probe.places(follower.variables)
        self.unit = np.maximum(probe.reach(point)[self.own], 1e-300)
        self.low, self.high = ((bound - point)[self.own] / self.unit for bound in (probe.lower, probe.upper))
        self.spread = probe.spread(follower, point)
        self.base = probe.cost(follower)
        self.convex, affine = follower_shape(follower)
        kept = [(row, flat) for row, flat in zip(follower.rows, affine, strict=True) if self._columns(row).size]
        self.rows, self.affine = [row for row, _ in kept], np.array([flat for _, flat in kept], dtype=bool)
        self.sizes = np.array([probe.row_size(row, point) for row in self.rows])
        self.row_low, self.row_high = (
            np.array([(row.lower, row.upper) for row in self.rows]).reshape(-1, 2).T / self.sizes
        )
        self.here = np.array([evaluate(row.body) for row in self.rows]) / self.sizes
        self.matrix = np.zeros((len(self.rows), len(self.own)))
        self._differentiate(self.matrix, self.affine, 0.5)
        self._differentiate(self.matrix, ~self.affine, 1e-6)

    def _columns(self, row: Row) -> Ints:
        return np.flatnonzero(np.isin(self.own, self.probe.used_by(row)))

    def _differentiate(self, matrix: Floats, chosen: Bools, step: float) -> None:
        for index in np.flatnonzero(chosen):
            columns = self._columns(self.rows[index])
            slopes = self.probe.slopes(self.rows[index].body, self.own[columns], step)
            matrix[index, columns] = slopes * self.unit[columns] / self.sizes[index]

    def values(self, move: Floats) -> Floats:
        return np.clip(self.point[self.own] + move * self.unit, self.probe.lower[self.own], self.probe.upper[self.own])

    def cost(self, move: Floats) -> float:
        self.probe.load(self.values(move), self.own)
        cost = (self.probe.cost(self.follower) - (self.base if math.isfinite(self.base) else 0)) / self.spread
        return 1e30 if math.isnan(cost) else min(max(cost, -1e30), 1e30)

    def gradient(self, move: Floats) -> Floats:
        self.probe.load(self.values(move), self.own)
        return self.follower.sign * self.probe.slopes(self.follower.objective.expr, self.own) * self.unit / self.spread

    def bodies(self, move: Floats) -> Floats:
        bodies = self.here + self.matrix @ move
        if not self.affine.all():
            self.probe.load(self.values(move), self.own)
            for index in np.flatnonzero(~self.affine):
                bodies[index] = evaluate(self.rows[index].body) / self.sizes[index]
        return bodies

    def jacobian(self, move: Floats) -> Floats:
        matrix = self.matrix.copy()
        self.probe.load(self.values(move), self.own)
        self._differentiate(matrix, ~self.affine, 1e-6)
        return matrix

    def violation(self, move: Floats) -> float:
        bodies = self.bodies(move)
        excess = np.maximum(self.row_low - bodies, bodies - self.row_high).max(initial=0)
        return float(np.nan_to_num(excess, nan=np.inf)) / max(1.0, 1e-3 * float(np.abs(move).max()))

    def descend(self, start: Floats) -> Floats:
        equal = self.row_low == self.row_high
        rows = np.flatnonzero(equal)
        if len(rows):  # SLSQP fails on dependent equalities, such as flow conservation at every node
            _, triangle, order = qr(np.nan_to_num(self.jacobian(start)[rows].T), pivoting=True, mode="economic")
            rows = rows[order[: np.sum(np.abs(np.diag(triangle)) > 1e-9)]]
        above, below = (np.flatnonzero(~equal & np.isfinite(limit)) for limit in (self.row_low, self.row_high))
        constraints = [
            {
                "type": kind,
                "fun": lambda move, at=at, sign=sign, limit=limit: sign * (self.bodies(move) - limit)[at],
                "jac": lambda move, at=at, sign=sign: sign * self.jacobian(move)[at],
            }
            for kind, at, sign, limit in (
                ("eq", rows, 1, self.row_low),
                ("ineq", above, 1, self.row_low),
                ("ineq", below, -1, self.row_high),
            )
            if len(at)
        ]
        options = {"maxiter": 100, "ftol": 1e-12}
        bounds = Bounds(np.maximum(self.low, -1e9), np.minimum(self.high, 1e9))
        found = minimize(
            self.cost, start, jac=self.gradient, method="SLSQP", bounds=bounds, constraints=constraints, options=options
        )
        return np.clip(np.nan_to_num(found.x), self.low, self.high)

    def linearised_steps(self) -> Iterator[Floats]:
        """Along the best direction of a linear program: a first-order test that does not depend on SLSQP working."""
        room = np.concatenate([self.row_high - self.here, self.here - self.row_low])
        finite, gradient = np.isfinite(room), self.gradient(0 * self.unit)
        matrix, box = np.vstack([self.matrix, -self.matrix])[finite], np.clip([self.low, self.high], -1, 1).T
        if np.isfinite(matrix).all() and np.isfinite(gradient).all():
            found = linprog(gradient, matrix, np.maximum(room[finite], 0), bounds=box)
            if found.x is not None:
                yield from (found.x / 4**halving for halving in range(9))

    def trials(self, generator: np.random.Generator, thorough: bool) -> Iterator[Floats]:
        def drawn(factor: float) -> Floats:
            return (self.probe.near(self.point, factor, generator) - self.point)[self.own] / self.unit

        starts = [drawn(1e-3)]
        if thorough:
            yield from self.linearised_steps()
            starts += [drawn(1), drawn(math.inf)]
        if not self.convex:
            samples = [
                drawn(factor) for factor in (1, 3, math.inf, math.inf, 100) * (_SAMPLES // (5 if thorough else 30))
            ]
            corners = np.where(generator.random((8, len(self.own))) < 0.5, self.low, self.high)
            samples += [corner for corner in corners if np.isfinite(corner).all()]
            samples.sort(key=lambda move: (self.violation(move) > 0, self.cost(move)))
            yield samples[0]
            distinct: list[Floats] = []
            for move in samples:
                if len(distinct) < (5 if thorough else 1) and all(np.abs(move - seen).max() > 0.2 for seen in distinct):
                    distinct.append(move)
            starts += distinct
            if thorough and not np.isfinite([self.low, self.high]).all():  # a far well may be missed by every sample
                starts += [drawn(factor) for factor in (30, 30, 1e3, 1e3, 1e5, 1e5)]
        yield from map(self.descend, starts)


def best_reply(
    probe: Probe, follower: Player, point: Floats, seed: int, thorough: bool = True, hint: Floats | None = None
) -> Reply:
    """If the follower's own choice is infeasible, the reply is the best feasible one, and its regret is infinite."""
    if not follower.variables:
        return Reply(follower, point, point, 0.0, True)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # trials far afield may overflow
        alone = _Alone(probe, follower, point)
        stay = 0 * alone.unit
        admissible = alone.violation(stay) <= FEASIBILITY_TOLERANCE and math.isfinite(alone.base)
        best, lowest = stay, 0.0 if admissible else math.inf
        hinted = [] if hint is None else [(hint - point[alone.own]) / alone.unit]
        for move in (*alone.trials(np.random.default_rng(seed), thorough), *hinted, *map(alone.descend, hinted)):
            cost = alone.cost(move)
            # A large gain counts even from a point that is not quite feasible; a small one might be due to just that.
            if cost < lowest and alone.violation(move) <= min(max(1e-10, -1e-3 * cost), 1e-6):
                best, lowest = move, cost
    reply = point.copy()
    reply[alone.own] = alone.values(best)
    rounding = 1e-14 * abs(alone.base) / alone.spread
    return Reply(follower, point, reply, max(-lowest - rounding, 0.0) if admissible else math.inf, alone.convex)


def play_replies(probe: Probe, point: Floats, seed: int, thorough: bool = False) -> Floats:
    """Let the followers reply in turn for a few rounds, with the leader held still."""
    for _ in range(1 if len(probe.bilevel.followers) == 1 else 3):
        for follower in probe.bilevel.followers:
            point = best_reply(probe, follower, point, seed, thorough).point
    return point
