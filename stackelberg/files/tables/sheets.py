"""Open a text file or a workbook, and keep its cells so that they can be looked at by row or by column."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stackelberg.base.errors import InputError
from stackelberg.files.tables.cells import UNCALCULATED, Row, Sheet, require_calculated
from stackelberg.files.tables.text import read_delimited
from stackelberg.files.tables.workbook import read_workbook

OPENING_ROWS = 40  # titles and headers are looked for among this many
_NOT_READ = (".xls", ".ods", ".pkl", ".pickle", ".pt", ".joblib", ".gz", ".zip", ".bz2", ".xz", ".parquet")
_JOINT = "\r"  # no cell holds one


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def read_sheet(
    path: Path,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    labels: Collection[str] = (),
    most_bytes: int | None = None,
) -> Sheet:
    if (suffix := path.suffix.lower()) in _NOT_READ:
        raise InputError(f"{suffix} files are not read; save it as .xlsx, .csv or .npy")
    if is_workbook(path):
        return read_workbook(path, sheet)
    return read_delimited(path, encoding, decimal, labels, most_bytes)


def peek(rows: Iterator[Row]) -> tuple[list[Row], Iterator[Row]]:
    """The opening rows, and all the rows."""
    opening = list(itertools.islice(rows, OPENING_ROWS))
    return opening, itertools.chain(opening, rows)


class Grid:
    """Each row is kept as one string, which takes a fifth of the memory of its cells."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.lines: list[int] = []
        self.lengths: list[int] = []
        self._texts: list[str] = []
        for line, cells in rows:
            self.lines.append(line)
            self.lengths.append(len(cells))
            self._texts.append(_JOINT.join(cells))

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, at: int) -> list[str]:
        return self._texts[at].split(_JOINT)

    def cell(self, row: int, column: int) -> str:
        text, from_end = self._texts[row], self.lengths[row] - column
        if from_end <= 0:
            return ""
        return text.split(_JOINT, column + 1)[column] if column < from_end else text.rsplit(_JOINT, from_end)[-from_end]

    def column(self, at: int, rows: range) -> list[str]:
        return [self.cell(row, at) for row in rows]

    @contextmanager
    def blaming_formulas(self) -> Iterator[None]:
        """If the table makes no sense while formulas in it lack their values, that is the first thing to mend."""
        try:
            yield
        except InputError:
            for text in self._texts:
                if UNCALCULATED in text:
                    require_calculated(text[text.index(UNCALCULATED) :].partition(_JOINT)[0])
            raise
