"""One local solve with IPOPT: tighten complementarity step by step, then fix the active set and polish."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats
from stackelberg.bilevel.local.ipopt import Run, run_ipopt
from stackelberg.bilevel.local.nlp import Program

_LAST_TOLERANCE = 1e-8
_SHRINK = 1e-2


@dataclass(frozen=True)
class Descent:
    """Points for the caller to verify, the polished one first. IPOPT's word on them is not passed on."""

    points: list[Floats]
    iterations: int
    diverged: bool


def _ran_off(run: Run, start: Floats) -> bool:
    far = np.abs(run.point) > 1e9 * np.maximum(np.abs(start), 1)
    return bool(run.diverged or (not run.converged and far.any()))


def _near_start(barrier: float) -> dict[str, float]:
    return {"mu_init": barrier, "bound_push": barrier, "bound_frac": barrier}


def _with_integers_fixed(program: Program, start: Floats) -> tuple[Floats, Floats]:
    whole = np.clip(np.round(start), np.ceil(program.lower), np.floor(program.upper))
    return np.where(program.integer, whole, program.lower), np.where(program.integer, whole, program.upper)


def descend_on_piece(
    program: Program, start: Floats, active: Bools, deadline: Deadline, options: Mapping[str, Any]
) -> Run:
    """With the `active` pairs at their limits, and no multiplier on the others."""
    lower, upper = _with_integers_fixed(program, start)
    upper[program.pair_multiplier[~active]] = 0
    lower[program.pair_variable[active]] = upper[program.pair_variable[active]] = program.pair_limit[active]
    program.tolerance = 1.0
    settings = {"tol": 1e-12, "acceptable_tol": 1e-10, "acceptable_iter": 3, "max_iter": 60, **_near_start(1e-8)}
    return run_ipopt(program, start, lower, upper, {**settings, **options}, deadline)


def descend(
    program: Program,
    start: Floats,
    first_tolerance: float,
    deadline: Deadline,
    options: Mapping[str, Any],
    on_stage: Callable[[Floats], None] = lambda _: None,
) -> Descent:
    """A large `first_tolerance` lets the point roam; a small one keeps it in the basin of `start`."""
    lower, upper = _with_integers_fixed(program, start)
    point, tolerance, iterations = start, first_tolerance, 0
    while True:
        program.tolerance = tolerance
        settings = {"tol": min(max(tolerance / 100, 1e-9), 1e-4), **_near_start(min(tolerance / 10, 0.1))}
        outcome = run_ipopt(program, point, lower, upper, {**settings, **options}, deadline)
        diverged, iterations = _ran_off(outcome, start), iterations + outcome.iterations
        last = tolerance < 1.5 * _LAST_TOLERANCE or deadline.passed()
        if last or not diverged:  # a loose relaxation may be unbounded where a tight one is not
            point = outcome.point
        multipliers, slacks = program.pair_values(point)
        # A small side of each pair that the other side dwarfs settles the active set early.
        decided = np.all(np.minimum(multipliers, slacks) <= 1e-4 * np.minimum(np.maximum(multipliers, slacks), 1))
        if last or (decided and not diverged and (outcome.converged or tolerance < 2e-6)):
            break
        on_stage(point)
        tolerance *= _SHRINK
    if diverged:
        return Descent([point], iterations, True)

    polished = descend_on_piece(program, point, slacks < multipliers, deadline, options)
    return Descent([polished.point, point], iterations + polished.iterations, _ran_off(polished, start))
