"""A network together with the rules of the game played on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stackelberg.base.display import Displayed
from stackelberg.base.errors import InputError, require_choice, require_number
from stackelberg.base.limits import MAX_LEVELS
from stackelberg.base.types import Floats
from stackelberg.radio.model.formulas.payoffs import Parameters, Payoffs, checked_parameters
from stackelberg.radio.model.formulas.syntax import NAME, in_plain_signs
from stackelberg.radio.model.layouts.drop import Drop
from stackelberg.radio.model.network import Network, read_only, real_array

PRICINGS = ("per-user", "uniform")


@dataclass(frozen=True, eq=False, init=False)
class Scenario(Displayed):
    """`macro_sinr` is a linear target. `power_levels` (W), one list or one per femtocell, makes the game discrete.

    `utility`, `objective` and `macro_utility` are names or formulas, which may use `parameters`. `interference_cap` is
    in W, and `min_sinr`, one for all or one per femtocell, is linear.

    `notes` holds what was assumed or normalised on the way in, and is passed on to results.
    """

    network: Network
    pricing: str
    macro_sinr: float | None
    power_levels: tuple[Floats, ...] | None
    notes: tuple[str, ...]
    _sources: tuple[Path, ...] = field(repr=False, init=False)
    _drop: Drop | None = field(repr=False, init=False)
    # The defaults also complete a scenario that an earlier release pickled.
    utility: str = "efficiency"
    objective: str = "revenue"
    macro_utility: str | None = None
    parameters: Parameters | None = None
    interference_cap: float | None = None
    min_sinr: Floats | None = None

    def __init__(
        self,
        network: Network,
        *,
        pricing: str = "per-user",
        macro_sinr: float | None = None,
        power_levels: ArrayLike | Sequence[ArrayLike] | None = None,
        notes: Sequence[str] = (),
        utility: str = "efficiency",
        objective: str = "revenue",
        macro_utility: str | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        interference_cap: float | None = None,
        min_sinr: ArrayLike | None = None,
    ) -> None:
        if not isinstance(network, Network):
            raise InputError(f"a Scenario takes a Network, not {type(network).__name__}; try Network(gains)")
        require_choice("pricing", pricing, PRICINGS)
        if macro_sinr is not None:
            require_number("macro_sinr (a linear ratio)", macro_sinr, 1e-30, 1e30)
        if interference_cap is not None:
            require_number("interference_cap (in W)", interference_cap, 1e-30, 1e30)
        for key, given in (("macro_sinr", macro_sinr), ("macro_utility", macro_utility)):
            if given is not None and not network.has_macro:
                raise InputError(f'{key} needs a macro link, but macro_link is "none"; use interference_cap')
        levels, notices = (None, []) if power_levels is None else _normalise_levels(network, power_levels)
        self.__dict__.update(
            network=network,
            pricing=pricing,
            macro_sinr=None if macro_sinr is None else float(macro_sinr),
            power_levels=levels,
            notes=(*notes, *notices),
            _sources=(),
            _drop=None,
            utility=_trimmed(utility),
            objective=_trimmed(objective),
            macro_utility=_trimmed(macro_utility),
            parameters=None if parameters is None else checked_parameters(parameters, network.cells),
            interference_cap=None if interference_cap is None else float(interference_cap),
            min_sinr=None if min_sinr is None else _sinr_floors(min_sinr, network.cells),
        )
        if not (self.utility == "efficiency" and seeks_revenue(self)):
            payoffs_of(self).require_sound()
        self.__dict__["notes"] += tuple(note for note in _unused_parameters(self) if note not in self.notes)


def _unused_parameters(scenario: Scenario) -> list[str]:
    """A misspelt name would otherwise leave the game as it was, in silence."""
    used = NAME.findall(f"{scenario.utility} {scenario.objective} {scenario.macro_utility or ''}")
    return [f"No formula uses the parameter '{name}'." for name in scenario.parameters or () if name not in used]


def _trimmed(formula: Any) -> Any:
    if formula is not None and not isinstance(formula, str):
        raise InputError(f"a utility or an objective is a name or a formula in quotes, not {formula!r:.40}")
    return formula and in_plain_signs(formula)


def _sinr_floors(given: ArrayLike, cells: int) -> Floats:
    ratios = real_array("min_sinr", given)
    if ratios.shape not in ((), (1,), (cells,)):
        raise InputError(f"min_sinr needs one value or a list of {cells}, but has {ratios.size}")
    for ratio in ratios.ravel().tolist():
        require_number("min_sinr (a linear ratio)", ratio, 0, 1e30)
    return read_only(np.broadcast_to(ratios, cells).copy())


def seeks_revenue(scenario: Scenario) -> bool:
    return scenario.objective == "revenue" and scenario.macro_utility is None


def charged_gains(scenario: Scenario) -> Floats:
    """What a price is paid on, for each watt that a link sends. No constraint need be on the same quantity."""
    return scenario.network.gains[1:, 0]


def payoffs_of(scenario: Scenario) -> Payoffs:
    formulas = scenario.utility, scenario.objective, scenario.macro_utility
    return Payoffs(scenario.network, *formulas, scenario.parameters or {})


def named_formulas(scenario: Scenario) -> dict[str, str]:
    """For results, whose headings follow them."""
    return {key: text for key in ("utility", "objective", "macro_utility") if (text := getattr(scenario, key))}


class Origin(NamedTuple):
    """The files that a scenario came from, which must not be overwritten, and its positions for a map."""

    sources: tuple[Path, ...]
    drop: Drop | None


def origin_of(scenario: Scenario) -> Origin:
    return Origin(scenario._sources, scenario._drop)


def with_origin(scenario: Scenario, sources: tuple[Path, ...], drop: Drop | None) -> Scenario:
    scenario.__dict__.update(_sources=sources, _drop=drop)
    return scenario


def as_scenario(subject: Scenario | Network) -> Scenario:
    if isinstance(subject, Network):
        return Scenario(subject)
    if not isinstance(subject, Scenario):
        raise InputError(f"expected a Scenario or a Network, not {type(subject).__name__}; use load() for a file")
    return subject


def _normalise_levels(network: Network, given: Any) -> tuple[tuple[Floats, ...], list[str]]:
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) == 0:
        raise InputError("power_levels must be a list of powers, or one such list per femtocell")
    per_link = all(hasattr(entry, "__len__") and not isinstance(entry, str) for entry in given)
    if per_link and len(given) != network.cells:
        raise InputError(f"power_levels needs one list for all or {network.cells} lists, but has {len(given)}")
    changes: dict[str, None] = {}
    normalised = []
    for link, cap in enumerate(network.max_power):
        levels = real_array("power_levels", given[link] if per_link else given).ravel()
        place = f"power_levels of link {network.labels[link + 1]}"
        for level in levels[~(levels >= 0)]:
            raise InputError(f"{place}: {level:g} W is {'negative' if level < 0 else 'not a number'}")
        for level in levels[levels > cap * (1 + 1e-12)]:  # 20 dBm and 100 mW may differ by a rounding
            raise InputError(f"{place}: {level:g} W is above max_power, {cap:g} W")
        clean = np.unique(np.append(np.minimum(levels, cap), 0.0))
        clean = clean[np.append(True, np.diff(clean) > 1e-12 * clean[1:])]
        if not 2 <= len(clean) <= MAX_LEVELS:
            raise InputError(f"{place}: needs from 2 to {MAX_LEVELS} levels, counting zero, but has {len(clean):,}")
        if clean[1] < 1e-30 * network.circuit_power[link]:
            raise InputError(f"{place}: {clean[1]:g} W is too small to compute; use 0")
        lacks_zero = not (levels == 0).any()
        for needed, change in (
            ((np.diff(levels) < 0).any(), "sorted"),
            (len(clean) - lacks_zero < len(levels), "repeats removed"),
            (lacks_zero, "0 W added"),
        ):
            if needed:
                changes[change] = None
        normalised.append(read_only(clean))
    return tuple(normalised), [f"power_levels were normalised: {', '.join(changes)}."] if changes else []
