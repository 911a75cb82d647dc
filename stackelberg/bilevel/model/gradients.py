"""Symbolic derivatives in a follower's own variables, in reverse mode.

Pyomo's own would walk every other player's terms too, and a shared subexpression once for each of its uses.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core import expr as nodes

from stackelberg.bilevel.model.expressions import free_variables, is_number

_SLOPES: dict[str, Callable[[Any], Any]] = {
    "exp": pyo.exp,
    "log": lambda x: 1 / x,
    "log10": lambda x: 1 / math.log(10) / x,
    "sqrt": lambda x: 0.5 * x**-0.5,
    "sin": pyo.cos,
    "cos": lambda x: -pyo.sin(x),
    "tan": lambda x: pyo.cos(x) ** -2,
    "asin": lambda x: (1 - x**2) ** -0.5,
    "acos": lambda x: -((1 - x**2) ** -0.5),
    "atan": lambda x: 1 / (1 + x**2),
}


def _partial(node: Any, place: int) -> Any:
    """The slope of a node in one of its arguments."""
    if isinstance(node, nodes.SumExpression):
        return 1
    if isinstance(node, nodes.NegationExpression):
        return -1
    if isinstance(node, nodes.UnaryFunctionExpression):
        return _SLOPES[node.getname()](node.args[0])
    first, second = node.args
    if isinstance(node, nodes.ProductExpression):
        return first if place else second
    if isinstance(node, nodes.DivisionExpression):
        return -first / second**2 if place else 1 / second
    return node * pyo.log(first) if place else second * first ** (second - 1)


def _dependent_nodes(expression: Any, depends: set[int]) -> Iterator[Any]:
    """Each once, and after its arguments. `depends` starts with the variables, and gains these nodes."""
    waiting, seen = [(expression, False)], set()
    while waiting:
        node, arguments_done = waiting.pop()
        if arguments_done:
            if any(id(argument) in depends for argument in node.args):
                depends.add(id(node))
                yield node
        elif type(node) is nodes.MonomialTermExpression:
            if id(node.args[1]) in depends and id(node) not in depends:
                depends.add(id(node))
                yield node
        elif not is_number(node) and node.is_expression_type() and id(node) not in seen:
            seen.add(id(node))
            waiting.append((node, True))
            waiting += [(argument, False) for argument in node.args]


def gradient(expression: Any, variables: list[Any]) -> list[Any]:
    """Of an expression that a `Rebuilder` has made with the `Differentiable` functions."""
    depends, parts = set(map(id, variables)), {id(expression): [1.0]}
    for node in reversed(list(_dependent_nodes(expression, depends))):
        weight = _total(parts.pop(id(node)))
        for place, argument in enumerate(node.args):
            if id(argument) in depends:
                parts.setdefault(id(argument), []).append(weight * _partial(node, place))
    return [_total(parts.get(id(variable), [0.0])) for variable in variables]


def _total(terms: list[Any]) -> Any:
    return terms[0] if len(terms) == 1 else pyo.quicksum(terms)


def is_affine_in(expression: Any, variables: list[Any]) -> bool:
    own = ComponentSet(variables)
    return not any(variable in own for slope in gradient(expression, variables) for variable in free_variables(slope))
