"""Power levels, per-user prices: search the pure profiles for a bound on every equilibrium, and the best pure one."""

import math

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.common.level_clusters import Separation
from stackelberg.radio.bounds.common.profiles import ProfileBound, ascend, levels_of
from stackelberg.radio.bounds.efficiency.levels import kernels
from stackelberg.radio.bounds.efficiency.levels.ascent import climb
from stackelberg.radio.bounds.efficiency.levels.incumbent import BestProfile
from stackelberg.radio.followers.levels.playable import playable
from stackelberg.radio.model.contract import ProvedLevels, Start
from stackelberg.radio.model.problem import Problem
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof, Search
from stackelberg.search.multipliers import Cut, Secant, price_rows


def root_levels(problem: Problem) -> Bools:
    return playable(problem.scaled, problem.levels, 0.0, problem.scaled.silencing_prices())


class SlopeBound(ProfileBound):
    """A profile's value is the sum of x times the slope from the level below."""

    incumbent: BestProfile

    def __init__(
        self, problem: Problem, best: BestProfile, root: Bools, multipliers: Floats, pure: bool = False
    ) -> None:
        super().__init__(problem, best, root, multipliers, pure)
        self._game = problem.scaled, problem.transposed, problem.levels
        self._rules = (
            kernels.under_tolls(self.tolls),
            problem.constraints.loose_budget if pure else kernels.EVERY_PROFILE,
        )

    def appraise(self, profile: Ints) -> tuple[float, bool]:
        revenue, x = self.incumbent.revenue(profile)
        return revenue - float(self.tolls @ x), revenue > self.incumbent.value and self.problem.constraints.admits(x)

    def reduce_box(self, box: Bools, cutoff: float, guess: Ints) -> tuple[float, int]:
        return kernels.reduce_levels(*self._game, box, *self._rules, cutoff, guess)

    def separation(self, origin: Ints) -> Separation:
        return kernels.price_clusters(*self._game, self.tolls, self.box, origin)

    def start(self, search: Search) -> None:
        guess = self.incumbent.profile.copy()
        self.offer(guess)
        search.tighten(self.reduce_box(self.box, -math.inf, guess)[0])
        self.offer(guess)
        if search.in_boxes > search.cutoff:
            climb(*self._game, self.box, self.tolls, guess, search.deadline.share(0.5))
            self.offer(guess)

    def before_branching(self, search: Search) -> None:
        if not self.covers_all or self.attained > self.incumbent.value:  # the best profile is no equilibrium
            ascend(self.incumbent, self.box & (self.box.sum(axis=1, keepdims=True) > 1), search.goal.deadline)
            self.offer(self.incumbent.profile)

    def expand(self, children: Bools, search: Search) -> Floats:
        profiles, cutoff = np.zeros(children.shape[:2], dtype=np.int64), search.cutoff
        bounds = kernels.expand_levels(*self._game, children, *self._rules, cutoff, profiles)
        leaves = (children.sum(axis=(1, 2)) == len(self.box)) & (bounds > cutoff)
        for index in {*np.flatnonzero(leaves), *([bounds.argmax()] if bounds.max() > cutoff else [])}:
            self.offer(profiles[index])
        search.set_aside(float(bounds[leaves].max(initial=cutoff)))  # levels struck out are worth up to the cutoff
        return np.where(leaves, -math.inf, bounds)


def prove(problem: Problem, goal: Goal, hint: Start | None) -> ProvedLevels:
    best, root, limits = BestProfile(problem, goal.gap), root_levels(problem), problem.constraints.loose_limits
    proof, multipliers = Proof(goal, best), np.zeros(len(limits))
    proof.search(unpriced := SlopeBound(problem, best, root, multipliers), goal.deadline.share(0.9))
    rivals, supports = [unpriced.point], []
    if not proof.is_closed() and ((loud := unpriced.cut()).excess > 0).any():
        revenue, x = best.revenue(best.profile)
        rule = Secant(loud, Cut(best.profile, revenue, problem.constraints.normals @ x - limits))
        price_rows(proof, rule, lambda multipliers: SlopeBound(problem, best, root, multipliers), goal.deadline, 0.3)
        multipliers, rivals = rule.multipliers, rule.mixture
    if not proof.is_closed():
        ascend(best, root, goal.deadline)
        if not overrun(0.1):
            proof.search(SlopeBound(problem, best, root, multipliers, pure=True), goal.deadline.share(0.8))
        if multipliers.any() or best.revenue(rivals[0])[0] > best.value:  # or else the gap is only an unfinished search
            supports = [levels_of(rivals, problem), levels_of([*rivals, best.profile], problem)]
    return ProvedLevels(best.prices(), best.profile, proof.upper, proof.nodes, supports)
