"""Score prices in the game with power levels."""

import numpy as np

from stackelberg._types import Floats
from stackelberg.game.contract import Measures, MethodFailure, Proposal
from stackelberg.game.problem import Problem
from stackelberg.game.replay import describe_replays, leaders_choice
from stackelberg.levels.check import appraise, as_lists, as_table
from stackelberg.levels.followers import mixed_equilibrium, respond_in_turn
from stackelberg.levels.playable import playable


def measure(problem: Problem, proposal: Proposal) -> Measures:
    network, levels, prices = problem.network, problem.levels, proposal.prices
    game = problem.scaled
    replays = [respond_in_turn(problem, prices, start) for start in (0 * levels.counts, levels.counts - 1)]
    found = [table for table, settled in replays if settled]
    if proposal.strategies is not None:
        strategies = as_table(problem, proposal.strategies)
    else:
        if not found and (mixed := mixed_equilibrium(problem, prices, (replays[0][0] + replays[1][0]) / 2)) is not None:
            found = [mixed]
        if not found:
            raise MethodFailure("best responses cycle at these prices, and no mixed equilibrium was found")
        strategies = max(found, key=lambda table: leaders_choice(problem, prices, (table * levels.x).sum(axis=1)))

    def revenue(table: Floats) -> float:
        return network.revenue(prices, (table * problem.level_watts).sum(axis=1))

    replay, notes = describe_replays(replays, lambda table: np.array_equal(table, strategies), revenue)
    played = appraise(problem, prices, strategies)
    if played.error:
        notes.append(f"There are too many profiles to list: payoffs are sampled, to a relative {played.error:.1e}.")
    proved = playable(game, levels, prices, prices).sum() == network.cells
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
        strategies=as_lists(problem, strategies),
        sampling_error=played.error,
    )
