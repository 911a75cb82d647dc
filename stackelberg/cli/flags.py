"""Flags that several commands share, and how they become a scenario."""

import functools
import tomllib
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

import stackelberg
from stackelberg import InputError

if TYPE_CHECKING:
    from stackelberg import Scenario

Source = Annotated[Path | None, Argument(help="A scenario or a gain table. Default: the paper's six-cell network.")]
Gap = Annotated[float, Option(help="The relative gap at which an answer counts as optimal.")]
TimeLimit = Annotated[float, Option(help="Seconds after which the best answer so far is returned.")]
Workers = Annotated[int | None, Option(help="Threads for a long proof of per-user prices. Default: one per core.")]
Seed = Annotated[int, Option(help="Seed for the methods that draw random numbers.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Column = Annotated[bool, Option("--column", help="Fit the figures to one column of an IEEE paper: 3.5 in, 8 pt.")]
Output = Annotated[Path | None, Option("--output", "-o", help="Also write the result: JSON, or a table if .csv.")]

# Each of these sets the scenario key of its name.
_GAME_FLAGS = {
    "pricing": "per-user, uniform, per-carrier or none.",
    "macro_sinr": "The macro link's SINR target, such as 3dB.",
    "utility": "efficiency, rate, or a formula that each follower maximises less its payment.",
    "objective": "revenue, welfare, or a formula whose sum over links the leader maximises.",
    "interference_cap": "A limit on the interference at the macro receiver, such as -100dBm.",
    "min_sinr": "The SINR that the leader must leave each link, such as 0dB.",
}
_NETWORK_FLAGS = {
    "gain_unit": "dB or linear. For a bare gain table, dB unless given.",
    "bandwidth": "Such as 1MHz.",
    **dict.fromkeys(
        ("noise", "macro_power", "circuit_power", "max_power"), "A power with its unit, such as 3dBm or 2mW."
    ),
}
_Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set any scenario key. Repeatable.")]
Command = Callable[..., None]


def _value(key: str, text: str) -> Any:
    if key.removeprefix("game.") in ("utility", "objective", "macro_utility"):
        return text.strip("\"'")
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


class ScenarioFlags(NamedTuple):
    """What was given for the flags named after scenario keys, and for --set."""

    named: dict[str, str | None]
    assigned: list[str] | None

    def settings(self, **own: object) -> dict[str, Any]:
        """As scenario keys, with those that a command has flags of its own for."""
        named = {key: _value(key, str(flag)) for key, flag in (self.named | own).items() if flag is not None}
        return named | assignments(self.assigned)

    def read(self, source: Path | None) -> "Scenario":
        settings = self.settings()
        return stackelberg.generate(**settings) if source is None else stackelberg.load(source, **settings)


def with_scenario_flags(*, network: bool = True) -> Callable[[Command], Command]:
    """Show Typer the scenario flags in place of a command's parameter `keys`, which then receives them."""
    named = _GAME_FLAGS | _NETWORK_FLAGS if network else _GAME_FLAGS
    kinds = {name: Annotated[str | None, Option(help=text)] for name, text in named.items()} | {"settings": _Settings}
    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in kinds.items()]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathering(**given: Any) -> None:
            keys = ScenarioFlags({name: given.pop(name) for name in named}, given.pop("settings"))
            command(keys=keys, **given)

        shown: list[Parameter] = []
        for own in signature(command).parameters.values():
            shown += added if own.name == "keys" else [own.replace(kind=Parameter.KEYWORD_ONLY)]
        vars(gathering)["__signature__"] = Signature(shown)
        return gathering

    return decorate
