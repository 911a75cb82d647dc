"""An expression multiplied out, exactly. Whatever is no polynomial stays whole, as a factor like any variable."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import Fold, Node, Variable, whole_exponent
from stackelberg.bilevel.graph.numbers import ONE, ZERO, Number

Monomial = tuple[Node, ...]
Polynomial = dict[Monomial, Number]  # a term that cancels stays, with a coefficient of zero
Key = TypeVar("Key")
Entry = TypeVar("Entry", Number, Interval)
_MOST_TERMS = 400
_MOST_FACTORS = 8


def combined(parts: Iterable[tuple[Entry, dict[Key, Entry]]]) -> dict[Key, Entry]:
    """A weighted sum of sparse vectors."""
    found: dict[Key, Entry] = {}
    for weight, part in parts:
        for key, coefficient in part.items():
            term = weight * coefficient
            found[key] = found[key] + term if key in found else term
    return found


def in_order(factors: Iterable[Node]) -> Monomial:
    return tuple(sorted(factors, key=lambda factor: factor.serial))


def _product(first: Polynomial, second: Polynomial) -> Polynomial | None:
    """None if it would be too long."""
    if min(len(first), len(second)) > 1 and len(first) * len(second) > _MOST_TERMS:
        return None
    if max(map(len, first)) + max(map(len, second)) > _MOST_FACTORS:
        return None
    return combined(
        (coefficient, {in_order(monomial + other): factor for other, factor in second.items()})
        for monomial, coefficient in first.items()
    )


def _step(node: Node, args: list[Polynomial]) -> Polynomial:
    found: Polynomial | None = None
    if node.op == "number":
        found = {(): node.data}
    elif node.op == "sum":
        found = combined(zip(node.data, args, strict=True))
    elif node.op == "product":
        found = _product(*args)
    elif (exponent := whole_exponent(node)) and abs(exponent) <= _MOST_FACTORS:
        if args[0].keys() == {()} and args[0][()].value:
            found = {(): args[0][()] ** exponent}
        elif exponent > 0:
            found = args[0]
            for _ in range(exponent - 1):
                found = found and _product(found, args[0])
    return found or {(node,): ONE}


def polynomials(known: Mapping[Any, Number] | None = None) -> Fold[Polynomial]:
    return Fold(_step, {node: {(): number} for node, number in (known or {}).items()})


def affine(polynomial: Polynomial) -> tuple[dict[Variable, Number], Number] | None:
    """The coefficients and the constant, if there is nothing else."""
    coefficients = {}
    for monomial, coefficient in polynomial.items():
        if len(monomial) == 1 and isinstance(monomial[0], Variable):
            coefficients[monomial[0]] = coefficient
        elif monomial:
            return None
    return coefficients, polynomial.get((), ZERO)
