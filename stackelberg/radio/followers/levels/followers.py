"""Followers with power levels, as a `Problem` has them."""

from functools import partial
from itertools import zip_longest

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats
from stackelberg.radio.followers.levels.check import appraise, as_lists, as_table, expectations
from stackelberg.radio.followers.levels.learning import STEPS, Learning, learn_levels
from stackelberg.radio.followers.levels.playable import playable
from stackelberg.radio.followers.levels.responses import discrete_equilibrium, mixed_equilibrium, respond_in_turn
from stackelberg.radio.followers.replay import describe_replays, leaders_choice, no_equilibrium
from stackelberg.radio.followers.rivals import SINGLE_PRECISION, costs_against, refusal
from stackelberg.radio.model.contract import Measures, Proposal, Reaction
from stackelberg.radio.model.problem import Problem, Strategies
from stackelberg.radio.model.result import Result


def _is_distribution(strategy: Floats | None, levels: Floats | None) -> bool:
    if strategy is None or levels is None or np.shape(strategy) != levels.shape:
        return False
    return bool(np.min(strategy) >= 0 and abs(np.sum(strategy) - 1) < 1e-12)


def _after_learning(problem: Problem, prices: Floats, schedule: str, learnt: Learning) -> Proposal:
    note = (
        f"Learning (schedule {schedule}) ended with a regret of {learnt.regret:.1e}. "
        "What is scored is the exact equilibrium that best responses reach from there."
    )
    details = {"learning_regret": learnt.regret, "learnt_strategies": learnt.strategies}
    table = discrete_equilibrium(problem, prices, np.array([own.argmax() for own in learnt.strategies]))
    strategies = None if table is None else as_lists(problem, table)
    return Proposal(prices, strategies=strategies, notes=(note,), details=details)


class LevelFollowers:
    learns, rounding = True, 0.0
    opening_share = 1e-3  # a link priced to its limit drops a level when another is switched on, so start with all on

    def settled_powers(self, problem: Problem, prices: Floats | float) -> Floats | None:
        strategies, settled = respond_in_turn(problem, prices, 0 * problem.levels.counts)
        return (strategies * problem.levels.x).sum(axis=1) if settled else None

    def react(self, problem: Problem, prices: Floats, schedule: str, seed: int) -> Reaction:
        learnt = learn_levels(problem, prices, schedule, STEPS, seed)
        return Reaction(learnt.powers, learnt.efficiency, partial(_after_learning, problem, prices, schedule, learnt))

    def claim(self, problem: Problem, prices: Floats, result: Result) -> Proposal:
        pairs = zip_longest(problem.scenario.power_levels or (), result.strategies or ())
        for link, (levels, strategy) in enumerate(pairs, 1):
            if result.strategies is not None and not _is_distribution(strategy, levels):
                raise InputError(f"the result's strategy {link} is not a distribution over that link's power_levels")
        return Proposal(prices, strategies=result.strategies)

    def measure(self, problem: Problem, proposal: Proposal) -> Measures:
        network, levels, prices = problem.network, problem.levels, proposal.prices
        game = problem.scaled
        needed = 0.7 if proposal.strategies is None else 0.4
        replays = [respond_in_turn(problem, prices, 0 * levels.counts, needed)]
        replays.append(respond_in_turn(problem, prices, levels.counts - 1, 0.5 if replays[0][1] else needed))
        found = [table for table, settled in replays if settled]
        if proposal.strategies is not None:
            strategies = as_table(problem, proposal.strategies)
        else:
            if (
                not found
                and (mixed := mixed_equilibrium(problem, prices, (replays[0][0] + replays[1][0]) / 2)) is not None
            ):
                found = [mixed]
            if not found:
                raise no_equilibrium("best responses cycle at these prices, and no mixed equilibrium was found")
            strategies = max(found, key=lambda table: leaders_choice(problem, prices, (table * levels.x).sum(axis=1)))

        def revenue(table: Floats) -> float:
            return float(problem.payments(prices, (table * problem.level_watts).sum(axis=1)).sum())

        replay, notes = describe_replays(replays, lambda table: np.array_equal(table, strategies), revenue)
        played = appraise(problem, prices, strategies)
        if played.error:
            notes.append(f"There are too many profiles to list: payoffs are sampled, to a relative {played.error:.1e}.")
        proved = not overrun(0.6) and playable(game, levels, prices, prices).sum() == network.cells
        return Measures(
            powers=played.powers,
            utilities=played.utilities,
            verified=played.verified,
            regret=played.regret,
            residual=played.residual,
            replay=replay,
            unique=False if "other" in replay.values() else True if proved else None,
            worst_revenue=min(map(revenue, [strategies, *found])),
            notes=tuple(notes),
            doubt=0.0 if problem.utility.is_revenue else 4 * played.error,
            strategies=as_lists(problem, strategies),
            sampling_error=played.error,
        )

    def objective(self, problem: Problem, prices: Floats, powers: Floats, strategies: Strategies) -> float:
        if strategies is None or problem.utility.is_revenue:
            return problem.objective(prices, powers)
        objective = partial(problem.utility.objective, prices * problem.charged)
        return float(expectations(problem, as_table(problem, strategies), objective).mean())

    def nearest_powers(self, problem: Problem, powers: Floats) -> Floats:
        levels = problem.level_watts
        nearest = levels[np.arange(len(powers)), np.abs(levels - powers[:, None]).argmin(axis=1)]
        for link in np.flatnonzero(np.abs(nearest - powers) > SINGLE_PRECISION * nearest):
            raise refusal(problem, link, f"has {powers[link]:.6g} W, which is not one of its power_levels")
        return nearest

    def holding_costs(self, problem: Problem, powers: Floats) -> tuple[Floats, Floats]:
        return costs_against(problem.payoffs, powers, problem.floors(powers), problem.level_watts.T)

    def held(self, problem: Problem, prices: Floats, powers: Floats) -> Proposal:
        pairs = zip(problem.scenario.power_levels or (), powers, strict=True)
        return Proposal(prices, powers, tuple(1.0 * (own == power) for own, power in pairs))
