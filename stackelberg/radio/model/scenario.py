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
from stackelberg.radio.model.formulas.payoffs import Parameters, Payoffs, Rules, checked_parameters
from stackelberg.radio.model.formulas.soundness import require_sound_formulas, require_sound_with_levels
from stackelberg.radio.model.formulas.syntax import NAME, in_plain_signs
from stackelberg.radio.model.layouts.drop import Drop
from stackelberg.radio.model.network import (
    Network,
    carrier_networks,
    leaks,
    lower_limits,
    read_only,
    real_array,
    require_within_budget,
)

PRICINGS = ("per-user", "uniform", "per-carrier", "none")
PRICE_BASES = ("interference", "watt")
COMBINATIONS = ("sum", "min")


@dataclass(frozen=True, eq=False, init=False)
class Scenario(Displayed):
    """`macro_sinr` is a linear target. `power_levels` (W), one list or one per femtocell, makes the game discrete.

    `utility`, `objective` and `macro_utility` are names or formulas, which may use `parameters`. `interference_cap` is
    in W, and `min_sinr`, one for all or one per femtocell, is linear.

    A price is paid per watt of `price_per`, and is at most `max_price`. `own_min_sinr` is a follower's own floor, which
    it keeps at any price. With `max_macro_power` (W) the leader also picks its power. With `combine="min"` it
    maximises the least link's objective.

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
    price_per: str = "interference"
    max_price: float | None = None
    own_min_sinr: Floats | None = None
    max_macro_power: float | None = None
    combine: str = "sum"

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
        price_per: str = "interference",
        max_price: float | None = None,
        own_min_sinr: ArrayLike | None = None,
        max_macro_power: float | None = None,
        combine: str = "sum",
    ) -> None:
        if not isinstance(network, Network):
            raise InputError(f"a Scenario takes a Network, not {type(network).__name__}; try Network(gains)")
        require_choice("pricing", pricing, PRICINGS)
        require_choice("price_per", price_per, PRICE_BASES)
        require_choice("combine", combine, COMBINATIONS)
        if max_price is not None:
            require_number("max_price", max_price, 1e-100, 1e100)
        if max_macro_power is not None:
            require_number("max_macro_power (in W)", max_macro_power, 1e-30, 1e30)
        if macro_sinr is not None:
            require_number("macro_sinr (a linear ratio)", macro_sinr, 1e-30, 1e30)
        if interference_cap is not None:
            require_number("interference_cap (in W)", interference_cap, 1e-30, 1e30)
        of_the_macro = {"macro_sinr": macro_sinr, "macro_utility": macro_utility, "max_macro_power": max_macro_power}
        for key, given in of_the_macro.items():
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
            min_sinr=_sinr_floors("min_sinr", min_sinr, network.cells),
            price_per=price_per,
            max_price=None if max_price is None else float(max_price),
            own_min_sinr=_sinr_floors("own_min_sinr", own_min_sinr, network.cells),
            max_macro_power=None if max_macro_power is None else float(max_macro_power),
            combine=combine,
        )
        if keys := wider_keys(self):
            _require_playable(self, keys)
        if not (self.utility == "efficiency" and seeks_revenue(self)):
            for alone in carrier_networks(network):
                require_sound_formulas(payoffs_of(self, alone), keys)
            if levels is not None:
                require_sound_with_levels(payoffs_of(self))
        self.__dict__["notes"] += tuple(note for note in _unused_parameters(self) if note not in self.notes)


def _unused_parameters(scenario: Scenario) -> list[str]:
    """A misspelt name would otherwise leave the game as it was, in silence."""
    used = NAME.findall(f"{scenario.utility} {scenario.objective} {scenario.macro_utility or ''}")
    return [f"No formula uses the parameter '{name}'." for name in scenario.parameters or () if name not in used]


def _trimmed(formula: Any) -> Any:
    if formula is not None and not isinstance(formula, str):
        raise InputError(f"a utility or an objective is a name or a formula in quotes, not {formula!r:.40}")
    return formula and in_plain_signs(formula)


def _sinr_floors(name: str, given: ArrayLike | None, cells: int) -> Floats | None:
    return None if given is None else lower_limits(name, given, cells, "a linear ratio")


def wider_keys(scenario: Scenario) -> list[str]:
    """Those of its keys that make it a wider game, for messages."""
    network = scenario.network
    present = {
        "carriers": network.carriers,
        "min_power": network.min_power is not None and network.min_power.any(),
        "own_min_sinr": scenario.own_min_sinr is not None and scenario.own_min_sinr.any(),
        "max_price": scenario.max_price,
        "max_macro_power": scenario.max_macro_power,
        f'pricing = "{scenario.pricing}"': scenario.pricing in ("per-carrier", "none"),
    }
    return [key for key, given in present.items() if given]


def _require_playable(scenario: Scenario, keys: list[str]) -> None:
    network = scenario.network
    if scenario.power_levels is not None:
        raise InputError(f"power_levels cannot be combined with {' or '.join(keys)}, for which powers are continuous")
    if scenario.own_min_sinr is not None:
        macro = network.macro_power if scenario.max_macro_power is None else 0.0
        gains = network.gains.reshape(-1, network.cells + 1, network.cells + 1)
        quiet = (network.noise[1:] + gains[:, 0, 1:] * macro) / np.einsum("nkk->nk", gains)[:, 1:]
        least = np.maximum(scenario.own_min_sinr * quiet, 0 if network.min_power is None else network.min_power)
        require_within_budget(network, "even with the others silent, own_min_sinr", least.sum(axis=0))
    limits = [key for key in keys if key in ("min_power", "own_min_sinr")]
    names = {*NAME.findall(scenario.objective)} - {*(scenario.parameters or ())}
    if limits and scenario.max_price is None and scenario.pricing != "none" and names & {"revenue", "payment", "price"}:
        raise InputError(
            f"a link that is held at its {' or '.join(limits)} pays any price, so revenue is unbounded; set max_price"
        )


def seeks_revenue(scenario: Scenario) -> bool:
    return scenario.objective == "revenue" and scenario.macro_utility is None and scenario.combine == "sum"


def charged_gains(scenario: Scenario) -> Floats:
    """What a price is paid on, for each watt that a link sends. No constraint need be on the same quantity."""
    leak = leaks(scenario.network)
    return np.ones(leak.shape) if scenario.price_per == "watt" else leak


def payoffs_of(scenario: Scenario, network: Network | None = None) -> Payoffs:
    formulas = scenario.utility, scenario.objective, scenario.macro_utility
    network = network or scenario.network
    charged = np.ones(leaks(network).shape) if scenario.price_per == "watt" else leaks(network)
    rules = Rules(charged, scenario.combine, scenario.network.carriers is not None, scenario.max_macro_power)
    return Payoffs(network, *formulas, scenario.parameters or {}, rules)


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
