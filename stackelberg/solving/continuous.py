"""Score prices in the continuous game."""

from typing import Any

import numpy as np

from stackelberg._types import Floats
from stackelberg.bounds.uniqueness import examine
from stackelberg.game.check import deviations, paper_condition_holds
from stackelberg.game.followers import respond, settle
from stackelberg.game.network import Scaled
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import MethodFailure, Proposal
from stackelberg.solving.replay import describe_replays, leaders_choice

_SAME = 1e-6


def _same(game: Scaled, x: Floats, other: Floats) -> bool:
    # The second term spares a link on the verge of silence, whose power has no relative accuracy.
    return bool(np.all(np.abs(x - other) <= _SAME * np.maximum(x, other) + 1e-11 * np.minimum(game.base, 1)))


def measure(scenario: Scenario, proposal: Proposal) -> dict[str, Any]:
    """The fields of a result that describe the followers."""
    network, game, prices = scenario.network, scenario.network._scaled, proposal.prices
    costs, paid = game.costs(prices), prices * game.leak
    replays = [respond(game, costs, start) for start in (np.zeros_like(costs), game.cap)]
    found = [x for x, converged in replays if converged]
    notes = []
    if proposal.powers is not None:
        powers, x = proposal.powers, proposal.powers / network.circuit_power
    else:
        if not found:
            found = [rest for last, _ in replays if (rest := settle(game, costs, last)) is not None]
            notes.append("Newton's method found this equilibrium.")
        if not found:
            raise MethodFailure("no equilibrium of the followers was found at these prices")
        x = max(found, key=lambda x: leaders_choice(scenario, prices, x))
        powers = network._watts(x)

    replay, remarks = describe_replays(replays, lambda last: _same(game, x, last), lambda last: float(paid @ last))
    proved, others = examine(game, prices)
    others = [other for other in found + others if not _same(game, x, other)]
    checked = deviations(network, prices, powers)
    return {
        "powers": powers,
        "regret": checked.regret,
        "kkt_residual": checked.residual,
        "verified": checked.verified,
        "doubt": checked.misstated + checked.undecided,
        "sinr": network.sinr(powers),
        "efficiency": network.efficiency(powers),
        "replay": replay,
        "unique": False if others else True if proved else None,
        "worst_revenue": min([network.revenue(prices, powers), *(float(paid @ other) for other in others)]),
        "paper_condition": paper_condition_holds(network, powers),
        "notes": remarks + notes,
    }
