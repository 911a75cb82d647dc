"""The default: IPOPT on the KKT model, the global bound, and IPOPT again from any better point that it finds."""

import dataclasses

from stackelberg.game.scenario import Scenario
from stackelberg.methods import branch_and_bound, mpec
from stackelberg.methods.contract import MethodFailure, Options, Proposal

_ROUNDING = 1e-12


def propose(scenario: Scenario, options: Options) -> Proposal:
    network, deadline = scenario.network, options.deadline
    if network.cells > mpec.MOST_CELLS:
        note = f"With over {mpec.MOST_CELLS} femtocells IPOPT is not run: the point is the search's own."
        searched = branch_and_bound.search(scenario, options)
        return dataclasses.replace(searched, notes=(note,), details={"found_by": "branch-and-bound"})
    try:
        local = mpec.propose(scenario, dataclasses.replace(options, deadline=deadline.share(1 / 3)))
    except MethodFailure:
        local = None
    searched = branch_and_bound.search(scenario, dataclasses.replace(options, deadline=deadline.share(0.97)), local)
    iterations, found_by = (local.iterations or 0) if local else 0, "mpec"
    to_match = mpec.revenue_of(scenario, searched) * (1 - _ROUNDING)
    if mpec.revenue_of(scenario, local) < to_match and to_match > 0 and not deadline.passed():
        assert searched.powers is not None
        start = searched.powers / network.circuit_power, float(searched.prices[0]) if scenario._uniform else None
        local, more = mpec.solve_from(scenario, start, 1e-6, deadline)
        iterations, found_by = iterations + more, "branch-and-bound, then mpec"
    if local is None or mpec.revenue_of(scenario, local) < to_match:
        local, found_by = searched, "branch-and-bound"
    return Proposal(
        local.prices,
        local.powers,
        upper_bound=searched.upper_bound,
        iterations=iterations + (searched.iterations or 0),
        details={"found_by": found_by, "ipopt_iterations": iterations, "nodes": searched.iterations},
    )
