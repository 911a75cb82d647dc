"""Score prices in the game with power levels."""

from typing import Any

import numpy as np

from stackelberg.bounds.level_ranges import playable
from stackelberg.game.discrete_followers import mixed_equilibrium, respond_in_turn
from stackelberg.game.mixed import appraise, as_lists, as_table
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import MethodFailure, Proposal
from stackelberg.solving.replay import describe_replays, leaders_choice


def measure(scenario: Scenario, proposal: Proposal) -> dict[str, Any]:
    """The fields of a result that describe the followers."""
    network, levels, prices = scenario.network, scenario._levels, proposal.prices
    game = network._scaled
    replays = [respond_in_turn(scenario, prices, start) for start in (0 * levels.counts, levels.counts - 1)]
    found = [table for table, settled in replays if settled]
    if proposal.strategies is not None:
        strategies = as_table(scenario, proposal.strategies)
    else:
        if (
            not found
            and (mixed := mixed_equilibrium(scenario, prices, (replays[0][0] + replays[1][0]) / 2)) is not None
        ):
            found = [mixed]
        if not found:
            raise MethodFailure("best responses cycle at these prices, and no mixed equilibrium was found")
        strategies = max(found, key=lambda table: leaders_choice(scenario, prices, (table * levels.x).sum(axis=1)))

    def revenue(table: Any) -> float:
        return network.revenue(prices, (table * scenario._level_watts).sum(axis=1))

    replay, notes = describe_replays(replays, lambda table: np.array_equal(table, strategies), revenue)
    played = appraise(scenario, prices, strategies)
    if played.error:
        notes.append(f"There are too many profiles to list: payoffs are sampled, to a relative {played.error:.1e}.")
    proved = playable(game, levels, prices, prices).sum() == network.cells
    return {
        "powers": played.powers,
        "strategies": as_lists(scenario, strategies),
        "power_levels": scenario.power_levels,
        "regret": played.regret,
        "kkt_residual": played.residual,
        "sampling_error": played.error,
        "verified": played.verified,
        "doubt": 0.0,
        "sinr": network.sinr(played.powers),
        "efficiency": played.efficiency,
        "replay": replay,
        "unique": False if "other" in replay.values() else True if proved else None,
        "worst_revenue": min(map(revenue, [strategies, *found])),
        "notes": notes,
    }
