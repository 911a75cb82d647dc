"""`stackelberg check`: one certificate in full, or many in a line."""

import csv
import sys
from collections import Counter
from decimal import ROUND_CEILING, Context
from pathlib import Path

from rich.console import Console
from rich.progress import track

from stackelberg.base.errors import InputError
from stackelberg.certificate.checker import check, main
from stackelberg.certificate.reading import Refusal, Verdict, read_certificate
from stackelberg.files.certificates import FOLDER, INDEX


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    folder = path / FOLDER if (path / FOLDER).is_dir() else path
    if not (found := sorted(folder.glob("*.json"))):
        raise InputError(f"{path} holds no certificates; a study writes them with --certificates")
    return found


def _uncertified(files: list[Path]) -> int:
    """The networks that a study's index lists, but that have no file. A paper must not pass over those."""
    present, lacking = set(files), 0
    for index in filter(Path.is_file, {file.with_name(INDEX) for file in files}):
        rows = csv.DictReader(index.read_text("utf-8", errors="replace").splitlines())
        lacking += sum(index.parent / (row.get("file") or "") not in present for row in rows)
    return lacking


def summary(verdicts: list[Verdict], files: int) -> str:
    counts, parts = Counter(verdict.status for verdict in verdicts), []
    for status in ("optimal", "feasible", "infeasible"):
        gaps = [verdict.gap for verdict in verdicts if verdict.status == status]
        known = [gap for gap in gaps if gap is not None]
        within = f" with a relative gap of at most {_rounded_up(max(known))}" if gaps and known == gaps else ""
        parts += [f"{counts[status]:,} {status}{within}"] * bool(gaps)
    return f"{len(verdicts):,} of {files:,} certificates hold{': ' * bool(parts)}{'; '.join(parts)}."


def _rounded_up(gap: float) -> str:
    return f"{float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(gap))):.2g}"


def all_hold(paths: list[Path]) -> bool:
    if len(paths) == 1 and not paths[0].is_dir():
        return main([str(paths[0])]) == 0
    files, verdicts = [file for path in paths for file in _files_in(path)], []
    console = Console(stderr=True)
    for file in track(files, "Checking", console=console, transient=True, disable=not console.is_terminal):
        try:
            verdicts.append(check(read_certificate(file)))
        except Refusal as refusal:
            print(f"{file} is refused: {refusal}", file=sys.stderr)
    lacking = _uncertified([file for path in paths if path.is_dir() for file in _files_in(path)])
    print(summary(verdicts, len(files)) + f" {lacking:,} more of the study's networks had none." * bool(lacking))
    return len(verdicts) == len(files)
