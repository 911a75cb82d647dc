"""What every method is given and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stackelberg._clock import Deadline
from stackelberg._types import Floats

Progress = Callable[[float, float], None]


@dataclass(frozen=True)
class Options:
    """`progress` is told the best revenue and the upper bound as a proof advances."""

    gap: float
    deadline: Deadline
    seed: int
    schedule: str
    progress: Progress


@dataclass(frozen=True, eq=False)
class Proposal:
    """Prices, and the followers' powers (W) or strategies if the method claims to know them."""

    prices: Floats
    powers: Floats | None = None
    strategies: tuple[Floats, ...] | None = None
    upper_bound: float | None = None
    iterations: int | None = None
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


class MethodFailure(Exception):
    """The method ran, and has no prices to propose."""
