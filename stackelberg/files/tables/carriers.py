"""A sheet that covers several carriers, cut into the rows of each."""

import itertools
import re
from collections.abc import Iterator

from stackelberg.base.errors import InputError
from stackelberg.files.tables.cells import Row
from stackelberg.files.tables.labels import is_whole, plain_id

_CARRIER_HEADING = re.compile(r"((sub[ _-]?)?(carrier|channel)|p?rb|tone)([ _-]?(id|no\.?|number|index))?", re.I)


def carrier_column(opening: list[Row]) -> tuple[int, int] | None:
    """The row and the column of a heading that says so, above cells that are filled."""
    for at, (row, below) in enumerate(itertools.pairwise(opening)):
        found = [column for column, cell in enumerate(row.cells) if _CARRIER_HEADING.fullmatch(cell)]
        if len(found) == 1 and len(row.cells) > 2 and any(below.cells[found[0] : found[0] + 1]):
            return at, found[0]
    return None


def _without(row: Row, column: int) -> Row:
    return Row(row.line, row.cells[:column] + row.cells[column + 1 :])


def split_by_column(rows: Iterator[Row], heading: tuple[int, int], carriers: int) -> list[list[Row]]:
    """Each part has the header, and lacks that column. Numbered carriers are sorted, and others keep their order."""
    at, column = heading
    *_, header = itertools.islice(rows, at + 1)
    parts: dict[str, list[Row]] = {}
    for row in rows:
        if not (name := plain_id("".join(row.cells[column : column + 1]))):
            raise InputError(f"row {row.line} has no {header.cells[column]}")
        if name not in parts:
            parts[name] = [_without(header, column)]
        parts[name].append(_without(row, column))
    if len(parts) != carriers:
        raise InputError(f"carriers = {carriers}, but the column '{header.cells[column]}' names {len(parts):,}")
    return [parts[name] for name in (sorted(parts, key=float) if all(map(is_whole, parts)) else parts)]


def split_evenly(rows: Iterator[Row], carriers: int) -> list[list[Row]]:
    """Tables of one height, one below another. They may share one header."""
    listed = list(rows)
    height, shared = divmod(len(listed), carriers)
    if shared > 1 or not height:
        raise InputError(
            f"with carriers = {carriers} it must hold that many tables of one height, one below another, or have a "
            f"column headed carrier, but it has {len(listed):,} rows"
        )
    return [listed[:shared] + listed[first : first + height] for first in range(shared, len(listed), height)]
