"""One local solve with IPOPT: tighten complementarity step by step, then fix the active set and polish."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cyipopt
import numpy as np

from stackelberg._clock import Deadline
from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.bilevel.local.nlp import Program

_LAST_TOLERANCE = 1e-8
_SHRINK = 1e-2
_DIVERGED = 4
_INVALID_OPTION = -12
_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change published numbers
    "max_iter": 300,
    "bound_relax_factor": 0.0,
    "check_derivatives_for_naninf": "yes",
    "diverging_iterates_tol": 1e15,
    "mumps_pivot_order": 6,
    "mumps_permuting_scaling": 0,
}


@dataclass(frozen=True)
class Descent:
    """Points for the caller to verify, the polished one first. IPOPT's word on them is not passed on."""

    points: list[Floats]
    iterations: int
    diverged: bool


class _Callbacks:
    def __init__(self, program: Program, deadline: Deadline) -> None:
        self._program, self._deadline = program, deadline
        self.iterations = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._program, name)

    def intermediate(self, *_: Any) -> bool:
        self.iterations += 1
        return not self._deadline.passed()


def _ipopt(callbacks: _Callbacks, start: Floats, lower: Floats, upper: Floats, options: Mapping[str, Any]) -> Any:
    if np.all(lower == upper):  # nothing is left to choose, and some IPOPT builds crash on that
        return {"x": lower.copy(), "status": 0}
    rows = callbacks.row_lower, callbacks.row_upper
    problem = cyipopt.Problem(len(start), len(rows[0]), callbacks, lower, upper, *rows)
    for name, setting in {**_DEFAULTS, **options}.items():
        try:
            problem.add_option(name, setting)
        except TypeError:
            raise InputError(f"IPOPT does not take the option {name} = {setting!r}") from None
    outcome = problem.solve(np.clip(start, lower, upper))[1]
    problem.close()
    if outcome["status"] == _INVALID_OPTION:
        raise InputError("this IPOPT build cannot run with the options given")
    return outcome


def _ran_off(outcome: Any, start: Floats) -> bool:
    far = np.abs(outcome["x"]) > 1e9 * np.maximum(np.abs(start), 1)
    return bool(outcome["status"] == _DIVERGED or (outcome["status"] != 0 and far.any()))


def _near_start(barrier: float) -> dict[str, float]:
    return {"mu_init": barrier, "bound_push": barrier, "bound_frac": barrier}


def descend(
    program: Program, start: Floats, first_tolerance: float, deadline: Deadline, options: Mapping[str, Any]
) -> Descent:
    """A large `first_tolerance` lets the point roam; a small one keeps it in the basin of `start`."""
    callbacks = _Callbacks(program, deadline)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[program.integer] = upper[program.integer] = np.clip(np.round(start), np.ceil(lower), np.floor(upper))[
        program.integer
    ]
    point, tolerance = start, first_tolerance
    while True:
        program.tolerance = tolerance
        settings = {"tol": min(max(tolerance / 100, 1e-9), 1e-4), **_near_start(min(tolerance / 10, 0.1))}
        outcome = _ipopt(callbacks, point, lower, upper, {**settings, **options})
        diverged = _ran_off(outcome, start)
        last = tolerance < 1.5 * _LAST_TOLERANCE or deadline.passed()
        if last or not diverged:  # a loose relaxation may be unbounded where a tight one is not
            point = outcome["x"]
        multipliers, slacks = program.pair_values(point)
        # A small side of each pair that the other side dwarfs settles the active set early.
        decided = np.all(np.minimum(multipliers, slacks) <= 1e-4 * np.minimum(np.maximum(multipliers, slacks), 1))
        if last or (decided and not diverged and tolerance < 2e-6):
            break
        tolerance *= _SHRINK
    if diverged:
        return Descent([point], callbacks.iterations, True)

    active = slacks < multipliers
    upper[program.pair_multiplier[~active]] = 0
    lower[program.pair_variable[active]] = upper[program.pair_variable[active]] = program.pair_limit[active]
    program.tolerance = 1.0
    settings = {"tol": 1e-12, "acceptable_tol": 1e-10, "acceptable_iter": 3, "max_iter": 60, **_near_start(1e-8)}
    polished = _ipopt(callbacks, point, lower, upper, {**settings, **options})
    return Descent([polished["x"], point], callbacks.iterations, _ran_off(polished, start))
