"""Certificates to disk, and their checker as one file."""

import ast
import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from stackelberg import certificate
from stackelberg._version import __version__
from stackelberg.base.errors import InputError
from stackelberg.certificate.checker import check
from stackelberg.certificate.reading import Verdict, parse_certificate
from stackelberg.files.access import PathLike, require_writable, write_text

FOLDER, INDEX = "certificates", "index.csv"  # of a study
_HEADING = f'''"""Check a certificate of Stackelberg {__version__}: python checker.py proof.json

It needs Python 3.11 and python-flint, and exits with 0 only if every certificate holds.
"""
'''


def certificate_path(name: object, inputs: Iterable[PathLike]) -> Path:
    """Called before the solve, so that no work is lost to a bad name."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"certificate must be a file name, not {type(name).__name__}")
    path = Path(name)
    require_writable(path, inputs)
    if path.resolve().suffix.lower() not in ("", ".json", ".cert"):  # a game may have more files than the named one
        raise InputError(f"{path}: end a certificate's name in .json")
    return path.absolute()


def _laid_out(entry: Any, depth: int = 0) -> str:
    """A line for each key, step and row of gains, so that a person can read it."""
    inner = f"\n{' ' * (depth + 1)}"
    if isinstance(entry, dict) and entry and depth < 2:
        lines = [f"{json.dumps(key)}: {_laid_out(part, depth + 1)}" for key, part in entry.items()]
        return f"{{{inner}{f',{inner}'.join(lines)}{inner[:-1]}}}"
    if isinstance(entry, list) and entry and isinstance(entry[0], list | dict):
        return f"[{inner}{f',{inner}'.join(json.dumps(part, allow_nan=False) for part in entry)}{inner[:-1]}]"
    return json.dumps(entry, allow_nan=False)


def save_certificate(path: PathLike, document: dict[str, Any], tick: Callable[[], None]) -> Verdict:
    """Write it only if the checker accepts the very text. Otherwise this raises `Refusal`."""
    text = _laid_out(document) + "\n"
    verdict = check(parse_certificate(text.encode()), tick)
    write_text(Path(path), text)
    return verdict


def checker_source() -> str:
    """The files of `certificate/`, each after those that it imports, with those imports left out."""
    prefix, texts, needs = f"{certificate.__name__}.", {}, dict[str, list[str]]()
    for path in sorted(Path(certificate.__file__).parent.glob("[!_]*.py")):
        lines: list[str | None] = list(path.read_text("utf-8").splitlines())
        needs[path.stem] = []
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith(prefix):
                needs[path.stem].append(node.module.removeprefix(prefix))
                lines[node.lineno - 1 : node.end_lineno] = [None] * len(lines[node.lineno - 1 : node.end_lineno])
        texts[path.stem] = "\n".join(line for line in lines if line is not None)
    ordered: list[str] = []

    def include(name: str) -> None:
        for needed in needs[name]:
            include(needed)
        if name not in ordered:
            ordered.append(name)

    include("checker")
    files = [f"\n# {'-' * 30} {name} {'-' * 30}\n{texts[name]}\n\n" for name in ordered]
    return f'{_HEADING}{"".join(files)}\nif __name__ == "__main__":\n    sys.exit(main(sys.argv[1:]))\n'
