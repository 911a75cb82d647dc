"""An objective as a sum of terms."""

import dataclasses
from collections import Counter, defaultdict
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import expr as nodes

from stackelberg.bilevel.model.expressions import blaming, constant, free_variables
from stackelberg.bilevel.model.steps import cancels
from stackelberg.bilevel.model.structure import Player


def _is_constant(expression: Any) -> bool:
    return type(expression) in nodes.native_types or not expression.is_potentially_variable()


def _held_factor(node: Any, own: Any) -> tuple[Any, Any] | None:
    """A product or quotient as a factor that the player cannot change, and the rest."""

    def is_held(part: Any) -> bool:
        return _is_constant(part) or (own is not None and not any(variable in own for variable in free_variables(part)))

    def plain(part: Any) -> Any:
        return constant(part) if _is_constant(part) else part

    if isinstance(node, nodes.DivisionExpression) and is_held(node.args[1]):
        return 1 / plain(node.args[1]), node.args[0]
    for first, second in (node.args, node.args[::-1]) if type(node) is nodes.ProductExpression else ():
        if not _is_constant(second) and second.is_expression_type() and is_held(first):
            return plain(first), second
    return None


def additive_terms(expression: Any, own: Any = None) -> list[Any]:
    """With constant factors multiplied in, and, if `own` is given, all factors that have none of those variables."""
    terms: list[Any] = []
    waiting: list[tuple[Any, Any]] = [(1, expression)]
    opened: set[int] = set()  # a shared sum is opened once, or nested ones would multiply
    while waiting:
        factor, node = waiting.pop()
        if _is_constant(node) or not node.is_expression_type() or id(node) in opened:
            terms.append(factor * node)
            continue
        opened.add(id(node))
        if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
            waiting += [(factor, term) for term in reversed(node.args)]
        elif isinstance(node, nodes.NegationExpression):
            waiting.append((-factor, node.args[0]))
        elif parts := _held_factor(node, own):
            waiting.append((factor * parts[0], parts[1]))
        else:
            terms.append(factor * node)
    return terms


def _factored(term: Any, depth: int = 4) -> tuple[float, Any]:
    """A term's constant factor, and a key that is the same for terms that differ only in that."""
    if _is_constant(term):
        return constant(term), ()
    if not term.is_expression_type():
        return (constant(term), ()) if term.fixed else (1.0, (id(term),))
    if depth and isinstance(term, nodes.NegationExpression):
        factor, key = _factored(term.args[0], depth - 1)
        return -factor, key
    if depth and isinstance(term, nodes.ProductExpression):
        (first, key), (second, other) = (_factored(part, depth - 1) for part in term.args)
        return first * second, tuple(sorted(key + other))
    return 1.0, (id(term),)


def _is_vast(factor: float) -> bool:
    return abs(factor) > 2**20 and factor % 1 == 0


def uncancelled(terms: list[Any]) -> list[Any]:
    """Less the like terms that cancel. Scaling would blow what rounding leaves of them up into a limit or a wish."""
    factored, groups = [_factored(term) for term in terms], defaultdict[Any, list[float]](list)
    for factor, key in factored:
        groups[key].append(factor)
    gone = {key for key, factors in groups.items() if key and cancels(factors)}
    # Vast opposites go too: in doubles, they would absorb the like terms beside it.
    counts, kept = Counter(factored), []
    paired = Counter({(f, key): min(n, counts[-f, key]) for (f, key), n in counts.items() if key and _is_vast(f)})
    for term, (factor, key) in zip(terms, factored, strict=True):
        paired[factor, key] -= 1
        if key not in gone and paired[factor, key] < 0:
            kept.append(term)
    return kept


def with_own_terms(follower: Player) -> Player:
    """Set aside the terms that a follower cannot change. A large one would drown its real choices in rounding."""
    own, mine, aside = ComponentSet(follower.variables), list[Any](), list[Any]()
    with blaming(follower.objective):
        for term in additive_terms(follower.expression, own):
            (mine if any(variable in own for variable in free_variables(term)) else aside).append(term)
        kept = uncancelled(mine)
    if not aside and len(kept) == len(mine):
        return follower
    return dataclasses.replace(
        follower, expression=nodes.SumExpression([0.0, *kept]), aside=nodes.SumExpression([0.0, *aside])
    )
