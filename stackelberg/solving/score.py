"""The one check that turns any proposal into a result. Only here is a status decided."""

import math

from stackelberg.radio.model.contract import Proposal
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scenario import named_formulas

_EMPTY_GAP = 10


def _uncharged_note(problem: Problem) -> tuple[str, ...]:
    names = [problem.network.labels[link + 1] for link in (problem.charged == 0).nonzero()[0]]
    if not names:
        return ()
    links = f"Link {names[0]} has" if len(names) == 1 else f"Links {', '.join(names)} have"
    return (f"{links} zero gain to the macro receiver and cannot be charged; no price moves such a link.",)


def score(problem: Problem, proposal: Proposal, method: str, seconds: float, gap: float) -> Result:
    network, prices, bound = problem.network, proposal.prices, proposal.upper_bound
    measured = problem.followers.measure(problem, proposal)
    if not measured.verified and proposal.fallback:
        return score(problem, proposal.fallback(0.7), method, seconds, gap)
    bound = bound if bound is not None and math.isfinite(bound) else None
    powers, doubt, notes = measured.powers, measured.doubt, list(measured.notes)
    payments = problem.payments(prices, powers)
    revenue = float(payments.sum())
    objective = problem.followers.objective(problem, prices, powers, measured.strategies)
    proved_gap = None
    if bound is not None and (objective != 0 or bound <= 0):
        proved_gap = max((bound - objective) / abs(objective), 0.0) + doubt if objective else 0.0
    if revenue > 0 and doubt > gap / 10:
        notes.append(f"The powers are so small that the prices fix the revenue only to a relative {doubt:.0e}.")

    status, message = "feasible", ""
    if not measured.verified:
        measures = f"regret {measured.regret:.1e}, KKT residual {measured.residual:.1e}"
        status, message = "failed", f"the followers are not verified at equilibrium: {measures}"
    elif breach := problem.pricing.breach(prices) or problem.constraints.breach(powers):
        status, message = "infeasible", breach
    elif bound is not None and not objective <= bound + (1e-9 + doubt) * abs(bound):
        status, message = "failed", "a verified objective lies above the upper bound; please report this as a bug"
    elif proved_gap is not None and proved_gap <= gap:
        status = "optimal"
    elif proved_gap is not None and proved_gap > _EMPTY_GAP:
        notes.append(
            f"The upper bound is valid, but with a gap of {proved_gap:.2g} times the objective it says next to "
            "nothing. These prices may be far from the best, or close to it."
        )
    return Result(
        method=method,
        status=status,
        message=message,
        pricing=problem.scenario.pricing,
        labels=network.labels,
        prices=prices,
        revenue=revenue,
        upper_bound=bound,
        gap=proved_gap,
        seconds=seconds,
        iterations=proposal.iterations,
        payments=payments,
        macro_sinr=network.macro_sinr(powers) if network.has_macro else None,
        macro_power=network.macro_power if network.has_macro else None,
        notes=(*problem.scenario.notes, *_uncharged_note(problem), *proposal.notes, *notes),
        details=proposal.details,
        powers=powers,
        sinr=network.sinr(powers),
        efficiency=measured.utilities if problem.scenario.utility == "efficiency" else network.efficiency(powers),
        utilities=measured.utilities,
        objective=objective,
        formulas=named_formulas(problem.scenario),
        regret=measured.regret,
        kkt_residual=measured.residual,
        replay=measured.replay,
        paper_condition=measured.paper_condition,
        unique=measured.unique,
        worst_revenue=measured.worst_revenue,
        power_levels=problem.scenario.power_levels,
        strategies=measured.strategies,
        sampling_error=measured.sampling_error,
    )
