"""Power levels with any utility: the best pure equilibrium found so far."""

import math

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.followers.levels.responses import take_turns
from stackelberg.radio.model.leader_prices import best_within
from stackelberg.radio.model.problem import Problem


class BestProfile:
    """`shade` is the share by which a price stays inside the range that holds a profile, to break ties."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self.problem, self._shade = problem, min(gap / 100, 1e-8)
        self.links = np.arange(problem.network.cells)
        self.profile, self.prices, self.value = 0 * self.links, problem.silencing_prices(), -math.inf
        self._tried: set[bytes] = set()

    def steps(self, x: Floats) -> Floats:
        """[link, level, other level]: the utility's slope between the two, when the others play x. NaN for twins."""
        problem, powers = self.problem, self.problem.levels.x
        utilities = problem.utility.in_si(problem.level_watts.T, problem.floors(problem.watts(x))).T
        with np.errstate(invalid="ignore"):
            return (utilities[:, :, None] - utilities[:, None]) / (powers[:, :, None] - powers[:, None])

    def _holding_costs(self, profile: Ints) -> tuple[Floats, Floats]:
        powers = self.problem.levels.x
        x = powers[self.links, profile]
        steps = self.steps(x)[self.links, profile]
        low = steps.max(axis=1, where=powers > x[:, None], initial=0)
        return low, steps.min(axis=1, where=powers < x[:, None], initial=math.inf)

    def offer(self, guess: Ints) -> None:
        """Repair a guess into a profile that prices can hold, and keep it if it is the best."""
        problem, profile = self.problem, guess.copy()
        for _ in range(100):
            if profile.tobytes() in self._tried or (self.value > -math.inf and overrun(0.2)):
                return
            self._tried.add(profile.tobytes())
            low, high = self._holding_costs(profile)
            free = problem.scaled.leak == 0
            too_low, too_high = free & (low > 0), low > high
            if not (too_low.any() or too_high.any()):
                break
            profile += too_low * 1 - (too_high & ~too_low)
        else:
            return
        low = problem.pricing.highest(problem.scaled.prices(low))
        high = problem.pricing.lowest(np.where(free, math.inf, problem.scaled.prices(high)))
        if problem.constraints.admits(problem.levels.x[self.links, profile]) and not (low > high).any():
            powers = problem.level_watts[self.links, profile]
            prices = best_within(problem, powers, low, high, self._shade, hasty=True)
            if (value := problem.objective(prices, powers)) > self.value:
                self.profile, self.prices, self.value = profile, prices, value

    def play(self, price: float, start: Ints) -> None:
        """Offer where best responses lead under one price."""
        problem, profile = self.problem, start.copy()
        if take_turns(problem.scaled, problem.levels, problem.scaled.costs(price), profile, 0 * problem.levels.x):
            self.offer(profile)
