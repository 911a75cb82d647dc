"""Rebuild a Pyomo expression from other leaves: Pyomo variables, CasADi symbols, or anything with arithmetic."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types, native_types, value

from stackelberg._errors import InputError, one_line

SMOOTH_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_OPERATORS: tuple[tuple[Any, Callable[..., Any]], ...] = (
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
)


def is_number(expression: Any) -> bool:
    return isinstance(expression, int | float)


def all_variables(expression: Any) -> list[Any]:
    """In order of appearance. A shared subexpression is visited once, which Pyomo's own search does not promise."""
    waiting, seen, found = [expression], set(), []
    while waiting:
        node = waiting.pop()
        if type(node) is nodes.MonomialTermExpression:
            node = node.args[1]
        if type(node) in native_types or id(node) in seen:
            continue
        seen.add(id(node))
        if node.is_expression_type():
            waiting += reversed(node.args)
        elif node.is_variable_type():
            found.append(node)
    return found


def free_variables(expression: Any) -> list[Any]:
    return [variable for variable in all_variables(expression) if not variable.fixed]


def is_affine(expression: Any) -> bool:
    """Of a rebuilt expression, in which whatever is not a number depends on a variable."""
    for node in nonlinear_nodes(expression):
        scales = isinstance(node, nodes.ProductExpression) and any(map(is_number, node.args))
        divides = isinstance(node, nodes.DivisionExpression) and is_number(node.args[1])
        if not (scales or divides or isinstance(node, nodes.SumExpression | nodes.NegationExpression)):
            return False
    return True


def nonlinear_nodes(expression: Any) -> Iterator[Any]:
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if type(node) in native_types or id(node) in seen or not node.is_expression_type():
            continue
        seen.add(id(node))
        if not isinstance(node, nodes.LinearExpression):
            waiting += node.args
            yield node


class Differentiable:
    """Pyomo's functions, with those that its symbolic differentiation lacks written in terms of the others."""

    def __getattr__(self, name: str) -> Any:
        return {
            "sinh": lambda x: (pyo.exp(x) - pyo.exp(-x)) / 2,
            "cosh": lambda x: (pyo.exp(x) + pyo.exp(-x)) / 2,
            "tanh": lambda x: 1 - 2 / (pyo.exp(2 * x) + 1),
            "asinh": lambda x: pyo.log(x + pyo.sqrt(x**2 + 1)),
            "acosh": lambda x: pyo.log(x + pyo.sqrt(x**2 - 1)),
            "atanh": lambda x: pyo.log((1 + x) / (1 - x)) / 2,
        }.get(name) or getattr(pyo, name)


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
    parameters only the live branch is read. What is not smooth is offered to `restate`, and otherwise refused.
    """

    def __init__(
        self,
        leaf: Callable[[Any], Any],
        library: Any,
        add: Callable[[list[Any]], Any] = sum,
        restate: Callable[[Any, list[Any]], Any] = lambda *_: None,
    ) -> None:
        super().__init__()
        self._leaf, self._library, self._add, self._restate = leaf, library, add, restate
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
            return False, Rebuilder(self._leaf, self._library, self._add, self._restate)(live)
        return True, None

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        self._shared[id(node)] = node, (rebuilt := self._combine(node, arguments))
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
        if (restated := self._restate(node, arguments)) is not None:
            return restated
        name = "a comparison" if isinstance(node, nodes.RelationalExpression) else f"'{node.getname()}'"
        raise InputError(
            f"{name} is not a smooth function of the variables; restate it with extra variables and constraints"
        )


def _refuse_variable(variable: Any) -> None:
    raise InputError(f"it depends on the variable '{variable.name}' where a number is needed")


def constant(expression: Any) -> float:
    """The value of an expression of parameters and fixed variables. It may be infinite, as a limit can."""
    try:
        number = value(expression, exception=False) if not free_variables(expression) else None
    except (ValueError, ArithmeticError, TypeError, AttributeError):  # perhaps only in a dead branch
        number = None
    if number is None or isinstance(number, complex) or math.isnan(number):
        return float(Rebuilder(_refuse_variable, None)(expression))
    return float(number)
