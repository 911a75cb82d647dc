"""Rebuild a Pyomo expression from other leaves: Pyomo variables, CasADi symbols, or anything with arithmetic."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types, value

from stackelberg._errors import InputError, one_line

SMOOTH_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_LONG_SUM = 20
_OPERATORS: tuple[tuple[Any, Callable[..., Any]], ...] = (
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
)


def is_number(expression: Any) -> bool:
    return isinstance(expression, int | float)


def free_variables(expression: Any) -> list[Any]:
    return list(nodes.identify_variables(expression, include_fixed=False))


@contextmanager
def blaming(source: Any) -> Iterator[None]:
    """Turn a failure to evaluate into an error that names the component."""
    try:
        yield
    except (ValueError, ArithmeticError, TypeError) as error:
        raise InputError(f"'{source.name}': {one_line(error)}") from None


def _finite(number: Any) -> float:
    if isinstance(number, complex) or not math.isfinite(number):
        raise InputError(f"a part of it is {number}, which is not a finite real number")
    return float(number)


class Rebuilder(nodes.StreamBasedExpressionVisitor):
    """Maps each free variable through `leaf`, each function to its namesake in `library`, and each sum through `add`.

    Parameters and fixed variables become numbers, named expressions are written out, and of an `Expr_if` on
    parameters only the live branch is read.
    """

    def __init__(self, leaf: Callable[[Any], Any], library: Any, add: Callable[[list[Any]], Any] = sum) -> None:
        super().__init__()
        self._leaf, self._library, self._add = leaf, library, add
        self._shared: dict[int, tuple[Any, Any]] = {}

    def __call__(self, expression: Any) -> Any:
        return self.walk_expression(expression)

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, _parent: Any, child: Any, _index: int) -> tuple[bool, Any]:
        if type(child) in native_numeric_types or type(child) is bool:
            return False, _finite(child)
        if type(child) is nodes.MonomialTermExpression and type(child.args[0]) is float and not child.args[1].fixed:
            return False, _finite(child.args[0]) * self._leaf(child.args[1])  # the bulk of a large model
        if not child.is_expression_type():
            if child.is_variable_type() and not child.fixed:
                return False, self._leaf(child)
            if (number := value(child, exception=False)) is None:
                raise InputError(f"'{child}' has no value")
            return False, _finite(number)
        if id(child) in self._shared:
            return False, self._shared[id(child)][1]
        if child.is_named_expression_type() and child.expr is None:
            raise InputError(f"the expression '{child.name}' is empty")
        if isinstance(child, nodes.Expr_ifExpression) and not free_variables(child.args[0]):
            live = child.args[1] if constant(child.args[0]) else child.args[2]
            return False, Rebuilder(self._leaf, self._library, self._add)(live)
        return True, None

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        rebuilt = self._combine(node, arguments)
        if node.is_named_expression_type() or len(arguments) > _LONG_SUM:  # such as a total that all players face
            self._shared[id(node)] = node, rebuilt
        return rebuilt

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return arguments[0]
        if all(map(is_number, arguments)):
            return _finite(node._apply_operation(arguments))
        if isinstance(node, nodes.SumExpression):
            return self._add(arguments)
        for kind, apply in _OPERATORS:
            if isinstance(node, kind):
                return apply(*arguments)
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in SMOOTH_FUNCTIONS:
            return getattr(self._library, node.getname())(*arguments)
        name = "a comparison" if isinstance(node, nodes.RelationalExpression) else f"'{node.getname()}'"
        raise InputError(
            f"{name} is not a smooth function of the variables; restate it with extra variables and constraints"
        )


class _Unsettled(InputError):
    pass


def _refuse_variable(variable: Any) -> None:
    raise _Unsettled(f"it depends on the variable '{variable.name}' where a number is needed")


def constant(expression: Any) -> float:
    """The value of an expression of parameters and fixed variables. It may be infinite, as a limit can."""
    try:
        number = value(expression, exception=False) if not free_variables(expression) else None
    except (ValueError, ArithmeticError, TypeError, AttributeError):  # perhaps only in a dead branch
        number = None
    if number is None or isinstance(number, complex) or math.isnan(number):
        return float(Rebuilder(_refuse_variable, None)(expression))
    return float(number)
