"""What holds for every matrix within one of intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.graph.elimination import RIGHT, Echelon, Row
from stackelberg.bilevel.graph.intervals import NOUGHT, Interval, ball_precision, floor_of
from stackelberg.bilevel.graph.numbers import above
from stackelberg.bilevel.graph.polynomials import Monomial
from stackelberg.bilevel.stopping import require_time

Matrix = dict[Any, dict[Any, Interval]]  # by row and column, without its zeros
_DENSE = 12  # entries a row
_BALL_BITS = 128
_MOST_AT_ONCE, _MOST_BITS = 400, 3000  # FLINT's own solvers cannot look at the clock


def add_entry(matrix: Matrix, row: Any, column: Any, entry: Interval) -> None:
    entries = matrix.setdefault(row, {})
    entries[column] = entries[column] + entry if column in entries else entry


def quadratic_part(polynomial: Mapping[Monomial, Interval]) -> Matrix:
    """The Hessian of the terms of degree 2."""
    matrix: Matrix = {}
    for monomial, coefficient in polynomial.items():
        if len(monomial) == 2 and coefficient:
            add_entry(matrix, monomial[0], monomial[1], coefficient)
            add_entry(matrix, monomial[1], monomial[0], coefficient)
    return matrix


def _is_clearly_definite(matrix: Matrix) -> bool:
    """Cholesky's method in doubles, on a unit diagonal less all that rounding and the widths could hide."""
    place = {key: number for number, key in enumerate(matrix)}
    middle, radius = np.zeros((2, len(place), len(place)))
    for row, entries in matrix.items():
        for column, entry in entries.items():
            if not entry.is_finite:
                return False
            middle[place[row], place[column]] = entry.near
            radius[place[row], place[column]] = 0 if entry.is_point else above(entry.high - entry.low)
    if not (np.all(np.diag(middle) > 1e-150) and np.abs(middle).max() < 1e150):
        return False
    scale = np.outer(*[np.diag(middle) ** -0.5] * 2)
    shift = len(place) * ((radius * scale).max() + 1e-14 * len(place))
    try:
        return bool(np.isfinite(np.linalg.cholesky(middle * scale - shift * np.eye(len(place)))).all())
    except np.linalg.LinAlgError:
        return False


def is_semidefinite(matrix: Matrix, deadline: Deadline | None = None) -> bool:
    """Of a symmetric matrix, by elimination. A zero on the diagonal must have only zeros beside it."""
    matrix = {row: kept for row, entries in matrix.items() if (kept := {c: e for c, e in entries.items() if e})}
    if sum(map(len, matrix.values())) > _DENSE * len(matrix) and _is_clearly_definite(matrix):
        return True
    for pivot in sorted(matrix, key=lambda row: len(matrix[row])):
        require_time(deadline)
        entries = matrix.pop(pivot)
        diagonal = entries.pop(pivot, NOUGHT)
        others = {column: entry for column, entry in entries.items() if entry and column in matrix}
        if not diagonal.defined or diagonal.low < 0 or (others and diagonal.low == 0):
            return False
        least = Interval.of(diagonal.low) if others else diagonal
        for row, first in others.items():
            factor = -first / least
            for column, second in others.items():
                add_entry(matrix, row, column, -(abs(first) * abs(first)) / least if row is column else factor * second)
    return True


def _eliminated(rows: Sequence[Row], pivots: Sequence[Any], zero: Any, deadline: Deadline) -> Row:
    echelon = Echelon()
    for row, pivot in zip(rows, pivots, strict=True):
        require_time(deadline)
        if pivot not in (left := echelon.reduced(row)):
            raise ZeroDivisionError
        echelon.add(left, pivot)
    return echelon.solution(zero)


def _is_dense(rows: Sequence[Mapping[Any, Any]]) -> bool:
    return sum(map(len, rows)) > _DENSE * len(rows)


def _is_short(rows: Sequence[Mapping[Any, Interval]]) -> bool:
    """Whether the entries are rationals, and so few or so short that the solution's will not be vast."""
    if not all(entry.is_point for row in rows for entry in row.values()):
        return False
    bits = (max((e.low.height_bits() for c, e in row.items() if c is not RIGHT), default=0) for row in rows)
    return not _is_dense(rows) or sum(bits) <= _MOST_BITS


def _solved(rows: Sequence[Row], pivots: Sequence[Any], zero: Any, dense: Any, deadline: Deadline) -> Row:
    """In rationals or in balls, with `dense` as FLINT's matrix of those."""
    if not _is_dense(rows) or len(rows) > _MOST_AT_ONCE:
        return _eliminated(rows, pivots, zero, deadline)
    left = dense([[row.get(pivot, zero) for pivot in pivots] for row in rows])
    return dict(zip(pivots, left.solve(dense([[row.get(RIGHT, zero)] for row in rows])).entries(), strict=True))


def solve(rows: Sequence[Mapping[Any, Interval]], pivots: Sequence[Any], exact: bool, deadline: Deadline) -> Row | None:
    """Intervals that hold the solution of each square system within the rows. None unless all those are regular.

    If `exact`, what the rows determine exactly comes out so. Balls are much quicker on long numbers.
    """
    if not all(entry.is_finite for row in rows for entry in row.values()):
        return None
    try:
        if exact and _is_short(rows):
            points = [{column: entry.low for column, entry in row.items()} for row in rows]
            return {p: Interval.of(value) for p, value in _solved(points, pivots, fmpq(0), fmpq_mat, deadline).items()}
        if exact and len(rows) <= _DENSE:
            found = _eliminated(list(map(dict, rows)), pivots, NOUGHT, deadline)
        else:
            with ball_precision(_BALL_BITS):
                balls = [{column: arb(e.low).union(arb(e.high)) for column, e in row.items() if e} for row in rows]
                solution = _solved(balls, pivots, arb(0), arb_mat, deadline)
                found = {pivot: Interval(floor_of(ball), -floor_of(-ball)) for pivot, ball in solution.items()}
    except ZeroDivisionError:
        return None
    return found if all(value.is_finite for value in found.values()) else None
