"""A square table among rows of cells: titles above it, and perhaps a header row and an index column."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stackelberg._errors import InputError
from stackelberg._limits import MAX_CELLS
from stackelberg.files.cells import Numbers, Row, is_blank, to_number


class Labelled(NamedTuple):
    """Values as written, with the names of the rows and of the columns where the file has them."""

    values: Any
    row_labels: list[str] | None
    column_labels: list[str] | None
    notes: list[str]
    corner: str = ""


def is_count(cells: list[str]) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..., as pandas and spreadsheets number things."""
    numbers = [to_number(cell) for cell in cells]
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def has_text(cells: list[str]) -> bool:
    return any(not is_blank(cell) and to_number(cell) is None for cell in cells)


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) > 1 and 2 * sum(to_number(cell) is not None for cell in filled[:200]) > len(filled[:200]) - 1


def _require_size(count: int) -> None:
    if count > MAX_CELLS + 2:
        raise InputError(f'it has over {MAX_CELLS:,} femtocells, the limit; for a list of pairs, set table = "long"')


def _opening(rows: Iterator[Row]) -> tuple[list[Row], int]:
    """The first rows of the table, past any titles, and how many empty columns stand to its left."""
    opening = list(itertools.islice(rows, 30))
    _require_size(max((len(row.cells) for row in opening), default=0) - 30)
    if not any(map(_is_data, opening)):
        raise InputError("no table of numbers was found; gains must be a square table, at least 2 x 2")
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in opening if _is_data(row))
    width = len([row for row in opening if _is_data(row)][-1].cells) - margin

    def fits(row: Row) -> bool:
        filled = sum(map(bool, row.cells[margin:]))
        return filled > 1 and width - 1 <= len(row.cells) - margin and (filled >= width - 1 or _is_data(row))

    first = next(at for at, row in enumerate(opening) if _is_data(row) and (fits(row) or not has_text(row.cells)))
    corner = opening[first].cells[margin]
    counts = is_count(opening[first].cells[margin + 1 :]) or is_count(opening[first].cells[margin:])
    if first and fits(opening[first - 1]) and corner and not (counts and len(opening[first].cells) > 2):
        first -= 1
    return opening[first:], margin


def _frame(top: list[str], left: list[str], width: int, header: bool | None, index: bool | None) -> tuple[bool, bool]:
    """Whether the first row and the first column are labels. The table's squareness decides what their look cannot."""
    height = len(left)
    if header is not None or index is not None:
        header = height + bool(index) > width if header is None else header
        return header, width > height - header if index is None else index
    if height == width + 1 and (has_text(top) or is_count(top)):
        return True, False
    if height == width - 1 and all(left) and (has_text(left) or is_count(left)):
        return False, True
    if height == width:
        names, down = top[len(top) == width :], left[1:]
        alike = sorted(names) == sorted(down) or all(has_text(side) or is_count(side) for side in (names, down))
        if alike and width > 2 and (len(top) < width or to_number(top[0]) is None):
            return True, True
        if width > 2 and (is_count(top) or is_count(left) or (is_count(names) and is_count(down))):
            raise InputError(
                "the first row or column counts 1, 2, 3, so it may be labels; set header and index to true or false"
            )
    return has_text(top[1:]) and not _is_data(Row(0, top)), 2 * sum(has_text([cell]) for cell in left) > height


def read_matrix(rows: Iterator[Row], numbers: Numbers, header: bool | None, index: bool | None) -> Labelled:
    (top_row, *opening), margin = _opening(rows)
    top, left, body = top_row.cells[margin:], [top_row.cells[margin]], []
    for line, cells in itertools.chain(opening, rows):
        _require_size(max(len(cells) - margin, len(left) + 1))
        if any(cells[:margin]) or len(cells) < margin + 2:
            raise InputError(f"row {line} does not belong to the table, or has empty cells: '{' '.join(cells)[:40]}'")
        left.append(cells[margin])
        body.append((line, np.array(numbers.row(line, cells[margin + 1 :], margin + 2))))
    width = 1 + max((len(values) for _, values in body), default=len(top) - 1)
    has_header, has_index = _frame(top, left, width, header, index)
    if not has_header:
        body.insert(0, (top_row.line, np.array(numbers.row(top_row.line, top[1:], margin + 2))))
        width = max(width, len(top))
    usual = 1 + int(np.median([len(values) for _, values in body] or [0]) + 0.5)
    for line, values in body:
        if len(values) + 1 != usual:
            cause = "a cell is empty or missing" if len(values) + 1 < usual else "there is one too many"
            raise InputError(f"row {line} has {len(values) + 1} cells where others have {usual}: {cause}")
    table, names = np.array([values for _, values in body]), left[has_header:]
    if not has_index and body:
        firsts = [numbers.row(line, [cell], margin + 1)[0] for (line, _), cell in zip(body, names, strict=True)]
        table = np.column_stack([firsts, table])
    numbers.finish()
    if table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise InputError(
            f"gains must be a square table, (K+1) x (K+1), but it is {' x '.join(map(str, table.shape))}; "
            'set header or index if numbers serve as labels, or table = "long" for a list of pairs'
        )
    headings = top[has_index and len(top) == width :] if has_header else None
    if headings is not None and len(headings) != len(table):
        headings = None  # a title that happens to look like a header
    notes = [
        f"The numbers in the first {side} were read as labels."
        for side, labels in (("row", headings), ("column", names if has_index else None))
        if labels and not has_text(labels)
    ]
    return Labelled(
        table,
        names if has_index else None,
        headings,
        notes,
        top[0] if has_header and has_index and len(top) == width else "",
    )
