"""A study's list of methods, checked, and with each sweep of parameters spelt out."""

import inspect
import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from stackelberg.base.errors import InputError
from stackelberg.files.access import located, matching
from stackelberg.files.schema import Table, validate
from stackelberg.radio.methods import BUILT_IN
from stackelberg.solving.catalogue import find_method, require_distinct
from stackelberg.solving.naming import function_name, numbered, require_name, with_parameters
from stackelberg.solving.plugins import Plugin
from stackelberg.studies.entrants.answers import ANSWER_SUFFIXES, AnswerFiles
from stackelberg.studies.entrants.code import Code, pack

_MOST_VARIANTS = 1000


class _MethodTable(Table):
    method: Any = None
    prices: Any = None
    powers: Any = None
    name: str | None = None
    colour: str | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    files: list[str] = Field(default_factory=list)
    variable: str | None = None
    ordered: bool = False


@dataclass(frozen=True)
class Entry:
    """`name` is for display. `identity`, the name that it would otherwise have, decides its look in figures."""

    name: str
    runs: str | Code | AnswerFiles
    identity: str
    colour: str | None = None
    parameters: dict[str, Any] = field(default_factory=dict)


def _existing(patterns: Any, folder: Path) -> list[Path]:
    found = []
    for pattern in patterns if isinstance(patterns, list) else [patterns]:
        if not isinstance(pattern, str | os.PathLike):
            raise InputError(f"expected a file's name, not {pattern!r:.40}")
        paths = sorted(folder / name for name in matching(pattern, folder))
        if not (files := [path for path in paths if path.is_file()]):
            raise InputError(f"no file matches '{pattern}'")
        found += files
    return found


def _refuse(table: _MethodTable, keys: tuple[str, ...], subject: str) -> None:
    for key in table.model_fields_set.intersection(keys):
        raise InputError(f"{key} does not apply to {subject}")


def _combinations(parameters: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A list stands for each of its values in turn."""
    axes = [values if isinstance(values, list) else [values] for values in parameters.values()]
    if not 0 < math.prod(map(len, axes)) <= _MOST_VARIANTS:
        raise InputError(f"parameters must give from 1 to {_MOST_VARIANTS:,} combinations")
    return (dict(zip(parameters, values, strict=True)) for values in itertools.product(*axes))


def _require_accepted(solver: Any, parameters: dict[str, Any]) -> None:
    try:
        inspect.signature(solver).bind(None, **parameters)
    except ValueError:  # it has no signature to go by
        pass
    except TypeError as error:
        raise InputError(f"its parameters do not fit the function: {error}") from None


def _display_name(template: str, chosen: dict[str, Any], swept: dict[str, Any]) -> str:
    """{alpha} stands for that parameter's value. Swept parameters that the name leaves out are added to it."""
    name = re.sub(r"\{(\w+)\}", lambda found: str(chosen.get(found[1], found[0])), template)
    return with_parameters(name, {key: entry for key, entry in swept.items() if f"{{{key}}}" not in template})


def _own_code(table: _MethodTable, folder: Path) -> Iterator[Entry]:
    _refuse(table, ("variable", "ordered"), "a plug-in")
    solver = table.method if callable(table.method) else Plugin.read(folder / table.method)
    if isinstance(solver, Plugin):
        solver.forget_if_outdated()
    files = [os.path.abspath(path) for path in _existing(table.files, folder)]
    for chosen in _combinations(table.parameters):
        function = solver.load() if isinstance(solver, Plugin) else solver
        if chosen:
            _require_accepted(function, chosen)
        swept = {key: entry for key, entry in chosen.items() if isinstance(table.parameters[key], list)}
        identity = with_parameters(function_name(solver), chosen)
        name = identity if table.name is None else _display_name(table.name, chosen, swept)
        plain = {key: entry for key, entry in chosen.items() if isinstance(entry, str | int | float)}
        look = name if identity.startswith("<lambda>") else identity
        yield Entry(name, pack(solver, chosen, files, folder), look, table.colour, plain)


def _entries(table: _MethodTable, folder: Path) -> list[Entry]:
    given = [key for key in ("method", "prices", "powers") if getattr(table, key) is not None]
    if len(given) != 1:
        raise InputError("give one of method, prices and powers")
    if table.name is not None:
        require_name(table.name)
    if table.colour is not None and not re.fullmatch("#[0-9a-fA-F]{6}", table.colour):
        raise InputError(f'colour is written as "#0072B2", not {table.colour!r}')
    subject = getattr(table, given[0])
    text = str(subject) if isinstance(subject, str | os.PathLike) else ""
    if given != ["method"] or text.lower().endswith(ANSWER_SUFFIXES):
        _refuse(table, ("parameters", "files"), "a file of answers")
        paths, kind = _existing(subject, folder), None if given == ["method"] else given[0]
        stem = Path(text).stem.replace("*", "").strip("-_") or paths[0].stem
        answers = AnswerFiles(tuple(paths), kind, table.variable, table.ordered)
        return [Entry(table.name or stem, answers, stem, table.colour)]
    if callable(subject) or text.endswith(".py"):
        return list(_own_code(table, folder))
    name = find_method(subject).name
    _refuse(table, ("parameters", "files", "variable", "ordered"), "a built-in method")
    return [Entry(table.name or name, name, name, table.colour)]


def read_entries(methods: Any, reference: str, folder: Path) -> tuple[Entry, ...]:
    """The reference comes first. `methods` is a list, or a table from display names."""
    if isinstance(methods, Mapping):
        methods = [(m if isinstance(m, dict) else {"method": m}) | {"name": name} for name, m in methods.items()]
    if not isinstance(methods, list):
        raise InputError("methods must be a list, even of one")
    entries, unnamed = [Entry(reference, reference, reference)], [False]
    for number, method in enumerate(methods, 1):
        if isinstance(method, str) and method in methods[: number - 1]:
            continue
        with located(f"method {number}"):
            table = validate(_MethodTable, method if isinstance(method, dict) else {"method": method})
            found = _entries(table, folder)
        if found[0].runs == reference:
            entries[0] = found[0]
        else:
            entries += found
            unnamed += [callable(table.method) and table.name is None] * len(found)
    names = numbered([entry.name for entry in entries], unnamed)
    require_distinct(names)
    for name, entry in zip(names, entries, strict=True):
        if name in BUILT_IN and entry.runs != name:
            raise InputError(f"the plug-in '{name}' has the name of a built-in method; rename it")
    return tuple(replace(entry, name=name) for name, entry in zip(names, entries, strict=True))
