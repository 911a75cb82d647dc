"""A scenario's settings, as a reader of a report needs them."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.result import decibels
from stackelberg.radio.model.scenario import Scenario, named_formulas
from stackelberg.reports.result_tables import TextTable, from_to

_LIMITS = {
    "macro_sinr": "dB",
    "interference_cap": "dBm",
    "min_sinr": "dB",
    "own_min_sinr": "dB",
    "max_price": "",
    "max_macro_power": "dBm",
}


def _extent(values: Floats | float, unit: str) -> str:
    """One value, or the range of those of the links."""
    ends = [float(np.min(values)), float(np.max(values))]
    if unit.startswith("dB"):
        ends = [round(decibels(end * (1e3 if unit == "dBm" else 1)), 6) for end in ends]
    return f"{from_to(f'{ends[0]:.4g}', f'{ends[1]:.4g}')} {unit}".rstrip()


def scenario_settings(scenario: Scenario) -> dict[str, str]:
    """By the keys of a scenario file."""
    network = scenario.network
    settings = {"cells": str(network.cells), "bandwidth": _extent(network.bandwidth / 1e6, "MHz")}
    settings |= {"carriers": str(network.carriers)} if network.carriers else {}
    settings["noise"] = _extent(network.noise[0 if network.has_macro else 1 :], "dBm")
    settings |= {"macro_power": _extent(network.macro_power, "dBm")} if network.has_macro else {"macro_link": "none"}
    settings |= {key: _extent(getattr(network, key), "dBm") for key in ("circuit_power", "max_power")}
    if network.min_power is not None:
        settings["min_power"] = _extent(network.min_power, "dBm")
    settings |= {f"protected: {name}": f"a cap of {_extent(cap, 'dBm')}" for name, _, cap in network.protected}
    settings |= {"pricing": scenario.pricing} | named_formulas(scenario)
    settings |= {
        key: rule for key in ("price_per", "combine") if (rule := getattr(scenario, key)) != getattr(Scenario, key)
    }
    settings |= {f"parameters.{name}": _extent(values, "") for name, values in (scenario.parameters or {}).items()}
    for key, unit in _LIMITS.items():
        if (limit := getattr(scenario, key)) is not None:
            settings[key] = _extent(limit, unit)
    if scenario.power_levels is not None:
        lists = {", ".join(f"{1e3 * level:.4g}" for level in own) for own in scenario.power_levels}
        settings["power_levels"] = f"{lists.pop()} mW" if len(lists) == 1 else "a list for each link"
    return settings


def settings_table(settings: dict[str, str]) -> TextTable:
    return ["key", "value"], [[key, text.rstrip()] for key, text in settings.items()], 2
