"""The leader's constraints in a Pyomo model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stackelberg.base.types import Floats
from stackelberg.radio.model.constraints import Constraints


def weighted(weights: Floats, terms: Sequence[Any]) -> Any:
    return pyo.quicksum(weight * term for weight, term in zip(weights.tolist(), terms, strict=True) if weight)


def row_sides(
    constraints: Constraints, terms: Sequence[Any], units: Floats, usual: Floats
) -> Iterator[tuple[Any, float]]:
    """Each row's two sides, when the scaled powers are `units * terms`. They are about 1 at the powers `usual`."""
    for normal, limit in zip(constraints.normals, constraints.limits.tolist(), strict=True):
        if normal.any():
            size = max(abs(limit), float(np.maximum(-normal, 0) @ usual))
            yield weighted(normal * units / size, terms), limit / size
