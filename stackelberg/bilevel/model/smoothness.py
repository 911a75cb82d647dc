"""Where expressions are defined and differentiable, as far as their variables' bounds show."""

import math
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr as nodes

from stackelberg.bilevel.model.expressions import free_variables, is_number, nonlinear_nodes
from stackelberg.bilevel.model.structure import span

_CLOSED_DOMAINS = {"sqrt": (0, math.inf), "asin": (-1, 1), "acos": (-1, 1)}


def value_range(expression: Any) -> tuple[float, float]:
    try:
        return span(*compute_bounds_on_expr(expression))
    except Exception:  # interval arithmetic gives up in many ways, and all of them mean that nothing is known
        return span(None, None)


def _is_defined(node: Any) -> bool:
    if isinstance(node, nodes.DivisionExpression) and not is_number(node.args[1]):
        lowest, highest = value_range(node.args[1])
        return lowest > 0 or highest < 0
    if isinstance(node, nodes.PowExpression):
        base, exponent = node.args
        if is_number(exponent) and exponent >= 0 and exponent % 1 == 0:
            return True
        lowest, highest = value_range(base)
        whole, positive = (exponent % 1 == 0, exponent > 0) if is_number(exponent) else (False, False)
        return lowest > 0 or (whole and highest < 0) or (positive and lowest == 0)
    if isinstance(node, nodes.UnaryFunctionExpression) and (name := node.getname()) not in (
        "exp",
        "sin",
        "cos",
        "atan",
    ):
        lowest, highest = value_range(node.args[0])
        if name in _CLOSED_DOMAINS:
            return _CLOSED_DOMAINS[name][0] <= lowest and highest <= _CLOSED_DOMAINS[name][1]
        return lowest > -1.57 and highest < 1.57 if name == "tan" else lowest > 0
    return True


def is_defined_throughout(expression: Any) -> bool:
    return all(map(_is_defined, nonlinear_nodes(expression)))


def unsafe_logarithms(expression: Any) -> list[Any]:
    """The arguments of logarithms that the bounds do not keep from being negative."""
    logarithms = (node for node in nonlinear_nodes(expression) if node.getname() in ("log", "log10"))
    return [node.args[0] for node in logarithms if value_range(node.args[0])[0] < 0]


def _reaches_edge(node: Any) -> bool:
    if isinstance(node, nodes.PowExpression):
        exponent = node.args[1] if is_number(node.args[1]) else 0.5
        if exponent <= 0 or exponent % 1 == 0:
            return False
        lowest = value_range(node.args[0])[0]
        return lowest < 0 or (lowest == 0 and exponent < 1)
    (low, high), (least, most) = _CLOSED_DOMAINS[node.getname()], value_range(node.args[0])
    return least <= low or most >= high != math.inf


def has_edge(expression: Any, variables: list[Any]) -> bool:
    """Whether these variables can reach a point where the expression is defined, but has no two-sided derivative."""
    own = None
    for node in nonlinear_nodes(expression):
        closed = isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _CLOSED_DOMAINS
        if (closed or isinstance(node, nodes.PowExpression)) and _reaches_edge(node):
            own = own or ComponentSet(variables)
            if any(variable in own for variable in free_variables(node)):
                return True
    return False
