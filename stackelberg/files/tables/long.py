"""A long table: one row for each transmitter, receiver and gain. It may be very long, so its rows are not kept."""

import array
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stackelberg.base.errors import InputError, require_choice
from stackelberg.base.limits import MAX_CELLS
from stackelberg.files.tables.cells import Numbers, Row, is_value, require_calculated, to_number
from stackelberg.files.tables.labels import (
    COUNTER_HEADING,
    NOTES_HEADING,
    RECEIVER_HEADING,
    SUMMARY,
    TRANSMITTER_HEADING,
    is_count,
    plain_id,
)
from stackelberg.files.tables.matrix import Labelled
from stackelberg.files.tables.sheets import peek

_GAIN = re.compile(r"gain|loss|amplitude", re.IGNORECASE)


class _Layout(NamedTuple):
    """The row at which the data start, how many columns they have, and which of those hold what."""

    start: int
    width: int
    transmitter: int
    receiver: int
    gain: int


def _ends(row: Row) -> tuple[int, int] | None:
    headings = (TRANSMITTER_HEADING, RECEIVER_HEADING)
    found = [[at for at, cell in enumerate(row.cells[:50]) if heading.fullmatch(cell)] for heading in headings]
    return (found[0][0], found[1][0]) if len(found[0]) == len(found[1]) == 1 else None


def declares_itself(opening: list[Row]) -> bool:
    """A header that names a transmitter column and a receiver column, unlike the two captions of a square table."""
    for row, below in itertools.pairwise(opening):
        if ends := _ends(row):
            others = [(at, heading) for at, heading in enumerate(row.cells) if heading and at not in ends]
            filled = {at for at, cell in enumerate(below.cells) if cell}
            if any(_GAIN.search(heading) or filled >= {at, *ends} for at, heading in others):
                return True
    return False


def _gain_column(header: Row, ends: tuple[int, int], column: str | None) -> int:
    others = {cell: place for place, cell in enumerate(header.cells) if cell and place not in ends}
    if not others:
        raise InputError(f"row {header.line}: there is no column of gains")
    if column:
        require_choice("column", column, others)
        return others[column]
    measures = [name for name in others if not (COUNTER_HEADING.fullmatch(name) or NOTES_HEADING.fullmatch(name))]
    names = [name for name in measures if _GAIN.search(name) or len(measures) == 1] or list(others)
    if len(names) != 1:
        raise InputError(f"row {header.line}: choose the gains with column: {', '.join(others)}")
    return others[names[0]]


def _layout(opening: list[Row], column: str | None) -> tuple[_Layout, list[str]]:
    for at, row in enumerate(opening):
        if ends := _ends(row):
            return _Layout(at + 1, len(row.cells), *ends, _gain_column(row, ends, column)), []

    def is_data(cells: list[str]) -> bool:
        """Not the header of a stack that pandas was given no names for."""
        return len(cells) > 2 and to_number(cells[-1]) is not None and not COUNTER_HEADING.fullmatch(cells[-2])

    start = next((at for at, row in enumerate(opening) if is_data(row.cells)), 0)
    width = len(opening[start].cells) if opening else 0
    counted = width == 4 and is_count([row.cells[0] for row in opening[start:]])
    if width != 3 + counted or column:
        raise InputError(
            "a long table needs three columns, or a header that names its transmitter and receiver columns"
        )
    return _Layout(start, width, *range(width - 3, width)), ["The columns were read as transmitter, receiver, gain."]


def _incomplete(line: int) -> InputError:
    return InputError(f"row {line} has an empty cell; each row needs a transmitter, a receiver and a gain")


def _entries(rows: Iterator[Row], layout: _Layout, notes: list[str]) -> Iterator[tuple[int, str, str, str]]:
    """Each row's line, transmitter, receiver and gain.

    Merged cells, as pandas and pivot tables write them, name the left end once for a run of rows. So a gap there takes
    the name above it, provided that the column never spells a name out twice running.
    """
    outer, inner = sorted((layout.transmitter, layout.receiver))
    needed = max(inner, layout.gain)
    above, first_gap, repeats = "", 0, False
    for line, cells in rows:
        if len(cells) <= needed or not cells[inner]:
            is_total = any(map(SUMMARY.fullmatch, cells))
            # Words alone may stand first, as units do, or last.
            if not is_total and (any(map(is_value, cells)) or (above and next(rows, None))):
                raise _incomplete(line)
            notes.append(f"Row {line} ('{next(filter(None, cells))[:30]}') was left out.")
            continue
        if len(cells) > layout.width:
            raise InputError(f"row {line} has more cells than the table has columns")
        if cells[outer]:
            repeats, above = repeats or cells[outer] == above, cells[outer]
        else:
            first_gap, cells[outer] = first_gap or line, above
        if first_gap and (repeats or not above):
            raise _incomplete(first_gap)
        yield line, cells[layout.transmitter], cells[layout.receiver], cells[layout.gain]


def read_long(rows: Iterator[Row], numbers: Numbers, column: str | None, absent: float | None) -> Labelled:
    """`absent` is the value of a pair that is not listed, or None if all must be."""
    opening, rows = peek(rows)
    layout, notes = _layout(opening, column)
    links: dict[str, int] = {}
    spellings: dict[str, int] = {}
    ends, lines, real, imaginary = array.array("h"), array.array("i"), array.array("d"), array.array("d")
    for line, transmitter, receiver, gain in _entries(itertools.islice(rows, layout.start, None), layout, notes):
        for cell in (transmitter, receiver):
            if cell not in spellings:
                require_calculated(cell)
                spellings[cell] = links.setdefault(plain_id(cell), len(links))
                if len(links) > MAX_CELLS + 1:
                    raise InputError(f"row {line}: there are over {MAX_CELLS:,} femtocells, the limit")
            ends.append(spellings[cell])
        (value,) = numbers.row(line, [gain], layout.gain + 1)
        real.append(value.real)
        imaginary.append(value.imag)
        lines.append(line)
    numbers.finish()
    names, count = list(links), len(links)
    if names and SUMMARY.fullmatch(names[-1]):
        raise InputError(f"'{names[-1]}' looks like a summary, and not a link; remove it, or rename it")
    sources, sinks = np.array(ends, dtype=np.int32).reshape(-1, 2).T
    places = sources * count + sinks
    listed = np.bincount(places, minlength=count**2)
    if (listed > 1).any():
        place = (listed > 1).argmax()
        twice = " and ".join(str(lines[at]) for at in np.flatnonzero(places == place)[:2])
        raise InputError(f"rows {twice} both give the gain from {names[place // count]} to {names[place % count]}")
    if absent is None and not listed.all():
        source, sink = divmod(listed.argmin(), count)
        raise InputError(
            f"no row gives the gain from {names[source]} to {names[sink]}; both ends of a link share its name. "
            'If unlisted pairs have no path, set missing = "no path"'
        )
    values = np.array(real) + 1j * np.array(imaginary) if any(imaginary) else np.array(real)
    table = np.full(count**2, absent or 0.0, dtype=values.dtype)
    table[places] = values
    numbered = all(re.fullmatch(r"-?\d+", name) for name in names)
    order = sorted(range(count), key=lambda link: int(names[link])) if numbered else list(range(count))
    return Labelled(table.reshape(count, count)[np.ix_(order, order)], [names[link] for link in order], None, notes)
