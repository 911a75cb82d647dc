"""The user's own expressions in CasADi, which differentiates them exactly. None of it is the KKT derivation's."""

import operator
from collections.abc import Callable
from typing import Any

import casadi
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import value

_ARITHMETIC: tuple[tuple[Any, Callable[..., Any]], ...] = (
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
)
_LONG_SUM = 8


class Translator(nodes.StreamBasedExpressionVisitor):
    """`place` maps each free variable to its entry of `symbols`. The expressions are known to be smooth."""

    def __init__(self, symbols: Any, place: Any) -> None:
        super().__init__()
        self._symbols, self._place = symbols, place
        self._entries = casadi.vertsplit(symbols) if symbols.numel() else []
        self._done: dict[Any, Any] = {}

    def __call__(self, expression: Any) -> Any:
        return casadi.SX(self.walk_expression(expression))

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, _parent: Any, child: Any, _index: int) -> tuple[bool, Any]:
        if type(child) in nodes.native_types or not child.is_expression_type():
            return False, self._entries[self._place[child]] if self._is_free(child) else float(value(child))
        if id(child) in self._done:
            return False, self._done[id(child)][1]
        if isinstance(child, nodes.Expr_ifExpression):
            condition, then, otherwise = child.args
            return False, self._nested(then if self._nested(condition) else otherwise)
        if isinstance(child, nodes.LinearExpression) and child.nargs() >= _LONG_SUM:
            self._done[id(child)] = child, self._long_sum(child.args)
            return False, self._done[id(child)][1]
        return True, None

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        self._done[id(node)] = node, (result := self._combine(node, arguments))
        return result

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return arguments[0]
        if not any(isinstance(argument, casadi.SX) for argument in arguments):
            return float(node._apply_operation(arguments))
        if isinstance(node, nodes.SumExpression):
            return casadi.sum1(casadi.vertcat(*arguments)) if len(arguments) > 2 else sum(arguments)
        for kind, apply in _ARITHMETIC:
            if isinstance(node, kind):
                return apply(*arguments)
        return getattr(casadi, node.getname())(*arguments)

    def _is_free(self, leaf: Any) -> bool:
        return type(leaf) not in nodes.native_types and leaf.is_variable_type() and not leaf.fixed

    def _nested(self, expression: Any) -> Any:
        if type(expression) is float:
            return expression
        return self._twin().walk_expression(expression)

    def _twin(self) -> "Translator":
        """A walker cannot be entered twice."""
        twin = Translator(casadi.SX(0, 1), self._place)
        twin._symbols, twin._entries, twin._done = self._symbols, self._entries, self._done
        return twin

    def _long_sum(self, terms: list[Any]) -> Any:
        """One call to CasADi, in place of two for each term."""
        weights, places, rest = [], [], 0.0
        for term in terms:
            weight, leaf = term.args if type(term) is nodes.MonomialTermExpression else (1.0, term)
            weight = float(weight) if type(weight) in nodes.native_types else self._nested(weight)
            if self._is_free(leaf):
                weights.append(weight)
                places.append(self._place[leaf])
            else:
                rest += weight * self._nested(leaf)
        if not places:
            return rest
        key = (*weights, *places)
        if key not in self._done:
            self._done[key] = casadi.dot(casadi.SX(casadi.DM(weights)), self._symbols[places])
        return self._done[key] + rest
