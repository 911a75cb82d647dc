"""The one result type."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stackelberg._version import __version__
from stackelberg.base.display import Displayed
from stackelberg.base.types import Floats

RESULT_FORMAT = 1
_MAY_BE_INFINITE = ("objective", "utilities", "loss", "loss_high", "best_welfare")  # as a formula may be, at silence


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Displayed):
    """A method's prices as scored by the shared check, in SI units. docs/reference/results.md describes each field."""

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
    macro_sinr: Any = None  # a number; with carriers, an array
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
    objective: float | None = None
    utilities: Floats | None = field(default=None, repr=False)
    formulas: dict[str, str] = field(default_factory=lambda: {"utility": "efficiency", "objective": "revenue"})
    loss: float | None = None
    loss_high: float | None = None
    best_welfare: float | None = None
    macro_power: Any = None  # as macro_sinr
    max_macro_power: float | None = None
    checked: bool = False

    def __post_init__(self) -> None:
        # A result from before these two fields is of the paper's game.
        for name, older in (("objective", self.revenue), ("utilities", self.efficiency)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, older)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(Result(**state)))

    @property
    def ok(self) -> bool:
        """Whether the followers are verified at equilibrium and the leader's rules are kept."""
        return self.status in ("optimal", "feasible")

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        fields = {entry.name: plain(getattr(self, entry.name)) for entry in dataclasses.fields(self)}
        return {"format": RESULT_FORMAT, **fields} | {name: _finite(fields[name]) for name in _MAY_BE_INFINITE}


def _finite(entry: Any) -> Any:
    if isinstance(entry, list):
        return list(map(_finite, entry))
    return None if isinstance(entry, float) and not math.isfinite(entry) else entry


def carriers_of(result: Result) -> int | None:
    return result.prices.shape[1] if result.prices is not None and result.prices.ndim == 2 else None


def picks_macro_power(result: Result) -> bool:
    return result.max_macro_power is not None


def unit_of(result: Result) -> str:
    """Of a result's utilities, payments and revenue. A formula's unit is its author's to know."""
    return {"efficiency": "nat/J", "rate": "nat/s"}.get(result.formulas["utility"], "")


def objective_of(result: Result) -> tuple[str, str]:
    """What to call a result's objective, and its unit."""
    name = result.formulas["objective"]
    plain = name in ("revenue", "welfare") and "macro_utility" not in result.formulas
    return (name, unit_of(result)) if plain else ("objective", "")


def decibels(ratio: float) -> float:
    return float(10 * np.log10(ratio)) if ratio > 0 else -np.inf


def least_macro_decibels(result: Result) -> float | None:
    """The macro SINR; with carriers, on the worst of them."""
    sinr = result.macro_sinr
    return None if sinr is None else decibels(sinr.min() if isinstance(sinr, np.ndarray) else sinr)


def plain(entry: Any) -> Any:
    if isinstance(entry, np.ndarray | np.generic):
        return entry.tolist()
    if isinstance(entry, tuple | list):
        return [plain(part) for part in entry]
    if isinstance(entry, dict):
        return {key: plain(part) for key, part in entry.items()}
    return entry
