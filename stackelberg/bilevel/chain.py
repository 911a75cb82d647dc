"""The whole chain: read the model, search locally, verify, bound globally, and report."""

import functools
import importlib.util
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stackelberg import _clock
from stackelberg._errors import InputError, require_choice, require_number, require_whole
from stackelberg.bilevel.diagnosis import explain_failure, explain_unbounded, linear_conflict
from stackelberg.bilevel.local.search import Search
from stackelberg.bilevel.local.stationarity import classify
from stackelberg.bilevel.local.treatments import TREATMENTS
from stackelberg.bilevel.model.kkt import SingleLevel
from stackelberg.bilevel.model.structure import read_model
from stackelberg.bilevel.referee.probe import Probe
from stackelberg.bilevel.result import BilevelResult

_AUTO_PROOF_SECONDS = 5.0


def _describe(search: Search, bound: float, gap: float, notes: list[str]) -> dict[str, Any]:
    """The fields of a result for the search's verified best point."""
    best, program, sign = search.best, search.program, search.bilevel.leader.sign
    assert best is not None
    fields: dict[str, Any] = {"status": "feasible", "objective": sign * best.cost}
    if bound > -math.inf:
        fields |= {"bound": sign * min(bound, best.cost), "gap": max(best.cost - bound, 0.0) / search.gap_unit()}
    if tested := [reply.follower.name for reply in search.replies if reply.assurance == "tested"]:
        notes.append(f"No better response was found for {', '.join(tested)}, but one is not ruled out.")
    elif fields.get("gap", math.inf) <= gap:
        fields["status"] = "optimal"
    full = search.lift(best.point) if best.full is None else best.full
    multipliers, slacks = program.pair_values(full)
    kept = ~np.char.startswith(np.array(program.row_names, dtype=str), "cut ")
    if max(np.max(multipliers * slacks, initial=0), program.row_violations(full)[kept].max(initial=0)) < 1e-5:
        program.load(full)
        fields |= {"multipliers": search.single.multipliers(), "stationarity": classify(program, full)}
    else:
        fields["stationarity"] = "none"
        notes.append("The followers' best responses here have no multipliers that could be found.")
    shapes = {reply.follower.block: reply.assurance for reply in search.replies}
    values = {
        variable.name: number for variable, number in zip(search.probe.variables, best.point.tolist(), strict=True)
    }
    return fields | {"regret": max(reply.regret for reply in search.replies), "followers": shapes, "values": values}


def solve_model(
    model: Any,
    followers: Any,
    method: str,
    starts: int,
    seed: int,
    complementarity: str,
    gap: float,
    time_limit: float,
    ipopt_options: Mapping[str, Any],
) -> BilevelResult:
    require_choice("method", method, ("auto", "local", "global"))
    require_choice("complementarity treatment", complementarity, TREATMENTS)
    require_whole("starts", starts, 1, 100_000)
    require_whole("seed", seed, 0)
    require_number("gap", gap, 1e-7, 1)
    require_number("time_limit", time_limit, 0)
    proving = method != "local" and importlib.util.find_spec("pyscipopt") is not None
    if method == "global" and not proving:
        raise InputError("the method global needs SCIP; install stackelberg with its scip extra")
    began, deadline, bilevel = _clock.now(), _clock.Deadline(time_limit), read_model(model, followers)
    if broken := SingleLevel(bilevel).broken:
        return BilevelResult(status="infeasible", method="presolve", message=broken[0])
    fields: dict[str, Any]
    probe, bound, notes = Probe(bilevel), -math.inf, []
    with probe.restoring(), deadline.ending_on_interrupt(), np.errstate(all="ignore"):
        search = Search(probe, complementarity, seed, deadline.share(0.6 if proving else 1), ipopt_options)
        if proving:
            from stackelberg.bilevel.proof.rounds import certify, prove

            search.certify = functools.partial(certify, search)
        search.multistart(starts)
        cut_short, search.deadline = search.deadline.passed(), deadline
        if proving and not (search.best and explain_unbounded(search)):
            allowed = deadline if method == "global" else _clock.Deadline(_AUTO_PROOF_SECONDS, deadline)
            bound, reason = prove(search, gap, allowed)
            notes += [f"No bound: {reason}."] if reason else []
            if allowed.passed() and not deadline.passed():
                notes.append(f"The proof was given {_AUTO_PROOF_SECONDS:g} s; the method global gives it all the time.")
        elif method == "auto" and not proving:
            notes.append("No bound: SCIP is not installed.")
        notes += ["The search was stopped before it had finished."] if cut_short and bound < math.inf else []
        if search.best is None:
            conflict = linear_conflict(probe)
            status = "infeasible" if conflict or bound == math.inf else "failed"
            verdict = "SCIP proves that there is no equilibrium; " if bound == math.inf else ""
            fields = {"status": status, "message": conflict or verdict + explain_failure(search)}
        elif cause := explain_unbounded(search):
            fields = {"status": "failed", "message": cause}
        else:
            fields = _describe(search, bound, gap, notes)
    origin = f"; point from {search.best.origin}" if search.best else ""
    result = BilevelResult(
        method=f"{'global' if proving else 'local'} ({complementarity}{origin})",
        rejected=len(search.rejections),
        iterations=search.iterations,
        seconds=_clock.now() - began,
        notes=tuple(notes),
        **fields,
    )
    if result.ok and search.best:
        probe.load(search.best.point)
    return result
