"""Only here does a bilevel result get its status."""

import math
from typing import NamedTuple

from stackelberg.bilevel.referee.verdict import Equilibrium


class Bound(NamedTuple):
    """No equilibrium costs the leader less than `value`, which is infinite if there is none. `basis` says why."""

    value: float
    basis: str


def gap_between(point: Equilibrium, bound: float) -> float:
    return (max(point.cost - bound, 0.0) + point.uncertainty) / point.gap_unit


def is_beaten(bound: float, point: Equilibrium, gap: float) -> bool:
    """A bound that lies above a checked point is wrong."""
    return bound > point.cost + point.uncertainty + gap * point.gap_unit


def status_of(point: Equilibrium | None, bound: Bound | None, gap: float) -> str:
    if point is None:
        return "infeasible" if bound is not None and bound.value == math.inf else "failed"
    if bound is None or point.tested or is_beaten(bound.value, point, gap):
        return "feasible"
    return "optimal" if gap_between(point, bound.value) <= gap else "feasible"
