"""Find the size of each variable from the model itself, so that no answer depends on the units that it is written in.

Terms that are added together tend to be of one size, and the argument of `exp` or `sin` is near 1. In logarithms these
are linear equations in the variables' sizes, and a robust fit solves them. A bound says firmly that a variable is no
larger, but only faintly that it is that large, as many bounds are idle. Units guide the searches, and
the bound is valid in any.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.graph.nodes import Fold, Node, Variable
from stackelberg.bilevel.graph.numbers import Number
from stackelberg.bilevel.model.scales import likely_bounds
from stackelberg.bilevel.model.structure import Bilevel, Row
from stackelberg.bilevel.stopping import require_time

_FIRM, _FAINT = 100.0, 1e-4
_INFINITY = 1e19  # by the convention of IPOPT and most other solvers


@dataclass(frozen=True, slots=True)
class _Size:
    """The base-2 logarithm of a term's size: `shift` plus a weighted sum of unknown logarithms."""

    weights: tuple[tuple[int, float], ...] = ()
    shift: float = 0.0

    @staticmethod
    def of(term: Any) -> "_Size":
        if isinstance(term, Number):
            term = 0.0 if term.may_be_zero else term.near
        return term if isinstance(term, _Size) else _Size((), math.log2(abs(term)) if term else -math.inf)

    def __mul__(self, other: Any) -> "_Size":
        other = _Size.of(other)
        weights = self.weights + other.weights
        if len(weights) > 8:  # merged, or repeated products would grow without end
            merged: dict[int, float] = {}
            for unknown, weight in weights:
                merged[unknown] = merged.get(unknown, 0.0) + weight
            weights = tuple(merged.items())
        return _Size(weights, self.shift + other.shift)

    def __pow__(self, exponent: float) -> "_Size":
        if self.shift == -math.inf:
            return _Size()
        return _Size(tuple((unknown, weight * exponent) for unknown, weight in self.weights), self.shift * exponent)

    def __truediv__(self, other: float) -> "_Size":
        return self * (1 / other)


class UnitFit:
    """The evidence of one model on its variables' sizes."""

    def __init__(self, bilevel: Bilevel, deadline: Deadline | None = None) -> None:
        self._bilevel, self._deadline = bilevel, deadline
        self._unknowns = len(bilevel.variables)
        # Each wants a size to be 1, and has one weight for an excess and another for a shortfall.
        self._clues: list[tuple[_Size, float, float]] = []
        self._capacities: list[_Size] = []
        self._sums: dict[tuple[_Size, ...], _Size] = {}
        self._measure = Fold(self._size_of)
        if not bilevel.integer.all():  # an integer's unit is 1
            self._read(bilevel)

    def _read(self, bilevel: Bilevel) -> None:
        costs = {player.name: self._sum(self._terms(player.expression)[0], 0.7) for player in bilevel.players}
        for follower in bilevel.followers:
            self._terms(follower.aside)
        rows = list(map(self._read_row, bilevel.rows))
        for price in bilevel.prices:
            value = _variable(bilevel.place[price.variable]) * rows[bilevel.row_place[id(price.source)]]
            self._compare(value, costs[price.follower], 0.5, 0.5)
        for place, variable in enumerate(bilevel.variables):
            self._read_variable(place, variable)

    def _size_of(self, node: Node, args: list[_Size]) -> _Size:
        if isinstance(node, Variable):
            return _variable(self._bilevel.place[node])
        if node.op == "number":
            return _Size.of(node.data)
        if node.op == "sum":
            return self._sum([size * weight for size, weight in zip(args, node.data, strict=True)])
        if node.op == "product":
            return args[0] * args[1]
        if node.op == "power":
            return args[0] ** node.args[1].data.near if node.args[1].op == "number" else _Size()
        if node.op != "log":
            self._compare(args[0], 1.0, 0.5, 0.25)
        return _Size()

    def _compare(self, size: _Size, other: _Size | float, excess: float, shortfall: float) -> None:
        ratio = size * _Size.of(other) ** -1
        if ratio.weights and math.isfinite(ratio.shift):
            self._clues.append((ratio, excess, shortfall))

    def _sum(self, terms: list[Any], weight: float = 1.0) -> _Size:
        """A sum is about as large as its largest term, and the others are drawn up towards that."""
        sizes = tuple(size for size in map(_Size.of, terms) if size.shift > -math.inf)
        if len(sizes) <= 1:
            return sizes[0] if sizes else _Size.of(0)
        if sizes not in self._sums:
            self._sums[sizes] = total = _variable(self._unknowns)
            self._unknowns += 1
            for size in sizes:
                self._compare(size, total, 2 * weight, weight / len(sizes))
        return self._sums[sizes]

    def _terms(self, expression: Node) -> tuple[list[_Size], float]:
        """The terms of the outermost sum, with its constant apart."""
        require_time(self._deadline)
        terms = expression.terms
        constant = sum(weight.near * term.data.near for weight, term in terms if term.op == "number")
        return [self._measure(term) * weight for weight, term in terms if term.op != "number"], constant

    def _read_row(self, row: Row) -> _Size:
        terms, constant = self._terms(row.body)
        equality = row.lower == row.upper
        size, lower, upper = self._sum(terms, 1.0 if equality else 0.3), row.lower - constant, row.upper - constant
        if lower > 0 or upper < 0:
            self._compare(size, min(abs(lower), abs(upper)), 0.5 if equality else 0.05, 1.0)
        for room in (-lower, upper) if not equality else ():
            if 0 < room < math.inf:
                self._compare(size, room, 0.2, 0.0)
                self._note_capacity(size, room)
        return size

    def _note_capacity(self, size: _Size, limit: float) -> None:
        if 0 < limit < _INFINITY and size.weights and math.isfinite(size.shift):
            self._capacities.append(size / limit)

    def _read_variable(self, place: int, variable: Variable) -> None:
        size, lower, upper = _variable(place), float(self._bilevel.lower[place]), float(self._bilevel.upper[place])
        if 0 < (most := max(abs(lower), abs(upper))) < math.inf:
            self._compare(size, most, _FIRM, 0.0)
        for end in (lower, upper):
            self._note_capacity(size, abs(end) if end == upper > 0 or end == lower < 0 else 0)
        if lower > 0 or upper < 0:
            self._compare(size, min(abs(lower), abs(upper)), 0.0, _FIRM)
        if variable.integer:
            self._compare(size, 1.0, 0.01, _FIRM)
        if variable.initial and math.isfinite(variable.initial):
            self._compare(size, variable.initial, 10 * _FAINT, 10 * _FAINT)

    def units(self, known: Floats | None = None, *, from_bounds: bool = False) -> Floats:
        """Powers of two, which scale without rounding. `known` is a point whose sizes are to be respected."""
        count = len(self._bilevel.variables)
        if self._bilevel.integer.all():
            return np.ones(count)
        pull = 10.0 if from_bounds else _FAINT
        clues = self._clues + [(size, 0.0, pull) for size in self._capacities]
        clues += [(_variable(unknown), _FAINT**2, _FAINT**2) for unknown in range(self._unknowns)]
        if known is not None:
            clues += [(_variable(place) / float(known[place]), 0.1, _FIRM) for place in np.flatnonzero(known).tolist()]
        logarithms = self._fit(clues)[:count]
        lower, upper = likely_bounds(self._bilevel)
        width = np.where(upper - lower < 1e-12 * np.abs(lower), 0, upper - lower)  # a variable that two rows fix
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithms = np.where(width > 0, np.minimum(logarithms, np.log2(width)), logarithms)
        return np.where(self._bilevel.integer, 1.0, np.exp2(np.round(np.clip(logarithms, -300, 300))))

    def _fit(self, clues: list[tuple[_Size, float, float]]) -> Floats:
        """Least absolute deviations, smoothed within a factor of two, by reweighted least squares."""
        entries = [(row, unknown, weight) for row, clue in enumerate(clues) for unknown, weight in clue[0].weights]
        rows, columns, weights = zip(*entries, strict=True)
        matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(clues), self._unknowns))
        shift, excess, shortfall = np.array([(size.shift, *weights) for size, *weights in clues]).T
        dense = matrix.toarray() if len(clues) * self._unknowns < 200_000 else None
        weight, logarithms = np.minimum(excess, shortfall) + _FAINT**2, np.zeros(self._unknowns)
        for _ in range(100 if dense is not None else 25):
            require_time(self._deadline)
            previous, right = logarithms, -matrix.T @ (weight * shift) if dense is None else -(weight * shift) @ dense
            if dense is None:
                logarithms = spsolve((matrix.T @ (matrix * weight[:, None])).tocsc(), right)
            else:
                logarithms = np.linalg.solve((dense.T * weight) @ dense, right)
            miss = matrix @ logarithms + shift
            wanted = np.where(miss > 0, excess, shortfall) / np.maximum(np.abs(miss), 1)
            # A one-sided clue that is met lets go gradually, or the fit would swing across it for ever.
            settled = np.abs(logarithms - previous).max() < 0.02 and np.all(weight <= 2 * wanted + _FAINT**2)
            weight = np.maximum(wanted, weight / 8)
            if settled:
                break
        return logarithms


def _variable(unknown: int) -> _Size:
    return _Size(((unknown, 1.0),))
