"""Rebuild a Pyomo expression from other leaves: Pyomo variables, CasADi symbols or SCIP variables."""

import operator
from collections.abc import Callable
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types, value

from stackelberg._errors import InputError

SMOOTH_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_OPERATORS: tuple[tuple[Any, Callable[..., Any]], ...] = (
    (nodes.SumExpression, lambda *terms: sum(terms)),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
)


def _constant(node: Any) -> float:
    number = value(node, exception=False)
    if number is None:
        raise InputError(f"'{node}' has no value")
    return float(number)


class Rebuilder(nodes.StreamBasedExpressionVisitor):
    """Maps each free variable through `leaf`, and each function to its namesake in `library`.

    Parameters and fixed variables become numbers, and named expressions are written out.
    """

    def __init__(self, leaf: Callable[[Any], Any], library: Any) -> None:
        super().__init__()
        self._leaf, self._library = leaf, library

    def __call__(self, expression: Any) -> Any:
        return self.walk_expression(expression)

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, _parent: Any, child: Any, _index: int) -> tuple[bool, Any]:
        if type(child) in native_numeric_types:
            return False, float(child)
        if type(child) is nodes.MonomialTermExpression and type(child.args[0]) is float and not child.args[1].fixed:
            return False, child.args[0] * self._leaf(child.args[1])  # the bulk of a large model
        if child.is_variable_type() and not child.fixed:
            return False, self._leaf(child)
        if child.is_expression_type() and child.is_potentially_variable():
            return True, None
        return False, _constant(child)

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return arguments[0]
        if all(isinstance(argument, int | float) for argument in arguments):
            return node._apply_operation(arguments)
        for kind, apply in _OPERATORS:
            if isinstance(node, kind):
                return apply(*arguments)
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in SMOOTH_FUNCTIONS:
            return getattr(self._library, node.getname())(*arguments)
        if isinstance(node, nodes.Expr_ifExpression) and isinstance(arguments[0], int | float):
            return arguments[1] if arguments[0] else arguments[2]
        name = "a comparison" if isinstance(node, nodes.RelationalExpression) else f"'{node.getname()}'"
        raise InputError(
            f"{name} is not a smooth function of the variables; restate it with extra variables and constraints"
        )
