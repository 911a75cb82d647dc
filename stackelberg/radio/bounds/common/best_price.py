"""One price for all: the best price found so far, for any utility."""

import math
from abc import ABC, abstractmethod

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.responses import equilibrium, settle
from stackelberg.radio.model.problem import Problem

GRACE = 0.05


class OnePrice(ABC):
    """With its equilibrium `x`. Newton's method also finds the equilibria that best responses run from."""

    def __init__(self, problem: Problem, by_newton: bool) -> None:
        self.problem, self.by_newton = problem, by_newton
        self.price, self.x, self.value = 0.0, np.zeros_like(problem.scaled.base), -math.inf

    @abstractmethod
    def offer(self, price: float, start: Floats) -> object:
        """Keep this price if its equilibrium is the best."""

    def settled(self, costs: Floats, start: Floats) -> Floats | None:
        """An equilibrium near `start`, if one is found and the constraints admit it."""
        game = self.problem.scaled
        x = settle(game, costs, start) if self.by_newton and len(start) <= 200 else None
        x = equilibrium(game, costs, start) if x is None else x
        return x if x is not None and self.problem.constraints.admits(x) else None

    def pattern_search(self, width: float) -> bool:
        """Step either way by this share of the price, which finds a kink, a jump or an edge. False if cut short."""
        for _ in range(200):
            if overrun(GRACE):
                return False
            price = self.price
            self.offer(price * (1 + width), self.x)
            self.offer(price / (1 + width), self.x)
            width *= 0.25 if self.price == price else 1.5
            if width < 1e-12:
                break
        return True
