"""Score prices in the game with power levels."""

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats
from stackelberg.radio.followers.levels.check import appraise, as_lists, as_table
from stackelberg.radio.followers.levels.playable import playable
from stackelberg.radio.followers.levels.responses import mixed_equilibrium, respond_in_turn
from stackelberg.radio.followers.replay import describe_replays, leaders_choice, no_equilibrium
from stackelberg.radio.model.contract import Measures, Proposal
from stackelberg.radio.model.problem import Problem


def measure(problem: Problem, proposal: Proposal) -> Measures:
    network, levels, prices = problem.network, problem.levels, proposal.prices
    game = problem.scaled
    needed = 0.7 if proposal.strategies is None else 0.4
    replays = [respond_in_turn(problem, prices, 0 * levels.counts, needed)]
    replays.append(respond_in_turn(problem, prices, levels.counts - 1, 0.5 if replays[0][1] else needed))
    found = [table for table, settled in replays if settled]
    if proposal.strategies is not None:
        strategies = as_table(problem, proposal.strategies)
    else:
        if not found and (mixed := mixed_equilibrium(problem, prices, (replays[0][0] + replays[1][0]) / 2)) is not None:
            found = [mixed]
        if not found:
            raise no_equilibrium("best responses cycle at these prices, and no mixed equilibrium was found")
        strategies = max(found, key=lambda table: leaders_choice(problem, prices, (table * levels.x).sum(axis=1)))

    def revenue(table: Floats) -> float:
        return network.revenue(prices, (table * problem.level_watts).sum(axis=1))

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
        doubt=0.0 if problem.utility.needs_only_mean_powers else 4 * played.error,
        strategies=as_lists(problem, strategies),
        sampling_error=played.error,
    )
