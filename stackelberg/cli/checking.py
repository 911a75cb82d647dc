"""`stackelberg check`: one certificate in full, or many in a line."""

import sys
from collections import Counter
from decimal import ROUND_CEILING, Context
from pathlib import Path

from rich.console import Console
from rich.progress import track

from stackelberg.base.errors import InputError
from stackelberg.certificate.checker import check, main
from stackelberg.certificate.reading import Refusal, Verdict, read_certificate

FOLDER = "certificates"


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    folder = path / FOLDER if (path / FOLDER).is_dir() else path
    if not (found := sorted(folder.glob("*.json"))):
        raise InputError(f"{path} holds no certificates; a study writes them if its file says certificates = true")
    return found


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
    print(summary(verdicts, len(files)))
    return len(verdicts) == len(files)
