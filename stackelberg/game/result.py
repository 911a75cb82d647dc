"""The one result type."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stackelberg._types import Floats
from stackelberg._version import __version__

RESULT_FORMAT = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A method's prices as scored by the shared check, in SI units. docs/results.md describes each field."""

    method: str
    status: str
    message: str = ""
    pricing: str | None = None
    labels: tuple[str, ...] = ()
    prices: Floats | None = field(default=None, repr=False)
    powers: Floats | None = field(default=None, repr=False)
    revenue: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    regret: float | None = None
    kkt_residual: float | None = None
    seconds: float = 0.0
    iterations: int | None = None
    sinr: Floats | None = field(default=None, repr=False)
    efficiency: Floats | None = field(default=None, repr=False)
    payments: Floats | None = field(default=None, repr=False)
    macro_sinr: float | None = None
    replay: dict[str, str] | None = None
    paper_condition: bool | None = None
    unique: bool | None = None
    worst_revenue: float | None = None
    power_levels: tuple[Floats, ...] | None = field(default=None, repr=False)
    strategies: tuple[Floats, ...] | None = field(default=None, repr=False)
    sampling_error: float | None = None
    revenue_share: float | None = None
    revenue_share_low: float | None = None
    price_error: float | None = None
    power_error: float | None = None
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    version: str = __version__

    @property
    def ok(self) -> bool:
        """Whether the followers are verified at equilibrium and the leader's rules are kept."""
        return self.status in ("optimal", "feasible")

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        fields = {entry.name: _plain(getattr(self, entry.name)) for entry in dataclasses.fields(self)}
        return {"format": RESULT_FORMAT, **fields}


def decibels(ratio: float) -> float:
    return float(10 * np.log10(ratio)) if ratio > 0 else -np.inf


def _plain(entry: Any) -> Any:
    if isinstance(entry, np.ndarray | np.generic):
        return entry.tolist()
    if isinstance(entry, tuple | list):
        return [_plain(part) for part in entry]
    if isinstance(entry, dict):
        return {key: _plain(part) for key, part in entry.items()}
    return entry
