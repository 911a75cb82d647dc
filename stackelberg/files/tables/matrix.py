"""A square table of gains, or any block of numbers, with whatever stands around it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.errors import InputError, unknown
from stackelberg.base.limits import MAX_ARRAY_ENTRIES, MAX_CELLS
from stackelberg.files.tables.cells import Numbers, Row, has_text, require_calculated
from stackelberg.files.tables.columns import Column, Role, match_rows
from stackelberg.files.tables.frame import Frame, Outline
from stackelberg.files.tables.labels import AXIS_CAPTION, is_count, is_shuffled_count, positions
from stackelberg.files.tables.picking import Picks, picked, require_only_gains, runs
from stackelberg.files.tables.sheets import OPENING_ROWS, Grid, peek
from stackelberg.files.tables.square import SAY_WHICH, Square, find_square

_TOO_LARGE = f'it has over {MAX_CELLS:,} femtocells, the limit; for a list of pairs, set table = "long"'


class Labelled(NamedTuple):
    """Values as written, with the names of the rows and of the columns where the file has them."""

    values: Any
    row_labels: list[str] | None
    column_labels: list[str] | None
    notes: list[str]
    row_captions: Sequence[str] = ()
    column_captions: Sequence[str] = ()


def require_few_links(opening: list[Row]) -> None:
    """Judged by the first rows, so that a table over the limit is refused before it is read."""
    if all(len(row.cells) <= MAX_CELLS + 1 for row in opening):
        return
    frame = Outline(Grid(opening)).first_row_as_data()
    frame = replace(frame, rows=frame.rows[1:] or frame.rows)  # the first may be a header
    start = len(frame.leading())
    while start < OPENING_ROWS and ((side := frame.column(start)).role is not Role.NUMBERS or has_text(side.cells)):
        start += 1
    if frame.width - len(frame.trailing()) - start > MAX_CELLS + 1:
        raise InputError(_TOO_LARGE)


def _no_more_than(most: int, rows: Iterable[Row], message: str) -> Iterator[Row]:
    for count, row in enumerate(rows):
        if count >= most:
            raise InputError(message)
        yield row


def require_no_id_labels(values: Any) -> None:
    """A table of nothing but numbers may carry ids in its first row and column, with any number in the corner."""

    def whole(numbers: Any) -> Any:
        return (numbers.real >= 0) & (numbers == np.floor(numbers.real)) & np.isfinite(numbers)

    top, side, inner = values[0, 1:], values[1:, 0], values[1:50, 1:50]
    if len(top) < 2 or not all(whole(edge).all() and len(set(edge)) == len(edge) for edge in (top, side)):
        return
    mirrored = len(top) > 2 and set(top) == set(side)
    mostly_not_whole = 2 * whole(inner[inner != 0]).sum() < np.count_nonzero(inner)
    if values[0, 0] == 0 or (inner.real < 0).all() or (mirrored and mostly_not_whole):
        raise InputError(f"the first row and column look like labels; {SAY_WHICH}")


def _require_no_count(values: Any) -> None:
    """As when a table with pandas' header has lost a row."""

    def counts(edge: Any) -> bool:
        return edge[0] in (0, 1) and np.array_equal(edge, edge[0] + np.arange(len(edge)))

    top, side = values[0], values[:, 0]
    if len(top) > 2 and (counts(top) or counts(side) or (counts(top[1:]) and counts(side[1:]))):
        raise InputError(f"the first row or column counts 1, 2, 3, so it may be labels; {SAY_WHICH}")


def _naming_column(square: Square, across: list[str] | None, index: bool | str | None) -> tuple[Column | None, Any]:
    """The column that names the rows and, if it is another that ties them to the header, the order that that gives."""
    sides = [*square.left, *square.right]
    if isinstance(index, str):
        headed = {column.heading: column for column in sides if column.heading}
        if index not in headed:
            raise InputError(unknown("index", index, headed) if headed else f"no column is headed '{index}'")
        return headed[index], None
    remedy = "set index to the heading of the right one"
    match = match_rows(sides, lambda column: positions(column.cells, across or ()), remedy)
    if match and match.column.role is Role.LABELS:
        return match.column, None
    words = [column for column in square.left if column.role is Role.LABELS or has_text(column.cells)]
    naming = [column for column in words if len(set(column.cells)) == len(column.cells) and all(column.cells)]
    if match:
        in_place = match.order == sorted(match.order)
        return (naming[0], None if in_place else match.order) if naming else (match.column, None)
    for column in square.left:
        if column.role is Role.COUNTER and is_shuffled_count(column.cells) and index is None:
            raise InputError(
                f"{column} shows that the rows were reordered, but no label ties them to the columns; label the rows, "
                "or set index = true if the columns are in the same order"
            )
    captions = [column for column in square.left if len(set(filter(None, column.cells))) == 1]
    return next(iter(naming or [column for column in square.left[::-1] if column not in captions]), None), None


def _require_columns_in_order(across: list[str], naming: Column | None) -> None:
    if is_shuffled_count(across) and not (naming and positions(naming.cells, across)):
        raise InputError(
            "the header shows that the columns were reordered, but no label ties them to the rows; label the rows, or "
            "set header = true if they are in the same order"
        )


def _notes(square: Square, naming: Column | None, across: list[str] | None) -> list[str]:
    """Every column is accounted for: as data, as labels, as a counter or a caption, or here."""
    notes = [
        f"The numbers in the first {side} were read as labels."
        for side, labels in (("row", across), ("column", naming and naming.cells))
        if labels and not has_text(labels)
    ]
    for column in (*square.left, *square.right):
        caption = all(AXIS_CAPTION.fullmatch(cell) for cell in column.cells if cell)
        if column is not naming and column.role is not Role.COUNTER and not caption:
            notes.append(f"The table's {column} was left out.")
    return notes


def read_matrix(rows: Iterator[Row], numbers: Numbers, header: bool | None, index: bool | str | None) -> Labelled:
    grid = Grid(_no_more_than(MAX_CELLS + 2 * OPENING_ROWS, rows, _TOO_LARGE))
    with grid.blaming_formulas():
        outline = Outline(grid)
        square = find_square(outline, header, index)
        if len(square.data) > MAX_CELLS + 1:
            raise InputError(_TOO_LARGE)
        values, across = square.frame.values(numbers, square.data), square.frame.labels(square.data)
        if header is None and index is None:
            if not across and not square.left:
                _require_no_count(values)
            require_no_id_labels(values)
        naming, order = _naming_column(square, across, index)
        if across and header is None and not order:
            _require_columns_in_order(across, naming)
        for cell in itertools.chain.from_iterable(column.cells for column in square.left):
            require_calculated(cell)
    notes = outline.notes + _notes(square, naming, across)
    if order:
        values, across = values[:, order], None
    return Labelled(values, naming.cells if naming else None, across, notes, *square.frame.captions(square.data))


def _picked_columns(frame: Frame, start: int, picks: Picks, index: bool | str | None) -> list[int]:
    """The data begin at `start`. People count the labels before that, or do not, and either gives a table."""
    if start and index is None and any(isinstance(pick, range) for pick in picks):
        raise InputError(
            f"it is unclear whether the positions in columns count {frame.column(start - 1)}, which holds no gains; "
            "give headings, or set index = false if they count every column, and true if they start after that one"
        )
    headings = {at: heading for at in range(frame.width) if (heading := frame.heading(at))}
    return picked(picks, range(start if index else 0, frame.width), headings)


def read_block(
    rows: Iterator[Row],
    numbers: Numbers,
    header: bool | None,
    index: bool | str | None,
    picks: Picks | None = None,
    whole_axes: Sequence[str] = (),
) -> Any:
    """A table of any shape. With no shape to go by, numbers are labels only if they count or are declared to be.

    `whole_axes` are the axes, unless gains are picked from them. The labels along a flattened one must be of gains.
    """
    opening, rows = peek(rows)
    most = MAX_ARRAY_ENTRIES // max((len(row.cells) for row in opening), default=1)
    grid = Grid(_no_more_than(most, rows, f"it has over {MAX_ARRAY_ENTRIES:,} entries"))
    with grid.blaming_formulas():
        outline = Outline(grid)
        frame, headed = outline.first_row_as_data(), outline.first_row_as_header()
        if headed and header is not False:
            top = headed.labels(range(len(headed.leading()), headed.width - len(headed.trailing()))) or []
            if (len(top) > 1 and is_count(top)) or (header and frame.header is None):
                frame = headed
        start = len(frame.leading())
        first = frame.column(start).cells
        if index is not False and ((len(first) > 1 and is_count(first)) or (index and not start)):
            start += 1
        end = frame.width - len(frame.trailing())
        frame.require_even_rows(end)
        if len(whole_axes) == 2 and "*" in whole_axes[1]:
            require_only_gains(frame.labels(range(start, end)) or ())
        elif len(whole_axes) == 2 and "*" in whole_axes[0] and start:
            require_only_gains(frame.column(start - 1).cells)
        if picks is None:
            return frame.values(numbers, range(start, end))
        return frame.values(numbers, *runs(_picked_columns(frame, start, picks, index)))
