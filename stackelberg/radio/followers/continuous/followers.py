"""Followers with continuous powers, as a `Problem` has them."""

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.check import deviations
from stackelberg.radio.followers.continuous.responses import MANY_LINKS, equilibrium, respond, same_powers, settle
from stackelberg.radio.followers.continuous.uniqueness import GRACE, examine
from stackelberg.radio.followers.replay import describe_replays, leaders_choice, no_equilibrium
from stackelberg.radio.followers.rivals import SINGLE_PRECISION, costs_against, refusal
from stackelberg.radio.model.contract import Measures, MethodFailure, Proposal, Reaction
from stackelberg.radio.model.network import real_array
from stackelberg.radio.model.problem import Problem, Strategies
from stackelberg.radio.model.result import Result

_RIVALS = np.concatenate([[0], np.geomspace(1e-12, 1e-2, 150, endpoint=False), np.linspace(1e-2, 1, 250)])


class ContinuousFollowers:
    """`bound_notes` say what a bound on their equilibria leaves out."""

    learns, opening_share, rounding = False, 1.0, 1e-5

    def __init__(self, bound_notes: tuple[str, ...]) -> None:
        self._bound_notes = bound_notes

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

    def measure(self, problem: Problem, proposal: Proposal) -> Measures:
        network, game, prices = problem.network, problem.scaled, proposal.prices
        costs, paid = game.costs(prices), prices * game.leak
        silence, notes, spare = np.zeros(len(costs)), [], None
        if proposal.powers is None and network.cells > MANY_LINKS:  # first, as time may run out in the replays
            last, converged = respond(game, costs, silence, 200, 0.7, in_turn=True)
            spare = last if converged else None
        needed = 0.7 if proposal.powers is None and spare is None else 0.4
        replays = [respond(game, costs, silence, grace=needed)]
        replays.append(respond(game, costs, game.cap, grace=0.5 if replays[0][1] else needed))
        found = [x for x, converged in replays if converged] + ([] if spare is None else [spare])
        if proposal.powers is not None:
            powers, x = proposal.powers, proposal.powers / network.circuit_power
        else:
            if not found:
                found = [rest for last, _ in replays if (rest := settle(game, costs, last, 0.8)) is not None]
                notes.append("Newton's method found this equilibrium.")
            if not found:
                raise no_equilibrium("no pure equilibrium of the followers was found at these prices")
            x = max(found, key=lambda x: leaders_choice(problem, prices, x))
            powers = problem.watts(x)

        replay, remarks = describe_replays(
            replays, lambda last: same_powers(game.base, x, last), lambda last: float(paid @ last)
        )
        proved, others = examine(game, prices)
        if not proved and overrun(GRACE):
            notes.append("Time ran out in the test of uniqueness.")
        if proposal.upper_bound is not None:
            notes += self._bound_notes
        others = [other for other in found + others if not same_powers(game.base, x, other)]
        checked, floors = deviations(problem, prices, powers), problem.floors(powers)
        return Measures(
            powers=powers,
            utilities=problem.utility.in_si(powers, floors),
            verified=checked.verified,
            regret=checked.regret,
            residual=checked.residual,
            replay=replay,
            unique=False if others else True if proved else None,
            worst_revenue=float(min([problem.payments(prices, powers).sum(), *(paid @ other for other in others)])),
            notes=(*remarks, *notes),
            doubt=checked.misstated + checked.undecided,
            paper_condition=problem.utility.paper_condition(powers, floors),
        )

    def objective(self, problem: Problem, prices: Floats, powers: Floats, strategies: Strategies) -> float:
        return problem.objective(prices, powers)

    def nearest_powers(self, problem: Problem, powers: Floats) -> Floats:
        cap = problem.network.max_power
        return np.where(powers >= cap * (1 - SINGLE_PRECISION), cap, powers)

    def holding_costs(self, problem: Problem, powers: Floats) -> tuple[Floats, Floats]:
        payoffs, floors, cap = problem.payoffs, problem.floors(powers), problem.network.max_power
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
        if problem.pricing.count(len(prices)) == len(prices) and prices.all():
            return Proposal(prices, powers)
        x, settled = respond(problem.scaled, problem.scaled.costs(prices), powers / problem.network.circuit_power)
        exact = problem.watts(x)
        is_beside = settled and np.abs(exact - powers).max() <= 100 * self.rounding * powers.max()
        return Proposal(prices, exact if is_beside else powers)
