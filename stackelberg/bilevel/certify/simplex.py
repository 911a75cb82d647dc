"""Move a guess until it meets linear limits exactly, by the general simplex method (Dutertre and de Moura, 2006).

Only what is out of range is pivoted on, so a guess that is right but for rounding takes few steps, and moves little.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from stackelberg.bilevel.graph.numbers import nearest
from stackelberg.certificate.own_polynomials import Algebra

Ends = tuple[fmpq | None, fmpq | None]
ZERO = fmpq(0)
FREE: Ends = None, None
NOT_NEGATIVE: Ends = ZERO, None
_SLACK_ROOM = 1e-6


class Unknown(NamedTuple):
    """The guess lies within the ends. `room` is how large a move would be, relative to the others' moves."""

    guess: fmpq
    ends: Ends
    room: float


class LinearLimit(NamedTuple):
    """The sum of entry * unknown, by the unknowns' numbers, must lie within the ends."""

    entries: dict[int, fmpq]
    ends: Ends


class _Tableau:
    """Each limit's sum is a further unknown. `_rows` has the basic ones in terms of the rest."""

    def __init__(self, unknowns: Sequence[Unknown], limits: Sequence[LinearLimit], algebra: Algebra) -> None:
        self._algebra = algebra
        self.values = [unknown.guess for unknown in unknowns]
        self._ends = [unknown.ends for unknown in unknowns] + [limit.ends for limit in limits]
        self._room = [unknown.room for unknown in unknowns]
        self._rows: dict[int, dict[int, fmpq]] = {}
        self._users: list[set[int]] = [set() for _ in self._ends]
        for basic, (entries, _) in enumerate(limits, len(unknowns)):
            self._rows[basic] = dict(entries)
            self.values.append(sum((entry * self.values[column] for column, entry in entries.items()), ZERO))
            self._room.append(_SLACK_ROOM * sum(abs(nearest(a)) * self._room[column] for column, a in entries.items()))
            for column in entries:
                self._users[column].add(basic)
        self._broken = set(filter(self._miss, self._rows))

    def _miss(self, unknown: int) -> fmpq:
        """What must be added to bring it within its ends."""
        value, (low, high) = self.values[unknown], self._ends[unknown]
        if low is not None and value < low:
            return low - value
        return high - value if high is not None and value > high else ZERO

    def _can_move(self, unknown: int, upwards: bool) -> bool:
        end = self._ends[unknown][upwards]
        return end is None or self.values[unknown] != end

    def _pivot(self, basic: int, entering: int, miss: fmpq) -> None:
        row = self._rows.pop(basic)
        for column in row:
            self._users[column].remove(basic)
        inverse = 1 / row.pop(entering)
        solved = {column: -entry * inverse for column, entry in row.items()}
        if not self._is_fixed(basic):
            solved[basic] = inverse
        move, users = miss * inverse, self._users[entering]
        self.values[basic] += miss
        self._broken.remove(basic)
        self._rows[entering], self._users[entering] = {entering: fmpq(1)}, set()
        for user in (*users, entering):
            target = self._rows[user]
            factor = target.pop(entering)
            self.values[user] = self._algebra.counted(self.values[user] + factor * move)
            self._algebra.spend(len(solved) // 2)
            for column, entry in solved.items():
                if total := target.get(column, ZERO) + factor * entry:
                    target[column] = total
                    self._users[column].add(user)
                else:
                    del target[column]
                    self._users[column].remove(user)
            if self._miss(user):
                self._broken.add(user)
            else:
                self._broken.discard(user)

    def _is_fixed(self, unknown: int) -> bool:
        low, high = self._ends[unknown]
        return low is not None and high is not None and low == high

    def solve(self) -> bool:
        """Short rows and roomy unknowns go first. If that takes long, Bland's rule makes sure of an end."""
        patience = 3 * len(self._rows) + 10
        while self._broken:
            patience -= 1
            basic = min(self._broken, key=lambda broken: (len(self._rows[broken]) * (patience > 0), broken))
            row, miss = self._rows[basic], self._miss(basic)
            movable = [column for column, entry in row.items() if self._can_move(column, (entry > 0) == (miss > 0))]
            if not movable:
                return False
            if patience > 0:
                entering = max(movable, key=lambda column: abs(nearest(row[column])) * self._room[column])
            else:
                entering = min(movable)
            self._pivot(basic, entering, miss)
        return True


def within_limits(unknowns: Sequence[Unknown], limits: Sequence[LinearLimit], algebra: Algebra) -> list[fmpq] | None:
    """None if there is no solution."""
    tableau = _Tableau(unknowns, limits, algebra)
    return tableau.values[: len(unknowns)] if tableau.solve() else None


def simplest(number: float) -> fmpq:
    """A short fraction that equals the double but for rounding, if there is one. Exact answers often are such."""
    if 1e-6 < abs(number) < 1e9:
        rest, (top, older_top), (bottom, older_bottom) = number, (1, 0), (0, 1)
        while bottom < 10**5:
            whole = math.floor(rest)
            top, older_top, bottom, older_bottom = whole * top + older_top, top, whole * bottom + older_bottom, bottom
            if abs(top / bottom - number) <= 1e-13 * abs(number):
                return fmpq(top, bottom)
            if rest == whole:
                break
            rest = 1 / (rest - whole)
    return fmpq(*number.as_integer_ratio())
