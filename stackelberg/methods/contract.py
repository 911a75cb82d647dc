"""What every method is given and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.game.network import Network

Progress = Callable[[float, float], None]
# Beyond these sizes a method would not finish, and is refused.
MOST_CELLS = {"mpec": 400, "price-search": 300, "price-update": 200}


@dataclass(frozen=True)
class Options:
    """`progress` is told the best revenue and the upper bound as a proof advances."""

    gap: float
    deadline: Deadline
    seed: int
    schedule: str
    progress: Progress

    def within(self, share: float) -> "Options":
        """The same options for a step that may use this share of the time left."""
        return replace(self, deadline=self.deadline.share(share))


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

    def revenue(self, network: Network) -> float:
        """What the claimed powers earn, for a method to rank its own candidates."""
        return 0.0 if self.powers is None else network.revenue(self.prices, self.powers)


class MethodFailure(Exception):
    """The method ran, and has no prices to propose."""
