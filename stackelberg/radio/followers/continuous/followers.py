"""Followers with continuous powers, as a `Problem` has them."""

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.measure import measure
from stackelberg.radio.followers.continuous.responses import equilibrium, respond
from stackelberg.radio.followers.rivals import SINGLE_PRECISION, costs_against, refusal
from stackelberg.radio.model.contract import MethodFailure, Proposal, Reaction
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.network import real_array
from stackelberg.radio.model.problem import Problem, Strategies
from stackelberg.radio.model.result import Result

_RIVALS = np.concatenate([[0], np.geomspace(1e-12, 1e-2, 150, endpoint=False), np.linspace(1e-2, 1, 250)])


class ContinuousFollowers:
    learns, opening_share, rounding = False, 1.0, 1e-5
    measure = staticmethod(measure)

    def settled_powers(self, problem: Problem, prices: Floats | float) -> Floats | None:
        game = problem.scaled
        return equilibrium(game, game.costs(prices), np.zeros_like(game.base))

    def react(self, problem: Problem, prices: Floats, schedule: str, seed: int) -> Reaction:
        if (x := self.settled_powers(problem, prices)) is None:
            raise MethodFailure("the followers reach no equilibrium at one of the prices announced")
        powers = x * problem.network.circuit_power
        return Reaction(powers, problem.utilities(powers), lambda: Proposal(prices))

    def claim(self, problem: Problem, prices: Floats, result: Result) -> Proposal:
        if result.powers is None:
            return Proposal(prices)
        powers, cap = real_array("powers", result.powers), problem.network.max_power
        if powers.shape != cap.shape or not ((powers >= 0) & (powers <= cap * (1 + 1e-12))).all():
            raise InputError(f"the result's powers must be {len(cap)} numbers from 0 to max_power")
        return Proposal(prices, powers)

    def objective(self, problem: Problem, prices: Floats, powers: Floats, strategies: Strategies) -> float:
        return problem.objective(prices, powers)

    def nearest_powers(self, problem: Problem, powers: Floats) -> Floats:
        cap = problem.network.max_power
        return np.where(powers >= cap * (1 - SINGLE_PRECISION), cap, powers)

    def holding_costs(self, problem: Problem, payoffs: Payoffs, powers: Floats) -> tuple[Floats, Floats]:
        floors, cap = problem.floors(powers), problem.network.max_power
        low, high = costs_against(payoffs, powers, floors, _RIVALS[:, None] * cap, 1e-6)
        with np.errstate(all="ignore"):
            slope = payoffs.sloped_utility(powers, floors).slope + 0 * powers
        inside = (powers > 0) & (powers < cap)
        for link in np.flatnonzero(inside & (slope > 0) & (np.maximum(low - slope, slope - high) > 1e-7 * slope)):
            raise refusal(problem, link, f"prefers another power to {powers[link]:.6g} W at every price")
        low = np.where(inside, slope, np.where(powers == 0, np.fmax(low, slope), low))
        return low, np.where(inside, slope, np.where(powers == cap, np.fmin(high, slope), high))

    def held(self, problem: Problem, prices: Floats, powers: Floats) -> Proposal:
        """Under one price, or none, a power cannot carry a rounding error, so the equilibrium beside it counts."""
        if not problem.pricing.is_uniform and prices.all():
            return Proposal(prices, powers)
        x, settled = respond(problem.scaled, problem.scaled.costs(prices), powers / problem.network.circuit_power)
        exact = problem.watts(x)
        is_beside = settled and np.abs(exact - powers).max() <= 100 * self.rounding * powers.max()
        return Proposal(prices, exact if is_beside else powers)
