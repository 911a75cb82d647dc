"""Establish, by composition rules, that a follower's problem is convex while the other players stand still."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core import expr as nodes
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stackelberg.bilevel.model.expressions import Rebuilder, is_number
from stackelberg.bilevel.model.smoothness import value_range
from stackelberg.bilevel.model.structure import Player

# A curvature is the set of things that an expression is known to be. An affine one is both.
CONVEX, CONCAVE = 1, -1
_AFFINE, _UNKNOWN = frozenset({CONVEX, CONCAVE}), frozenset[int]()


def _scaled(shape: frozenset[int], factor: float) -> frozenset[int]:
    return shape if factor > 0 else frozenset(-side for side in shape) if factor < 0 else _AFFINE


def _composed(outer: int, trend: int, inner: frozenset[int]) -> frozenset[int]:
    """A convex or concave function that rises (1), falls (-1) or does neither (0), of an inner expression."""
    return frozenset({outer}) if inner == _AFFINE or outer * trend in inner else _UNKNOWN


def is_semidefinite(matrix: Any) -> bool:
    """Scaled to a unit diagonal first, or a curvature in small units would pass for rounding."""
    rows, columns, entries = (part[matrix.data != 0] for part in (matrix.row, matrix.col, matrix.data))
    diagonal = np.bincount(rows, entries * (rows == columns), matrix.shape[0])
    if not (np.all(diagonal[rows] > 0) and np.isfinite(entries).all()):
        return False
    if np.all(rows == columns):
        return True
    roots = np.sqrt(diagonal)
    scaled = sparse.csr_array((entries / roots[rows] / roots[columns], (rows, columns)), shape=matrix.shape)
    if np.all(abs(scaled).sum(axis=1) <= 2):  # diagonally dominant
        return True
    _, labels = connected_components(scaled, directed=False)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = np.flatnonzero(labels == label)
        eigenvalues = np.linalg.eigvalsh(scaled[group][:, group].toarray())
        if eigenvalues[0] < -1e-14 * eigenvalues[-1]:
            return False
    return True


def _quadratic(expression: Any) -> frozenset[int]:
    form = generate_standard_repn(expression, quadratic=True)
    places: dict[int, int] = {}
    ends = [[places.setdefault(id(variable), len(places)) for variable in pair] for pair in form.quadratic_vars]
    if not ends:
        return _AFFINE
    half = sparse.coo_array((np.array(form.quadratic_coefs, float), np.transpose(ends)), shape=(len(places),) * 2)
    return frozenset(side for side in _AFFINE if is_semidefinite((side * (half + half.T)).tocoo()))


def _power(base: Any, exponent: float) -> frozenset[int]:
    inner, lowest = curvature(base), value_range(base)[0]
    if exponent > 0 and exponent % 2 == 0:
        return _composed(CONVEX, int(lowest >= 0), inner)
    if exponent % 1 == 0 and lowest < 0:
        return _UNKNOWN
    return _composed(CONCAVE if 0 < exponent < 1 else CONVEX, 1 if exponent > 0 else -1, inner)


def curvature(expression: Any) -> frozenset[int]:
    degree = 0 if is_number(expression) else expression.polynomial_degree()
    if degree in (0, 1):
        return _AFFINE
    if degree == 2:
        return _quadratic(expression)
    first, last = expression.args[0], expression.args[-1]
    if isinstance(expression, nodes.SumExpression):
        simple = [is_number(term) or term.polynomial_degree() in (0, 1, 2) for term in expression.args]
        polynomial = sum(term for term, plain in zip(expression.args, simple, strict=True) if plain)
        others = (curvature(term) for term, plain in zip(expression.args, simple, strict=True) if not plain)
        return curvature(polynomial).intersection(*others)
    if isinstance(expression, nodes.NegationExpression):
        return _scaled(curvature(first), -1)
    if isinstance(expression, nodes.ProductExpression | nodes.DivisionExpression) and is_number(last):
        return _scaled(curvature(first), last)
    if isinstance(expression, nodes.ProductExpression) and is_number(first):
        return _scaled(curvature(last), first)
    if isinstance(expression, nodes.DivisionExpression) and is_number(first):
        return _scaled(_power(last, -1), first)
    if isinstance(expression, nodes.PowExpression) and is_number(last):
        return _power(first, last)
    if isinstance(expression, nodes.UnaryFunctionExpression):
        outer = {"exp": CONVEX, "log": CONCAVE, "log10": CONCAVE, "sqrt": CONCAVE}.get(expression.getname())
        return _composed(outer, 1, curvature(first)) if outer else _UNKNOWN
    return _UNKNOWN


def is_convex(follower: Player, values: Any) -> bool:
    """Whether the follower's problem is known to be convex when the other players' variables have these values."""
    own = ComponentSet(follower.variables)
    alone = Rebuilder(lambda variable: variable if variable in own else values[variable], pyo)
    try:
        if follower.sign not in curvature(alone(follower.expression)):
            return False
        shapes = [curvature(alone(row.body)) for row in follower.rows]
    except (ValueError, ArithmeticError, TypeError, RecursionError):
        return False
    return all(
        (row.upper == np.inf or CONVEX in shape) and (row.lower == -np.inf or CONCAVE in shape)
        for row, shape in zip(follower.rows, shapes, strict=True)
    )
