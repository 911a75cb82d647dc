"""Score prices in the continuous game."""

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.radio.followers.continuous.check import deviations
from stackelberg.radio.followers.continuous.responses import MANY_LINKS, respond, same_powers, settle
from stackelberg.radio.followers.continuous.uniqueness import GRACE, examine
from stackelberg.radio.followers.replay import describe_replays, leaders_choice, no_equilibrium
from stackelberg.radio.model.contract import Measures, Proposal
from stackelberg.radio.model.formulas.payoffs import UTILITIES
from stackelberg.radio.model.problem import Problem


def measure(problem: Problem, proposal: Proposal) -> Measures:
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
    if proposal.upper_bound is not None and problem.pricing.is_uniform and problem.scenario.utility not in UTILITIES:
        notes.append("The bound covers pure equilibria. With this utility, some prices may have none.")
    others = [other for other in found + others if not same_powers(game.base, x, other)]
    checked, floors = deviations(problem, prices, powers), problem.floors(powers)
    return Measures(
        powers=powers,
        utilities=problem.utility.in_si(network, powers, floors),
        verified=checked.verified,
        regret=checked.regret,
        residual=checked.residual,
        replay=replay,
        unique=False if others else True if proved else None,
        worst_revenue=min([network.revenue(prices, powers), *(float(paid @ other) for other in others)]),
        notes=(*remarks, *notes),
        doubt=checked.misstated + checked.undecided,
        paper_condition=problem.utility.paper_condition(network, powers, floors),
    )
