"""The one check that turns any proposal into a result. Only here is a status decided."""

import numpy as np

from stackelberg.game.contract import Proposal
from stackelberg.game.problem import Problem
from stackelberg.game.result import Result, decibels

_TARGET_TOLERANCE = 1e-9


def _uncharged_note(problem: Problem) -> tuple[str, ...]:
    network = problem.network
    names = [network.labels[link + 1] for link in np.flatnonzero(network.gains[1:, 0] == 0)]
    if not names:
        return ()
    links = f"Link {names[0]} has" if len(names) == 1 else f"Links {', '.join(names)} have"
    return (f"{links} zero gain to the macro receiver and cannot be charged; no price moves such a link.",)


def score(problem: Problem, proposal: Proposal, method: str, seconds: float, gap: float) -> Result:
    network, prices, bound = problem.network, proposal.prices, proposal.upper_bound
    measured = problem.measure(proposal)
    powers, doubt, notes = measured.powers, measured.doubt, list(measured.notes)
    payments, macro_sinr = network.payments(prices, powers), network.macro_sinr(powers)
    revenue = float(payments.sum())
    proved_gap = None
    if bound is not None and (revenue > 0 or bound == 0):
        proved_gap = max(bound / revenue - 1, 0.0) + doubt if revenue > 0 else 0.0
    if revenue > 0 and doubt > gap / 10:
        notes.append(f"The powers are so small that the prices fix the revenue only to a relative {doubt:.0e}.")

    status, message = "feasible", ""
    if not measured.verified:
        measures = f"regret {measured.regret:.1e}, KKT residual {measured.residual:.1e}"
        status, message = "failed", f"the followers are not verified at equilibrium: {measures}"
    elif breach := problem.breach(prices):
        status, message = "infeasible", breach
    elif problem.macro_sinr and macro_sinr < problem.macro_sinr * (1 - _TARGET_TOLERANCE):
        status = "infeasible"
        message = (
            f"the macro SINR is {decibels(macro_sinr):.4g} dB, below its {decibels(problem.macro_sinr):.4g} dB target"
        )
    elif bound is not None and not revenue <= bound * (1 + 1e-9 + doubt):
        status, message = "failed", "a verified revenue lies above the upper bound; please report this as a bug"
    elif proved_gap is not None and proved_gap <= gap:
        status = "optimal"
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
        macro_sinr=macro_sinr,
        notes=(*problem.scenario.notes, *_uncharged_note(problem), *proposal.notes, *notes),
        details=proposal.details,
        powers=powers,
        sinr=network.sinr(powers),
        efficiency=measured.utilities,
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
