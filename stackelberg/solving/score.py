"""The one check that turns any proposal into a result. Only here is a status decided."""

import math

from stackelberg.radio.model.contract import Proposal
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scenario import named_formulas
from stackelberg.solving.kinds import Posed

_EMPTY_GAP = 10


def _uncharged_note(problem: Posed) -> tuple[str, ...]:
    names = [problem.network.labels[link + 1] for link in dict.fromkeys((problem.charged == 0).nonzero()[0])]
    if not names:
        return ()
    links = f"Link {names[0]} has" if len(names) == 1 else f"Links {', '.join(names)} have"
    if problem.network.carriers:
        return (f"{links} zero gain to the macro receiver on some carriers, and cannot be charged there.",)
    return (f"{links} zero gain to the macro receiver and cannot be charged; no price moves such a link.",)


def score(problem: Posed, proposal: Proposal, method: str, seconds: float, gap: float) -> Result:
    bound, measured = proposal.upper_bound, problem.measure(proposal)
    if not measured.verified and proposal.fallback:
        return score(problem, proposal.fallback(0.7), method, seconds, gap)
    bound = bound if bound is not None and math.isfinite(bound) else None
    outcome, doubt, notes = problem.outcome(proposal, measured), measured.doubt, list(measured.notes)
    objective, revenue = outcome.objective, float(outcome.payments.sum())
    proved_gap = None
    if bound is not None and math.isfinite(objective) and (objective != 0 or bound <= 0):
        proved_gap = max((bound - objective) / abs(objective), 0.0) + doubt if objective else 0.0
    if revenue > 0 and doubt > gap / 10:
        notes.append(f"The powers are so small that the prices fix the revenue only to a relative {doubt:.0e}.")

    status, message = "feasible", ""
    if not measured.verified:
        measures = f"regret {measured.regret:.1e}, KKT residual {measured.residual:.1e}"
        status, message = "failed", f"the followers are not verified at equilibrium: {measures}"
    elif outcome.breach:
        status, message = "infeasible", outcome.breach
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
        labels=problem.network.labels,
        prices=outcome.prices,
        revenue=revenue,
        upper_bound=bound,
        gap=proved_gap,
        seconds=seconds,
        iterations=proposal.iterations,
        payments=outcome.payments,
        macro_sinr=outcome.macro_sinr,
        macro_power=outcome.macro_power,
        max_macro_power=problem.scenario.max_macro_power,
        notes=(*problem.scenario.notes, *_uncharged_note(problem), *proposal.notes, *notes),
        details=proposal.details,
        powers=outcome.powers,
        sinr=outcome.sinr,
        efficiency=outcome.efficiency,
        utilities=outcome.utilities,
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
