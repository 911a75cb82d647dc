"""A formula's value, straight from its tree, in any arithmetic that has the usual signs."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stackelberg.radio.model.formulas.syntax import Node

SIGNS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "negate": operator.neg,
}
LOG_FACTORS = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}
Arithmetic = Mapping[str, Callable[..., Any]]
# Formula 7.1.26 of Abramowitz and Stegun, which is within 1.5e-7 of erfc.
_ERFC_STEP, _ERFC_TERMS = 0.3275911, (0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429)
_ROUNDED_OFF = 1e-4  # the width of a kink in a model, as a share of its two sides


def _special(name: str) -> Callable[[Any], Any]:
    def call(inner: Any) -> Any:
        from scipy import special  # slow to import, and seldom needed

        return getattr(special, name)(inner)

    return call


NUMPY: Arithmetic = {
    "number": np.float64,
    "min": np.minimum,
    "max": np.maximum,
    **{name: _special(name) for name in ("erf", "erfc")},
    **{name: getattr(np, name) for name in ("log", "log1p", "exp", "expm1", "sqrt")},
}


def modelling(language: Any) -> Arithmetic:
    """For a modelling language, such as Pyomo, that has log, exp and sqrt. A local solver needs smooth functions, so
    `min`, `max` and `erfc` are only close. Its point is then moved to an equilibrium of the true game.
    """

    def apart(first: Any, second: Any) -> Any:
        return language.sqrt((first - second) ** 2 + _ROUNDED_OFF**2 * (first**2 + second**2) + 1e-60)

    def erf(inner: Any) -> Any:
        size = language.sqrt(inner**2 + 1e-30)
        terms = sum(term / (1 + _ERFC_STEP * size) ** power for power, term in enumerate(_ERFC_TERMS, 1))
        return inner / size * (1 - terms * language.exp(-(inner**2)))

    close = {
        "min": lambda first, second: (first + second - apart(first, second)) / 2,
        "max": lambda first, second: (first + second + apart(first, second)) / 2,
        "erf": erf,
        "erfc": lambda inner: 1 - erf(inner),
    }
    plain = {name: getattr(language, name) for name in ("log", "exp", "sqrt")}
    shifted = {"log1p": lambda inner: language.log(1 + inner), "expm1": lambda inner: language.exp(inner) - 1}
    return {"number": float, **plain, **shifted, **close}


def _is_one(node: Node) -> bool:
    return node.kind == "number" and node.number == 1


def evaluate(tree: Node, names: Mapping[str, Any], arithmetic: Arithmetic = NUMPY) -> Any:
    """log(1 + a), 1 - exp(a), exp(a) - 1 and 1 - erfc(a) keep their digits where a is tiny."""

    def value(node: Node) -> Any:
        kind, parts = node.kind, node.parts
        if not parts:
            return names[node.name] if kind == "name" else arithmetic["number"](node.number)
        if kind in LOG_FACTORS:
            terms = sorted(parts[0].parts, key=_is_one) if parts[0].kind == "+" else parts
            shifted = len(terms) == 2 and _is_one(terms[1])
            natural = arithmetic["log1p"](value(terms[0])) if shifted else arithmetic["log"](value(parts[0]))
            return natural if kind == "log" else natural * LOG_FACTORS[kind]
        if kind == "-" and _is_one(parts[0]) and parts[1].kind == "exp":
            return -arithmetic["expm1"](value(parts[1].parts[0]))
        if kind == "-" and _is_one(parts[1]) and parts[0].kind == "exp":
            return arithmetic["expm1"](value(parts[0].parts[0]))
        if kind == "-" and _is_one(parts[0]) and parts[1].kind == "erfc":
            return arithmetic["erf"](value(parts[1].parts[0]))
        return (SIGNS.get(kind) or arithmetic[kind])(*map(value, parts))

    with np.errstate(all="ignore"):
        return value(tree)
