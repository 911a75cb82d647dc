"""The default: IPOPT on the KKT model, the global bound, and IPOPT again from any better point that it finds."""

import dataclasses

from stackelberg.game.scenario import Scenario
from stackelberg.methods import branch_and_bound, mpec
from stackelberg.methods.contract import MOST_CELLS, MethodFailure, Options, Proposal
from stackelberg.methods.mixed_mpec import neighbouring_support, solve_mixed

_ROUNDING = 1e-12


def _credited(point: Proposal, searched: Proposal, found_by: str, iterations: int) -> Proposal:
    details = {"found_by": found_by, "ipopt_iterations": iterations, "nodes": searched.iterations}
    total = iterations + (searched.iterations or 0)
    return dataclasses.replace(point, upper_bound=searched.upper_bound, iterations=total, notes=(), details=details)


def _continuous(scenario: Scenario, options: Options) -> Proposal:
    network, deadline = scenario.network, options.deadline
    try:
        local = mpec.propose(scenario, options.within(1 / 3))
    except MethodFailure:
        local = None
    searched = branch_and_bound.search(scenario, options.within(0.97), local)
    iterations, to_match = (local.iterations or 0) if local else 0, searched.revenue(network) * (1 - _ROUNDING)
    if to_match > 0 and local and local.revenue(network) >= to_match:
        return _credited(local, searched, "mpec", iterations)
    if to_match > 0 and searched.powers is not None and not deadline.passed():
        start = searched.powers / network.circuit_power, float(searched.prices[0]) if scenario._uniform else None
        local, more = mpec.solve_from(scenario, start, 1e-6, deadline)
        iterations += more
        if local and local.revenue(network) >= to_match:
            return _credited(local, searched, "branch-and-bound, then mpec", iterations)
    return _credited(searched, searched, "branch-and-bound", iterations)


def _discrete(scenario: Scenario, options: Options) -> Proposal:
    """Where the best pure equilibrium falls short of the bound, look for a mixed one that does better."""
    network = scenario.network
    searched, outcome = branch_and_bound.search_levels(scenario, options.within(0.8))
    best, iterations = searched, 0
    for support in outcome.supports and [*outcome.supports, neighbouring_support(scenario, outcome.profile)]:
        if outcome.bound <= best.revenue(network) * (1 + options.gap) or options.deadline.passed():
            break
        mixed, more = solve_mixed(scenario, support, outcome.profile, options.deadline)
        iterations += more
        if mixed and mixed.revenue(network) > best.revenue(network) * (1 + options.gap / 10):
            best = mixed
    return _credited(best, searched, "branch-and-bound" if best is searched else "mpec", iterations)


def propose(scenario: Scenario, options: Options) -> Proposal:
    if scenario.network.cells > MOST_CELLS["mpec"] or not scenario.network._scaled.leak.any():
        searched = branch_and_bound.propose(scenario, options)
        reason = f"there are over {MOST_CELLS['mpec']} femtocells" if searched.upper_bound else "nothing can be earned"
        note = f"IPOPT was not run, as {reason}: the point is the search's own."
        return dataclasses.replace(_credited(searched, searched, "branch-and-bound", 0), notes=(note,))
    return (_continuous if scenario.power_levels is None else _discrete)(scenario, options)
