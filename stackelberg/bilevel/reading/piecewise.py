"""Read Pyomo's `Piecewise` as a function of straight lines, in place of its ordered sets."""

import itertools
import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.piecewise import Bound, PiecewiseData

from stackelberg.base.errors import InputError
from stackelberg.bilevel.graph.nodes import NOTHING, Node, total
from stackelberg.bilevel.graph.numbers import ROUNDING, Number, read
from stackelberg.bilevel.model.structure import Row
from stackelberg.bilevel.reading.expressions import Reader

Knot = tuple[Number, Number]
_SIDES = {Bound.Lower: (0.0, math.inf), Bound.Upper: (-math.inf, 0.0), Bound.Equal: (0.0, 0.0)}


def uses_ordered_sets(block: Any) -> bool:
    """Whether this is a Piecewise that is written with SOS sets. The other kinds are plain rows, and read as such."""
    return isinstance(block, PiecewiseData) and any(True for _ in block.component_objects(pyo.SOSConstraint))


def _slope(start: Knot, end: Knot) -> Number:
    return (end[1] - start[1]) / (end[0] - start[0])


def _knots(name: str, points: list[Number], values: list[Number]) -> list[Knot]:
    """Less those that lie on their neighbours' line but for rounding, whose bends could have either sign."""
    blur = 4 * ROUNDING * max(abs(value.near) for value in values) * any(value.error for value in values)
    knots: list[Knot] = []
    for knot in zip(points, values, strict=True):
        if knots and knot[0].value <= knots[-1][0].value:
            if knot[0].value < knots[-1][0].value or abs((knot[1] - knots[-1][1]).near) > blur:
                raise InputError(f"'{name}' has a jump, and only continuous piecewise-linear functions are supported")
            continue
        if len(knots) > 1:
            first, middle = knots[-2:]
            miss = middle[1] - first[1] - _slope(first, knot) * (middle[0] - first[0])
            gentler = min(abs(_slope(first, middle).near), abs(_slope(middle, knot).near))
            if abs(miss.near) <= blur + gentler * max(point.error for point, _ in (first, middle, knot)):
                knots.pop()
        knots.append(knot)
    return knots


def _function(x: Node, knots: list[Knot]) -> Node:
    slopes = list(itertools.starmap(_slope, itertools.pairwise(knots)))
    lines = [(x - point) * slope + value for (point, value), slope in zip(knots, slopes, strict=False)]
    bends = [(point, after - before) for (point, _), before, after in zip(knots[1:], slopes, slopes[1:], strict=False)]
    if all(bend.value > 0 for _, bend in bends):
        return Node("max", tuple(lines), "max")
    if all(bend.value < 0 for _, bend in bends):
        return -Node("max", tuple(-line for line in lines), "min")
    return lines[0] + total(Node("max", (x - point, NOTHING), "max") * bend for point, bend in bends)


def piecewise_rows(block: Any, reader: Reader) -> list[Row]:
    """The row `y - f(x)`, and the range of x."""
    x, y = block.referenced_variables()
    points, values = (list(map(float, numbers)) for numbers in (block._domain_pts, block._range_pts))
    argument, (lower, upper) = reader(block, x), _SIDES[block._bound_type]
    function = _function(argument, _knots(block.name, list(map(read, points)), list(map(read, values))))
    rows = [Row(block, lower, reader(block, y) - function, upper)]
    if x.lb is None or x.ub is None or x.lb < points[0] or x.ub > points[-1]:
        rows.append(Row(next(block.component_objects(pyo.SOSConstraint)), points[0], argument, points[-1]))
    return rows
