"""Products and sums that gather the powers of one base, which SymPy leaves apart if an exponent is a symbol.

Apart, s * s ** (a - 1) is zero times infinity at silence, and b ** (a - 1) - b ** a has a range of either sign.
"""

from collections.abc import Collection
from typing import Any

import sympy


def _exponents(*factors: Any) -> dict[Any, Any]:
    """The total exponent of each base in a product."""
    exponents: dict[Any, Any] = {}
    for part in (part for factor in factors for part in sympy.Mul.make_args(factor)):
        base, power = part.args if part.is_Pow and not part.base.is_Number else (part, sympy.S.One)
        exponents[base] = exponents.get(base, 0) + power
    return exponents


def _multiplied(exponents: dict[Any, Any]) -> Any:
    return sympy.Mul(*(base**power for base, power in exponents.items()))


def product_of(*factors: Any) -> Any:
    return sympy.S.Zero if 0 in factors else _multiplied(_exponents(*factors))


def sum_of(terms: list[Any]) -> Any:
    """A power that is not whole goes outside the brackets, if every term has it times a whole power of its base."""
    rows = [_exponents(term) for term in terms if term != 0]
    shared = {}
    for base, power in rows[0].items() if len(rows) > 1 else ():
        offsets = [row.get(base, 0) - power for row in rows]
        if not power.is_Integer and all(offset.is_Integer for offset in offsets):
            shared[base] = power + min(offsets)
    if not shared:
        return sympy.Add(*terms)
    rest = (_multiplied({base: power - shared.get(base, 0) for base, power in row.items()}) for row in rows)
    return _multiplied(shared) * sympy.Add(*rest)


def split_off(product: Any, bases: Collection[Any], variables: Collection[Any]) -> tuple[dict[Any, Any], Any]:
    """The total exponents of these bases, which are never negative, and the rest. Fixed roots are looked into."""
    if product in bases:
        return {product: sympy.S.One}, sympy.S.One
    if product.is_Pow and not product.exp.has(*variables):
        inner, rest = split_off(product.base, bases, variables)
        return {base: power * product.exp for base, power in inner.items()}, rest**product.exp
    if product.is_Mul:
        parts = [split_off(factor, bases, variables) for factor in product.args]
        found = [base for base in bases if any(base in own for own, _ in parts)]
        totals = {base: sympy.Add(*(own.get(base, 0) for own, _ in parts)) for base in found}
        return totals, sympy.Mul(*(rest for _, rest in parts))
    return {}, product
