"""A price for each femtocell, in a row or in a column, tied to the links by whatever labels it has."""

import itertools
import re
from collections.abc import Sequence

from stackelberg.base.errors import InputError, unknown
from stackelberg.base.limits import MAX_CELLS
from stackelberg.files.tables.cells import Numbers, Row, Sheet, has_text, is_value, require_calculated, to_number
from stackelberg.files.tables.columns import Column, Match, Role, match_rows
from stackelberg.files.tables.frame import Frame, Outline
from stackelberg.files.tables.labels import (
    COUNTER_HEADING,
    LINK_HEADING,
    MEASURE_HEADING,
    NOTES_HEADING,
    are_ids,
    is_count,
    is_whole,
    positions,
)
from stackelberg.files.tables.sheets import OPENING_ROWS, Grid, peek
from stackelberg.radio.model.answer import says_powers

_MOST_COLUMNS = 200
Prices = tuple[list[complex], list[str], str | None]  # with notes on how they were read, and their heading


def _is_price(heading: str | None) -> bool:
    return (heading or "").lower().startswith("price")


def _only_numbered(links: Sequence[str]) -> bool:
    return "".join(links).isdigit()


def link_order(labels: Sequence[str], links: Sequence[str]) -> list[int] | None:
    """Where each link stands among labels that give its name, or else its position from 0 or from 1."""
    if order := positions(links, labels):
        return order
    numbered = [re.fullmatch(r"((?:[^\W\d]|#)\D*)(\d+)", label) for label in labels]
    if _only_numbered(links) and all(numbered) and len({found[1] for found in numbered if found}) == 1:
        labels = [found[2] for found in numbered if found]  # "cell 3" is link 3
    counts = ([str(first + link) for link in range(len(links))] for first in (0, 1))
    return next(filter(None, (positions(names, labels) for names in (links, *counts))), None)


def _require_positional(labels: Sequence[str], links: Sequence[str], remedy: str = "") -> None:
    """Labels that match no link can be passed over only if the network has no names to match them to."""
    if len(set(labels)) < len(labels):
        raise InputError("two prices have the same label")
    if not _only_numbered(links) or are_ids(labels):
        raise InputError(unknown("link", min(set(labels) - set(links)), links) + remedy)


def _require_meant_for_all(labels: Sequence[str | None], links: Sequence[str]) -> None:
    for label in labels:
        if label in links and label != "0" and len(links) > 1:
            raise InputError(f"there is a price for link {label} alone; give {len(links)}, or one with no label")


def _row_of_prices(frame: Frame, links: Sequence[str]) -> range | None:
    """The columns of the prices, if this frame has them side by side."""
    header = frame.header or ()
    has_one_column = any(sum(map(says, header)) == 1 < len(header) for says in (_is_price, says_powers))
    if len(frame.rows) > 1 or len(links) == 1 or has_one_column:
        return None
    filled = [at for at, cell in enumerate(frame.grid.row(frame.rows[0])) if cell]
    if len(filled) == len(links) and is_value(frame.grid.cell(frame.rows[0], filled[0])) and frame.heading(filled[0]):
        return range(filled[0], frame.width)
    columns = range(len(frame.leading()), frame.width - len(frame.trailing()))
    return columns if len(columns) > 1 else None


def _read_row(frame: Frame, columns: range, links: Sequence[str], numbers: Numbers) -> list[complex]:
    prices, labels = list(frame.values(numbers, columns)[0]), frame.labels(columns)
    if not labels or len(prices) != len(links):
        return prices
    if order := link_order(labels, links):
        return [prices[at] for at in order]
    if set(labels) & set(links) or (all(labels) and len(frame.header or ()) <= frame.width):  # else it is a title
        _require_positional(labels, links)
    return prices


def _row_heading(frame: Frame, columns: range) -> str | None:
    """The word before the row, or else the first of headings such as power1, power2."""
    before = frame.grid.cell(frame.rows[0], columns[0] - 1) if columns[0] else ""
    heading = frame.heading(columns[0])
    return before if has_text([before]) else heading if says_powers(heading) else None


def _price_column(columns: list[Column], links: Sequence[str], wanted: str | None) -> Column:
    headings = [column.heading for column in columns if column.heading]
    if wanted:
        named = [column for column in columns if column.heading == wanted]
        if not named:
            raise InputError(unknown("column", wanted, headings) if headings else f"no column is headed '{wanted}'")
    elif not (named := [column for column in columns if _is_price(column.heading) and column.may_be_data]):
        named = [column for column in columns if column.may_be_data]
        # Of several columns of numbers, all but the last may be explained as naming the links, until labels have.
        labelled = (column.at for column in columns if column.role is Role.LABELS and link_order(column.cells, links))
        end = next(labelled, _MOST_COLUMNS)
        numbering = [c for c in named if c.at < end and (link_order(c.cells, links) or is_count(c.cells))]
        if named and says_powers(named[-1].heading):  # beside powers, a shuffled count may well be the prices
            numbering = [column for column in numbering if not column.heading]
        if all(column in numbering for column in named[:-1]):
            named = named[-1:]
        else:
            named = [column for column in named if column not in numbering]
        if len(named) == 2 and named[0].role is Role.WHOLE_NUMBERS and len(columns) == 2 and not headings:
            _require_positional(named[0].cells, links)
    if len(named) != 1:
        choices = f": {', '.join(headings)}" if headings else ", after giving the table a header"
        raise InputError(f"choose the column of prices with variable{choices}" if named else "it holds no prices")
    return named[0]


def _is_aside(column: Column, links: Sequence[str]) -> bool:
    """Its heading says that it does not number the links."""
    said = any(words.fullmatch(column.heading or "") for words in (MEASURE_HEADING, NOTES_HEADING))
    return said and not has_text(set(column.cells) & set(links))


def _naming_column(others: list[Column], price: Column, links: Sequence[str]) -> Match | None:
    """Every other column names the links, is a measure or a note, or stops the reading."""
    others = [column for column in others if not _is_aside(column, links)]
    remedy = "head the right column 'link', or remove the other"
    by_name = [column for column in others if has_text(links) and positions(links, column.cells)]
    match = match_rows(by_name or others, lambda column: link_order(column.cells, links), remedy)
    if match and (by_name or match.column.role is Role.LABELS):
        return match
    if match and match.column.role is Role.WHOLE_NUMBERS and match.order != sorted(match.order):
        leads = match.column is others[0] and match.column.at < price.at
        if not leads and not any(column.role is Role.COUNTER for column in others):
            raise InputError(f"{match.column} may name the links, or be a measure; head it 'link', or remove it")
    for column in others:
        if link_order(column.cells, links) or not all(column.cells):
            continue
        said_to_name = bool(LINK_HEADING.fullmatch(column.heading or ""))
        names_some = has_text(set(column.cells) & set(links))
        placed_to_name = column.at < price.at and column.role is Role.LABELS
        stands_first = column is others[0] and column.at < price.at and not match and all(map(is_whole, column.cells))
        if said_to_name or names_some or placed_to_name or stands_first:
            _require_positional(column.cells, links, f"; if {column} does not name the links, head it 'notes'")
    return match


def _notes(others: list[Column], price: Column, match: Match | None) -> list[str]:
    """What was decided by looks, and not by a heading or by the links' names."""
    notes = []
    if not _is_price(price.heading) and any(column.may_be_data for column in others):
        notes.append(f"The {'powers' if says_powers(price.heading) else 'prices'} are {price}.")
    if match and match.column.role is Role.LABELS:
        return notes
    unused = [column for column in others if column.role is not Role.COUNTER and not (match and column is match.column)]
    if match and match.order != sorted(match.order):
        notes.append(f"The prices were matched to the links by the numbers in {match.column}.")
    elif unused:
        notes.append(f"The prices were taken in the order of the rows, passing over {', '.join(map(str, unused))}.")
    return notes


def _read_column(frame: Frame, links: Sequence[str], numbers: Numbers, wanted: str | None) -> Prices:
    if frame.width > _MOST_COLUMNS:
        raise InputError(f"expected a row or a column of prices, but the table is {len(frame.rows)} x {frame.width}")
    columns = [column for at in range(frame.width) if (column := frame.column(at)).role is not Role.EMPTY]
    price = _price_column(columns, links, wanted)
    others = [column for column in columns if column is not price]
    maybe_moved = others and price is columns[0] and are_ids(price.cells) and not others[-1].heading and price.heading
    maybe_not_moved = frame.lacks_corner and len(columns) > 2 and (wanted or _is_price(price.heading))
    if maybe_moved or maybe_not_moved:
        raise InputError("the header is shorter than the rows, so it may be out of line; give each column a heading")
    prices = list(frame.values(numbers, range(price.at, price.at + 1))[:, 0])
    for cell in (cell for column in others if column.at < price.at for cell in column.cells):
        require_calculated(cell)
    if len(prices) == 1:
        _require_meant_for_all([price.heading, *(c.cells[0] for c in others if c.role is not Role.NUMBERS)], links)
    if len(prices) != len(links) or len(links) == 1 == len(columns):
        return prices, [], price.heading
    match = _naming_column(others, price, links)
    return [prices[at] for at in match.order] if match else prices, _notes(others, price, match), price.heading


def _first_row_is_header(outline: Outline, headed: Frame, links: Sequence[str], wanted: str | None) -> bool:
    """For a first row of numbers: the links' numbers above a row of prices, or the 0 that pandas calls a column."""
    top, line = outline.grid.row(outline.rows[0]), outline.grid.lines[outline.rows[0]]
    if (columns := _row_of_prices(headed, links)) and link_order(headed.labels(columns) or (), links):
        if link_order(outline.grid.column(0, outline.rows), links):
            raise InputError(
                f"row {line} may be a header, or a link and its price; head the columns 'link' and 'price'"
            )
        return True
    if wanted and wanted in top:
        return outline.first_row_as_data().header is None
    side = [cell for cell in top[:-1] if cell]
    above = outline.first_row_as_data().header
    if top[-1] != "0" or any(map(_is_price, above or ())):
        return False
    if above and (side or len(top) == 1):  # a title, or the header of a table whose first price is 0
        return len(headed.rows) == len(links)
    if len(top) > 1:
        named = all(LINK_HEADING.fullmatch(cell) or COUNTER_HEADING.fullmatch(cell) for cell in side)
        has_side = any(any(headed.column(at).cells) for at in range(len(top) - 1))
        if has_side or side:
            return (named and not set(side) & set(links)) or len(headed.rows) == len(links)
    if len(outline.rows) == len(links) and set(headed.column(len(top) - 1).cells) != {"0"}:
        raise InputError(f"row {line}: 0 may be a header or a price; write 0.0, or name the column")
    return len(outline.rows) != len(links)


def _require_commas_to_separate(frame: Frame) -> None:
    """With no header to say that there are two columns, 1,5 may be one number."""
    rows = [frame.grid.row(row) for row in frame.rows]
    headed = len(frame.header or ()) >= 2 and not frame.lacks_corner
    if not headed and frame.width == 2 and all(to_number(",".join(cells)) is not None for cells in rows):
        raise InputError(
            f"row {frame.grid.lines[frame.rows[0]]} may be two numbers, or one with a decimal comma; add a header, or "
            'set decimal to "," or "."'
        )


def _read_transposed(rows: list[Row], links: Sequence[str], numbers: Numbers) -> Prices | None:
    """A table that was transposed with its headings has a row headed link and one headed price, among others."""
    headed = [row for row in rows if len(row.cells) == len(links) + 1 and row.cells[0] not in links]
    naming = [row for row in headed if LINK_HEADING.fullmatch(row.cells[0])]
    priced = [row for row in headed if _is_price(row.cells[0])] or [row for row in headed if says_powers(row.cells[0])]
    if len(rows) <= 2 or len(naming) != 1 or len(priced) != 1 or not (order := link_order(naming[0].cells[1:], links)):
        return None
    prices = numbers.row(priced[0].line, priced[0].cells[1:], 2)
    numbers.finish()
    note = f"The prices are row {priced[0].line}, and their links row {naming[0].line}; other rows were left out."
    return [prices[at] for at in order], [note], priced[0].cells[0]


def read_per_link(sheet: Sheet, links: Sequence[str], column: str | None, decimal: str | None) -> Prices:
    """The prices in the order of `links`; or as they stand, if there are not as many."""
    opening, rows = peek(sheet.rows)
    numbers = Numbers(decimal, False, sheet.separator == ";")
    if not column and (transposed := _read_transposed(opening, links, numbers)):
        return transposed
    grid = Grid(itertools.islice(rows, MAX_CELLS + 2 * OPENING_ROWS))
    with grid.blaming_formulas():
        outline = Outline(grid, links)
        frame, headed = outline.first_row_as_data(), outline.first_row_as_header()
        if headed and _first_row_is_header(outline, headed, links, column):
            frame = headed
        if sheet.separator == "," and not decimal:
            _require_commas_to_separate(frame)
        if not column and (columns := _row_of_prices(frame, links)):
            return _read_row(frame, columns, links, numbers), outline.notes, _row_heading(frame, columns)
        prices, notes, heading = _read_column(frame, links, numbers, column)
    return prices, outline.notes + notes, heading
