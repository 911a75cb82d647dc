"""Read an MPS or LP file with HiGHS, whole or not at all."""

import gzip
import re
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from stackelberg._errors import InputError
from stackelberg._limits import MAX_FILE_BYTES
from stackelberg.files.access import read_text, reading
from stackelberg.files.exchange.outline import Outline, outline_mps

# Any other warning may mean that something was left out.
_HARMLESS = re.compile(r": not integer|ignored 0 duplicate values and|appears more than once|inconsistent bounds")
_BINARY_SECTION = re.compile(
    r"^[ \t]*bin(?:ary|aries)?\s(.*?)(?=^[ \t]*(?:gen(?:erals?)?|integers?|bounds?|end)(?!\S)|\Z)",
    re.IGNORECASE | re.MULTILINE | re.DOTALL,
)
_OPTIONS = {"log_to_console": False, "small_matrix_value": 1e-12, "large_matrix_value": np.inf}


@dataclass(frozen=True)
class Program:
    """A mixed-integer linear program, in the order of its file."""

    columns: list[str]
    lower: list[float]
    upper: list[float]
    integer: list[bool]
    rows: list[str]
    row_lower: list[float]
    row_upper: list[float]
    matrix: Any  # compressed rows
    costs: list[float]
    constant: float
    maximises: bool
    skipped_row: str | None


def _text(path: Path, scratch: Path) -> str:
    if path.suffix.lower() != ".gz":
        return read_text(path)[0]
    with reading(path, "a gzip file"), gzip.open(path) as stream:
        scratch.write_bytes(stream.read(MAX_FILE_BYTES + 1))
    return read_text(scratch)[0]


def _complaint(message: str) -> str:
    place = re.search(r"--> .*:(\d+):\d+", message)
    cause = " ".join(message.strip().split("\n")[0].split()[1:])
    return f"{f'line {place[1]}: ' if place else ''}HiGHS cannot read all of it: {cause[:200]}"


def _read_with_highs(path: Path) -> Any:
    highs, complaints = highspy.Highs(), []

    def listen(event: Any) -> None:
        if event.message.startswith(("WARNING", "ERROR")) and not _HARMLESS.search(event.message.split("\n")[0]):
            complaints.append(event.message.replace(str(path), "the file", "-->" not in event.message))

    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.cbLogging.subscribe(listen)
    status = highs.readModel(str(path))
    if complaints or status == highspy.HighsStatus.kError:
        raise InputError(_complaint(complaints[0]) if complaints else "HiGHS cannot read it")
    if np.any(highs.getModel().hessian_.value_):
        raise InputError("quadratic terms are not supported")
    return highs.getLp()


def _program(lp: Any, outline: Outline | None) -> Program:
    columns, kinds = list(lp.col_names_), list(lp.integrality_) or [highspy.HighsVarType.kContinuous] * lp.num_col_
    if len(columns) != lp.num_col_ or len(lp.row_names_) != lp.num_row_:
        raise InputError("a name is used twice")
    if not columns:
        raise InputError("it has no variables")
    for name, kind in zip(columns, kinds, strict=True):
        if kind not in (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger):
            raise InputError(f"'{name}' is semi-continuous, which is not supported")
    stored = lp.a_matrix_
    matrix = sparse.csc_array((stored.value_, stored.index_, stored.start_), shape=(lp.num_row_, lp.num_col_))
    return Program(
        columns=columns,
        lower=list(map(float, lp.col_lower_)),
        upper=list(map(float, lp.col_upper_)),
        integer=[kind == highspy.HighsVarType.kInteger for kind in kinds],
        rows=list(lp.row_names_),
        row_lower=list(map(float, lp.row_lower_)),
        row_upper=list(map(float, lp.row_upper_)),
        matrix=matrix.tocsr(),
        costs=list(map(float, lp.col_cost_)),
        constant=float(lp.offset_),
        # HiGHS takes "OBJSENSE MAXIMIZE", on one line, to minimise.
        maximises=outline.maximises if outline else lp.sense_ == highspy.ObjSense.kMaximize,
        skipped_row=outline.skipped_row if outline else None,
    )


def _require_whole(program: Program, outline: Outline | None) -> None:
    for name, count in Counter(program.rows).most_common(1):
        if count > 1:
            raise InputError(f"row '{name}' is declared twice")
    if not np.isfinite([*program.costs, program.constant]).all() or not np.isfinite(program.matrix.data).all():
        raise InputError("a coefficient is infinite, or at 1e20 or more counts as such")
    if outline is None:
        return
    rows = [name for name, kind in outline.rows.items() if kind != "N"]
    for declared, read in ((list(outline.columns), program.columns), (rows, program.rows)):
        if declared != read:
            name = min(set(declared) ^ set(read), default=declared[0])
            raise InputError(f"HiGHS misreads '{name}'; rename it if it is also a keyword")
    if outline.entries != program.matrix.count_nonzero():
        raise InputError(f"HiGHS read {program.matrix.count_nonzero()} of its {outline.entries} coefficients")


def _require_true_binaries(program: Program, lp_text: str) -> None:
    """HiGHS lets the bounds of an LP file widen a binary variable, where other readers do not."""
    sections = _BINARY_SECTION.findall(re.sub(r"\\.*", "", lp_text))
    binaries = {name for section in sections for name in section.split()}
    for name, lower, upper in zip(program.columns, program.lower, program.upper, strict=True):
        if name in binaries and (lower < 0 or upper > 1):
            raise InputError(f"'{name}' is binary, but has the bounds {lower:g} and {upper:g}")


def read_program(path: Path) -> Program:
    is_mps = path.name.lower().removesuffix(".gz").endswith(".mps")
    with tempfile.TemporaryDirectory() as folder:
        # HiGHS gets a plain copy, whatever the compression, encoding and name of the original.
        copy = Path(folder) / ("program.mps" if is_mps else "program.lp")
        text = _text(path, copy)
        outline = outline_mps(text) if is_mps else None
        copy.write_text(f"{text}\n", encoding="utf-8", newline="\n")
        with reading(copy, "an MPS file" if is_mps else "an LP file"):
            program = _program(_read_with_highs(copy), outline)
    _require_whole(program, outline)
    if not is_mps:
        _require_true_binaries(program, text)
    return program
