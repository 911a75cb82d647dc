"""Put a finished search into words and fields."""

import dataclasses
import math

import numpy as np

from stackelberg.bilevel.chain import AUTO_PROOF_SECONDS, Chain
from stackelberg.bilevel.diagnosis import explain_failure, linear_conflict
from stackelberg.bilevel.local.ipopt import ipopt_name
from stackelberg.bilevel.model.structure import listed
from stackelberg.bilevel.proof.intervals.tree import BY_INTERVALS
from stackelberg.bilevel.proof.leader import NEAR_AN_EDGE
from stackelberg.bilevel.referee.verdict import Equilibrium
from stackelberg.bilevel.result import BilevelResult
from stackelberg.bilevel.status import Bound, gap_between, status_of
from stackelberg.bilevel.stopping import OutOfTime, require_time

STOPPED = "The search was stopped before it had finished."
_UNATTAINED = "With an integer follower and a continuous variable of the leader's, the optimum may not be attained."


def _why_unproved(chain: Chain) -> list[str]:
    proof, best = chain.proof, chain.record.best
    if not chain.proving:
        return [
            "The method local seeks no bound; the methods auto and global do.",
            *[STOPPED] * chain.deadline.passed(),
        ]
    if proof is not None and proof.obstacle:
        return [f"No bound: {proof.obstacle}."]
    if proof is not None and proof.closed:
        return []
    remarks = [proof.remark] if proof is not None and proof.remark else []
    if best is not None and best.uncertainty > 0.5 * chain.options.gap * chain.record.gap_unit():
        return [f"Rounding leaves the objective at the followers' replies uncertain by {best.uncertainty:.1e}."]
    if chain.stated.has_integer_followers and not chain.stated.integer[: len(chain.stated.leader.variables)].all():
        remarks.append(_UNATTAINED)
    if chain.deadline.passed():
        return [STOPPED, *remarks]
    if chain.rationed and chain.proof_seconds >= 0.99 * AUTO_PROOF_SECONDS:
        return [f"The proof was given {AUTO_PROOF_SECONDS:g} s; the method global gives it all the time.", *remarks]
    return ["The bound could not be brought any closer; finite bounds on all variables may help.", *remarks]


def _multipliers(chain: Chain, best: Equilibrium) -> dict[str, float]:
    """The rate at which each follower's objective, in its own sense, changes as a limit is raised."""
    if best.multipliers is None:
        return {}
    functions, rates = chain.record.terrain.functions, dict[str, float]()
    for follower, stated in zip(chain.game.followers, chain.stated.followers, strict=True):
        sources = [*(row.source for row in follower.rows), *follower.variables]
        numbers = np.append(best.multipliers[functions.own_rows(follower)], best.slopes[functions.own(follower)])
        by_source = dict(zip(map(id, sources), numbers.tolist(), strict=True))
        users = [*(row.source for row in stated.rows), *stated.variables]
        rates |= {source.name: 0.0 + follower.sign * by_source[id(source)] for source in users}
    return rates


def _with_answer(chain: Chain, best: Equilibrium, bound: Bound | None, blank: BilevelResult) -> BilevelResult:
    if best.multipliers is not None and np.any(np.abs(best.multipliers) > 1e12 * chain.first_terrain.multiplier_unit):
        best = dataclasses.replace(best, multipliers=None)  # they have only grown without limit
    sign, notes, first = chain.stated.leader.sign, _why_unproved(chain), chain.first_terrain
    runs_off = np.isinf(np.where(best.point > 0, first.upper, first.lower)) & (np.abs(best.point) > 1e5 * first.unit)
    if bound is None and runs_off.any():
        names = listed(chain.game.variables[place] for place in np.flatnonzero(runs_off))
        notes.insert(0, f"The problem may be unbounded: nothing limits {names}, which came out very large.")
    tested = [follower.name for follower in chain.stated.followers if follower.block in best.tested]
    if tested:
        names = ", ".join(tested[:4]) + (f" and {len(tested) - 4} more" if len(tested) > 4 else "")
        notes.append(f"No better response was found for {names}, but one is not ruled out.")
    if chain.record.origin == NEAR_AN_EDGE and _UNATTAINED not in notes:
        notes.append(f"{_UNATTAINED} This point lies just short of where a follower would switch.")
    if chain.stated.has_integer_followers:
        stationarity = None
    elif best.multipliers is None:
        stationarity = "none"
        notes.append("The followers' best responses here have no multipliers that could be found.")
    else:
        stationarity = (
            chain.local.stationarity(best.point, chain.grace if len(best.point) < 50 else chain.deadline)
            if chain.local
            else "unknown"
        )
    result = dataclasses.replace(
        blank,
        status=status_of(best, bound, chain.options.gap),
        objective=0.0 + sign * best.cost,
        regret=best.regret,
        stationarity=stationarity,
        followers=best.assurances,
        values={variable.name: 0.0 + value.near for variable, value in best.values.items()},
        multipliers=_multipliers(chain, best),
        notes=(*notes, *blank.notes),
    )
    if bound is None:
        return result
    basis = "; ".join([f"bound by {bound.basis}", *(f"followers by {basis}" for basis in sorted(best.proofs))])
    least = float(min(bound.value, best.cost))
    return dataclasses.replace(result, bound=sign * least, gap=float(gap_between(best, bound.value)), proof=basis)


def _without_answer(chain: Chain, bound: Bound | None, blank: BilevelResult) -> BilevelResult:
    record, is_empty = chain.record, bound is not None and bound.value == math.inf
    try:
        if conflict := linear_conflict(chain.game, record.terrain, chain.grace):
            return _proved_empty(chain, Bound(math.inf, BY_INTERVALS), conflict, blank)
        require_time(None if is_empty else chain.deadline)
        cause = explain_failure(record, chain.local.ends if chain.local else [], chain.grace)
    except OutOfTime:
        cause = "no equilibrium had been verified when the search was stopped"
    if bound is None or not is_empty:
        return dataclasses.replace(blank, message=cause, notes=(*_why_unproved(chain), *blank.notes))
    if record.terrain.lifted and " is unbounded" in cause:  # it would stop at the limit that was taken for none
        return dataclasses.replace(blank, message=cause)
    return _proved_empty(chain, bound, f"it is proved that there is no equilibrium; {cause}", blank)


def _proved_empty(chain: Chain, bound: Bound, message: str, blank: BilevelResult) -> BilevelResult:
    status = status_of(None, bound, chain.options.gap)
    return dataclasses.replace(blank, status=status, message=message, proof=f"by {bound.basis}")


def describe(chain: Chain, bound: Bound | None) -> BilevelResult:
    record, notes = chain.record, [*chain.notes, *chain.stated.notes]
    if lifted := record.terrain.lifted:
        notes.append(
            f'Limits of 1e15 or more were taken to mean "none": those of {listed(limit.source for limit in lifted)}.'
        )
    origin = f"; point from {record.origin}" if record.best else ""
    blank = BilevelResult(
        status=status_of(None, None, chain.options.gap),
        method=f"{'global' if chain.proving else 'local'} ({chain.treatment}{origin})",
        solver=ipopt_name() if chain.iterations else "",
        rejected=record.rejected,
        iterations=chain.iterations,
        notes=tuple(notes),
    )
    if chain.runaway is not None:
        objective, name = chain.stated.leader.objective.name, chain.game.variables[chain.runaway].name
        cause = f"the problem is unbounded, by all signs: '{objective}' keeps improving as '{name}' runs off"
        return dataclasses.replace(
            blank, message=f"{cause}; give it a bound", notes=(*notes, "Unboundedness is not proved.")
        )
    return _with_answer(chain, record.best, bound, blank) if record.best else _without_answer(chain, bound, blank)
