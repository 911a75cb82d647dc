"""An objective as a sum of terms."""

import dataclasses
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import expr as nodes

from stackelberg.bilevel.model.expressions import blaming, constant, free_variables
from stackelberg.bilevel.model.structure import Player


def _is_constant(expression: Any) -> bool:
    return type(expression) in nodes.native_types or not expression.is_potentially_variable()


def additive_terms(expression: Any) -> list[Any]:
    """With constant factors multiplied in."""
    terms, waiting = [], [(1.0, expression)]
    opened: set[int] = set()  # a shared sum is opened once, or nested ones would multiply
    while waiting:
        factor, node = waiting.pop()
        if _is_constant(node) or not node.is_expression_type() or id(node) in opened:
            terms.append(node if factor == 1 else factor * node)
            continue
        opened.add(id(node))
        if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
            waiting += [(factor, term) for term in reversed(node.args)]
        elif isinstance(node, nodes.NegationExpression):
            waiting.append((-factor, node.args[0]))
        elif isinstance(node, nodes.DivisionExpression) and _is_constant(node.args[1]):
            waiting.append((factor / constant(node.args[1]), node.args[0]))
        elif type(node) is nodes.ProductExpression and any(map(_is_constant, node.args)):
            number, rest = node.args if _is_constant(node.args[0]) else node.args[::-1]
            waiting.append((factor * constant(number), rest))
        else:
            terms.append(node if factor == 1 else factor * node)
    return terms


def with_own_terms(follower: Player) -> Player:
    """Set aside the terms that a follower cannot change. A large one would drown its real choices in rounding."""
    own, mine, aside = ComponentSet(follower.variables), list[Any](), list[Any]()
    with blaming(follower.objective):
        for term in additive_terms(follower.expression):
            (mine if any(variable in own for variable in free_variables(term)) else aside).append(term)
    if not aside:
        return follower
    return dataclasses.replace(
        follower, expression=nodes.SumExpression([0.0, *mine]), aside=nodes.SumExpression([0.0, *aside])
    )
