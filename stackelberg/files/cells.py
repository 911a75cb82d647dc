"""Text files and spreadsheets as rows of cells, and cells as numbers."""

import csv
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stackelberg._errors import InputError, unknown
from stackelberg.files.access import read_text, reading, require_small_archive
from stackelberg.files.units import THOUSANDS_OR_DECIMAL, plain_text

_SEPARATORS = (";", "\t", "|", ",", " ")
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none")


class Row(NamedTuple):
    """Cells are stripped, and empty ones at the end dropped. `line` counts from 1, as an editor does."""

    line: int
    cells: list[str]


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def to_number(cell: str) -> float | complex | None:
    """With either decimal mark. None if it is not a number, or is NaN."""
    text = plain_text(cell).replace("\u221e", "inf").replace(",", ".").strip().lower()
    if "_" in text or "nan" in text:
        return None
    text = re.sub(r"(?<=\d)d(?=[-+]?\d)", "e", re.sub(r"^([-+])\s+|\s*db$", lambda match: match[1] or "", text))
    try:
        return float(text)
    except ValueError:
        if not re.search(r"[\d.][ij]\)?$", text):
            return None
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", re.sub(r"\s*([-+])\s*", r"\1", text)).replace("+-", "-"))
    except ValueError:
        return None


class Numbers:
    """Reads cells as numbers, and sees to it that one decimal mark holds throughout the table."""

    def __init__(self, decimal: str | None, decibels: bool, semicolons: bool) -> None:
        self._mark, self._decibels = decimal, decibels
        self._comma_is_decimal = decimal == "," or decibels or semicolons  # no gain is -60,123 dB
        self._doubt: str | None = None

    def row(self, line: int, cells: list[str], first_column: int) -> list[float] | list[float | complex]:
        joined = "".join(cells)
        if "." in joined or "," in joined:
            self._check_mark(line, cells, first_column, joined)
        if "_" not in joined and "a" not in joined.lower():
            try:
                return [float(cell.replace(",", ".")) for cell in cells]
            except ValueError:
                pass
        return [self._cell(f"row {line}, column {column}", cell) for column, cell in enumerate(cells, first_column)]

    def _cell(self, place: str, cell: str) -> float | complex:
        if is_blank(cell):
            no_path = "-inf" if self._decibels else "0"
            raise InputError(f"{place} is {'NaN' if cell else 'empty'}; give a number, or {no_path} for none")
        if (number := to_number(cell)) is None:
            raise InputError(f"{place}: '{cell[:40]}' is not a number")
        if cell.lower().endswith("db") and not self._decibels:
            raise InputError(f"{place}: '{cell}' is in dB, but linear values are expected; for gains, see gain_unit")
        return number

    def _check_mark(self, line: int, cells: list[str], first_column: int, joined: str) -> None:
        other = "," if self._mark == "." else "."
        if self._mark and other not in joined and (self._mark == "." or self._comma_is_decimal):
            return
        for column, cell in enumerate(cells, first_column):
            place = f"row {line}, column {column}: '{cell[:40]}'"
            for mark in (mark for mark in ".," if mark in cell and to_number(cell) is not None):
                self._mark = self._mark or mark
                if mark != self._mark:
                    raise InputError(
                        f"{place} has '{mark}', but the decimal mark is '{self._mark}'; use one throughout"
                    )
                if mark == ",":
                    self._comma_is_decimal |= not THOUSANDS_OR_DECIMAL.fullmatch(plain_text(cell))
                    self._doubt = self._doubt or place

    def finish(self) -> None:
        if self._doubt and not self._comma_is_decimal:
            raise InputError(
                f'{self._doubt} may have a decimal comma or a thousands comma; set decimal = "," or remove it'
            )


class Sheet(NamedTuple):
    rows: Iterator[Row]
    separator: str | None
    encoding_assumed: bool


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        raise InputError(f"a quotation mark is not closed in the row that starts {line[:30]}") from None


def _row(line: int, cells: list[str]) -> Row:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells)


def _is_comment(line: str) -> bool:
    """Not a label such as #1, nor a spreadsheet's #N/A or #DIV/0!."""
    return line.lstrip().startswith(("#", "%", "//")) and not re.match(r"\s*#(\d+\b|N/A|[A-Z/0]+[!?])", line)


def _separator(sample: str, decimal: str | None) -> str:
    """The first that splits a line of data into numbers and a few labels; failing that, the first that occurs."""
    candidates = [mark for mark in _SEPARATORS if mark != "," or decimal != "," or '"' in sample]

    def is_run_of_numbers(cell: str) -> bool:
        return all(to_number(part) is not None for part in re.split(r"[\s,;|]+", cell.strip(",;|")))

    for mark in candidates:
        cells = [cell for cell in _row(0, _split(sample, mark)).cells if cell]
        labels = [cell for cell in cells if to_number(cell) is None]
        if len(cells) > max(len(labels), 1) and not any(map(is_run_of_numbers, labels)):
            return mark
    return next((mark for mark in candidates if mark in sample), " ")


def read_delimited(path: Path, encoding: str | None, decimal: str | None) -> Sheet:
    text, assumed = read_text(path, encoding)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)

    def lines() -> Iterator[tuple[int, str]]:
        for number, found in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
            if found[0].strip(' \t,;|"') and not _is_comment(found[0]) and not (declared and number == 1):
                yield number, found[0]

    def rows(separator: str) -> Iterator[Row]:
        for number, line in lines():
            yield _row(number, _split(line, separator))

    opening = [re.sub(r"(?<=.{400}\d).*", "", line[:600]) for _, line in itertools.islice(lines(), 50)]
    if not opening:
        raise InputError("the file holds no table")
    # The last line that is rich in digits: titles come before the data, and footers after.
    sample = next((line for line in reversed(opening) if 4 * sum(map(str.isdigit, line)) >= len(line)), opening[-1])
    separator = declared[1] if declared else _separator(sample, decimal)
    return Sheet(rows(separator), separator, assumed)


def read_spreadsheet(path: Path, sheet: str | None) -> Sheet:
    import openpyxl

    def rows() -> Iterator[Row]:
        with reading(path, "an Excel workbook"), path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            require_small_archive(path)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # the size that a file states for itself is often wrong
            filled = [page.title for page in book.worksheets if any(c is not None for row in page.values for c in row)]
            if sheet is not None and sheet not in filled:
                raise InputError(unknown("sheet", sheet, filled))
            if sheet is None and len(filled) != 1:
                raise InputError(f"choose a sheet with variable: {', '.join(filled)}" if filled else "it is empty")
            for line, values in enumerate(book[sheet or filled[0]].values, 1):
                if (row := _row(line, ["" if value is None else str(value) for value in values])).cells:
                    yield row

    return Sheet(rows(), None, False)


def read_sheet(path: Path, sheet: str | None, encoding: str | None, decimal: str | None) -> Sheet:
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".pkl", ".pickle", ".pt", ".joblib", ".gz", ".zip", ".bz2", ".xz", ".parquet"):
        raise InputError(f"{suffix} files are not read; save it as .xlsx, .csv or .npy")
    return read_spreadsheet(path, sheet) if suffix in (".xlsx", ".xlsm") else read_delimited(path, encoding, decimal)
