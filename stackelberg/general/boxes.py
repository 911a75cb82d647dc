"""Open boxes, of which some may become too small to split."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stackelberg._types import Floats
from stackelberg.search.frontier import Frontier


class Boxes(Frontier):
    """`expand` gives NaN for a box that it cannot split, which is then retired with the bound that it had."""

    def step(self, expand: Callable[[NDArray[Any]], Floats], cutoff: float, enough: float = -np.inf) -> bool:
        def retiring(children: NDArray[Any]) -> Floats:
            ceiling, bounds = self.bound, expand(children)
            if (stuck := np.isnan(bounds)).any():
                self.retired = max(self.retired, ceiling)
            return np.where(stuck, -math.inf, bounds)

        return super().step(retiring, cutoff, enough)
