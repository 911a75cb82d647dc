"""Names for users' functions, which may have none of their own."""

import functools
import os
from collections.abc import Mapping
from typing import Any

from stackelberg.base.errors import InputError


def with_parameters(name: str, parameters: Mapping[str, Any], positional: tuple[Any, ...] = ()) -> str:
    """Such as `mine (alpha=0.5)`. Arrays and other objects are left out."""
    plain = str | int | float | list | tuple | os.PathLike
    pairs = [*(("", entry) for entry in positional), *((f"{key}=", entry) for key, entry in parameters.items())]
    shown = [
        f"{key}{entry:g}" if isinstance(entry, float) else f"{key}{entry}"
        for key, entry in pairs
        if isinstance(entry, plain)
    ]
    return f"{name} ({', '.join(shown)})" if shown else name


def function_name(function: Any) -> str:
    if hasattr(function, "__name__") or not isinstance(function, functools.partial):
        return str(getattr(function, "__name__", type(function).__name__))
    return with_parameters(function_name(function.func), function.keywords, function.args)


def numbered(names: list[str], may_number: list[bool]) -> list[str]:
    """Functions that share a name, as lambdas do, are numbered in their order."""
    return [
        f"{name} {names[: at + 1].count(name)}" if may_number[at] and names.count(name) > 1 else name
        for at, name in enumerate(names)
    ]


def require_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a method's name must be text, not {name!r:.40}")
    return name
