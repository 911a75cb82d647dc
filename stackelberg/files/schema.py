"""The keys of a scenario file, and one-line messages for what is wrong with them."""

import re
from collections.abc import Sequence
from functools import partial
from types import NoneType
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from stackelberg.base.errors import InputError, unknown
from stackelberg.files.units import parse_quantity
from stackelberg.radio.model.scenario import COMBINATIONS, PRICE_BASES, PRICINGS

SCENARIO_FORMAT = 1
_Table = TypeVar("_Table", bound="Table")


def _nested(kind: str, entry: object) -> Any:
    return [_nested(kind, part) for part in entry] if isinstance(entry, list | tuple) else parse_quantity(entry, kind)


def _unit_optional(kind: str, entry: object) -> object:
    return parse_quantity(entry, kind) if isinstance(entry, str) else entry


def _of_type(kinds: tuple[type, ...], described: str) -> BeforeValidator:
    def check(entry: object) -> object:
        if type(entry) not in kinds:
            raise InputError(f"must be {described}, not {entry!r}")
        return entry

    return BeforeValidator(check)


def _axis_names(entry: object) -> tuple[str, ...] | None:
    if entry is None:
        return None
    names = entry if isinstance(entry, list | tuple) else str(entry).split(",")
    axes = tuple("".join(str(name).lower().split()) for name in names)
    ends = sorted(axis for axis in axes if "*" in axis or axis in ("tx", "rx"))
    if ends not in (["rx", "tx"], ["tx*rx"], ["rx*tx"]) or not all(axes):
        raise InputError(f'must name each axis, and tx and rx once: "drop, tx, rx" or "tx*rx, drop", not {entry!r}')
    return axes


def _column_picks(entry: object) -> tuple[range | str, ...] | None:
    """Positions become ranges, and anything else is a heading."""
    if entry is None:
        return None
    parts = entry if isinstance(entry, list | tuple) else entry.split(",") if isinstance(entry, str) else [entry]
    picks: list[range | str] = []
    for part in parts:
        text = str(part).strip() if type(part) in (int, str) else ""
        if span := re.fullmatch(r"([0-9]{1,9})(?:\s*:\s*([0-9]{1,9}))?", text):
            picks.append(range(int(span[1]), int(span[2] or int(span[1]) + 1)))
        else:
            picks.append(text if type(part) is str else "")
    if not picks or not all(picks):
        raise InputError(f'must be headings, or positions from 0, as in "0:4" for the first four, not {entry!r:.40}')
    return tuple(picks)


def choice(*names: str) -> BeforeValidator:
    def match(entry: object) -> str:
        for name in names:
            if str(entry).strip().lower() == name.lower():
                return name
        raise InputError(unknown("value", entry, names))

    return BeforeValidator(match)


_FLAG_OR_HEADING = _of_type((bool, str, NoneType), "true, false or the heading of a column")
Powers = Annotated[Any, BeforeValidator(partial(_nested, "power"))]
Power = Annotated[float | None, BeforeValidator(partial(parse_quantity, kind="power"))]
Ratios = Annotated[Any, BeforeValidator(partial(_nested, "ratio"))]
Length = Annotated[float | None, BeforeValidator(partial(_unit_optional, "length"))]
Spread = Annotated[float | None, BeforeValidator(partial(_unit_optional, "spread"))]


class Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, entries: object) -> object:
        if not isinstance(entries, dict):
            raise InputError("must be a table of keys")
        for key in entries:
            if key not in cls.model_fields:
                home = None if cls.__module__ != __name__ else table_of(key)
                raise InputError(f"'{key}' belongs in [{home}]" if home else unknown("key", key, cls.model_fields))
        return entries


class Conventions(Table):
    """How to read a gain table."""

    gain_unit: Annotated[str | None, choice("dB", "linear")] = None
    gain_kind: Annotated[str | None, choice("gain", "loss")] = None
    gain_quantity: Annotated[str | None, choice("power", "amplitude")] = None
    rows: Annotated[str | None, choice("transmitters", "receivers")] = None
    macro_link: Annotated[int | str | None, _of_type((int, str), "a position or a label")] = None
    variable: str | None = None
    drop: int | None = None
    drop_axis: Annotated[str | None, choice("first", "last")] = None
    axes: Annotated[tuple[str, ...] | None, BeforeValidator(_axis_names)] = None
    columns: Annotated[Any, BeforeValidator(_column_picks)] = None
    table: Annotated[str | None, choice("matrix", "long")] = None
    column: str | None = None
    missing: Annotated[str | None, choice("no path")] = None
    header: bool | None = None
    index: Annotated[bool | str | None, _FLAG_OR_HEADING] = None
    decimal: Annotated[str | None, choice(".", ",")] = None
    encoding: str | None = None


class ReceiverTable(Table):
    name: str | None = None
    gains: Any
    cap: Power


class NetworkTable(Conventions):
    gains: Any = None
    labels: list[str] | None = None
    bandwidth: Annotated[float | None, BeforeValidator(partial(parse_quantity, kind="frequency"))] = None
    noise: Powers = None
    macro_power: Powers = None
    circuit_power: Powers = None
    max_power: Powers = None
    min_power: Powers = None
    carriers: int | None = None
    protected: Sequence[ReceiverTable] = ()


class GameTable(Table):
    pricing: Annotated[str, choice(*PRICINGS)] = "per-user"
    macro_sinr: Annotated[float | None, BeforeValidator(partial(parse_quantity, kind="ratio"))] = None
    power_levels: Powers = None
    utility: str = "efficiency"
    objective: str = "revenue"
    macro_utility: str | None = None
    parameters: dict[str, Any] | None = None
    interference_cap: Power = None
    min_sinr: Ratios = None
    price_per: Annotated[str, choice(*PRICE_BASES)] = "interference"
    max_price: float | None = None
    own_min_sinr: Ratios = None
    max_macro_power: Power = None
    combine: Annotated[str, choice(*COMBINATIONS)] = "sum"


class LayoutTable(Table):
    model: Annotated[str, choice("disc", "dual-stripe")] = "disc"
    cells: int | None = None
    seed: int | None = None
    macro_radius: Length = None
    femto_radius: Length = None
    macro_exponent: float | None = None
    femto_exponent: float | None = None
    min_distance: Length = None
    shadowing: Spread = None
    floors: int | None = None
    block_distance: Length = None
    inner_wall_loss: Spread = None
    outer_wall_loss: Spread = None
    fading: Annotated[str, choice("none", "rayleigh", "rician")] = "none"
    rician_factor: Annotated[float | None, BeforeValidator(partial(_unit_optional, "ratio"))] = None


class ScenarioFile(Table):
    format: int = SCENARIO_FORMAT
    network: NetworkTable = NetworkTable.model_construct()
    game: GameTable = GameTable.model_construct()
    layout: LayoutTable | None = None


TABLES: dict[str, type[Table]] = {"network": NetworkTable, "game": GameTable, "layout": LayoutTable}


def table_of(key: str) -> str | None:
    return next((name for name, table in TABLES.items() if key in table.model_fields), None)


def setting_key(name: str) -> str:
    """A setting's name without its table. A parameter keeps its prefix, as in parameters.value."""
    within_game = name.removeprefix("game.")
    return within_game if within_game.startswith("parameters.") else name.rpartition(".")[2]


def with_settings(document: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """A copy of a scenario document with keys replaced. No two tables share a key, so its table may be left out."""
    merged = dict(document)
    for name, given in settings.items():
        setting = given.tolist() if hasattr(given, "tolist") else given  # NumPy's numbers, as from a loop over seeds
        key = setting_key(name)
        if key.startswith("parameters."):
            name, key, setting = "parameters", "parameters", {key.removeprefix("parameters."): setting}
        if key == "parameters" and isinstance(setting, dict) and isinstance(game := merged.get("game", {}), dict):
            earlier = game.get(key)
            setting = (earlier if isinstance(earlier, dict) else {}) | setting
        if (table := table_of(key)) is None or name not in (key, f"{table}.{key}"):
            raise InputError(unknown("key", name, [key for table in TABLES.values() for key in table.model_fields]))
        if isinstance(merged.setdefault(table, {}), dict):
            merged[table] = {**merged[table], key: setting}
    return merged


def validate(table: type[_Table], entries: object) -> _Table:
    try:
        return table.model_validate(entries)
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error.get("ctx", {}).get("error") or f"{error['msg'].lower()}, not {error['input']!r:.40}"
        place = ".".join(str(part) for part in error["loc"][:2])
        if error["loc"][1:2] == ("protected",) and len(error["loc"]) > 2:
            place = ": ".join(map(str, (f"{place}, receiver {int(error['loc'][2]) + 1}", *error["loc"][3:4])))
            cause = "is missing" if error["type"] == "missing" else cause
        raise InputError(f"{place}: {cause}" if place else str(cause)) from None
