"""Delimited text as rows of cells."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from stackelberg.base.errors import InputError
from stackelberg.files.access import read_text
from stackelberg.files.tables.cells import Sheet, make_row, to_number, unbroken

_SEPARATORS = (";", "\t", "|", ",", " ")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*+$')
_MOST_LINES_IN_A_ROW = 10_000


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        raise InputError(f"a quotation mark is not closed in the row that starts {line[:30]}") from None


def _is_comment(line: str) -> bool:
    """Not a label such as #1, nor a spreadsheet's #N/A or #DIV/0!."""
    return line.lstrip().startswith(("#", "%", "//")) and not re.match(r"\s*#(\d+\b|N/A|[A-Z/0]+[!?])", line)


def _separator(sample: str, decimal: str | None) -> str:
    """The first that splits a line of data into numbers and a few labels; failing that, the first that occurs."""
    candidates = [mark for mark in _SEPARATORS if mark != "," or decimal != "," or '"' in sample]

    def is_run_of_numbers(cell: str) -> bool:
        return all(to_number(part) is not None for part in re.split(r"[\s,;|]+", cell.strip(",;|")))

    for mark in candidates:
        cells = [cell for cell in make_row(0, _split(sample, mark)).cells if cell]
        labels = [cell for cell in cells if to_number(cell) is None]
        if len(cells) > max(len(labels), 1) and not any(map(is_run_of_numbers, labels)):
            return mark
    return next((mark for mark in candidates if mark in sample), " ")


def _end_of_line(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _end_of_quotation(text: str, end: int) -> int:
    """Where a row ends whose first line stops inside quotes. If they never close, it ends with that line."""
    further = end
    for _ in range(_MOST_LINES_IN_A_ROW):
        start, further = further, _end_of_line(text, further + 1)
        if text.count('"', start, further) % 2:
            return further
    return end


def _records(text: str, labels: Collection[str]) -> Iterator[tuple[int, str]]:
    """The text of each row, with its line number. Comments and empty rows are left out."""
    number, start = 0, 0
    while start < len(text):
        end = _end_of_line(text, start)
        record, first_line = text[start:end], (number := number + 1)
        comment = _is_comment(record) and not any(record.startswith(f"{label},") for label in labels)
        if '"' in record and not comment and record.count('"') % 2 and _OPEN_QUOTE.search(record):
            end = _end_of_quotation(text, end)
            number += text.count("\n", start, end)
            record = unbroken(text[start:end])
        if not comment and record.strip(' \t,;|"'):
            yield first_line, record
        start = end + 1


def read_delimited(
    path: Path, encoding: str | None, decimal: str | None, labels: Collection[str], most_bytes: int | None
) -> Sheet:
    """A row that starts with one of `labels` is no comment. With `most_bytes`, only the file's start is read."""
    text, assumed = read_text(path, encoding, most_bytes)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)

    def records() -> Iterator[tuple[int, str]]:
        return itertools.dropwhile(lambda record: declared and record[0] == 1, _records(text, labels))

    def digits(line: str) -> int:
        return sum(map(str.isdigit, line))

    opening = [re.sub(r"(?<=.{400}\d).*", "", record[:600]) for _, record in itertools.islice(records(), 50)]
    if not opening:
        raise InputError("the file holds no table")
    # The last line that is rich in digits: titles come before the data, and footers are poor in them.
    richest = max(reversed(opening), key=digits)
    sample = next((line for line in reversed(opening[1:]) if 4 * digits(line) >= len(line)), richest)
    separator = declared[1] if declared else _separator(sample, decimal)
    rows = (make_row(number, _split(record, separator)) for number, record in records())
    return Sheet((row for row in rows if row.cells), separator, assumed)
