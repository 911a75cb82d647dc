"""Where to halve a range of prices or multipliers."""

import math

from stackelberg.base.jit import kernel


@kernel
def between(low: float, high: float) -> float:
    """Such a range may span many decades, and start at zero."""
    return math.sqrt(low * high) if low > 0 else high / 16
