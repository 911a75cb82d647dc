"""Of the ways to read a sheet, the one in which the gains are square."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stackelberg.base.errors import InputError
from stackelberg.files.tables.cells import has_text, is_value, to_number
from stackelberg.files.tables.columns import Column, Role
from stackelberg.files.tables.frame import Frame, Outline
from stackelberg.files.tables.labels import (
    NOTES_HEADING,
    POSSIBLE_SUMMARY,
    SUMMARY,
    are_ids,
    is_count,
    is_shuffled_count,
    is_whole,
    link_name,
    positions,
)
from stackelberg.files.tables.sheets import OPENING_ROWS

SAY_WHICH = "set header and index to true or false"


class Square(NamedTuple):
    """A reading in which the data are square. `left` and `right` are all the other columns that are not empty."""

    frame: Frame
    data: range
    left: list[Column]
    right: list[Column]


def _stand_out(cells: Sequence[str], frame: Frame, data: range) -> bool:
    """Whether these are a count, or else ids beside data that are mostly negative or fractional."""
    sample = [cell for row in frame.rows[-5:] for cell in frame.grid.row(row)[data.start : data.stop][:50]]
    sample = [cell for cell in sample if to_number(cell)]
    return is_count(cells) or (are_ids(cells) and 2 * sum(map(is_whole, sample)) < len(sample))


def _mirror(down: Sequence[str], across: Sequence[str] | None) -> bool:
    """The same labels along both edges; but negative numbers there are the gains of a symmetric table."""
    return bool(across and positions(down, across)) and sum(label.startswith("-") for label in down) <= 1


def _with_true_header(square: Square, others: Iterable[Frame] = ()) -> Square:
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
        f'{found}; set header or index if numbers serve as labels, table = "long" for a list of pairs, axes for a '
        "flattened stack, or carriers for a table of each below another"
    )


def _require_no_lost_link(square: Square) -> None:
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


def _starts_with_whole_gains(frame: Frame, data: range) -> bool:
    """With no labels at the side, a first link called cell or k looks like a column of ids, but for its numbers."""
    if data.start != 0 or not frame.heading(0):
        return False
    cells = frame.column(0).cells
    as_labels = is_shuffled_count(cells) or _stand_out(cells, frame, data[1:]) or set(cells) & set(frame.header or ())
    return are_ids(cells) and not as_labels


def _square(frame: Frame, declared: bool) -> Square:
    """The reading of this frame as a square table. Unless labels are `declared`, numbers must look like them."""
    right = frame.trailing()
    end = frame.width - len(right)
    frame.require_even_rows(end)
    side = frame.leading()
    sure = len(side)
    data = range(end - len(frame.rows), end)
    fits = sure <= data.start <= sure + OPENING_ROWS and frame.column(data.start).may_be_data
    if len(data) < 2 or not (fits or _starts_with_whole_gains(frame, data)):
        raise _wrong_shape(frame, side, end)
    left = [column for at in range(data.start) if (column := frame.column(at)).role is not Role.EMPTY]
    for column in left:
        cells, vouched_for = column.cells, declared and column is left[-1]
        as_labels = has_text(cells) or _stand_out(cells, frame, data) or _mirror(cells, frame.labels(data))
        if column.may_be_data and not (vouched_for or as_labels):
            raise _wrong_shape(frame, side, end)
    return Square(frame, data, left, [column for column in right if column.role is not Role.EMPTY])


def _looks_like_a_header(square: Square) -> bool:
    labels = square.frame.labels(square.data) or []
    mirrored = any(_mirror(column.cells, labels) for column in square.left)
    return mirrored or has_text(labels) or _stand_out(labels, square.frame, square.data)


def _agrees_with_index(square: Square, index: bool | str | None) -> bool:
    return index is None or bool(index) == bool(square.left)


def _looks_numbered(top: list[str]) -> bool:
    return is_count(top) or is_count(top[1:]) or 2 * sum(map(is_value, top)) <= len(top)


def _readings(outline: Outline, header: bool | None, index: bool | str | None) -> tuple[Square | None, Square | None]:
    """With the first row of numbers as data, and as the header. If neither is square, the likelier one says why."""
    declared = header is not None or index is not None
    as_data, as_header = outline.first_row_as_data(), outline.first_row_as_header()
    plain = headed = None
    failure = f"the table is not square with this header and index; {SAY_WHICH}"
    try:
        if header is False:
            square = _square(Frame(as_data.grid, as_data.rows), declared)
        else:
            square = _with_true_header(_square(as_data, declared), outline.headed_from_above())
        if _agrees_with_index(square, index) and not (header and square.frame.header is None):
            plain = square
    except InputError as error:
        failure = str(error)
    if as_header and header is not False:
        try:
            square = _square(as_header, declared)
            if _agrees_with_index(square, index) and (declared or _looks_like_a_header(square)):
                headed = _with_true_header(square)
        except InputError as error:
            if header or _looks_numbered([cell for cell in as_header.header or () if cell]):
                failure = str(error)
    if not (plain or headed):
        raise InputError(failure)
    return plain, headed


def find_square(outline: Outline, header: bool | None, index: bool | str | None) -> Square:
    """The one square reading that the sheet's looks and the user's keys allow."""
    plain, headed = _readings(outline, header, index)
    if plain and headed:
        # Words in the first row tell them apart. If it has none, the caller checks the numbers for ids.
        corner = outline.grid.cell(outline.rows[0], plain.data.start)
        heads_a_summary = headed.data.stop < plain.data.stop
        plain = None if to_number(corner) is None or heads_a_summary else plain
    square = plain or headed
    assert square is not None
    _require_no_lost_link(square)
    return square
