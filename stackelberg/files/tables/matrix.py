"""A square table of gains, or any block of numbers, with whatever stands around it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stackelberg._errors import InputError, unknown
from stackelberg._limits import MAX_ARRAY_ENTRIES, MAX_CELLS
from stackelberg.files.tables.cells import Numbers, Row, has_text, is_value, require_calculated, to_number
from stackelberg.files.tables.columns import Column, Role, match_rows
from stackelberg.files.tables.frame import Frame, Outline
from stackelberg.files.tables.labels import (
    AXIS_CAPTION,
    NOTES_HEADING,
    POSSIBLE_SUMMARY,
    SUMMARY,
    are_ids,
    is_count,
    is_whole,
    link_name,
    plain_id,
    positions,
)
from stackelberg.files.tables.sheets import OPENING_ROWS, Grid

_TOO_LARGE = f'it has over {MAX_CELLS:,} femtocells, the limit; for a list of pairs, set table = "long"'
_SAY_WHICH = "set header and index to true or false"


class Labelled(NamedTuple):
    """Values as written, with the names of the rows and of the columns where the file has them."""

    values: Any
    row_labels: list[str] | None
    column_labels: list[str] | None
    notes: list[str]
    row_captions: Sequence[str] = ()
    column_captions: Sequence[str] = ()


class _Square(NamedTuple):
    """A reading in which the data are square. `left` and `right` are all the other columns that are not empty."""

    frame: Frame
    data: range
    left: list[Column]
    right: list[Column]


def require_few_enough_links(opening: list[Row]) -> None:
    """Judged by the first rows, so that a table over the limit is refused before it is read."""
    if all(len(row.cells) <= MAX_CELLS + 1 for row in opening):
        return
    frame = Outline(Grid(opening)).first_row_as_data()
    frame = replace(frame, rows=frame.rows[1:] or frame.rows)  # the first may be a header
    start = len(frame.leading())
    while start < OPENING_ROWS and (
        frame.column(start).role is not Role.NUMBERS or has_text(frame.column(start).cells)
    ):
        start += 1
    if frame.width - len(frame.trailing()) - start > MAX_CELLS + 1:
        raise InputError(_TOO_LARGE)


def _no_more_than(most: int, rows: Iterable[Row], message: str) -> Iterator[Row]:
    for count, row in enumerate(rows):
        if count >= most:
            raise InputError(message)
        yield row


def _stand_out(cells: Sequence[str], frame: Frame, data: range) -> bool:
    """Whether these are a count, or else ids beside data that are mostly negative or fractional."""
    sample = [cell for row in frame.rows[-5:] for cell in frame.grid.row(row)[data.start : data.stop][:50]]
    sample = [cell for cell in sample if to_number(cell)]
    return is_count(cells) or (are_ids(cells) and 2 * sum(map(is_whole, sample)) < len(sample))


def _mirror(down: Sequence[str], across: Sequence[str] | None) -> bool:
    """The same labels along both edges; but negative numbers there are the gains of a symmetric table."""
    return bool(across and positions(down, across)) and sum(label.startswith("-") for label in down) <= 1


def _with_true_header(square: _Square, others: Iterable[Frame] = ()) -> _Square:
    """A row that names the links is the header, however far up. A title may happen to reach across the table too."""
    frame, names = square.frame, {link_name(cell) for column in square.left for cell in column.cells if cell}
    for candidate in (frame, *others):
        labels = [candidate.heading(at) or "" for at in square.data]
        if 2 * len(names & set(map(link_name, labels))) > len(labels):
            return square._replace(frame=candidate)
    labels = [frame.heading(at) or "" for at in square.data]
    overhang = [cell for cell in (frame.header or [])[frame.width :] if not NOTES_HEADING.fullmatch(cell)]
    gaps = labels.count("") > (len(labels) > 2 and bool(labels[0] and labels[-1]))
    if (gaps or any(overhang)) and not names & set(map(link_name, labels)):
        return square._replace(frame=Frame(frame.grid, frame.rows))
    return square


def _wrong_shape(frame: Frame, side: list[Column], end: int) -> InputError:
    found = f"gains must be a square table, (K+1) x (K+1), but it is {len(frame.rows)} x {max(end - len(side), 0)}"
    headings = frame.labels(range(len(side), end)) or []
    for column in side:
        if set(column.cells) < set(headings):
            stray = next(heading for heading in headings if heading not in column.cells)
            return InputError(f"{found}: '{stray}' heads a column, but no row; remove it, or add its row")
        if headings and set(headings) < set(column.cells):
            stray = next(label for label in column.cells if label not in headings)
            return InputError(f"{found}: '{stray}' labels a row, but no column of numbers; remove it, or add one")
    return InputError(
        f'{found}; set header or index if numbers serve as labels, table = "long" for a list of pairs, or axes for a '
        "flattened stack"
    )


def _require_no_lost_link(square: _Square) -> None:
    """A link with no numbers in its row or its column could pass for a remark and a column of notes."""
    frame = square.frame
    if frame.header is None or frame.header_row is None:
        return
    first_side = square.left[0].at if square.left else -1
    spare = {heading for at, heading in enumerate(frame.header) if at > first_side and at not in square.data}
    for row in (*range(frame.header_row + 1, frame.rows.start), *range(frame.rows.stop, len(frame.grid))):
        name = next(filter(None, frame.grid.row(row)))
        if name in spare and not any(words.fullmatch(name) for words in (SUMMARY, POSSIBLE_SUMMARY, NOTES_HEADING)):
            raise InputError(f"row {frame.grid.lines[row]}: '{name}' has a row and a column, but no gains in them")


def _square(frame: Frame, declared: bool) -> _Square:
    """The reading of this frame as a square table. Unless labels are `declared`, numbers must look like them."""
    right = frame.trailing()
    end = frame.width - len(right)
    frame.require_even_rows(end)
    side = frame.leading()
    sure = len(side)
    data = range(end - len(frame.rows), end)
    wrong_shape = _wrong_shape(frame, side, end)
    if len(data) < 2 or not sure <= data.start <= sure + OPENING_ROWS or not frame.column(data.start).may_be_data:
        raise wrong_shape
    left = [column for at in range(data.start) if (column := frame.column(at)).role is not Role.EMPTY]
    for column in left:
        cells, vouched_for = column.cells, declared and column is left[-1]
        as_labels = has_text(cells) or _stand_out(cells, frame, data) or _mirror(cells, frame.labels(data))
        if column.may_be_data and not (vouched_for or as_labels):
            raise wrong_shape
    return _Square(frame, data, left, [column for column in right if column.role is not Role.EMPTY])


def _looks_like_a_header(square: _Square) -> bool:
    labels = square.frame.labels(square.data) or []
    mirrored = any(_mirror(column.cells, labels) for column in square.left)
    return mirrored or has_text(labels) or _stand_out(labels, square.frame, square.data)


def _reading(outline: Outline, header: bool | None, index: bool | str | None) -> _Square:
    """The one square reading that the sheet's looks and the user's keys allow."""
    declared = header is not None or index is not None
    as_data, as_header = outline.first_row_as_data(), outline.first_row_as_header()
    plain = headed = None
    failure = InputError(f"the table is not square with this header and index; {_SAY_WHICH}")
    try:
        plain = _square(Frame(as_data.grid, as_data.rows) if header is False else as_data, declared)
        plain = plain if header is False else _with_true_header(plain, outline.headed_from_above())
    except InputError as error:
        failure = error
    if as_header and header is not False:
        try:
            headed = _square(as_header, declared)
        except InputError as error:
            top = [cell for cell in as_header.header or () if cell]
            if header or is_count(top) or is_count(top[1:]) or 2 * sum(map(is_value, top)) <= len(top):
                failure = error
    if plain and ((header and plain.frame.header is None) or (index is not None and bool(index) != bool(plain.left))):
        plain = None
    if headed and (
        (index is not None and bool(index) != bool(headed.left)) or not (declared or _looks_like_a_header(headed))
    ):
        headed = None
    if plain and headed:  # the corner tells them apart, unless it is a number; see `require_no_frame_of_ids`
        corner = outline.grid.cell(outline.rows[0], plain.data.start)
        return headed if to_number(corner) is None or headed.data.stop < plain.data.stop else plain
    if square := plain or (headed and _with_true_header(headed)):
        return square
    raise failure


def require_no_frame_of_ids(values: Any) -> None:
    """A table of nothing but numbers may carry ids in its first row and column, with any number in the corner."""

    def whole(numbers: Any) -> Any:
        return (numbers.real >= 0) & (numbers == np.floor(numbers.real)) & np.isfinite(numbers)

    top, side, inner = values[0, 1:], values[1:, 0], values[1:50, 1:50]
    if len(top) < 2 or not all(whole(edge).all() and len(set(edge)) == len(edge) for edge in (top, side)):
        return
    stand_out = len(top) > 2 and set(top) == set(side) and 2 * whole(inner[inner != 0]).sum() < np.count_nonzero(inner)
    if values[0, 0] == 0 or stand_out:
        raise InputError(f"the first row and column look like labels; {_SAY_WHICH}")


def _require_no_count(values: Any) -> None:
    """As when a table with pandas' header has lost a row."""

    def counts(edge: Any) -> bool:
        return edge[0] in (0, 1) and np.array_equal(edge, edge[0] + np.arange(len(edge)))

    top, side = values[0], values[:, 0]
    if len(top) > 2 and (counts(top) or counts(side) or (counts(top[1:]) and counts(side[1:]))):
        raise InputError(f"the first row or column counts 1, 2, 3, so it may be labels; {_SAY_WHICH}")


def _naming_column(square: _Square, across: list[str] | None, index: bool | str | None) -> tuple[Column | None, Any]:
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
        shuffled = (
            column.role is Role.COUNTER and not is_count(column.cells) and is_count(sorted(column.cells, key=_id))
        )
        if shuffled and index is None:
            raise InputError(
                f"{column} shows that the rows were reordered, but no label ties them to the columns; label the rows, "
                "or set index = true if the columns are in the same order"
            )
    captions = [column for column in square.left if len(set(filter(None, column.cells))) == 1]
    return next(iter(naming or [column for column in square.left[::-1] if column not in captions]), None), None


def _id(cell: str) -> int:
    return int(plain_id(cell))


def _notes(square: _Square, naming: Column | None, across: list[str] | None) -> list[str]:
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
        square = _reading(outline, header, index)
        _require_no_lost_link(square)
        if len(square.data) > MAX_CELLS + 1:
            raise InputError(_TOO_LARGE)
        values, across = square.frame.values(square.data, numbers), square.frame.labels(square.data)
        if header is None and index is None and not across and not square.left:
            _require_no_count(values)
            require_no_frame_of_ids(values)
        naming, order = _naming_column(square, across, index)
        for cell in itertools.chain.from_iterable(column.cells for column in square.left):
            require_calculated(cell)
    notes = outline.notes + _notes(square, naming, across)
    if order:
        values, across = values[:, order], None
    return Labelled(values, naming.cells if naming else None, across, notes, *square.frame.captions(square.data))


def read_block(rows: Iterator[Row], numbers: Numbers, header: bool | None, index: bool | str | None) -> Any:
    """A table of any shape. With no shape to go by, numbers are labels only if they count or are declared to be."""
    opening = list(itertools.islice(rows, OPENING_ROWS))
    most = MAX_ARRAY_ENTRIES // max((len(row.cells) for row in opening), default=1)
    grid = Grid(_no_more_than(most, itertools.chain(opening, rows), f"it has over {MAX_ARRAY_ENTRIES:,} entries"))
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
        return frame.values(range(start, end), numbers)
