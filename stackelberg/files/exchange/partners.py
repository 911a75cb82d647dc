"""From one file of a pair, find the other."""

import os
from pathlib import Path, PureWindowsPath

from stackelberg.base.errors import InputError
from stackelberg.files.exchange import AUXILIARY_SUFFIXES, PROGRAM_SUFFIXES
from stackelberg.files.exchange.words import Word


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _beside(path: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The files of the same stem. A packed copy counts only where the plain one is absent."""
    found: dict[str, Path] = {}
    for suffix in suffixes:
        for spelling in (suffix, suffix.upper()):
            if (partner := path.with_name(_stem(path) + spelling)).is_file():
                found.setdefault(suffix.removesuffix(".gz"), partner)
    return list(found.values())


def _missing(path: Path, suffixes: tuple[str, ...], named: Word | None = None) -> InputError:
    sought = f"{_stem(path)}{suffixes[0]} beside it, nor one ending in {', '.join(suffixes[1:])}"
    if named is None:
        return InputError(f"its partner is missing: there is no {sought}")
    return named.error(f"its partner is missing: there is no program {named}, and no {sought}")


def auxiliary_beside(program: Path) -> Path:
    """As in MibS, NAME.aux comes before NAME.txt."""
    if found := _beside(program, AUXILIARY_SUFFIXES):
        return found[0]
    raise _missing(program, AUXILIARY_SUFFIXES)


def _named_program(folder: Path, name: str) -> Path | None:
    if not name.lower().endswith(PROGRAM_SUFFIXES):
        return None
    plain = name.removesuffix(".gz")
    return next((folder / each for each in (name, plain, f"{plain}.gz") if os.path.isfile(folder / each)), None)


def _plain_name(name: str) -> str:
    return PureWindowsPath(name).name.removesuffix(".gz")  # which splits at either slash


def program_for(auxiliary: Path, given: Path, named: Word | None) -> tuple[Path, list[str]]:
    """The program that was given, or else the one named in the AUX file, or else the one of its stem; and notes."""
    beside = [given] if given != auxiliary else _beside(auxiliary, PROGRAM_SUFFIXES)
    if named and given == auxiliary and (found := _named_program(auxiliary.parent, named.text)):
        others = [path.name for path in beside if _plain_name(path.name).lower() != _plain_name(named.text).lower()]
        return found, [f"{found.name} was read, which {auxiliary.name} names, and not {name}." for name in others]
    if not beside:
        raise _missing(auxiliary, PROGRAM_SUFFIXES, named)
    if len(beside) > 1:
        raise InputError(f"both {beside[0].name} and {beside[1].name} lie beside it; give the one that you mean")
    if named is None or _plain_name(named.text) == _plain_name(beside[0].name):
        return beside[0], []
    return beside[0], [f"{beside[0].name} was read, although {auxiliary.name} names {named}."]
