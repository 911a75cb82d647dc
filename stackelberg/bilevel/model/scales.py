"""How a model is scaled for solvers, whose tolerances are absolute, and which of its limits lie far from its sizes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.bilevel.graph.nodes import degrees
from stackelberg.bilevel.graph.polynomials import affine, polynomials
from stackelberg.bilevel.model.structure import Bilevel, Limit

FAR = 1e6
_NONE = 1e15
_FAR_FROM_ZERO = 100  # in units


@dataclass(frozen=True)
class Scales:
    """`unit` is each variable's size, and `size` says how much each objective and constraint varies, by identity."""

    unit: Floats
    size: dict[int, float]

    def factor(self, source: Any) -> float:
        """A power of two, which scales without rounding."""
        return 2.0 ** -round(math.log2(self.size.get(id(source), 1.0)))


def likely_bounds(bilevel: Bilevel) -> tuple[Floats, Floats]:
    """The bounds, with the rows that limit one variable alone. These are rounded, and only guide the scaling."""
    lower, upper, degree, expand = bilevel.lower.copy(), bilevel.upper.copy(), degrees(), polynomials()
    for row in bilevel.rows:
        if len(row.body.args) > 2 or degree(row.body) != 1 or (form := affine(expand(row.body))) is None:
            continue
        for variable, slope in form[0].items() if len(form[0]) == 1 else ():
            if variable in bilevel.place and not slope.may_be_zero and slope.near:
                ends = sorted((end - form[1].near) / slope.near for end in (row.lower, row.upper))
                place = bilevel.place[variable]
                lower[place], upper[place] = max(lower[place], ends[0]), min(upper[place], ends[1])
    return lower, upper


def origin_of(bilevel: Bilevel, unit: Floats) -> Floats:
    """Variables that lie far from zero are counted from near their limits, in whole units. The rest get 0."""
    lower, upper = likely_bounds(bilevel)
    nearest = np.round(np.minimum(np.maximum(0, lower), upper) / unit)
    return np.where((np.abs(nearest) > _FAR_FROM_ZERO) & (np.abs(nearest) < 2**53), nearest * unit, 0)


def far_limits(bilevel: Bilevel, scales: Scales, *, only_none: bool = False) -> dict[Limit, Any]:
    """Limits too far away for a solver, each with its source. With `only_none`, those that users write for "none"."""
    ranges = list(zip(bilevel.variables, bilevel.lower, bilevel.upper, scales.unit, strict=True))
    ranges += [(row.source, row.lower, row.upper, scales.size[id(row.source)]) for row in bilevel.rows]
    found = {}
    for source, lower, upper, size in ranges:
        for side, room, other_room in ((1, -lower, upper), (-1, upper, -lower)):
            far = FAR * max(size, -other_room)
            if (max(_NONE, 10 * far) if only_none else far) <= room < math.inf:
                found[id(source), side] = source
    return found
