"""Establish, by composition rules, that a follower's problem is convex while the other players stand still."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr as nodes
from pyomo.repn import generate_standard_repn

from stackelberg.bilevel.model.expressions import Rebuilder
from stackelberg.bilevel.model.structure import Player, span

# A curvature is the set of things that an expression is known to be. An affine one is both.
CONVEX, CONCAVE = 1, -1
_AFFINE, _UNKNOWN = frozenset({CONVEX, CONCAVE}), frozenset[int]()


def _scaled(shape: frozenset[int], factor: float) -> frozenset[int]:
    return shape if factor > 0 else frozenset(-side for side in shape) if factor < 0 else _AFFINE


def _composed(outer: int, trend: int, inner: frozenset[int]) -> frozenset[int]:
    """A convex or concave function that rises (1), falls (-1) or does neither (0), of an inner expression."""
    return frozenset({outer}) if inner == _AFFINE or outer * trend in inner else _UNKNOWN


def _quadratic(expression: Any) -> frozenset[int]:
    form = generate_standard_repn(expression, quadratic=True)
    places = {key: place for place, key in enumerate({id(v) for pair in form.quadratic_vars for v in pair})}
    hessian = np.zeros((len(places), len(places)))
    for (first, second), coefficient in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
        hessian[places[id(first)], places[id(second)]] += coefficient
    eigenvalues = np.linalg.eigvalsh(hessian + hessian.T)
    noise = 1e-14 * np.abs(eigenvalues).max(initial=0)
    return frozenset(side for side in _AFFINE if np.all(side * eigenvalues >= -noise))


def value_range(expression: Any) -> tuple[float, float]:
    try:
        return span(*compute_bounds_on_expr(expression))
    except Exception:  # interval arithmetic gives up in many ways, and all of them mean that nothing is known
        return span(None, None)


def _power(base: Any, exponent: float) -> frozenset[int]:
    inner, lowest = curvature(base), value_range(base)[0]
    if exponent > 0 and exponent % 2 == 0:
        return _composed(CONVEX, int(lowest >= 0), inner)
    if exponent % 1 == 0 and lowest < 0:
        return _UNKNOWN
    return _composed(CONCAVE if 0 < exponent < 1 else CONVEX, 1 if exponent > 0 else -1, inner)


def _is_number(expression: Any) -> bool:
    return isinstance(expression, int | float)


def curvature(expression: Any) -> frozenset[int]:
    degree = 0 if _is_number(expression) else expression.polynomial_degree()
    if degree in (0, 1):
        return _AFFINE
    if degree == 2:
        return _quadratic(expression)
    first, last = expression.args[0], expression.args[-1]
    if isinstance(expression, nodes.SumExpression):
        simple = [_is_number(term) or term.polynomial_degree() in (0, 1, 2) for term in expression.args]
        polynomial = sum(term for term, plain in zip(expression.args, simple, strict=True) if plain)
        others = (curvature(term) for term, plain in zip(expression.args, simple, strict=True) if not plain)
        return curvature(polynomial).intersection(*others)
    if isinstance(expression, nodes.NegationExpression):
        return _scaled(curvature(first), -1)
    if isinstance(expression, nodes.ProductExpression | nodes.DivisionExpression) and _is_number(last):
        return _scaled(curvature(first), last)
    if isinstance(expression, nodes.ProductExpression) and _is_number(first):
        return _scaled(curvature(last), first)
    if isinstance(expression, nodes.DivisionExpression) and _is_number(first):
        return _scaled(_power(last, -1), first)
    if isinstance(expression, nodes.PowExpression) and _is_number(last):
        return _power(first, last)
    if isinstance(expression, nodes.UnaryFunctionExpression):
        outer = {"exp": CONVEX, "log": CONCAVE, "log10": CONCAVE, "sqrt": CONCAVE}.get(expression.getname())
        return _composed(outer, 1, curvature(first)) if outer else _UNKNOWN
    return _UNKNOWN


def follower_shape(follower: Player) -> tuple[bool, list[bool]]:
    """At the other players' current values: whether the problem is known to be convex, and which rows are affine."""
    own = ComponentSet(follower.variables)
    alone = Rebuilder(lambda variable: variable if variable in own else float(variable.value), pyo)
    try:
        shapes = [curvature(alone(row.body)) for row in follower.rows]
        convex = follower.sign in curvature(alone(follower.objective.expr))
    except (ValueError, ArithmeticError, TypeError, RecursionError):
        return False, [False] * len(follower.rows)
    for row, shape in zip(follower.rows, shapes, strict=True):
        convex &= (row.upper == np.inf or CONVEX in shape) and (row.lower == -np.inf or CONCAVE in shape)
    return convex, [shape == _AFFINE for shape in shapes]
