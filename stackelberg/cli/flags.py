"""Flags that several commands share, and how they become a scenario."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import stackelberg
from stackelberg import InputError

if TYPE_CHECKING:
    from stackelberg import Scenario

Source = Annotated[Path | None, Argument(help="A scenario or a gain table. Default: the paper's six-cell network.")]
Gap = Annotated[float, Option(help="The relative gap at which an answer counts as optimal.")]
TimeLimit = Annotated[float, Option(help="Seconds after which the best answer so far is returned.")]
Seed = Annotated[int, Option(help="Seed for the methods that draw random numbers.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Output = Annotated[Path | None, Option("--output", "-o", help="Also write the result: JSON, or a table if .csv.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set any scenario key. Repeatable.")]
Pricing = Annotated[str | None, Option(help="per-user or uniform.")]
MacroSinr = Annotated[str | None, Option(help="The macro link's SINR target, such as 3dB.")]
GainUnit = Annotated[str | None, Option(help="dB or linear. For a bare gain table, dB unless given.")]
Bandwidth = Annotated[str | None, Option(help="Such as 1MHz.")]
Power = Annotated[str | None, Option(help="A power with its unit, such as 3dBm or 2mW.")]

# A flag with one of these names sets the scenario key of that name.
_SCENARIO_FLAGS = (
    *("pricing", "macro_sinr", "gain_unit", "bandwidth", "noise", "macro_power", "circuit_power", "max_power"),
    *("cells", "shadowing"),
)


def _value(key: str, text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        listed = text.startswith("[") or key.endswith(("power_levels", "labels"))
        return [part.strip() for part in text.strip("[]").split(",")] if listed else text


def assignments(texts: list[str] | None) -> dict[str, Any]:
    pairs = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"expected KEY=VALUE, not '{text}'")
        pairs[key] = _value(key, value)
    return pairs


def scenario_settings(flags: dict[str, Any]) -> dict[str, Any]:
    named = {key: flags[key] for key in _SCENARIO_FLAGS if flags.get(key) is not None}
    return {key: _value(key, str(flag)) for key, flag in named.items()} | assignments(flags["settings"])


def read_scenario(source: Path | None, flags: dict[str, Any]) -> "Scenario":
    settings = scenario_settings(flags)
    return stackelberg.generate(**settings) if source is None else stackelberg.load(source, **settings)
