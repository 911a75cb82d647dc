"""Power levels, per-user prices: search the pure profiles for a bound on every equilibrium, and the best pure one."""

import math
from functools import partial

import numpy as np

from stackelberg._clock import overrun
from stackelberg._types import Bools, Floats, Ints
from stackelberg.base.rounding import UP
from stackelberg.radio.bounds.common.level_clusters import ClusterSearch
from stackelberg.radio.bounds.efficiency.levels.ascent import climb
from stackelberg.radio.bounds.efficiency.levels.bound import (
    EVERY_PROFILE,
    expand_levels,
    holding_costs,
    price_clusters,
    reduce_levels,
    under_toll,
)
from stackelberg.radio.followers.levels.playable import playable
from stackelberg.radio.followers.levels.responses import take_turns
from stackelberg.radio.model.contract import LevelOutcome
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.utilities.efficiency.kernels import efficiency
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal


def shading(goal: Goal) -> float:
    """Followers are indifferent at the highest price that holds them, so prices are lowered by this factor."""
    return 1 - goal.gap / 100 if goal.gap < 1e-6 else 1 - 1e-8


class LevelSearch:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.game, self.levels, self.goal = problem.scaled, problem.levels, goal
        self.budget, self.loose_budget = problem.budget, problem.budget + problem.budget_error
        self.transposed = problem.transposed
        self.weight = np.where(self.game.leak > 0, self.game.weight, 0)
        self.root = playable(self.game, self.levels, 0.0, self.game.silencing_prices())
        self.links = np.arange(len(self.weight))
        self.profile, self.revenue = np.zeros_like(self.links), -math.inf
        self.bound, self.nodes = math.inf, 0
        self.offer(self.profile)

    def value(self, profile: Ints) -> tuple[float, float]:
        """The sum of x times slope, and the interference at the macro receiver."""
        x, costs = holding_costs(self.game, self.levels, profile)
        return float(self.weight @ (x * costs)), float(self.game.leak @ x)

    def offer(self, guess: Ints) -> None:
        """Repair a guess into a profile that prices can hold, and keep it if it is the best."""
        profile, free = guess.copy(), self.game.leak == 0
        for _ in range(100):
            if self.revenue > -math.inf and overrun(0.2):
                return
            x, costs = holding_costs(self.game, self.levels, profile)
            if (subsidised := (costs < 0) & ~free).any():
                profile[subsidised] -= 1
                continue
            replies = profile.copy()
            if free.any():  # the charged links stand still, as their part of the floor
                fixed = self.game._replace(
                    base=self.game.base + self.game.coupling @ (x * ~free), coupling=self.game.coupling * free
                )
                take_turns(fixed, self.levels, 0 * costs, replies, np.zeros(self.root.shape))
            if np.array_equal(replies[free], profile[free]):
                if self.game.leak @ x <= self.budget and (revenue := float(self.weight @ (x * costs))) > self.revenue:
                    self.profile, self.revenue = profile, revenue
                return
            profile[free] = replies[free]

    def ascend(self, allowed: Bools) -> None:
        """Change one link's level at a time while that pays."""
        before = -math.inf
        while self.revenue > before:
            before = self.revenue
            for link, level in np.argwhere(allowed):
                if self.goal.deadline.passed():
                    return
                if level != self.profile[link]:
                    self.offer(np.where(self.links == link, level, self.profile))

    def prices(self) -> Floats:
        x, costs = holding_costs(self.game, self.levels, self.profile)
        z = self.game.base + self.game.coupling @ x
        lowered = np.maximum(costs, 0) * shading(self.goal)
        for link in np.flatnonzero((self.profile > 0) & (self.profile + 1 < self.levels.counts)):
            above = self.levels.x[link, self.profile[link] + 1]  # stay clear of the next level's slope too
            next_slope = (efficiency(above, z[link]) - efficiency(x[link], z[link])) / (above - x[link])
            lowered[link] = max(lowered[link], (costs[link] + min(next_slope, costs[link])) / 2)
        held = self.game.prices(lowered)
        return np.where(self.profile > 0, held, self.game.silencing_prices())

    def closed(self) -> bool:
        self.goal.report(self.revenue, self.bound)
        return self.goal.closes(self.bound, self.revenue)

    def maximise(self, toll: float, pure_only: bool, share: float) -> Ints:
        """Search for the profile of greatest value less toll, over all profiles or over pure equilibria only.

        Only the first bounds mixed equilibria. Returns the best profile met.
        """
        offset, deadline = toll * self.loose_budget * UP if toll else 0.0, self.goal.deadline.share(share)
        common = self.game, self.transposed, self.levels
        outside, pure_budget = under_toll(self.game, toll), self.loose_budget if pure_only else EVERY_PROFILE
        best, top, single = self.profile, -math.inf, -math.inf

        def cutoff() -> float:
            return self.goal.cutoff(self.revenue if pure_only else max(top + offset, self.revenue)) - offset

        def consider(profile: Ints) -> float:
            nonlocal best, top
            revenue, load = self.value(profile)
            if revenue - toll * load > top:
                best, top = profile.copy(), revenue - toll * load
            if revenue > self.revenue and load <= self.budget:
                self.offer(profile)
            return revenue - toll * load

        def split(children: Bools) -> Floats:
            nonlocal single
            profiles, used = np.zeros((len(children), len(self.links)), dtype=np.int64), cutoff()
            bounds = expand_levels(*common, children, outside, pure_budget, used, profiles)
            leaves = (children.sum(axis=(1, 2)) == len(self.links)) & (bounds > used)
            for index in {*np.flatnonzero(leaves), *([bounds.argmax()] if bounds.max() > used else [])}:
                consider(profiles[index])
            single = max(bounds[leaves].max(initial=single), used)  # levels struck out at a cutoff are worth up to it
            return np.where(leaves, -math.inf, bounds)

        def reduce(box: Bools, cutoff: float, profile: Ints) -> tuple[float, int]:
            return reduce_levels(*common, box, outside, pure_budget, cutoff, profile)

        box, guess = self.root.copy(), self.profile.copy()
        consider(guess)
        bound, _ = reduce(box, -math.inf, guess)
        consider(guess)
        if bound > cutoff():
            climb(*common, box, toll, guess, deadline.share(0.5))
            consider(guess)
        if not pure_only:
            clusters = ClusterSearch(
                box, bound, best, self.transposed, reduce, partial(price_clusters, *common, toll), consider, cutoff
            )
            for bound in clusters.rounds(deadline.share(0.8)):
                single = cutoff()
                self.goal.report(self.revenue, min(self.bound, max(bound, single) + offset))
            self.nodes += clusters.nodes
        if bound > cutoff() and (pure_only or top > self.revenue):  # the best profile is no equilibrium
            self.ascend(box & (box.sum(axis=1, keepdims=True) > 1))
            consider(self.profile)
        frontier = Frontier(box, bound)
        while True:
            if not pure_only:
                self.bound = min(self.bound, max(frontier.bound, single) + offset)
            if self.closed() or deadline.passed() or not frontier.step(split, cutoff()):
                break
        self.nodes += frontier.nodes
        return best


def _price_the_budget(search: LevelSearch, loud: Ints) -> tuple[float, list[Ints]]:
    """Lower the bound by a toll on interference, set where a profile over the budget and one under it tie."""
    sides, toll = [loud, search.profile], 0.0
    for _ in range(30):
        if overrun(0.1):
            break
        (high, over), (low, under) = map(search.value, sides)
        toll = max((high - low) / (over - under), 0.0)
        found = search.maximise(toll, False, 0.3)
        value, load = search.value(found)
        if search.closed() or value - toll * load <= high - toll * over + 1e-12 * abs(high):
            break
        sides[int(load <= search.budget)] = found
    return toll, sides


def prove_levels(problem: Problem, goal: Goal) -> LevelOutcome:
    search = LevelSearch(problem, goal)
    toll, rivals = 0.0, [search.maximise(0.0, False, 0.9)]
    if not search.closed() and search.value(rivals[0])[1] > search.budget:
        toll, rivals = _price_the_budget(search, rivals[0])
    supports = []
    if not search.closed():
        search.ascend(search.root)
        if not overrun(0.1):
            search.maximise(toll, True, 0.8)
        if toll > 0 or search.value(rivals[0])[0] > search.revenue:  # or else the gap is only an unfinished search
            one_hot = np.eye(search.root.shape[1], dtype=bool)
            supports = [np.logical_or.reduce(one_hot[profiles]) for profiles in (rivals, [*rivals, search.profile])]
    return LevelOutcome(search.prices(), search.profile, search.bound, search.nodes, supports)
