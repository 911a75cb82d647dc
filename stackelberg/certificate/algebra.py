"""Exact expressions, kept as products so that their derivatives cancel and factor, which narrows their ranges.

Each function's result equals the operation that it names wherever that is defined. No variable is ever negative.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from stackelberg.certificate.reading import require

_POLYNOMIALS = fmpq_mpoly_ctx.get(("v", 24))
_MOST_TERMS, _MOST_DEGREE, _MOST_TEXT = 200, 6, 10**6


class Factor(str):
    """A variable, or the `sum`, `log`, `log1p` or `exp` of the sum of its parts. Its text is its identity."""

    kind: str = "variable"
    parts: tuple["Expression", ...] = ()


class Expression(NamedTuple):
    coefficient: Fraction
    powers: tuple[tuple[Factor, Any], ...] = ()


def constant(number: Fraction | float) -> Expression:
    return Expression(Fraction(number))


def variable(name: str) -> Expression:
    return Expression(Fraction(1), ((Factor(name), 1),))


def _factor(kind: str, parts: Iterable[Expression]) -> Expression:
    ordered = tuple(sorted(parts))
    terms = ("*".join([str(part.coefficient), *(f"{base}^{by}" for base, by in part.powers)]) for part in ordered)
    factor = Factor(f"{kind}({' + '.join(terms)})")
    require(len(factor) <= _MOST_TEXT, "a formula is too large to differentiate")
    factor.kind, factor.parts = kind, ordered
    return Expression(Fraction(1), ((factor, 1),))


def times(*expressions: Expression) -> Expression:
    coefficient, powers = prod((each.coefficient for each in expressions), start=Fraction(1)), dict[Factor, Any]()
    for each in expressions if coefficient else ():
        for base, by in each.powers:
            powers[base] = powers.get(base, 0) + by
    return Expression(coefficient, tuple(sorted((base, by) for base, by in powers.items() if by)))


def _summands(expression: Expression) -> list[Expression]:
    """Spread over a lone sum: 1 + x / z has a narrower range than (z + x) / z."""
    sums = [base for base, by in expression.powers if base.kind == "sum" and by == 1]
    if len(sums) != 1:
        return [expression]
    return [times(expression, Expression(Fraction(1), ((sums[0], -1),)), part) for part in sums[0].parts]


def raised(base: Expression, exponent: Fraction | int) -> Expression:
    number, powers = base
    require(number or exponent >= 0, "a formula divides by zero")
    if (
        exponent.denominator == 1
        and abs(exponent.numerator) * (abs(number.numerator) * number.denominator).bit_length() < 4000
    ):
        return times(Expression(number ** int(exponent), tuple((each, by * int(exponent)) for each, by in powers)))
    plain = [(each, by * exponent) for each, by in powers if each.kind == "variable"]
    rest = Expression(number, tuple((each, by) for each, by in powers if each.kind != "variable"))
    if rest != constant(1):  # its factors may be negative, so they stay together
        plain.append((_factor("sum", _summands(rest)).powers[0][0], exponent))
    return times(Expression(Fraction(1), tuple(plain)))


def applied(function: str, argument: Expression) -> Expression:
    parts = _summands(argument)
    if function == "log" and constant(1) in parts:  # 1 + sinr would round a small SINR away
        parts.remove(constant(1))
        return _factor("log1p", parts or [constant(0)])
    return _factor(function, parts)


def _polynomial(terms: Iterable[Expression], unknowns: dict[tuple[Factor, Any], Any]) -> Any:
    """The sum, multiplied out. A root or a high power is an unknown of its own."""
    whole = _POLYNOMIALS.constant(0)
    for number, powers in terms:
        term = _POLYNOMIALS.constant(fmpq(number.numerator, number.denominator))
        for base, by in powers:
            unit, repeats = (1, int(by)) if by in range(_MOST_DEGREE + 1) else (by, 1)
            if base.kind == "sum" and unit == 1:
                inner = _polynomial(base.parts, unknowns)
            else:
                inner = unknowns.setdefault((base, unit), _POLYNOMIALS.gens()[len(unknowns)])
            for _ in range(repeats):
                if len(term := term * inner) > _MOST_TERMS or term.total_degree() > 4 * _MOST_DEGREE:
                    raise OverflowError
        whole += term
    return whole


def _factored(terms: list[Expression]) -> Expression:
    unknowns: dict[tuple[Factor, Any], Any] = {}
    try:
        content, factors = _polynomial(terms, unknowns).factor()
    except (OverflowError, IndexError):
        return _factor("sum", terms)
    found = [constant(Fraction(str(content)))]
    for polynomial, by in factors:
        parts = []
        for degrees, number in polynomial.terms():
            powers = tuple((base, unit * int(degree)) for (base, unit), degree in zip(unknowns, degrees, strict=False))
            parts.append(times(Expression(Fraction(str(number)), powers)))
        lead = min(parts, key=lambda part: part.powers).coefficient
        parts = [Expression(part.coefficient / lead, part.powers) for part in parts]
        found += [constant(lead), _factor("sum", parts) if len(parts) > 1 else parts[0]] * int(by)
    return times(*found)


def plus(*expressions: Expression) -> Expression:
    terms = [each for each in expressions if each.coefficient]
    if len(terms) < 2:
        return terms[0] if terms else constant(0)
    tables = [dict(term.powers) for term in terms]
    least = {base: min(other.get(base, 0) for other in tables) for table in tables for base in table}
    common = times(Expression(Fraction(1), tuple(least.items())))
    return times(common, _factored([times(term, raised(common, -1)) for term in terms]))


def minus(left: Expression, right: Expression) -> Expression:
    return plus(left, times(constant(-1), right))


@lru_cache(1 << 12)
def _slope(factor: Factor, name: str) -> Expression:
    if factor.kind == "variable":
        return constant(factor == name)
    inner = plus(*(derivative(part, name) for part in factor.parts))
    if factor.kind == "sum" or not inner.coefficient:
        return inner
    if factor.kind == "exp":
        return times(inner, Expression(Fraction(1), ((factor, 1),)))
    return times(inner, raised(plus(*factor.parts, constant(factor.kind == "log1p")), -1))


@lru_cache(1 << 12)
def derivative(expression: Expression, name: str) -> Expression:
    terms = [(Expression(Fraction(by), ((base, -1),)), _slope(base, name)) for base, by in expression.powers]
    return plus(*(times(expression, outer, inner) for outer, inner in terms))
