"""An objective as a sum of terms."""

import dataclasses
import functools
import operator
from collections.abc import Container, Iterator

from stackelberg.bilevel.graph.nodes import UNIT, Node, degrees, weighted
from stackelberg.bilevel.graph.numbers import ONE, Number
from stackelberg.bilevel.graph.polynomials import Monomial, in_order
from stackelberg.bilevel.model.structure import Player

_MOST_FACTORS = 8


def _terms(expression: Node, own: Container[Node] | None) -> Iterator[tuple[Number, Monomial]]:
    degree = degrees(own)
    waiting: list[tuple[Number, Monomial, Node]] = [(ONE, (), expression)]
    opened: set[Node] = set()  # a shared sum is opened once, or nested ones would multiply
    while waiting:
        weight, held, node = waiting.pop()
        if node.op == "number":
            yield weight * node.data, held
        elif node.op == "sum" and (node not in opened or len(node.args) == 1) and (not held or degree(node)):
            opened.add(node)
            waiting += [(weight * factor, held, term) for factor, term in node.terms][::-1]
        elif node.op == "product" and len(held) < _MOST_FACTORS and not all(map(degree, node.args)):
            factor, rest = node.args[::-1] if degree(node.args[0]) else node.args
            while factor.op == "sum" and len(factor.args) == 1:
                weight, factor = weight * factor.data[0], factor.args[0]
            waiting.append((weight, (*held, factor), rest))
        else:
            yield weight, (*held, node)


def additive_terms(expression: Node, own: Container[Node] | None = None) -> list[tuple[Number, Node]]:
    """Like terms are added up exactly. Factors that have none of the `own` variables are multiplied in."""
    weights: dict[Monomial, Number] = {}
    for weight, factors in _terms(expression, own):
        key = in_order(factors)
        weights[key] = weights[key] + weight if key in weights else weight
    return [(weight, functools.reduce(operator.mul, factors, UNIT)) for factors, weight in weights.items()]


def with_own_terms(follower: Player) -> Player:
    """Set aside the terms that a follower cannot change. A large one would drown its real choices in rounding."""
    own = set(follower.variables)
    degree, terms = degrees(own), additive_terms(follower.expression, own)
    mine, aside = ([term for term in terms if bool(degree(term[1])) == is_mine] for is_mine in (True, False))
    return dataclasses.replace(follower, expression=weighted(mine), aside=weighted(aside))
