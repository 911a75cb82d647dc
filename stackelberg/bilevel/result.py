"""The result of a bilevel solve."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stackelberg._version import __version__
from stackelberg.base.display import Displayed

BILEVEL_FORMAT = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class BilevelResult(Displayed):
    """docs/guide/own-games.md describes each field. Everything is keyed by component names."""

    status: str
    method: str
    message: str = ""
    proof: str = ""
    checked: bool = False
    solver: str = ""
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    regret: float | None = None
    stationarity: str | None = None
    followers: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict, repr=False)
    multipliers: Mapping[str, float] = field(default_factory=dict, repr=False)
    rejected: int = 0
    iterations: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    version: str = __version__

    @property
    def ok(self) -> bool:
        """Whether there is a verified answer, which is then loaded into the model."""
        return self.status in ("optimal", "feasible")

    def multiplier(self, component: Any) -> float:
        """The rate at which a follower's optimal objective changes as this constraint's or variable's limit rises."""
        return self.multipliers[component.name]

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        return {"format": BILEVEL_FORMAT, "kind": "bilevel", **dataclasses.asdict(self), "notes": list(self.notes)}
