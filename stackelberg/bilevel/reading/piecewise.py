"""Read Pyomo's `Piecewise` and `Expr_if` as the largest or least of straight lines, where that is what they are."""

import itertools
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.base.piecewise import Bound, PiecewiseData
from pyomo.repn import generate_standard_repn

from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.bilevel.model.structure import Row

_ROUNDING = 1e-12


def uses_ordered_sets(block: Any) -> bool:
    """Whether this is a Piecewise that is written with SOS sets. The other kinds are plain rows, and read as such."""
    return isinstance(block, PiecewiseData) and any(True for _ in block.component_objects(pyo.SOSConstraint))


def piecewise_rows(block: Any) -> list[Row]:
    """The row `y - f(x)`, and the range of x."""
    (x, y), points, values = (
        block.referenced_variables(),
        np.array(block._domain_pts, float),
        np.array(block._range_pts, float),
    )
    if np.any(np.diff(points) <= 0):
        raise InputError(f"'{block.name}' has a jump, and only continuous piecewise-linear functions are supported")
    slopes = np.diff(values) / np.diff(points)
    lines = [
        value + slope * (x - point)
        for point, value, slope in zip(points.tolist(), values.tolist(), slopes.tolist(), strict=False)
    ]
    bends = np.diff(slopes) * (np.abs(np.diff(slopes)) > _ROUNDING * np.abs(slopes).max())
    if np.all(bends >= 0) or np.all(bends <= 0):
        function = (nodes.MaxExpression if np.all(bends >= 0) else nodes.MinExpression)(tuple(lines))
    else:
        kinks = zip(bends.tolist(), points[1:].tolist(), strict=False)
        function = lines[0] + sum(bend * nodes.MaxExpression((x - point, 0.0)) for bend, point in kinks if bend)
    lower, upper = {Bound.Lower: (0.0, np.inf), Bound.Upper: (-np.inf, 0.0), Bound.Equal: (0.0, 0.0)}[block._bound_type]
    rows = [Row(block, lower, nodes.SumExpression([y, nodes.NegationExpression((function,))]), upper)]
    if x.lb is None or x.ub is None or x.lb < points[0] or x.ub > points[-1]:
        rows.append(Row(next(block.component_objects(pyo.SOSConstraint)), points[0], x, points[-1]))
    return rows


def _coefficients(expressions: list[Any]) -> Floats | None:
    """A row for each, with the constant last. None unless all are affine."""
    forms = [generate_standard_repn(expression, quadratic=False) for expression in expressions]
    if not all(form.is_linear() for form in forms):
        return None
    places = dict(zip({id(v) for form in forms for v in form.linear_vars}, itertools.count()))
    matrix = np.zeros((len(forms), len(places) + 1))
    for row, form in zip(matrix, forms, strict=True):
        row[[*(places[id(v)] for v in form.linear_vars), -1]] = [*form.linear_coefs, form.constant]
    return matrix


def is_largest_where(switch: Any, line: Any, others: list[Any]) -> bool:
    """Whether `line` is at least all the others where switch <= 0, and is met by one of them at switch = 0."""
    matrix = _coefficients([switch, *(other - line for other in others)])
    if matrix is None or not matrix[0, :-1].any():
        return False
    switch, differences, lead = matrix[0], matrix[1:], np.abs(matrix[0, :-1]).argmax()
    rates = differences[:, lead] / switch[lead]
    rest = differences - np.outer(rates, switch)
    rest[np.abs(rest) <= _ROUNDING * (np.abs(differences) + np.abs(np.outer(rates, switch)))] = 0
    return bool(not rest[:, :-1].any() and np.all(rates >= 0) and rest[:, -1].max() == 0)
