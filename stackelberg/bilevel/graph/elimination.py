"""Sparse Gaussian elimination, one row at a time, on rationals, intervals or doubles."""

import heapq
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

Row = dict[Any, Any]
RIGHT = "right-hand side"


class Echelon:
    def __init__(self) -> None:
        self._rows: list[tuple[Hashable, Any, Row]] = []
        self._place: dict[Hashable, int] = {}

    def reduced(self, row: Mapping[Any, Any]) -> Row:
        """The row less the multiples of the earlier ones that clear their pivots."""
        row, place = {column: entry for column, entry in row.items() if entry}, self._place
        waiting = sorted(place[column] for column in row if column in place)
        while waiting:
            pivot, diagonal, rest = self._rows[heapq.heappop(waiting)]
            if not (entry := row.pop(pivot)):
                continue
            factor = -(entry / diagonal)
            for column, other in rest.items():
                if column in row:
                    row[column] += factor * other
                else:
                    row[column] = factor * other
                    if column in place:
                        heapq.heappush(waiting, place[column])
        return {column: entry for column, entry in row.items() if entry}

    def add(self, row: Row, pivot: Hashable) -> None:
        """The row must be reduced."""
        self._place[pivot] = len(self._rows)
        self._rows.append((pivot, row[pivot], {column: entry for column, entry in row.items() if column != pivot}))

    def solution(self, zero: Any) -> Row:
        """The values of the pivots at which each row adds up to its entry under `RIGHT`, with all else at zero."""
        values: Row = {}
        for pivot, diagonal, rest in reversed(self._rows):
            left = rest.get(RIGHT, zero)
            for column, entry in rest.items():
                if values.get(column):
                    left -= entry * values[column]
            values[pivot] = left / diagonal
        return values


def dependent(rows: Iterable[Mapping[Any, Any]]) -> Iterable[bool]:
    """For each row of rationals, whether it is a combination of those before it."""
    echelon = Echelon()
    for row in rows:
        if left := echelon.reduced(row):
            echelon.add(left, next(iter(left)))
        yield not left
