"""Which rows of a sheet are titles, captions, the header, data and summaries. Gains and prices both start here.

Only one question is left open, since looks cannot settle it: whether a first row of numbers is a header. `Outline`
offers a `Frame` for either answer, and the caller, who knows the shape of the data, takes the one that fits.
"""

import statistics
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.files.tables.cells import Numbers, has_text, is_value, is_word, require_calculated, to_number
from stackelberg.files.tables.columns import Column, Role, role_of
from stackelberg.files.tables.labels import AXIS_CAPTION, NOTES_HEADING, POSSIBLE_SUMMARY, SUMMARY, are_ids
from stackelberg.files.tables.sheets import OPENING_ROWS, Grid

_MOST_SIDE_COLUMNS = 12


@dataclass(frozen=True)
class Frame:
    """One reading of a sheet: the rows of data, and the header as it lines up with their columns."""

    grid: Grid
    rows: range
    header: list[str] | None = None
    header_row: int | None = None
    lacks_corner: bool = False  # the header was one cell short, as R writes it, and has been moved right

    @property
    def width(self) -> int:
        return max(self.grid.lengths[row] for row in self.rows)

    def heading(self, at: int) -> str | None:
        return None if self.header is None else self.header[at] if at < len(self.header) else ""

    def column(self, at: int) -> Column:
        heading, cells = self.heading(at), self.grid.column(at, self.rows)
        role = role_of(heading, cells)
        if heading and role is not (by_looks := role_of(None, cells)) and self._heads_a_link(at):
            role = by_looks
        return Column(at, heading, cells, role)

    def _heads_a_link(self, at: int) -> bool:
        """A link may be called cell, index or notes. Then a column to the left names the rows as the header does."""
        sides = (set(self.grid.column(side, self.rows)) for side in range(min(at, _MOST_SIDE_COLUMNS)))
        return any(self.heading(at) in side and side <= set(self.header or ()) for side in sides)

    def leading(self) -> list[Column]:
        """The columns on the left that surely hold no data."""
        columns: list[Column] = []
        while len(columns) < self.width and not (column := self.column(len(columns))).may_be_data:
            columns.append(column)
        return columns

    def trailing(self) -> list[Column]:
        """The columns on the right that surely hold no data: words, and summaries such as a total."""
        columns: list[Column] = []
        for at in reversed(range(self.width)):
            column = self.column(at)
            numeric = column.may_be_data or (column.role is not Role.NOTES and are_ids(column.cells))
            if numeric and not self._is_summary(column.heading or ""):
                break
            columns.insert(0, column)
        return columns

    def _is_summary(self, heading: str) -> bool:
        if not POSSIBLE_SUMMARY.fullmatch(heading):
            return bool(SUMMARY.fullmatch(heading))
        side = {cell for at in range(min(self.width, _MOST_SIDE_COLUMNS)) for cell in self.grid.column(at, self.rows)}
        others_name_rows = bool(side & {*(self.header or ())} - {""})
        return bool(SUMMARY.fullmatch(heading)) or (others_name_rows and heading not in side)

    def labels(self, columns: range) -> list[str] | None:
        labels = None if self.header is None else [self.heading(at) or "" for at in columns]
        for label in labels or ():
            require_calculated(label)
        return labels

    def captions(self, columns: range) -> tuple[list[str], list[str]]:
        """What is written of the rows as a whole, and of the data's `columns` as a whole."""
        top = self.rows.start if self.header_row is None else self.header_row
        corner = (self.header or [])[: columns.start]
        below = [cell for row in range(top + 1, self.rows.start) for cell in self.grid.row(row)[: columns.start]]
        # Where pandas gives the rows' name a line of its own, the corner holds the name of the columns.
        of_rows, of_columns = (below, corner) if any(below) else (corner, [])
        for cells in map(self.grid.row, range(max(top - 2, 0), top)):
            found = [(at, cell) for at, cell in enumerate(cells) if AXIS_CAPTION.fullmatch(cell)]
            if len(set(cells)) <= 2 or "" in cells:  # not the words of a title, split at spaces
                for at, cell in found:
                    (of_rows if at < columns.start else of_columns).append(cell)
        for at in range(columns.start - 1):
            of_rows += filter(AXIS_CAPTION.fullmatch, self.grid.column(at, self.rows))
        return of_rows, of_columns

    def require_even_rows(self, end: int) -> None:
        lengths = [min(self.grid.lengths[row], end) for row in self.rows]
        usual = statistics.median_high(lengths)
        for row, length in zip(self.rows, lengths, strict=True):
            line, cells = self.grid.lines[row], self.grid.row(row) if length != usual else []
            if cells and not any(map(is_value, cells)):
                raise InputError(f"row {line} does not belong to the table: '{' '.join(cells).strip()[:40]}'")
            if cells:
                cause = "a cell is empty or missing" if length < usual else "there is one too many"
                raise InputError(f"row {line} has {length} cells where others have {usual}: {cause}")

    def values(self, numbers: Numbers, *runs: range) -> Any:
        """Those of the runs of columns, side by side."""
        table = np.empty((len(self.rows), sum(map(len, runs))))
        for at, row in enumerate(self.rows):
            whole, found = self.grid.row(row), list[float | complex]()
            for columns in runs:
                cells = whole[columns.start : columns.stop]
                cells += [""] * (len(columns) - len(cells))
                found += numbers.row(self.grid.lines[row], cells, columns.start + 1)
            values = np.array(found)
            table = table.astype(np.result_type(table, values), copy=False)
            table[at] = values
        numbers.finish()
        return table


def _summarises(total: float, parts: Any) -> bool:
    """To the digits that people keep, whether the parts are taken as they are or as decibels."""
    with np.errstate(all="ignore"):
        power = 10 ** (parts / 10)
        usual = [parts.sum(), parts.mean(), parts.min(), parts.max(), np.median(parts), parts.std()]
        usual += [parts.std() * (len(parts) / max(len(parts) - 1, 1)) ** 0.5]
        usual += [10 * np.log10(power.sum()), 10 * np.log10(power.mean())]
        return bool(np.isclose(usual, total, rtol=2e-3, atol=0).any())


class Outline:
    """Where the table is in a sheet. `links` are names that are known to be those of links, whatever they look like."""

    def __init__(self, grid: Grid, links: Collection[str] = ()) -> None:
        self.grid, self.notes = grid, list[str]()
        self._names = set(links) if has_text(links) else set()  # among words, 12 and 7b are names too
        end = self._end_of_table()
        self._numeric = self._numeric_columns(end)
        start = next((row for row in range(min(end, OPENING_ROWS)) if self._holds_data(row)), None)
        if start is None or not self._numeric:
            raise InputError("no table of numbers was found")
        self.rows = range(start, self._end_of_data(start, end, links))

    def _end_of_table(self) -> int:
        """Footnotes are lines of words below a gap."""
        grid, end = self.grid, len(self.grid)
        for row in reversed(range(1, len(grid))):
            filled = [cell for cell in grid.row(row) if cell]
            if not is_word(filled[0]) or 2 * sum(map(is_value, filled)) >= len(filled):
                break
            if grid.lines[row] > grid.lines[row - 1] + 1 and not any(map(is_value, filled)):
                end = row
        return end

    def _numeric_columns(self, end: int) -> list[int]:
        """Those that hold values in most of the table's last rows."""
        last = [self.grid.row(row) for row in range(max(end - 5, 0), end)]
        places = [found for cells in last if (found := {at for at, cell in enumerate(cells) if self._is_value(cell)})]
        if not places:
            return []
        usual = statistics.median_high(map(len, places))
        places = [found for found in places if 2 * len(found) > usual]
        votes = Counter(at for found in places for at in found)
        return sorted(at for at, count in votes.items() if 2 * count + (at in places[-1]) > len(places))

    def _is_value(self, cell: str) -> bool:
        return is_value(cell) and cell not in self._names

    def _holds_data(self, row: int) -> bool:
        cells = self.grid.row(row)
        in_place = sum(self._is_value(cells[at]) for at in self._numeric if at < len(cells))
        only_numbers = sum(map(bool, cells)) > 1 and not any(map(is_word, cells))
        return 2 * in_place > len(self._numeric) or (only_numbers and all(cells[self._margin(row) :]) and in_place > 1)

    def _margin(self, row: int) -> int:
        return next(at for at, cell in enumerate(self.grid.row(row)) if cell)

    def _name_of(self, row: int) -> str:
        return next(filter(is_word, self.grid.row(row)[:_MOST_SIDE_COLUMNS]), "")

    def _is_borne_out(self, summary: int, data: range) -> bool:
        checks = []
        for at in self._numeric[-8:]:
            total, *parts = map(to_number, [self.grid.cell(summary, at), *self.grid.column(at, data)])
            if isinstance(total, float):
                found = np.array([part for part in parts if isinstance(part, float)] or [np.nan])
                # The first row may yet prove to be a header.
                checks.append(_summarises(total, found) or (len(found) > 2 and _summarises(total, found[1:])))
        return 2 * sum(checks) > len(checks)

    def _end_of_data(self, start: int, end: int, links: Collection[str]) -> int:
        """Summaries are rows at the foot with a name such as Total, or none where the others have one."""
        stop = end
        while stop > start + 1 and (name := self._name_of(stop - 1)) not in links:
            unlabelled = not name and self._margin(stop - 1) > self._margin(stop - 2)
            if not (unlabelled or SUMMARY.fullmatch(name) or POSSIBLE_SUMMARY.fullmatch(name)):
                break
            if not any(map(is_value, self.grid.row(stop - 1))):
                break
            stop -= 1
        headings = {cell for row in range(max(start - 2, 0), start + 1) for cell in self.grid.row(row)}
        for row in range(stop, end):
            name = self._name_of(row)
            # "Total interference" is no link if the header names the row above it, but not this one.
            set_apart = bool(SUMMARY.match(name)) and self._name_of(stop - 1) in headings - {""}
            may_be_link = name in headings or not (set_apart or SUMMARY.fullmatch(name))
            if may_be_link and not self._is_borne_out(row, range(start, stop)):
                if SUMMARY.fullmatch(name):
                    raise InputError(f"'{name}' looks like a summary, and not a link; remove it, or rename it")
                stop = row + 1
        self.notes += [f"Row {self.grid.lines[row]} is a summary, and was left out." for row in range(stop, end)]
        return stop

    def _headed_by(self, row: int, rows: range) -> Frame:
        cells, plain = self.grid.row(row), Frame(self.grid, rows)
        ends_in_notes = bool(NOTES_HEADING.fullmatch(cells[-1]))
        one_short = len(cells) == self._numeric[-1] or (ends_in_notes and len(cells) == plain.width - 1)
        margin = self._margin(rows[-1])
        side = self.grid.column(margin, rows) if one_short and self._margin(row) <= margin else []
        lacks_corner = bool(side) and (has_text(side) or are_ids(side) or set(side) <= set(cells))
        return Frame(self.grid, rows, ["", *cells] if lacks_corner else cells, row, lacks_corner)

    def first_row_as_header(self) -> Frame | None:
        if len(self.rows) == 1:
            return None
        named = len(self.rows) > 2 and self._names_the_rows(self.rows[1]) and is_word(self.grid.row(self.rows[1])[-1])
        return self._headed_by(self.rows[0], self.rows[1 + named :])

    def headed_from_above(self) -> Iterator[Frame]:
        """With each of the rows above the data as the header, the nearest first."""
        return (self._headed_by(row, self.rows) for row in reversed(range(self.rows.start)))

    def first_row_as_data(self) -> Frame:
        """Its header is the nearest row above that reaches across the numbers, and is not one word repeated."""
        for row in reversed(range(max(self.rows.start - 3, 0), self.rows.start)):
            frame = self._headed_by(row, self.rows)
            over_numbers = [heading for at in self._numeric if (heading := frame.heading(at))]
            repeated = len(over_numbers) > 1 and len(set(over_numbers)) == 1
            if frame.heading(self._numeric[-1]) and not repeated and not self._names_the_rows(row):
                return frame
            if not (repeated or self._names_the_rows(row)):
                break
        return Frame(self.grid, self.rows)

    def _names_the_rows(self, row: int) -> bool:
        """pandas may put the name of its index on a line of its own, below the header."""
        above = self.grid.lengths[row - 1] if row else 0
        return above > self._numeric[-1] and self.grid.lengths[row] <= max(self._numeric[0], 1) < above
