"""Ranges of an expression and of its derivatives over a cell.

A cell has a span for each variable: a link's power x, its floor z, its cost of a watt c, and a rival power y.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple

from stackelberg.certificate.algebra import Expression, Factor, derivative
from stackelberg.certificate.spans import (
    ANY,
    ONE,
    ZERO,
    Span,
    Undefined,
    add,
    invert,
    invert_positive,
    multiply,
    negate,
    rising,
    span_of,
    square,
    subtract,
)

Cell = tuple[Span, ...]
VARIABLES = "xzcy"


class Tape:
    """Expressions as a list of operations on numbered slots, each done once. It fails where `needs` is undefined."""

    def __init__(self, *expressions: Expression, needs: Sequence[tuple[Factor, Any]] = ()) -> None:
        self.slots: list[Any] = [None] * len(VARIABLES)
        self.operations: list[tuple[int, Callable[..., Span], int, int | None]] = []
        self._known: dict[Any, int] = {name: slot for slot, name in enumerate(VARIABLES)}
        self.outputs = [self._sum([each]) for each in expressions]
        for base, by in needs:
            self._power(self._factor(base), by)

    def _hold(self, value: Any) -> int:
        self.slots.append(value)
        return len(self.slots) - 1

    def _do(self, operation: Callable[..., Span], left: int, right: int | None = None) -> int:
        if (key := (operation, left, right)) not in self._known:
            self._known[key] = self._hold(None)
            self.operations.append((self._known[key], *key))
        return self._known[key]

    def _power(self, slot: int, by: Any) -> int:
        if by < 0:
            return self._power(self._do(invert_positive if slot == 0 else invert, slot), -by)
        if by.denominator != 1:
            return self._do(rising, self._hold(Fraction(by)), slot)
        if by == 1:
            return slot
        even = self._do(square, self._power(slot, by // 2))
        return self._do(multiply, even, slot) if by % 2 else even

    def _factor(self, factor: Factor) -> int:
        if factor not in self._known:
            inner = self._sum(factor.parts)
            self._known[factor] = inner if factor.kind == "sum" else self._do(rising, self._hold(factor.kind), inner)
        return self._known[factor]

    def _sum(self, terms: Sequence[Expression]) -> int:
        whole = None
        for number, powers in sorted(terms, reverse=True):
            slots = [self._power(self._factor(base), by) for base, by in powers]
            slots += [self._hold(span_of(abs(number)))] if abs(number) != 1 or not slots else []
            size = reduce(lambda left, right: self._do(multiply, left, right), slots)
            if whole is None:
                whole = size if number >= 0 else self._do(negate, size)
            else:
                whole = self._do(add if number >= 0 else subtract, whole, size)
        assert whole is not None
        return whole

    def run(self, cell: Cell) -> list[Span]:
        slots = self.slots.copy()
        slots[: len(cell)] = cell
        for slot, operation, left, right in self.operations:
            slots[slot] = operation(slots[left]) if right is None else operation(slots[left], slots[right])
        return [slots[slot] for slot in self.outputs]


def span_on(tape: Tape, cell: Cell) -> Span:
    """Of its first expression, if all of them are defined."""
    try:
        return tape.run(cell)[0]
    except Undefined:
        return ANY


class Function:
    """It has a range only where the factors `needs` have one too, though they may have cancelled."""

    def __init__(self, expression: Expression, needs: Sequence[tuple[Factor, Any]] = ()) -> None:
        self.expression, self._needs = expression, needs

    @cached_property
    def value(self) -> Tape:
        return Tape(self.expression, needs=self._needs)

    @cached_property
    def jet(self) -> Tape:
        return Tape(self.expression, *(derivative(self.expression, name) for name in "xzc"), needs=self._needs)


class Part(NamedTuple):
    function: Function
    weight: Span = ONE
    rival: float = 0.0


class Term(NamedTuple):
    """A weighted sum of functions, plus `slopes` times (x, z, c), plus `offset`."""

    parts: tuple[Part, ...] = ()
    slopes: Cell = (ZERO, ZERO, ZERO)
    offset: Span = ZERO

    def _linear(self, cell: Cell) -> Span:
        return reduce(add, map(multiply, self.slopes, cell), self.offset)

    def range(self, cell: Cell) -> Span:
        value = self._linear(cell)
        try:
            for function, weight, rival in self.parts:
                value = add(value, multiply(weight, function.value.run((*cell, (rival, rival)))[0]))
        except Undefined:
            return ANY
        return value

    def ranges(self, cell: Cell) -> tuple[Span, list[Span] | None]:
        """With those of the three derivatives, if it and they are defined all over the cell."""
        jet = [self._linear(cell), *self.slopes]
        try:
            for function, weight, rival in self.parts:
                found = function.jet.run((*cell, (rival, rival)))
                jet = [add(sum_so_far, multiply(weight, span)) for sum_so_far, span in zip(jet, found, strict=True)]
        except Undefined:
            return self.range(cell), None
        return jet[0], jet[1:]


def term_of(function: Function, weight: Span = ONE, rival: float = 0.0) -> Term:
    return Term((Part(function, weight, rival),))
