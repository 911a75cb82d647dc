"""Users' own leader-follower games, given as a Pyomo model or as a file that builds one."""

import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from stackelberg.base.errors import InputError
from stackelberg.bilevel.graph.collecting import collecting_rarely
from stackelberg.bilevel.kkt.export import nl_files
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.result import BilevelResult
from stackelberg.bilevel.solve import solve_model
from stackelberg.files.access import PathLike, require_writable, write_text
from stackelberg.files.certificates import certificate_path, save_certificate
from stackelberg.files.exchange import is_exchange_file
from stackelberg.files.exchange.loading import load_bilevel, notes_on_files
from stackelberg.solving.plugins import Plugin, describe_failure


def _model_and_followers(model: Any, followers: Any) -> tuple[Any, Any]:
    if not isinstance(model, str | os.PathLike):
        if followers is None:
            raise InputError("followers is missing; list the blocks that are followers")
        return model, followers
    if is_exchange_file(Path(model)):
        return load_bilevel(model)
    file = Plugin.read(model)
    module, name = file.module(), Path(file.path).name
    try:
        built = (
            module.build() if hasattr(module, "build") else (vars(module).get("model"), vars(module).get("followers"))
        )
    except (Exception, SystemExit) as error:
        raise InputError(describe_failure(error, file.path)) from None
    if not isinstance(built, tuple) or len(built) != 2 or any(part is None for part in built):
        raise InputError(f"{name} must define build(), which returns (model, followers), or those two names")
    return built


def solve_bilevel(
    model: Any,
    followers: Any = None,
    *,
    method: str = "auto",
    starts: int | None = None,
    seed: int = 0,
    complementarity: str = "scholtes",
    gap: float = 1e-6,
    time_limit: float = 60.0,
    ipopt_options: Mapping[str, Any] | None = None,
    progress: Callable[[float | None, float], None] | None = None,
    certificate: PathLike | None = None,
) -> BilevelResult:
    """Solve a leader-follower game. Each follower is a block with its own variables, constraints and one objective.

    A verified answer is loaded into the model, which is otherwise unchanged. `model` may also be a .py or .aux file.
    `method` is "local" (IPOPT from several starts), "global" (with a proof too), or "auto", which gives the proof a
    few seconds. `starts` is 12 unless the model is large. `complementarity` is "scholtes" or "penalty".
    `progress(objective, bound)` is called as a proof advances; the objective is None until there is a verified point.
    `certificate` names a file for a proof that `stackelberg check` replays. Making it has a `time_limit` of its own.
    """
    inputs = [model] if isinstance(model, str | os.PathLike) else []
    keep = None if certificate is None else functools.partial(save_certificate, certificate_path(certificate, inputs))
    model, followers = _model_and_followers(model, followers)
    options = Options(method, starts, seed, complementarity, gap, time_limit, ipopt_options or {}, progress, keep)
    with collecting_rarely():
        result = solve_model(model, followers, options)
    return dataclasses.replace(result, notes=(*notes_on_files(model), *result.notes))


def export_nl(model: Any, followers: Any = None, *, path: PathLike, native: bool = False) -> None:
    """Write the single-level KKT model as `path` (.nl), with .row and .col files of names beside it.

    Complementarity is written as products, which any nonlinear solver reads, or with `native` as AMPL's `complements`.
    """
    path = Path(path)
    if path.suffix != ".nl":
        raise InputError(f"{path}: the name must end in .nl")
    require_writable(path)
    for suffix, text in nl_files(*_model_and_followers(model, followers), native).items():
        write_text(path.with_suffix(suffix), text)
