"""Give a finished search its status. Only here does a bilevel result become `optimal` or `infeasible`."""

import contextlib
import dataclasses
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from stackelberg import _clock
from stackelberg._clock import Deadline
from stackelberg._errors import InputError
from stackelberg.bilevel.chain import AUTO_PROOF_SECONDS, Chain
from stackelberg.bilevel.diagnosis import explain_failure, linear_conflict
from stackelberg.bilevel.local.ipopt import ipopt_name
from stackelberg.bilevel.model.structure import Bilevel, listed
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.followers import BY_INTERVALS
from stackelberg.bilevel.proof.leader import NEAR_AN_EDGE
from stackelberg.bilevel.reading.kinks import Made
from stackelberg.bilevel.reading.players import read_model
from stackelberg.bilevel.referee.verdict import Equilibrium
from stackelberg.bilevel.result import BilevelResult
from stackelberg.bilevel.routes.general import search_and_bound
from stackelberg.bilevel.routes.linear_integer import solve_as_integer_program
from stackelberg.bilevel.stopping import OutOfTime, require_time

_STOPPED = "The search was stopped before it had finished."
_UNATTAINED = "With an integer follower and a continuous variable of the leader's, the optimum may not be attained."


def _why_unproved(chain: Chain) -> list[str]:
    proof, best = chain.proof, chain.record.best
    if not chain.proving:
        return [
            "The method local seeks no bound; the methods auto and global do.",
            *[_STOPPED] * chain.deadline.passed(),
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
        return [_STOPPED, *remarks]
    if chain.rationed and chain.proof_seconds >= 0.99 * AUTO_PROOF_SECONDS:
        return [f"The proof was given {AUTO_PROOF_SECONDS:g} s; the method global gives it all the time.", *remarks]
    return ["The bound could not be brought any closer; finite bounds on all variables may help.", *remarks]


def _values(stated: Bilevel, best: Equilibrium) -> list[tuple[Any, float]]:
    """Those of the user's own variables."""
    added = set(map(id, stated.added))
    return [
        (v, 0.0 + number) for v, number in zip(stated.variables, best.point.tolist(), strict=True) if id(v) not in added
    ]


def _multipliers(chain: Chain, best: Equilibrium) -> dict[str, float]:
    """The rate at which each follower's objective, in its own sense, changes as a limit is raised."""
    if best.multipliers is None:
        return {}
    functions, rates = chain.record.terrain.functions, dict[str, float]()
    added = set(map(id, chain.stated.added))
    for follower in chain.stated.followers:
        sources = [*(row.source for row in follower.rows), *follower.variables]
        numbers = np.append(best.multipliers[functions.own_rows(follower)], best.slopes[functions.own(follower)])
        rates |= {
            source.name: 0.0 + follower.sign * rate
            for source, rate in zip(sources, numbers.tolist(), strict=True)
            if not isinstance(source, Made) and id(source) not in added
        }
    return rates


def _with_answer(chain: Chain, best: Equilibrium, blank: BilevelResult) -> BilevelResult:
    if best.multipliers is not None and np.any(np.abs(best.multipliers) > 1e12 * chain.first_terrain.multiplier_unit):
        best = dataclasses.replace(best, multipliers=None)  # they have only grown without limit
    sign, proof, notes = chain.stated.leader.sign, chain.proof, _why_unproved(chain)
    bound = -math.inf if proof is None else proof.bound
    first = chain.first_terrain
    runs_off = np.isinf(np.where(best.point > 0, first.upper, first.lower)) & (np.abs(best.point) > 1e5 * first.unit)
    if bound == -math.inf and runs_off.any():
        names = listed(chain.stated.variables[place] for place in np.flatnonzero(runs_off))
        notes.insert(0, f"The problem may be unbounded: nothing limits {names}, which came out very large.")
    tested = [follower.name for follower in chain.stated.followers if best.assurances[follower.block] == "tested"]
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
        status="optimal" if proof is not None and proof.closed and not tested else "feasible",
        objective=0.0 + sign * best.cost,
        regret=best.regret,
        stationarity=stationarity,
        followers=best.assurances,
        values={variable.name: number for variable, number in _values(chain.stated, best)},
        multipliers=_multipliers(chain, best),
        notes=(*notes, *blank.notes),
    )
    if proof is None or bound == -math.inf:
        return result
    basis = "; ".join([f"bound by {proof.basis}", *(f"followers by {basis}" for basis in sorted(best.proofs))])
    return dataclasses.replace(
        result, bound=sign * float(min(bound, best.cost)), gap=float(chain.record.gap(bound)), proof=basis
    )


def _without_answer(chain: Chain, blank: BilevelResult) -> BilevelResult:
    record, proof = chain.record, chain.proof
    try:
        if conflict := linear_conflict(chain.stated, record.terrain, chain.grace):
            return dataclasses.replace(blank, status="infeasible", message=conflict, proof=f"by {BY_INTERVALS}")
        require_time(chain.deadline if proof is None or proof.bound < math.inf else None)
        cause = explain_failure(record, chain.local.ends if chain.local else [], chain.grace)
    except OutOfTime:
        cause = "no equilibrium had been verified when the search was stopped"
    if proof is None or proof.bound < math.inf:
        return dataclasses.replace(blank, message=cause, notes=(*_why_unproved(chain), *blank.notes))
    if record.terrain.lifted and " is unbounded" in cause:  # it would stop at the limit that was taken for none
        return dataclasses.replace(blank, message=cause)
    message = f"it is proved that there is no equilibrium; {cause}"
    return dataclasses.replace(blank, status="infeasible", message=message, proof=f"by {proof.basis}")


def _describe(chain: Chain) -> BilevelResult:
    record, notes = chain.record, [*chain.notes, *chain.stated.notes]
    if lifted := record.terrain.lifted:
        notes.append(
            f'Limits of 1e15 or more were taken to mean "none": those of {listed(limit.source for limit in lifted)}.'
        )
    origin = f"; point from {record.origin}" if record.best else ""
    blank = BilevelResult(
        status="failed",
        method=f"{'global' if chain.proving else 'local'} ({chain.treatment}{origin})",
        solver=ipopt_name() if chain.iterations else "",
        rejected=record.rejected,
        iterations=chain.iterations,
        notes=tuple(notes),
    )
    if chain.runaway is not None:
        objective, name = chain.stated.leader.objective.name, chain.stated.variables[chain.runaway].name
        cause = f"the problem is unbounded, by all signs: '{objective}' keeps improving as '{name}' runs off"
        return dataclasses.replace(
            blank, message=f"{cause}; give it a bound", notes=(*notes, "Unboundedness is not proved.")
        )
    return _without_answer(chain, blank) if record.best is None else _with_answer(chain, record.best, blank)


def _solve(model: Any, followers: Any, options: Options, deadline: Deadline, grace: Deadline) -> BilevelResult:
    try:
        stated = read_model(model, followers, grace)
        if stated.conflicts:
            return BilevelResult(
                status="infeasible", method="presolve", message=stated.conflicts[0], proof="by inspection"
            )
        chain = Chain(stated, options, deadline, grace)
    except OutOfTime:
        return BilevelResult(
            status="failed", method="presolve", message="time ran out while the model was read", notes=(_STOPPED,)
        )
    with contextlib.suppress(OutOfTime):
        if not solve_as_integer_program(chain):
            search_and_bound(chain)
    result = _describe(chain)
    if result.ok and chain.record.best:
        for variable, number in _values(stated, chain.record.best):
            variable.set_value(number, skip_validation=True)
    return result


@contextlib.contextmanager
def _deep_recursion() -> Iterator[None]:
    """Parts of Pyomo recurse, and a stock carried through a year of days is nested deeper than Python allows."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 20_000))
    try:
        yield
    except RecursionError:
        raise InputError("an expression is nested too deeply; give its stages variables of their own") from None
    finally:
        sys.setrecursionlimit(limit)


def solve_model(model: Any, followers: Any, options: Options) -> BilevelResult:
    began, grace = _clock.now(), Deadline(1.05 * options.time_limit + 0.5)
    with grace.ending_on_interrupt(), np.errstate(all="ignore"), _deep_recursion():
        result = _solve(model, followers, options, Deadline(options.time_limit, grace), grace)
    return dataclasses.replace(result, seconds=_clock.now() - began, interrupted=grace.interrupted)
