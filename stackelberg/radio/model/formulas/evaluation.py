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
Arithmetic = Mapping[str, Callable[[Any], Any]]
NUMPY: Arithmetic = {
    "number": np.float64,
    **{name: getattr(np, name) for name in ("log", "log1p", "exp", "expm1", "sqrt")},
}


def modelling(language: Any) -> Arithmetic:
    """For a modelling language, such as Pyomo, that has log, exp and sqrt."""
    plain = {name: getattr(language, name) for name in ("log", "exp", "sqrt")}
    shifted = {"log1p": lambda inner: language.log(1 + inner), "expm1": lambda inner: language.exp(inner) - 1}
    return {"number": float, **plain, **shifted}


def _is_one(node: Node) -> bool:
    return node.kind == "number" and node.number == 1


def evaluate(tree: Node, names: Mapping[str, Any], arithmetic: Arithmetic = NUMPY) -> Any:
    """log(1 + a) and 1 - exp(a) keep their digits where a is tiny."""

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
        return (SIGNS.get(kind) or arithmetic[kind])(*map(value, parts))

    with np.errstate(all="ignore"):
        return value(tree)
