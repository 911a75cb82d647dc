"""One run of IPOPT: through cyipopt whenever that can be imported, and otherwise the build that ships in CasADi."""

import functools
import numbers
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, NamedTuple

import casadi
import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats
from stackelberg.bilevel.local.nlp import Program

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
    "min_refinement_steps": 0,  # it still refines a step whose residual is poor
}
_CYIPOPT_DIVERGED, _CYIPOPT_INVALID_OPTION = 4, -12
_CANNOT_RUN = "this IPOPT build cannot run with the options given"


class Run(NamedTuple):
    point: Floats
    iterations: int
    converged: bool
    diverged: bool


@functools.cache
def _cyipopt() -> Any:
    try:
        import cyipopt
    except (ImportError, OSError):
        return None
    return cyipopt


def ipopt_name() -> str:
    return "IPOPT through cyipopt" if _cyipopt() else "IPOPT in CasADi"


class _Callbacks:
    def __init__(self, program: Program, deadline: Deadline) -> None:
        self._program, self._deadline = program, deadline
        self.iterations = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._program, name)

    def intermediate(self, *_: Any) -> bool:
        self.iterations += 1
        return not self._deadline.passed()


def _through_cyipopt(
    program: Program, start: Floats, box: tuple[Floats, Floats], options: Any, deadline: Deadline
) -> Run:
    callbacks, rows = _Callbacks(program, deadline), (program.row_lower, program.row_upper)
    problem = _cyipopt().Problem(len(start), len(rows[0]), callbacks, *box, *rows)
    for name, setting in options.items():
        problem.add_option(name, setting)
    point, outcome = problem.solve(start)
    problem.close()
    if outcome["status"] == _CYIPOPT_INVALID_OPTION:
        raise InputError(_CANNOT_RUN)
    return Run(point, callbacks.iterations, outcome["status"] == 0, outcome["status"] == _CYIPOPT_DIVERGED)


class _Watch(casadi.Callback):
    """Stops CasADi's IPOPT at the deadline."""

    def __init__(self, deadline: Deadline) -> None:
        super().__init__()
        self._deadline, self.iterations = deadline, 0
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _index: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _arguments: Any) -> list[int]:
        self.iterations += 1
        return [int(self._deadline.passed())]


def _casadi_solver(program: Any, options: Mapping[str, Any], **settings: Any) -> Any:
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    return casadi.nlpsol("solver", "ipopt", program, {"ipopt": dict(options), **quiet, **settings})


def _in_casadi(program: Program, start: Floats, box: tuple[Floats, Floats], options: Any, deadline: Deadline) -> Run:
    watch = _Watch(deadline)
    solver = _casadi_solver(program.symbolic, options, iteration_callback=watch, **program.casadi_derivatives)
    functions = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
    program.casadi_derivatives = {
        option: solver.get_function(name) for option, name in functions.items() if solver.has_function(name)
    }
    limits = {"lbx": box[0], "ubx": box[1], "lbg": program.row_lower, "ubg": program.row_upper}
    with _silenced(descriptors=False):  # CasADi warns of more equalities than variables, which is usual here
        point = solver(x0=start, p=program.tolerance, **limits)["x"].full().ravel()
    status = solver.stats()["return_status"]
    if status == "Invalid_Option":
        raise InputError(_CANNOT_RUN)
    return Run(point, watch.iterations, status == "Solve_Succeeded", status == "Diverging_Iterates")


def run_ipopt(
    program: Program, start: Floats, lower: Floats, upper: Floats, options: Mapping[str, Any], deadline: Deadline
) -> Run:
    start = np.clip(np.nan_to_num(start), lower, upper)
    if np.all(lower == upper) or deadline.passed():  # some builds crash when nothing is left to choose
        return Run(start, 0, True, False)
    route = _through_cyipopt if _cyipopt() else _in_casadi
    return route(program, start, (lower, upper), {**_DEFAULTS, **options}, deadline)


@contextmanager
def _silenced(*, descriptors: bool) -> Iterator[None]:
    """CasADi writes through Python's streams, and cyipopt's IPOPT straight to the file descriptor."""
    with open(os.devnull, "w", encoding="utf-8") as nowhere, redirect_stderr(nowhere):
        if not descriptors:
            yield
            return
        sys.stdout.flush()
        saved = os.dup(1)
        try:
            os.dup2(nowhere.fileno(), 1)
            with redirect_stdout(nowhere):
                yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


class _Trivial:
    def objective(self, _point: Floats) -> float:
        return 0.0

    def gradient(self, point: Floats) -> Floats:
        return 0 * point


def _is_taken(name: str, setting: Any) -> bool:
    try:
        with _silenced(descriptors=True):
            if _cyipopt():
                _cyipopt().Problem(1, 0, _Trivial()).add_option(name, setting)
            else:
                symbol = casadi.SX.sym("x")
                _casadi_solver({"x": symbol, "f": symbol**2}, {name: setting})
    except (TypeError, RuntimeError, OverflowError, NotImplementedError):
        return False
    return True


def _spellings(setting: Any) -> list[Any]:
    if isinstance(setting, bool | np.bool_):
        return ["yes" if setting else "no"]
    if isinstance(setting, numbers.Real):
        number = float(setting)
        return [int(number), number] if number.is_integer() and abs(number) < 2**31 else [number]
    return [str(setting)] if isinstance(setting, str | os.PathLike) else []


def typed_options(options: Any) -> dict[str, Any]:
    """The user's options, each as the type that IPOPT has for it: it takes neither 10 for 10.0, nor 1e3 for 1000."""
    if not isinstance(options, Mapping):
        raise InputError(f"ipopt_options must be a dict of names and values, not a {type(options).__name__}")
    typed = {}
    for name, setting in options.items():
        taken = [spelling for spelling in _spellings(setting) if isinstance(name, str) and _is_taken(name, spelling)]
        if not taken:
            raise InputError(f"IPOPT does not take the option {name} = {setting!r}")
        typed[name] = taken[0]
    return typed
