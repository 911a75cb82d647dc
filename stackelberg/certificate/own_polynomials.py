"""Polynomials with rational coefficients, and their least values over a box."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from flint import fmpq

from stackelberg.certificate.reading import require

Monomial = tuple[int, ...]  # the numbers of its variables, in order
Polynomial = dict[Monomial, fmpq]  # no coefficient is zero
Endpoint: TypeAlias = fmpq | float  # a float only if it is infinite
Extent = tuple[Endpoint, Endpoint]

MOST_OPERATIONS = 10**8
MOST_MONOMIALS = 10**6
MOST_FRACTION_BITS = 2**15


class Algebra:
    """Exact arithmetic that counts its work, so that no file can keep the checker busy for ever."""

    def __init__(self, tick: Callable[[], None], most: float = MOST_OPERATIONS) -> None:
        self.tick, self.operations, self._most, self._next_tick = tick, 0, most, 0

    def spend(self, operations: int) -> None:
        self.operations += operations
        if self.operations >= self._next_tick:
            require(self.operations <= self._most, f"it takes over the limit of {self._most:,} operations")
            self._next_tick = self.operations + 1000
            self.tick()

    def counted(self, number: fmpq) -> fmpq:
        bits = number.height_bits()
        require(bits <= MOST_FRACTION_BITS, "its fractions grow too long")
        self.spend(1 + bits // 64)
        return number

    def add(self, total: Polynomial, weight: fmpq | int, first: Polynomial, second: Polynomial | None = None) -> None:
        """Add weight * first, or weight * first * second, to the total."""
        second = {(): fmpq(1)} if second is None else second
        require(len(total) + len(first) * len(second) <= MOST_MONOMIALS, "a polynomial has too many terms")
        for right, factor in second.items():
            scaled = self.counted(weight * factor)
            for left, coefficient in first.items():
                monomial = tuple(sorted(left + right)) if right else left
                total[monomial] = self.counted(total.get(monomial, 0) + scaled * coefficient)
                if not total[monomial]:
                    del total[monomial]

    def times(self, weight: fmpq | int, first: Polynomial, second: Polynomial | None = None) -> Polynomial:
        product: Polynomial = {}
        self.add(product, weight, first, second)
        return product

    def value(self, polynomial: Polynomial, point: Sequence[fmpq]) -> fmpq:
        total = fmpq(0)
        for monomial, coefficient in polynomial.items():
            total = self.counted(total + coefficient * math.prod(point[variable] for variable in monomial))
        return total

    def least(self, polynomial: Polynomial, box: Sequence[Extent]) -> fmpq | None:
        """The sum of each term's least value, or None if a term has none."""
        total = fmpq(0)
        for monomial, coefficient in polynomial.items():
            low, high = monomial_extent(monomial, box)
            end = low if coefficient > 0 else high
            if isinstance(end, float):
                return None
            total = self.counted(total + coefficient * end)
        return total


def endpoint_order(end: Endpoint) -> tuple[float, fmpq | int]:
    """A key to sort by, as a rational cannot be compared with a float."""
    return (end, 0) if isinstance(end, float) else (0, end)


def _endpoint_product(first: Endpoint, second: Endpoint) -> Endpoint:
    if not first or not second:
        return fmpq(0)
    if isinstance(first, float) or isinstance(second, float):
        return math.inf if (first > 0) == (second > 0) else -math.inf
    return first * second


def monomial_extent(monomial: Monomial, box: Sequence[Extent]) -> Extent:
    if not monomial:
        return fmpq(1), fmpq(1)
    low, high = box[monomial[0]]
    for variable in monomial[1:]:
        corners = [_endpoint_product(end, other) for end in (low, high) for other in box[variable]]
        low, high = min(corners, key=endpoint_order), max(corners, key=endpoint_order)
    is_square = len(monomial) == 2 and monomial[0] == monomial[1]
    return fmpq(0) if is_square and low < 0 else low, high


def partial_derivatives(polynomial: Polynomial) -> dict[int, Polynomial]:
    """By each variable that it holds."""
    derivatives: dict[int, Polynomial] = {}
    for monomial, coefficient in polynomial.items():
        for variable in set(monomial):
            rest = list(monomial)
            rest.remove(variable)
            derivatives.setdefault(variable, {})[tuple(rest)] = coefficient * monomial.count(variable)
    return derivatives


def completed_squares(form: Polynomial, algebra: Algebra) -> list[tuple[fmpq, Polynomial]] | None:
    """A quadratic form as a sum of weight * line ** 2, by symmetric elimination.

    None if a variable is left in a product but has no square. The form is then indefinite.
    """
    hessian, squares = partial_derivatives(form), []
    for variable in sorted(hessian):
        if row := hessian.pop(variable):
            if (variable,) not in row:
                return None
            line = algebra.times(1 / row[(variable,)], row)
            squares.append((row[(variable,)] / 2, line))
            for (other,), entry in row.items():
                if other != variable:
                    algebra.add(hessian[other], -entry, line)
    return squares
