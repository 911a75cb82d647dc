"""Prices that were found elsewhere, from any kind of file."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

from stackelberg._errors import InputError, require_choice, unknown
from stackelberg._limits import MAX_CELLS
from stackelberg._types import Floats
from stackelberg.files.access import located
from stackelberg.files.arrays import find_array, holds_arrays, read_array
from stackelberg.files.cells import Numbers, Row, read_sheet, to_number
from stackelberg.files.matrix_table import has_text, is_count
from stackelberg.files.results import read_json, result_from
from stackelberg.game.prices import price_vector
from stackelberg.game.result import Result
from stackelberg.game.scenario import Scenario

Listed = tuple[list[Any], list[str] | None]


def _is_heading(row: Row) -> bool:
    """Text, but not a mistyped number, which must not be passed over."""
    numeric = [cell for cell in row.cells if to_number(cell) is not None or re.fullmatch(r"[-+]?[\d.,]+\S*", cell)]
    return has_text(row.cells) and not numeric


def _in_a_row(headings: list[Row], rows: list[Row], cells: int, numbers: Numbers) -> Listed:
    line, entries = rows[-1]
    top = rows[0].cells if len(rows) == 2 else headings[-1].cells if headings else []
    indexed = len(entries) == cells + 1 and (has_text(entries[:1]) or (len(top) == cells + 1 and not top[0]))
    labels = top[-cells:] if len(top) in (cells, cells + 1) and len(entries) - indexed == cells else None
    return list(numbers.row(line, entries[indexed:], 1 + indexed)), labels


def _in_a_column(
    headings: list[Row], rows: list[Row], names: list[str], numbers: Numbers, column: str | None
) -> Listed:
    if not headings and len(rows) > 1 and rows[0].cells in (["0"], ["", "0"]):  # pandas names a lone column 0
        if len(rows) == len(names) and rows[0].cells == ["0"] and any(row.cells != ["0"] for row in rows):
            raise InputError(f"row {rows[0].line}: 0 may be a header or a price; write 0.0, or name the column")
        headings, rows = (rows[:1], rows[1:]) if len(rows) != len(names) or len(rows[0].cells) > 1 else (headings, rows)
    header, width = headings[-1].cells if headings else [], max(len(row.cells) for row in rows)
    named = [at for at, name in enumerate(header) if (name == column if column else name.lower().startswith("price"))]
    if len(header) != width or len(named) != 1:
        if column or width > 2:
            raise InputError(
                unknown("column", column, header) if column else "choose the column of prices with variable"
            )
        named = [width - 1]
    columns = [[[*row.cells, *[""] * width][place] for row in rows] for place in range(width)]
    at, others = named[0], columns[: named[0]] + columns[named[0] + 1 :]
    linked = [
        index for index, name in enumerate(header) if index != at and re.match("link|label|name|cell", name.lower())
    ]
    candidates = [other for other in others if set(other) <= set(names) and has_text(other)]
    labels = next(
        iter([*candidates, *(columns[index] for index in linked if index < width), *columns[: min(at, 1)]]), None
    )
    indexed = labels is None or len(header) == width or has_text(labels)
    if not indexed and not (is_count(labels or []) and any("." in row.cells[-1] for row in rows)):
        raise InputError(
            f"row {rows[0].line} may be a label and a price, or one price with a decimal comma; add a header, or "
            'set decimal to ","'
        )
    return [numbers.row(row.line, [cell], at + 1)[0] for row, cell in zip(rows, columns[at], strict=True)], labels


def _from_sheet(path: Path, names: list[str], variable: str | None, decimal: str | None) -> Any:
    spreadsheet, cells = path.suffix.lower().startswith(".xls"), len(names)
    sheet = read_sheet(path, variable, None, decimal)
    rows = list(itertools.islice(sheet.rows, MAX_CELLS + 30))
    headings = list(itertools.takewhile(_is_heading, rows))
    if not (rows := rows[len(headings) :]):
        raise InputError("it holds no prices")
    numbers, column = Numbers(decimal, False, sheet.separator == ";"), None if spreadsheet else variable
    header = headings[-1].cells if headings else []
    in_a_column = column or (len(header) > 1 and sum(name.lower().startswith("price") for name in header) == 1)
    numbered = len(rows) == 2 and len(rows[0].cells) >= cells and is_count(rows[0].cells[-cells:])
    if cells > 1 and not in_a_column and (len(rows) == 1 or numbered):
        joined = ",".join(rows[-1].cells)
        if sheet.separator == "," and not (decimal or header or numbered) and "," in joined and to_number(joined):
            raise InputError(f"row {rows[0].line} may be two prices, or one with a decimal comma; set decimal")
        values, labels = _in_a_row(headings, rows, cells, numbers)
    else:
        values, labels = _in_a_column(headings, rows, names, numbers, column)
    numbers.finish()
    if labels is None or len(values) != cells:
        return values
    if len(set(labels)) < cells:
        raise InputError("two prices have the same label")
    return dict(zip(labels, values, strict=True))


def read_prices(path: Path, scenario: Scenario, variable: str | None, decimal: str | None) -> Floats | Result:
    suffix, names = path.suffix.lower(), list(scenario.network.labels[1:])
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    with located(path):
        if suffix == ".json":
            values = read_json(path)
            if isinstance(values, dict):
                if {"format", "method"} <= values.keys() and isinstance(result := result_from(values), Result):
                    return result
                if variable and variable not in values:
                    raise InputError(unknown("key", variable, values))
                values = values.get(variable or "prices", values)
        elif holds_arrays(path):
            _, stored = find_array(path, variable, lambda shape: math.prod(shape) == len(names))
            if (count := math.prod(stored.shape)) > len(names):
                raise InputError(f"expected {len(names)} prices, one per femtocell, or one for all, but got {count:,}")
            values = read_array(path, stored)
        else:
            values = _from_sheet(path, names, variable, decimal)
        return price_vector(scenario.network, values)
