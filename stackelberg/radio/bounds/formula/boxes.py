"""Open boxes, of which some may become too small to split."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stackelberg.base.types import Floats
from stackelberg.search.frontier import Frontier


class Boxes(Frontier):
    """`expand` answers for a box that it cannot split with its bound and then NaN. Such a box is retired."""

    def step(self, expand: Callable[[NDArray[Any]], Floats], cutoff: float, enough: float = -np.inf) -> bool:
        def retiring(children: NDArray[Any]) -> Floats:
            pairs = expand(children).reshape(-1, 2)
            if (stuck := np.isnan(pairs[:, 1])).any():
                self.retired = max(self.retired, min(float(pairs[stuck, 0].max()), self.bound))
                pairs[stuck] = -math.inf
            return pairs.ravel()

        return super().step(retiring, cutoff, enough)
