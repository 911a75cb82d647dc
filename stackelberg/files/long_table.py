"""A long table: one row for each transmitter, receiver and gain."""

import array
import itertools
import re
from collections.abc import Iterator

import numpy as np

from stackelberg._errors import InputError, unknown
from stackelberg._limits import MAX_CELLS
from stackelberg.files.cells import Numbers, Row, to_number
from stackelberg.files.matrix_table import Labelled

_TRANSMITTER = re.compile(r"(tx|transmitter|from|source|src|sender)([ _-]?(id|name|link|index))?", re.IGNORECASE)
_RECEIVER = re.compile(r"(rx|receiver|to|destination|dest|dst|target)([ _-]?(id|name|link|index))?", re.IGNORECASE)
_GAIN = re.compile(r"gain|loss|amplitude", re.IGNORECASE)


def _ends(row: Row) -> tuple[int, int] | None:
    found = [[at for at, cell in enumerate(row.cells[:50]) if end.fullmatch(cell)] for end in (_TRANSMITTER, _RECEIVER)]
    return (found[0][0], found[1][0]) if len(found[0]) == len(found[1]) == 1 else None


def declares_itself(opening: list[Row]) -> bool:
    """A header that names a transmitter column and a receiver column."""
    return any(map(_ends, opening))


def _columns(opening: list[Row], column: str | None) -> tuple[int, tuple[int, int, int], list[str]]:
    """Where the data start, the columns of transmitter, receiver and gain, and notes."""
    for at, row in enumerate(opening):
        if ends := _ends(row):
            others = {cell: place for place, cell in enumerate(row.cells) if cell and place not in ends}
            names = [column] if column else [name for name in others if _GAIN.search(name) or len(others) == 1]
            if not others:
                raise InputError(f"row {row.line}: there is no column of gains")
            if len(names) != 1:
                raise InputError(f"row {row.line}: choose the gains with column: {', '.join(others)}")
            if names[0] not in others:
                raise InputError(unknown("column", column, others))
            return at + 1, (*ends, others[names[0]]), []
    first = next(
        (at for at, row in enumerate(opening) if len(row.cells) > 2 and to_number(row.cells[-1]) is not None), 0
    )
    if not opening or len(opening[first].cells) != 3 or column:
        raise InputError(
            "a long table needs three columns, or a header that names its transmitter and receiver columns"
        )
    return first, (0, 1, 2), ["The columns were read as transmitter, receiver, gain."]


def _name(cell: str) -> str:
    number = to_number(cell)
    return str(int(number)) if isinstance(number, float) and number.is_integer() else cell


def read_long(rows: Iterator[Row], numbers: Numbers, column: str | None, absent: float | None) -> Labelled:
    """`absent` is the value of a pair that is not listed, or None if all must be."""
    opening = list(itertools.islice(rows, 30))
    first, columns, notes = _columns(opening, column)
    links: dict[str, int] = {}
    spellings: dict[str, int] = {}
    ends, lines, real, imaginary = array.array("h"), array.array("i"), array.array("d"), array.array("d")
    for line, cells in itertools.chain(opening[first:], rows):
        if len(cells) <= max(columns) or not (cells[columns[0]] and cells[columns[1]]):
            raise InputError(f"row {line} has an empty cell; each row needs a transmitter, a receiver and a gain")
        if len(cells) > len(opening[max(first - 1, 0) if not notes else first].cells):
            raise InputError(f"row {line} has more cells than the table has columns")
        for cell in (cells[columns[0]], cells[columns[1]]):
            if cell not in spellings:
                spellings[cell] = links.setdefault(_name(cell), len(links))
                if len(links) > MAX_CELLS + 1:
                    raise InputError(f"row {line}: there are over {MAX_CELLS:,} femtocells, the limit")
            ends.append(spellings[cell])
        (value,) = numbers.row(line, [cells[columns[2]]], columns[2] + 1)
        real.append(value.real)
        imaginary.append(value.imag)
        lines.append(line)
    numbers.finish()
    names, count = list(links), len(links)
    sources, sinks = np.array(ends, dtype=np.int32).reshape(-1, 2).T
    places = sources * count + sinks
    listed = np.bincount(places, minlength=count**2)
    for place in np.flatnonzero(listed > 1)[:1]:
        twice = " and ".join(str(lines[at]) for at in np.flatnonzero(places == place)[:2])
        raise InputError(f"rows {twice} both give the gain from {names[place // count]} to {names[place % count]}")
    for place in np.flatnonzero(listed == 0)[: absent is None]:
        raise InputError(
            f"no row gives the gain from {names[place // count]} to {names[place % count]}; both ends of a link share "
            'its name. If unlisted pairs have no path, set missing = "no path"'
        )
    values = np.array(real) + 1j * np.array(imaginary) if any(imaginary) else np.array(real)
    table = np.full(count**2, absent or 0.0, dtype=values.dtype)
    table[places] = values
    numbered = all(re.fullmatch(r"-?\d+", name) for name in names)
    order = sorted(range(count), key=lambda link: int(names[link])) if numbered else list(range(count))
    return Labelled(table.reshape(count, count)[np.ix_(order, order)], [names[link] for link in order], None, notes)
