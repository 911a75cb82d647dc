"""Power levels in the paper's game: the best pure equilibrium found so far."""

import math

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.efficiency.levels.kernels import holding_costs
from stackelberg.radio.followers.levels.responses import take_turns
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.utilities.efficiency.kernels import efficiency


def _shading(gap: float) -> float:
    """Followers are indifferent at the highest price that holds them, so prices are lowered by this factor."""
    return 1 - gap / 100 if gap < 1e-6 else 1 - 1e-8


class BestProfile:
    """With per-user prices."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self.game, self.levels, self._admits = problem.scaled, problem.levels, problem.constraints.admits
        self.weight, self._shading = np.where(self.game.leak > 0, self.game.weight, 0), _shading(gap)
        self.profile, self.value = np.zeros_like(self.levels.counts), -math.inf
        self.offer(self.profile)

    def revenue(self, profile: Ints) -> tuple[float, Floats]:
        """The sum of x times slope, and the powers."""
        x, costs = holding_costs(self.game, self.levels, profile)
        return float(self.weight @ (x * costs)), x

    def offer(self, guess: Ints) -> None:
        """Repair a guess into a profile that prices can hold, and keep it if it is the best."""
        profile, free = guess.copy(), self.game.leak == 0
        for _ in range(100):
            if self.value > -math.inf and overrun(0.2):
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
                take_turns(fixed, self.levels, 0 * costs, replies, np.zeros(self.levels.x.shape))
            if np.array_equal(replies[free], profile[free]):
                if (revenue := float(self.weight @ (x * costs))) > self.value and self._admits(x):
                    self.profile, self.value = profile, revenue
                return
            profile[free] = replies[free]

    def prices(self) -> Floats:
        x, costs = holding_costs(self.game, self.levels, self.profile)
        z = self.game.base + self.game.coupling @ x
        lowered = np.maximum(costs, 0) * self._shading
        for link in np.flatnonzero((self.profile > 0) & (self.profile + 1 < self.levels.counts)):
            above = self.levels.x[link, self.profile[link] + 1]  # stay clear of the next level's slope too
            next_slope = (efficiency(above, z[link]) - efficiency(x[link], z[link])) / (above - x[link])
            lowered[link] = max(lowered[link], (costs[link] + min(next_slope, costs[link])) / 2)
        held = self.game.prices(lowered)
        return np.where(self.profile > 0, held, self.game.silencing_prices())


class BestUniform:
    """With one price."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self._game, self._levels, self._admits = problem.scaled, problem.levels, problem.constraints.admits
        self._shading, self.ceiling = _shading(gap), float(self._game.silencing_prices().max())
        self.price, self.profile, self.value = self.ceiling, np.zeros_like(self._levels.counts), -math.inf
        self.play(self.ceiling, self.profile.copy())

    def play(self, price: float, profile: Ints) -> None:
        """Play it out, then raise the price to the most that the outcome bears."""
        game = self._game
        if not take_turns(game, self._levels, game.costs(price), profile, np.zeros(self._levels.x.shape)):
            return
        x, costs = holding_costs(game, self._levels, profile)
        paying, load = game.leak * x > 0, float(game.leak @ x)
        price = max(price, float(game.prices(costs)[paying].min(initial=self.ceiling)) * self._shading)
        if price * load > self.value and self._admits(x):
            self.price, self.profile, self.value = price, profile, price * load
