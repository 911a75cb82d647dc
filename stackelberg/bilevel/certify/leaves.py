"""The step that settles a case, from a linear program's multipliers.

Multipliers in doubles never cancel a monomial exactly, and what is left of one with no finite end has no least value.
So they are moved, in rationals, until each such remainder is zero or has the harmless sign.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from stackelberg.base.types import Floats
from stackelberg.bilevel.certify.products import FAR, Product, alone, degree
from stackelberg.bilevel.certify.relaxation import Block, Solution
from stackelberg.bilevel.certify.simplex import FREE, NOT_NEGATIVE, ZERO, LinearLimit, Unknown, simplest, within_limits
from stackelberg.bilevel.graph.numbers import nearest
from stackelberg.certificate.own_conditions import Conditions, Fact
from stackelberg.certificate.own_polynomials import Algebra, Extent, Monomial, Polynomial, monomial_extent
from stackelberg.certificate.own_tree import extent_given

_NEGLIGIBLE = 1e-13  # of the largest weight
_IDLE_ROOM = 1e-7


class Leaf(NamedTuple):
    """No solution in its case costs less than `bound`, which is None if there is no solution."""

    bound: fmpq | None
    step: dict[str, Any]


def narrowed(box: list[Extent], facts: Sequence[Fact]) -> list[Extent]:
    box = list(box)
    for fact in facts:
        if (given := extent_given(fact, box)) is not None:
            box[given[0]] = given[1]
    return box


def _by_monomial(products: Sequence[Product]) -> dict[Monomial, dict[int, fmpq]]:
    columns: dict[Monomial, dict[int, fmpq]] = {}
    for number, product in enumerate(products):
        for monomial, coefficient in product.polynomial.items():
            columns.setdefault(monomial, {})[number] = coefficient
    return columns


class Leaves:
    def __init__(self, conditions: Conditions, units: Floats, algebra: Algebra) -> None:
        self._conditions, self._far, self._algebra = conditions, (FAR * units).tolist(), algebra
        self.box = narrowed([(-np.inf, np.inf)] * conditions.count, conditions.facts)
        self._numbers = {fact: number for number, fact in enumerate(conditions.facts)}

    def _without_far_ends(self, box: list[Extent]) -> list[Extent]:
        """Rounding that is charged at such an end would spoil the bound."""
        return [
            (-np.inf if nearest(low) < -far else low, np.inf if nearest(high) > far else high)
            for (low, high), far in zip(box, self._far, strict=True)
        ]

    def _corrected(
        self, start: Polynomial, products: list[Product], weights: list[Unknown], box: list[Extent]
    ) -> list[fmpq] | None:
        columns, limits = _by_monomial(products), []
        for monomial in sorted(columns.keys() | start.keys()):
            is_open = [isinstance(end, float) for end in monomial_extent(monomial, box)]
            if any(is_open):
                own = start.get(monomial, ZERO)
                ends = own if is_open[0] else None, own if is_open[1] else None
                limits.append(LinearLimit(columns.get(monomial, {}), ends))
        return within_limits(weights, limits, self._algebra)

    def _leaf(
        self, is_empty: bool, products: list[Product], weights: list[fmpq], branches: Sequence[Fact]
    ) -> Leaf | None:
        rest = {} if is_empty else dict(self._conditions.game.leader.cost)
        numbers = self._numbers | {fact: number for number, fact in enumerate(branches, len(self._numbers))}
        used = [(product, weight) for product, weight in zip(products, weights, strict=True) if weight]
        for product, weight in used:
            self._algebra.add(rest, -weight, product.polynomial)
        least = self._algebra.least(rest, narrowed(self.box, branches))
        if least is None or (is_empty and least <= 0):
            return None
        terms = [product.term(weight, numbers) for product, weight in used]
        return Leaf(None if is_empty else least, {"rule": "empty" if is_empty else "bound", "terms": terms})

    def from_solution(self, solution: Solution, blocks: Sequence[Block], branches: Sequence[Fact]) -> Leaf | None:
        """The products that the program used are tried first, and then all of them."""
        if solution.weights is None:
            return None
        is_empty = solution.bound == np.inf
        products = [product for block in blocks for product in block.products]
        is_zero = np.array([product.is_zero for product in products], dtype=bool)
        scaled = np.where(is_zero, solution.weights, np.maximum(solution.weights, 0))
        largest = np.abs(scaled).max(initial=0) or 1.0
        scaled = np.where(np.abs(scaled) > _NEGLIGIBLE * largest, scaled, 0)
        factors = solution.factor / np.concatenate([block.scales for block in blocks])
        guesses, rooms = scaled * factors, (np.abs(scaled) + _IDLE_ROOM * largest) * factors
        if not np.isfinite(rooms).all():
            return None
        box = self._without_far_ends(narrowed(self.box, branches))
        start = {} if is_empty else self._conditions.game.leader.cost
        for chosen in (np.flatnonzero(scaled).tolist(), range(len(products))):
            unknowns = [
                Unknown(simplest(float(guesses[i])), FREE if is_zero[i] else NOT_NEGATIVE, rooms[i]) for i in chosen
            ]
            some = [products[i] for i in chosen]
            if (weights := self._corrected(start, some, unknowns, box)) is not None:
                return self._leaf(is_empty, some, weights, branches)
        return None

    def from_linear_facts(self, branches: Sequence[Fact]) -> Leaf | None:
        """Farkas's lemma in rationals alone, for a case whose numbers are too far apart for doubles."""
        products = [alone(fact) for fact in (*self._conditions.facts, *branches) if degree(fact.polynomial) <= 1]
        columns = _by_monomial(products)
        limits = [LinearLimit(columns.pop((), {}), (None, fmpq(-1)))]
        limits += [LinearLimit(entries, (ZERO, ZERO)) for entries in columns.values()]
        unknowns = [Unknown(ZERO, FREE if product.is_zero else NOT_NEGATIVE, 1.0) for product in products]
        weights = within_limits(unknowns, limits, self._algebra)
        return None if weights is None else self._leaf(True, products, weights, branches)
