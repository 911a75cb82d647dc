"""The way of one solve: read the model, search, bound, audit, report."""

import contextlib
import dataclasses
import math
from typing import Any

import highspy
import numpy as np

from stackelberg.base import clock
from stackelberg.base.clock import Deadline
from stackelberg.bilevel.audit import audited_bound
from stackelberg.bilevel.chain import Chain
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.reading.players import read_model
from stackelberg.bilevel.report import STOPPED, describe
from stackelberg.bilevel.result import BilevelResult
from stackelberg.bilevel.routes.general import search_and_bound
from stackelberg.bilevel.routes.linear_integer import solve_as_integer_program
from stackelberg.bilevel.status import Bound, status_of
from stackelberg.bilevel.stopping import OutOfTime


def _solve(model: Any, followers: Any, options: Options, deadline: Deadline, grace: Deadline) -> BilevelResult:
    try:
        stated = read_model(model, followers, grace)
        if stated.conflicts:
            status = status_of(None, bound := Bound(math.inf, "inspection"), options.gap)
            return BilevelResult(
                status=status, method="presolve", message=stated.conflicts[0], proof=f"by {bound.basis}"
            )
        chain = Chain(stated, options, deadline, grace)
    except OutOfTime:
        status, message = status_of(None, None, options.gap), "time ran out while the model was read"
        return BilevelResult(status=status, method="presolve", message=message, notes=(STOPPED,))
    with contextlib.suppress(OutOfTime):
        if not solve_as_integer_program(chain):
            search_and_bound(chain)
    result = describe(chain, audited_bound(chain))
    if result.ok and chain.record.best:
        for variable, value in chain.record.best.values.items():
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
