"""A wider game as the solvers see it, with its equilibrium check."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stackelberg.base.clock import overtime
from stackelberg.base.errors import require_number
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous import responses as plain
from stackelberg.radio.followers.replay import describe_replays, no_equilibrium
from stackelberg.radio.followers.rivals import SINGLE_PRECISION
from stackelberg.radio.followers.wider.check import deviations, outside_limits
from stackelberg.radio.followers.wider.holding import holding_play, snapped
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.followers.wider.responses import Responses
from stackelberg.radio.model.answer import Answer
from stackelberg.radio.model.contract import Infeasible, Measures, MethodFailure, Outcome, Proposal
from stackelberg.radio.model.network import energy_efficiency
from stackelberg.radio.model.prices import macro_vector, power_vector, price_vector
from stackelberg.radio.model.scenario import Scenario
from stackelberg.radio.model.wider import Bounded, Play, WiderGame, wider_game
from stackelberg.search.goal import Goal

Bounds = Callable[[WiderGame, Goal, Play | None], Bounded]
_ROUNDS = 1000


def as_proposal(play: Play) -> Proposal:
    return Proposal(play.prices, play.powers, macro_power=play.macro)


class WiderProblem:
    """`bound_notes` say what a bound on the equilibria leaves out."""

    refusal = None

    def __init__(self, scenario: Scenario, bounds: Bounds, bound_notes: tuple[str, ...]) -> None:
        self.scenario, self.network, self.game = scenario, scenario.network, wider_game(scenario)
        self.payoffs, self.bounds, self._bound_notes = WiderPayoffs(self.game), bounds, bound_notes
        self.charged = self.game.charged

    def merit(self, play: Play) -> tuple[bool, float]:
        """Of several equilibria, the best for the leader counts: one within its rules, that serves it best."""
        return not self.payoffs.breach(*play), float(np.nan_to_num(self.payoffs.objective(*play), nan=-np.inf))

    def chosen_macro(self, given: ArrayLike | None) -> Floats | None:
        """A macro power from elsewhere, if the leader picks it. At its budget, it may be in single precision."""
        if given is None or (most := self.game.max_macro_power) is None:
            return None
        macro = macro_vector(self.network, given)
        return macro * (most / macro.sum()) if most < macro.sum() <= most * (1 + SINGLE_PRECISION) else macro

    def proposed(self, answer: Answer) -> Proposal:
        """Raises Infeasible, with the reason, for powers that no prices hold."""
        proposal = Proposal(answer.values, macro_power=self.chosen_macro(answer.macro_power))
        given, macro = self._leaders(proposal)
        if answer.kind == "prices":
            return proposal
        if fault := outside_limits(self.payoffs, given, macro, SINGLE_PRECISION):
            raise Infeasible(f"no prices hold these powers: {fault}")
        held = holding_play(self.payoffs, snapped(self.payoffs, given, macro, SINGLE_PRECISION), macro)
        return Proposal(held.prices, held.powers, macro_power=proposal.macro_power)

    def play(
        self,
        prices: ArrayLike,
        macro: ArrayLike | None,
        schedule: str,
        start: ArrayLike,
        damping: bool,
        seed: int,
        most: int,
    ) -> plain.Play:
        network, payoffs = self.network, self.payoffs
        plain.require_playable(schedule, seed, most, self.charged.size)
        announced = self._leaders(Proposal(price_vector(network, prices), macro_power=self.chosen_macro(macro)))
        first = power_vector(network, start).reshape(payoffs.shape)
        require_number("start", float(first.min()), 0)
        first *= np.minimum(self.game.max_power / np.maximum(first.sum(axis=1), 1e-300), 1)[:, None]
        rounds = list(itertools.islice(Responses(payoffs, *announced).rounds(first, schedule, damping, seed), most))
        last, trace = rounds[-1], np.array([first, *(own.powers for own in rounds)])
        converged = last.settled and deviations(payoffs, Play(announced[0], last.powers, announced[1])).verified
        trace = trace if network.carriers else trace[..., 0]
        return plain.Play(trace[-1].copy(), converged, len(rounds), last.step, trace)

    def _leaders(self, proposal: Proposal) -> tuple[Floats, Floats]:
        macro = self.payoffs.usual_macro() if proposal.macro_power is None else proposal.macro_power
        return proposal.prices.reshape(self.payoffs.shape), macro

    def measure(self, proposal: Proposal) -> Measures:
        game, payoffs, (prices, macro) = self.game, self.payoffs, self._leaders(proposal)
        responses, notes = Responses(payoffs, prices, macro), list[str]()
        starts = 0 * prices, game.max_power[:, None] / prices.shape[1] + 0 * prices
        rounds = _ROUNDS if responses.closed_form else _ROUNDS // 5
        replays = [
            responses.replay(start, rounds, overtime(grace)) for start, grace in zip(starts, (0.4, 0.5), strict=True)
        ]
        found = [last for last, settled in replays if settled]
        if proposal.powers is not None:
            powers = proposal.powers.reshape(payoffs.shape)
            if fault := outside_limits(payoffs, powers, macro):
                raise MethodFailure(f"the followers cannot have chosen these powers: {fault}")
        else:
            if not found:
                found = [rest for last, _ in replays if (rest := responses.settle(last, overtime(0.8))) is not None]
                notes.append("Anderson's method, or taking turns, found this equilibrium.")
            if not found:
                short = "" if responses.affordable(replays[0][0]) else "; some cannot afford their own_min_sinr"
                raise no_equilibrium(f"no pure equilibrium of the followers was found at these prices{short}")
            powers = max(found, key=lambda own: self.merit(Play(prices, own, macro)))
        floors = game.floors(powers, macro)

        def is_same(other: Floats) -> bool:
            near_silence = 1e-11 * np.minimum(floors, game.max_power[:, None])
            return bool((np.abs(other - powers) <= 1e-6 * np.maximum(other, powers) + near_silence).all())

        def revenue(own: Floats) -> float:
            return float((prices * game.charged * own).sum())

        replay, remarks = describe_replays(replays, is_same, revenue)
        others, checked = [own for own in found if not is_same(own)], deviations(payoffs, Play(prices, powers, macro))
        if proposal.upper_bound is not None:
            notes += self._bound_notes
        if proposal.macro_power is None and game.max_macro_power is not None:
            notes.append(f"No macro power was given, so it is {macro[0]:.6g} W{' on each carrier' * (len(macro) > 1)}.")
        return Measures(
            powers=powers,
            utilities=payoffs.utilities(powers, floors),
            verified=checked.verified,
            regret=checked.regret,
            residual=checked.residual,
            replay=replay,
            unique=False if others else None,
            worst_revenue=min(map(revenue, [powers, *others])),
            notes=(*remarks, *notes),
            doubt=checked.misstated,
        )

    def outcome(self, proposal: Proposal, measured: Measures) -> Outcome:
        network, payoffs, powers = self.network, self.payoffs, measured.powers
        prices, macro = self._leaders(proposal)
        objective, breach = float(payoffs.objective(prices, powers, macro)), payoffs.breach(prices, powers, macro)
        of_the_macro = payoffs.macro_sinr(powers, macro), macro
        arrays = prices, powers, prices * self.charged * powers, self.game.floors(powers, macro), measured.utilities
        prices, powers, payments, floors, utilities = (own if network.carriers else own[:, 0] for own in arrays)
        sinr, power = (
            None if not network.has_macro else own if network.carriers else float(own[0]) for own in of_the_macro
        )
        efficiency = energy_efficiency(network, powers, floors)
        return Outcome(objective, breach, prices, powers, payments, powers / floors, efficiency, utilities, sinr, power)
