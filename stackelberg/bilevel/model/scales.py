"""How a model is scaled for solvers, whose tolerances are absolute, and which of its limits lie far from its sizes."""

import math
from dataclasses import dataclass
from typing import Any

from stackelberg._types import Floats
from stackelberg.bilevel.model.structure import Bilevel, Limit

FAR = 1e6
_NONE = 1e15


@dataclass(frozen=True)
class Scales:
    """`unit` is each variable's size, and `size` maps each objective and constraint to how much it varies."""

    unit: Floats
    size: Any

    def factor(self, source: Any) -> float:
        """A power of two, which scales without rounding."""
        return 2.0 ** -round(math.log2(self.size.get(source, 1.0)))


def far_limits(bilevel: Bilevel, scales: Scales, *, only_none: bool = False) -> list[Limit]:
    """Limits too far away for a solver to work with. With `only_none`, the vast ones that users write for "none"."""
    ranges = list(zip(bilevel.variables, bilevel.lower, bilevel.upper, scales.unit, strict=True))
    ranges += [(row.source, row.lower, row.upper, scales.size[row.source]) for row in bilevel.rows]
    found = []
    for source, lower, upper, size in ranges:
        for side, room, other_room in ((1, -lower, upper), (-1, upper, -lower)):
            far = FAR * max(size, -other_room)
            if (max(_NONE, 10 * far) if only_none else far) <= room < math.inf:
                found.append(Limit(source, side))
    return found
