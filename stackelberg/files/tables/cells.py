"""Rows of cells, whatever file they came from, and cells as numbers."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stackelberg.base.errors import InputError
from stackelberg.files.units import THOUSANDS_OR_DECIMAL, plain_text

_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_MEANT_AS_NUMBER = re.compile(r"[-+]?[\d.,]+\S*|#[A-Z/0]+[!?]")
UNCALCULATED = "\0"  # followed by its place, this stands for a formula that has no value yet


class Row(NamedTuple):
    """Cells are stripped, and empty ones at the end dropped. `line` counts from 1, as an editor does."""

    line: int
    cells: list[str]


class Sheet(NamedTuple):
    """`separator` is None for a workbook."""

    rows: Iterator[Row]
    separator: str | None
    encoding_assumed: bool


def make_row(line: int, cells: list[str]) -> Row:
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells)


def unbroken(text: str) -> str:
    """A cell's line breaks as spaces."""
    return re.sub(r"\s*[\r\n]\s*", " ", text)


def require_calculated(cell: str) -> None:
    if cell.startswith(UNCALCULATED):
        raise InputError(
            f"cell {cell[1:]} holds a formula that was never calculated; open the workbook in a spreadsheet program, "
            "recalculate it and save it"
        )


def has_text(cells: Iterable[str]) -> bool:
    return any(not is_blank(cell) and to_number(cell) is None for cell in cells)


def is_word(cell: str) -> bool:
    """Text, but not a mistyped number, a spreadsheet's error or a missing value, which must not be passed over."""
    return not (_MEANT_AS_NUMBER.fullmatch(cell) or cell.startswith(UNCALCULATED)) and has_text([cell])


def is_value(cell: str) -> bool:
    """A number, or what stands where one was meant to."""
    return bool(cell) and not is_word(cell)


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
        if "_" not in joined and "a" not in joined and "A" not in joined:
            try:
                return [float(cell.replace(",", ".")) for cell in cells] if "," in joined else list(map(float, cells))
            except ValueError:
                pass
        return [self._cell(f"row {line}, column {column}", cell) for column, cell in enumerate(cells, first_column)]

    def _cell(self, place: str, cell: str) -> float | complex:
        require_calculated(cell)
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
