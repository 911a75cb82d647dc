"""Derive, with SymPy, every function that the proofs need from a game's formulas.

SymPy gets a tree that is built here node by node, never text, and sees users' names and numbers only as symbols.
"""

import functools
from fractions import Fraction
from typing import Any

import sympy
from sympy.polys.fields import sfield

from stackelberg.radio.model.formulas import codes
from stackelberg.radio.model.formulas.evaluation import SIGNS
from stackelberg.radio.model.formulas.functions import Expm1, Greater, Kink, Pick
from stackelberg.radio.model.formulas.powers import product_of, split_off, sum_of
from stackelberg.radio.model.formulas.shapes import Shape

# Power, floor, payment and a rival power, in scaled units; the SINR and the rival's.
X, Z, PAYMENT, RIVAL, SINR, RIVAL_SINR = INPUTS = sympy.symbols("x z t y s r")
STRETCH = sympy.Symbol("stretch")  # the derivative by this is x d/dx
_SILENT, _SILENT_Z = sympy.symbols("silent silent_z")  # u at silence, and its slope in z
_THROUGH = {
    (SINR, X): 1 / Z,
    (SINR, Z): -SINR / Z,
    (RIVAL_SINR, Z): -RIVAL_SINR / Z,
    (SINR, STRETCH): SINR,
    (X, STRETCH): X,
    (_SILENT, Z): _SILENT_Z,
}
_MOST_POWER, _MOST_EXPANDED_POWER, _MOST_TIDIED = 64, 6, 260


def constant(number: int) -> Any:
    return sympy.Symbol(f"c{number}")


def built(shape: Shape, names: dict[str, Any], raised: float = 1.0) -> Any:
    """`raised` is the product of the exponents outside. Past a limit, SymPy would work out huge numbers."""
    kind, *parts = shape
    if kind == "name":
        return names[parts[0]]
    if kind == "constant":
        return constant(parts[0])
    if kind == "small":
        return sympy.Rational(Fraction(parts[1])) if raised <= _MOST_POWER else constant(parts[0])
    if kind == "**":
        raised *= max(abs(parts[1][2]), 1) if parts[1][0] == "small" else 1
        return _gathered(_raised(built(parts[0], names, raised), built(parts[1], names, raised)))
    if kind in ("min", "max"):
        sign = 1 if kind == "max" else -1
        return sign * Greater(*(sign * built(part, names, raised) for part in parts))
    if kind == "expm1":
        return Expm1(built(parts[0], names, raised))
    if kind == "sqrt":
        return _gathered(_raised(built(parts[0], names, raised), sympy.S.Half))
    return _gathered((SIGNS.get(kind) or getattr(sympy, kind))(*(built(part, names, raised) for part in parts)))


def _through_zero(shape: Shape, with_exp: bool) -> Shape:
    """1 - erfc(a), and 1 - exp(a) or its negative, each as one function, so that it is seen to vanish with a."""
    kind, *parts = shape
    if kind in ("name", "constant", "small"):
        return shape
    parts = [_through_zero(part, with_exp) for part in parts]
    kinds = ["one" if part[0] == "small" and part[2] == 1 else part[0] for part in parts] if kind == "-" else []
    if kinds == ["one", "erfc"]:
        return "erf", parts[1][1]
    if with_exp and kinds in (["one", "exp"], ["exp", "one"]):
        less_one = "expm1", parts[kinds.index("exp")][1]
        return ("negate", less_one) if kinds[0] == "one" else less_one
    return kind, *parts


def _gathered(product: Any) -> Any:
    """Roots of both a power and its SINR become one root of the power. Apart, their slope is 0 / 0 at silence."""
    for power, sinr in ((X, SINR), (RIVAL, RIVAL_SINR)):
        exponents, rest = split_off(product, (power, sinr), INPUTS)
        if len(exponents) == 2 and not any(exponent.is_Integer for exponent in exponents.values()):
            return rest * power ** (exponents[power] + exponents[sinr]) * Z ** -exponents[sinr]
    return product


def _raised(base: Any, power: Any) -> Any:
    """A root's argument is factored if it can be: the range of 1 - 1 / (1 + s) ** 2 is rounded to below zero."""
    if not power.is_Integer and base.is_Add and not base.is_polynomial() and (factored := tidy(base)).is_Mul:
        base = factored
    return base**power


@functools.lru_cache(maxsize=50_000)
def derivative(expression: Any, by: Any) -> Any:
    """The chain rule over SymPy's own derivative of each step, so that a shared part is done once."""
    if expression.is_Atom:
        return sympy.S.One if expression == by else _THROUGH.get((expression, by), sympy.S.Zero)
    parts = expression.args
    slopes = [derivative(part, by) for part in parts]
    if expression.is_Add:
        return sum_of(slopes)
    if expression.is_Mul:
        if (saturating := _saturating_slope(expression, by)) is not None:
            return saturating
        return sum_of([product_of(*parts[:at], slope, *parts[at + 1 :]) for at, slope in enumerate(slopes)])
    if expression.is_Pow:  # SymPy's form divides by the base, which may be zero
        base, power = parts
        by_base = product_of(power, base ** (power - 1), slopes[0])
        return by_base + (expression * sympy.log(base) * slopes[1] if slopes[1] else 0)
    if isinstance(expression, Greater):
        return Pick(parts[0] - parts[1], *slopes)
    if isinstance(expression, Pick):
        return Pick(parts[0], *slopes[1:]) + Kink(parts[0]) * slopes[0] * (parts[1] - parts[2])
    return expression.fdiff() * slopes[0]


def _saturating_slope(product: Any, by: Any) -> Any:
    """That of n / (c + n) and the like, or None. By the product rule it is a small difference of large terms."""
    for at, part in enumerate(product.args):
        if part.is_Pow and part.exp == -1 and part.base.is_Add and not part.base.is_polynomial():
            above = product_of(*product.args[:at], *product.args[at + 1 :])
            slope = derivative(above, by)
            terms = [product_of(slope, term) - product_of(above, derivative(term, by)) for term in part.base.args]
            if slope != 0 and 0 in terms:
                return product_of(sum_of(terms), part.base**-2)
    return None


@functools.lru_cache(maxsize=50_000)
def _size(expression: Any) -> int:
    return 1 + sum(map(_size, expression.args))


def _masks(expression: Any) -> dict[Any, Any]:
    """Symbols for the parts that are not simple rational functions, and must not be multiplied out."""
    hidden = set(expression.atoms(sympy.Function))
    for power in expression.atoms(sympy.Pow):
        base = power.base
        if not power.exp.is_Integer:
            hidden.add(power)
        elif base.is_Add and (abs(power.exp) > _MOST_EXPANDED_POWER or _size(base) > 7 or not base.is_polynomial()):
            hidden.add(base)
    return {part: sympy.Symbol(f"m{number}") for number, part in enumerate(sorted(hidden, key=sympy.default_sort_key))}


def _factored(polynomial: Any) -> Any:
    number, factors = polynomial.factor_list()
    return sympy.Mul(polynomial.ring.domain.to_sympy(number), *(part.as_expr() ** power for part, power in factors))


@functools.lru_cache(maxsize=1000)
def tidy(expression: Any) -> Any:
    """Cancel and factor the rational coefficient of each logarithm and the like: a range is then far narrower."""
    if not 1 < _size(expression) <= _MOST_TIDIED:
        return expression
    masks = _masks(expression)
    masked = expression.xreplace(masks)
    sums = {power.base for power in masked.atoms(sympy.Pow) if power.base.is_Add}
    widest = max((sum(part.is_Add for part in product.args) for product in masked.atoms(sympy.Mul)), default=0)
    if not 0 < len(masked.free_symbols) <= 10 or len(sums) > 3 or widest > 3:
        return expression
    field, fraction = sfield(masked)
    apart = [symbol == Z or symbol in masks.values() for symbol in field.symbols]
    groups: dict[tuple[int, ...], dict[Any, Any]] = {}
    for powers, number in fraction.numer.terms():
        groups.setdefault(tuple(power * kept for power, kept in zip(powers, apart, strict=True)), {})[powers] = number
    cancelled = (field.ring(terms).cancel(fraction.denom) for terms in groups.values())
    total = sympy.Add(*(_factored(above) / _factored(below) for above, below in cancelled))
    tidied = sympy.factor_terms(total).xreplace({symbol: part for part, symbol in masks.items()})
    return tidied if _size(tidied) <= 2 * _size(expression) else expression


def _slope_of(expression: Any, by: Any) -> Any:
    return tidy(derivative(expression, by))


def _link_names(x: Any, sinr: Any) -> dict[str, Any]:
    return {"sinr": sinr, "power": constant(codes.CIRCUIT) * x, "interference": constant(codes.DIRECT) * Z}


def derive_in_sinr(utility: Shape, objective: Shape, _: Shape) -> list[tuple[Any, Any, Any]]:
    """The functions of the search in SINR, which `codes` lists. X stands for the SINR in all but the last."""
    utility, objective = _through_zero(utility, True), _through_zero(objective, True)
    own, at_power = _link_names(X * Z, X), _link_names(X, SINR)
    value, leak = built(utility, own), constant(codes.LEAK)
    by_sinr = derivative(value, X)
    cost, payment = tidy(product_of(by_sinr, 1 / Z)), tidy(product_of(by_sinr, X))
    net = tidy(sum_of([value, product_of(-X, by_sinr)]))
    term = built(objective, own | {"utility": value, "payment": payment, "price": cost / leak})
    over_sinr = net - built(utility, _link_names(RIVAL * Z, RIVAL)) + RIVAL * tidy(by_sinr)
    over_power = net - built(utility, _link_names(RIVAL, RIVAL_SINR)) + RIVAL * cost
    paid = {"utility": built(utility, at_power), "payment": PAYMENT * X, "price": PAYMENT / leak}
    jets = [(form, _slope_of(form, X), _slope_of(form, Z)) for form in (cost, term, net)]
    as_they_are = (over_sinr, X), (over_power, X), (built(objective, at_power | paid), PAYMENT)
    return jets + [(form, derivative(form, by), derivative(form, Z)) for form, by in as_they_are]


def derive(utility: Shape, objective: Shape, macro: Shape, limits: bool = False) -> list[tuple[Any, Any, Any]]:
    """The functions that `codes` lists, each with its derivatives in its first variable and in z."""
    signal, noise, leak = map(constant, (codes.SIGNAL, codes.NOISE, codes.LEAK))
    utility, objective, macro = (_through_zero(shape, limits) for shape in (utility, objective, macro))
    own = _link_names(X, SINR)
    value, rival = built(utility, own), built(utility, _link_names(RIVAL, RIVAL_SINR))
    lead = value - (Pick(RIVAL - sympy.Rational(1, 2**900), rival, _SILENT) if limits else rival)
    slope = _slope_of(value, X)
    payment = tidy(derivative(value, STRETCH))

    def worth(paid: Any) -> Any:
        return built(objective, own | {"utility": value, "payment": paid, "price": paid / (leak * X)})

    gain = worth(payment)
    tidied = {
        codes.UTILITY: value,
        codes.SLOPE: slope,
        codes.GAIN: gain,
        codes.GAIN_X: _slope_of(gain, X),
        codes.GAIN_Z: _slope_of(gain, Z),
        codes.OBJECTIVE: worth(PAYMENT),
        codes.MACRO: built(macro, {"macro_sinr": signal / (noise + X)}),
    }
    as_they_are = {
        codes.SURPLUS: (lead - payment + RIVAL * slope, X),
        codes.STEP: (lead / (X - RIVAL), X),
        codes.STEP_GAIN: (worth(X * lead / (X - RIVAL)), PAYMENT),
        codes.BY_PAYMENT: (worth(PAYMENT), PAYMENT),
    }
    jets = {code: (form, _slope_of(form, X), _slope_of(form, Z)) for code, form in tidied.items()}
    jets |= {code: (form, derivative(form, by), derivative(form, Z)) for code, (form, by) in as_they_are.items()}
    return [jets[code] for code in range(len(jets))]


def derive_with_limits(*formulas: Shape) -> list[tuple[Any, ...]]:
    """The same for formulas that silence leaves undefined. A silent rival's utility is then read from a register."""
    registers = {_SILENT: constant(codes.SILENT), _SILENT_Z: constant(codes.SILENT_Z)}
    jets = derive(formulas[0], formulas[1], formulas[2], limits=True)
    return [tuple(sympy.sympify(form).xreplace(registers) for form in jet) for jet in jets]
