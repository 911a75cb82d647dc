"""Power levels with any utility: a bound on every equilibrium, pure or mixed, and the best pure one."""

import math
from functools import partial

import numpy as np

from stackelberg.base.clock import Deadline, overrun
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.common.level_clusters import Separation
from stackelberg.radio.bounds.common.profiles import ProfileBound, ascend, levels_of
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game, game_of, meet_constraints, no_answer, payment_slopes
from stackelberg.radio.bounds.formula.levels.clusters import price_clusters
from stackelberg.radio.bounds.formula.levels.incumbent import BestProfile
from stackelberg.radio.bounds.formula.levels.kernels import Charges, keep_held, reduce_levels
from stackelberg.radio.followers.levels.playable import extent_of
from stackelberg.radio.model.contract import ProvedLevels, Start
from stackelberg.radio.model.problem import Problem
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof, Search
from stackelberg.search.multipliers import CuttingPlanes, price_rows


def held_levels(game: Game, problem: Problem, lowest: float, highest: float) -> tuple[Bools | None, Floats]:
    """The levels that prices in this range can hold, if the constraints can then be met, and the costs that do."""
    levels = problem.levels
    allowed, costs = np.arange(levels.x.shape[1]) < levels.counts[:, None], np.zeros((2, *levels.x.shape))
    allowed[:, 0] = ~problem.payoffs.always_falls_at_silence  # any chance of that is worth minus infinity
    return allowed if keep_held(game, levels, lowest, highest, allowed, costs) else None, costs


class Root:
    """The levels that any prices can hold, and the range of costs that hold each."""

    def __init__(self, problem: Problem) -> None:
        self.game = game_of(problem)
        allowed, self.costs = held_levels(self.game, problem, 0.0, math.inf)
        if allowed is None:
            raise no_answer(-math.inf, "an equilibrium", problem)
        self.allowed, self.payment_slopes = allowed, payment_slopes(self.game)


def _charges(root: Root, best: BestProfile, tolls: Floats) -> Charges:
    """A link's cost is limited by its expected slope to any one other level. The tightest at the best point serves.

    That passes to the objective only if it is affine in the payment; else the limits hold whatever the others do.
    """
    x, (least, most) = best.problem.levels.x, root.payment_slopes
    affine = (most - least <= 1e-14 * np.abs(most)) & np.isfinite(most) & (root.game.leak > 0)
    steps, links = best.steps(x[best.links, best.profile]), best.links[:, None]
    down = np.where(x[:, None] < x[:, :, None], steps, math.inf)
    up = np.where(x[:, None] > x[:, :, None], steps, -math.inf)
    rival = np.where((affine & (least > 0))[:, None], x[links, down.argmin(axis=2)], -1.0)
    rival = np.where((affine & (most < 0))[:, None] & (up.max(axis=2) > 0), x[links, up.argmax(axis=2)], rival)
    paid = np.where((x > 0) & root.allowed, root.costs, 0) * x
    return Charges(np.where(x > 0, rival, -1.0), paid[LOW] * DOWN, paid[HIGH] * UP, tolls, np.zeros(x.shape))


class ChargeBound(ProfileBound):
    """A profile's value is the objective when each level pays what `Charges` says."""

    def __init__(self, root: Root, best: BestProfile, multipliers: Floats, pure: bool = False) -> None:
        super().__init__(best.problem, best, root.allowed, multipliers, pure)
        self._game = root.game, best.problem.levels, _charges(root, best, self.tolls)
        self._one_hot = np.eye(self.box.shape[1], dtype=bool)

    def appraise(self, profile: Ints) -> tuple[float, bool]:
        value = self.reduce_box(self._one_hot[profile], -math.inf, profile.copy())[0]
        return value, value + self.offset > self.incumbent.value

    def reduce_box(self, box: Bools, cutoff: float, guess: Ints, pure: bool = False) -> tuple[float, int]:
        return reduce_levels(*self._game, box, pure, cutoff, guess)

    def separation(self, origin: Ints) -> Separation:
        return price_clusters(*self._game, self.box, origin)

    def start(self, search: Search) -> None:
        guess = self.box.argmax(axis=1)
        search.tighten(self.reduce_box(self.box, -math.inf, guess)[0])
        self.offer(guess)

    def expand(self, children: Bools, search: Search) -> Floats:
        bounds, cutoff, pure = np.full(len(children), -math.inf), search.cutoff, not self.covers_all
        guesses = np.zeros(children.shape[:2], dtype=np.int64)
        search.set_aside(cutoff)  # a level that is struck out is worth up to this
        for index in range(0, len(children), 2):
            bound, link = self.reduce_box(children[index], cutoff, guesses[index], pure)
            if bound > cutoff and link < 0:
                self.offer(guesses[index])
                search.set_aside(bound)
            elif bound > cutoff:
                children[index + 1], level = children[index], guesses[index, link]
                children[index, link], children[index + 1, link, level] = self._one_hot[level], False
                for half in (index, index + 1):
                    bounds[half] = self.reduce_box(children[half], cutoff, guesses[half], pure)[0]
        if bounds.max() > cutoff:
            self.offer(guesses[bounds.argmax()])
        return bounds


def search_priced(proof: Proof, root: Root, best: BestProfile, deadline: Deadline) -> CuttingPlanes:
    """With no multipliers, and then with better ones."""
    proof.search(unpriced := ChargeBound(root, best, np.zeros(len(root.game.limits))), deadline)
    rule = CuttingPlanes(unpriced.cut(), root.game.limits)
    price_rows(proof, rule, partial(ChargeBound, root, best), deadline, 0.5)
    return rule


def concluded(best: BestProfile, proof: Proof, supports: list[Bools]) -> ProvedLevels:
    bound, nodes = proof.upper, proof.nodes
    if best.value > -math.inf:
        return ProvedLevels(best.prices, best.profile, max(bound, proof.goal.counted(best.value)), nodes, supports)
    problem, game = best.problem, game_of(best.problem)
    allowed = held_levels(game, problem, 0.0, math.inf)[0]
    if bound == -math.inf or allowed is None:
        raise no_answer(-math.inf, "an equilibrium", problem)
    # The constraints hold for mean powers, so try mixtures around the least powers that meet them.
    box, x = extent_of(problem.levels, allowed), problem.levels.x
    meet_constraints(game, box)
    above = (allowed & (x >= box[LOW, :, None])).argmax(axis=1)
    below = np.where(allowed & (x <= box[LOW, :, None]), x, -1).argmax(axis=1)
    around = levels_of([above, below], problem)
    return ProvedLevels(None, above, bound, nodes, [around, *supports, allowed])


def prove(problem: Problem, goal: Goal, hint: Start | None) -> ProvedLevels:
    best, root = BestProfile(problem, goal.gap), Root(problem)
    best.offer(root.allowed.argmax(axis=1))
    proof = Proof(goal, best)
    proof.search(ChargeBound(root, best, np.zeros(len(root.game.limits))), Deadline(0))  # a point to choose rivals by
    if overrun(0.1):
        return concluded(best, proof, [])
    rule = search_priced(proof, root, best, goal.deadline.share(0.7))
    if not proof.is_closed() and not overrun(0):
        ascend(best, root.allowed, goal.deadline.share(0.5))
        proof.search(ChargeBound(root, best, rule.multipliers, pure=True), goal.deadline.share(0.7))
    if not proof.is_closed() and not overrun(0):
        proof.search(ChargeBound(root, best, rule.multipliers))
    met = [*rule.mixture, best.profile]
    supports = [levels_of(met[: max(len(rule.mixture), 2)], problem), levels_of(met, problem)]
    return concluded(best, proof, [] if proof.is_closed() else supports)
