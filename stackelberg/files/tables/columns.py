"""What a column is for, and which of several columns says whose row it is."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from stackelberg.base.errors import InputError
from stackelberg.files.tables.cells import is_word
from stackelberg.files.tables.labels import COUNTER_HEADING, LINK_HEADING, NOTES_HEADING, are_ids, is_count


class Role(Enum):
    EMPTY = auto()
    NOTES = auto()  # words that do not tell the rows apart, such as remarks or a merged caption
    LABELS = auto()  # words that do, or ids under a heading such as "link"
    COUNTER = auto()  # the row numbers that pandas adds, which move with their rows when those are sorted
    WHOLE_NUMBERS = auto()  # different in each row, so either ids or data
    NUMBERS = auto()


class Column(NamedTuple):
    """`heading` is None if the table has no header."""

    at: int
    heading: str | None
    cells: list[str]
    role: Role

    @property
    def may_be_data(self) -> bool:
        return self.role in (Role.WHOLE_NUMBERS, Role.NUMBERS)

    def __str__(self) -> str:
        return f"column {self.at + 1}" + (f" ('{self.heading[:30]}')" if self.heading else "")


def role_of(heading: str | None, cells: list[str]) -> Role:
    filled = [cell for cell in cells if cell]
    if not filled:
        return Role.EMPTY
    if heading and NOTES_HEADING.fullmatch(heading):
        return Role.NOTES
    if 2 * sum(map(is_word, filled)) > len(filled):
        return Role.LABELS if len(set(filled)) == len(cells) else Role.NOTES
    if heading and LINK_HEADING.fullmatch(heading) and (are_ids(cells) or any(map(is_word, cells))):
        return Role.LABELS
    if not are_ids(cells):
        return Role.NUMBERS
    return Role.COUNTER if heading is not None and COUNTER_HEADING.fullmatch(heading) else Role.WHOLE_NUMBERS


class Match(NamedTuple):
    column: Column
    order: list[int]


def match_rows(columns: Sequence[Column], order_by: Callable[[Column], list[int] | None], remedy: str) -> Match | None:
    """The column that ties the rows to the links, of those for which `order_by` finds an order.

    Labels outrank other numbers. A counter that only numbers the rows as they now stand gives way to an older one on
    its right, as `reset_index` leaves it. Whatever remains must agree.
    """
    matches = [Match(column, order) for column in columns if (order := order_by(column))]
    matches = [match for match in matches if match.column.role is Role.LABELS] or matches
    while len(matches) > 1:
        newer, older = matches[0].column, matches[1].column
        if not (newer.role is older.role is Role.COUNTER and is_count(newer.cells)):
            break
        del matches[0]
    for other in matches[1:]:
        if other.order != matches[0].order:
            raise InputError(f"{matches[0].column} and {other.column} may each name the links, but disagree; {remedy}")
    return matches[0] if matches else None
