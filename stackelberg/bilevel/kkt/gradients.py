"""Symbolic derivatives, by Pyomo, in a follower's own variables."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core import expr as nodes
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from stackelberg.bilevel.model.expressions import free_variables, is_number

_LONG_SUM = 20


class _OthersFolded(nodes.ExpressionReplacementVisitor):
    """Puts a stand-in for the other players' part of each long sum, which Pyomo would differentiate term by term."""

    def __init__(self, variables: list[Any]) -> None:
        super().__init__()
        self._own = set(map(id, variables))
        self.folded: dict[int, Any] = {}
        self._stand_ins: list[Any] = []

    def _is_foreign(self, term: Any) -> bool:
        leaf = term.args[1] if type(term) is nodes.MonomialTermExpression else term
        return id(leaf) not in self._own

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if type(child) is not nodes.LinearExpression or child.nargs() < _LONG_SUM:
            return super().beforeChild(node, child, index)
        foreign = [term for term in child.args if self._is_foreign(term)]
        if len(foreign) < _LONG_SUM:
            return False, child
        self._stand_ins.append(stand_in := pyo.Var())
        stand_in.construct()
        self.folded[id(stand_in)] = nodes.LinearExpression(foreign)
        return False, nodes.LinearExpression([stand_in, *(term for term in child.args if not self._is_foreign(term))])


def gradient(expression: Any, variables: list[Any]) -> list[Any]:
    if is_number(expression) or not variables:
        return [0.0] * len(variables)
    folding = _OthersFolded(variables)
    short = folding.walk_expression(expression) if len(variables) < 5 * _LONG_SUM else expression
    slopes = list(differentiate(short, wrt_list=variables, mode=Modes.reverse_symbolic))
    return [nodes.replace_expressions(slope, folding.folded) for slope in slopes] if folding.folded else slopes


def is_affine_in(expression: Any, variables: list[Any]) -> bool:
    if expression.polynomial_degree() in (0, 1):
        return True
    own = ComponentSet(variables)
    return not any(variable in own for slope in gradient(expression, variables) for variable in free_variables(slope))
