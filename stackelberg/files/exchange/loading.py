"""Find both files of a pair, and load them."""

import os
from pathlib import Path
from typing import Any

from stackelberg._errors import InputError
from stackelberg.files.access import PathLike, located, read_text, require_readable
from stackelberg.files.exchange import PROGRAM_SUFFIXES, is_exchange_file
from stackelberg.files.exchange.auxiliary import parse_auxiliary
from stackelberg.files.exchange.building import build_model
from stackelberg.files.exchange.ownership import followers_share
from stackelberg.files.exchange.program import read_program
from stackelberg.files.exchange.words import Word


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _beside(path: Path, suffixes: tuple[str, ...]) -> Path:
    """The file of the same stem. A packed copy counts only where the plain one is absent."""
    found: dict[str, Path] = {}
    for suffix in suffixes:
        for spelling in (suffix, suffix.upper()):
            if (partner := path.with_name(_stem(path) + spelling)).is_file():
                found.setdefault(suffix.removesuffix(".gz"), partner)
    if not found:
        others = f", nor one ending in {', '.join(suffixes[1:])}" if suffixes[1:] else ""
        raise InputError(f"its partner is missing: there is no {_stem(path)}{suffixes[0]} beside it{others}")
    first, *rest = found.values()
    if rest:
        raise InputError(f"both {first.name} and {rest[0].name} lie beside it; give the one that you mean")
    return first


def _named_partner(aux_path: Path, name: Word) -> Path:
    if not name.text.lower().endswith(PROGRAM_SUFFIXES):
        raise name.error(f"{name} must end in {', '.join(PROGRAM_SUFFIXES)}")
    plain = name.text.removesuffix(".gz")
    for spelling in (name.text, plain, f"{plain}.gz"):
        if os.path.isfile(aux_path.parent / spelling):
            return aux_path.parent / spelling
    raise name.error(f"its partner is missing: there is no {name} beside it")


def _program_path(given: Path, aux_path: Path, named: Word | None) -> Path:
    if given == aux_path:
        return _beside(aux_path, PROGRAM_SUFFIXES) if named is None else _named_partner(aux_path, named)
    if named is not None and Path(named.text).name.removesuffix(".gz") != given.name.removesuffix(".gz"):
        raise named.error(f"it belongs to {named}, not to {given.name}")
    return given


def load_bilevel(path: PathLike) -> tuple[Any, list[Any]]:
    """Read NAME.aux with its MPS or LP file, given either. Returns a Pyomo model and the list of its one follower.

    The leader's variables are `model.x` and the follower's `model.follower.y`, indexed by the names in the file.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_bilevel takes a file name, not {type(path).__name__}")
    path = Path(path)
    with located(path):
        if not is_exchange_file(path):
            raise InputError(f"the name must end in .aux, {', '.join(PROGRAM_SUFFIXES)}")
        require_readable(path)
        aux_path = path if path.name.lower().endswith(".aux") else _beside(path, (".aux",))
    with located(aux_path):
        auxiliary = parse_auxiliary(read_text(aux_path)[0])
        program_path = _program_path(path, aux_path, auxiliary.partner)
    with located(program_path):
        program = read_program(program_path)
    with located(aux_path):
        share = followers_share(auxiliary, program, program_path.name)
    with located(program_path):
        model = build_model(aux_path.stem, program, auxiliary, share)
    return model, [model.follower]
