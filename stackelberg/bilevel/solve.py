"""The way of one solve: read the model, search, bound, audit, certify, report."""

import contextlib
import dataclasses
import math
from typing import Any

import highspy
import numpy as np

from stackelberg.base import clock
from stackelberg.base.clock import Deadline
from stackelberg.bilevel.audit import Audit, audit
from stackelberg.bilevel.certify.maker import certify, no_certificate
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.witnesses import Witnesses
from stackelberg.bilevel.reading.players import read_model
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.report import STOPPED, Report
from stackelberg.bilevel.result import BilevelResult
from stackelberg.bilevel.routes.general import search_and_bound
from stackelberg.bilevel.routes.linear_integer import solve_as_integer_program
from stackelberg.bilevel.routes.outcome import Outcome
from stackelberg.bilevel.setting import Setting
from stackelberg.bilevel.status import Bound, status_of
from stackelberg.bilevel.stopping import OutOfTime


def _certified_result(setting: Setting, record: Record, outcome: Outcome, audited: Audit) -> BilevelResult:
    if record.best is None:
        claim = Report(setting, record, outcome, *audited).result().status
    else:
        claim = status_of(record.best, audited.bound, setting.options.gap)
    # A certificate that was asked for has a time limit of its own.
    with clock.paused() if setting.options.certificate else contextlib.nullcontext():
        audited, checked, notes = certify(setting, record, audited, claim)
    if checked:  # a checked bound outweighs any signs of unboundedness
        outcome = dataclasses.replace(outcome, runaway=None)
    result = Report(setting, record, outcome, *audited).result()
    return dataclasses.replace(result, checked=checked, notes=(*result.notes, *notes))


def _solve(model: Any, followers: Any, options: Options, deadline: Deadline, grace: Deadline) -> BilevelResult:
    try:
        stated = read_model(model, followers, grace)
        if stated.conflicts:
            status = status_of(None, bound := Bound(math.inf, "inspection"), options.gap)
            notes = (no_certificate("the conflict is plain from the model alone"),) if options.certificate else ()
            return BilevelResult(
                status=status, method="presolve", message=stated.conflicts[0], proof=f"by {bound.basis}", notes=notes
            )
        setting = Setting.of(stated, options, deadline, grace)
    except OutOfTime:
        status, message = status_of(None, None, options.gap), "time ran out while the model was read"
        notes = (no_certificate(message),) if options.certificate else ()
        return BilevelResult(status=status, method="presolve", message=message, notes=(STOPPED, *notes))
    record = Record(setting.game, setting.referee())
    witnesses = Witnesses(record, options, deadline)
    outcome = solve_as_integer_program(setting, record, witnesses) or search_and_bound(setting, record, witnesses)
    result = _certified_result(setting, record, outcome, audit(setting, record, witnesses, outcome.prover))
    if result.ok and record.best:
        for variable, value in record.best.values.items():
            variable.source.set_value(0.0 + value.near, skip_validation=True)
    return result


def solve_model(model: Any, followers: Any, options: Options) -> BilevelResult:
    began, grace = clock.now(), Deadline(1.05 * options.time_limit + 0.5)
    try:
        with grace.ending_on_interrupt(), np.errstate(all="ignore"):
            result = _solve(model, followers, options, Deadline(options.time_limit, grace), grace)
    finally:
        # HiGHS keeps the thread pool of its first run, and would refuse the user's own run with another size.
        highspy.Highs.resetGlobalScheduler(True)
    return dataclasses.replace(result, seconds=clock.now() - began, interrupted=grace.interrupted)
