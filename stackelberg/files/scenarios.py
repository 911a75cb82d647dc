"""Scenarios from files, and back."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from stackelberg.base.errors import InputError, require_number
from stackelberg.base.types import Floats
from stackelberg.files.access import PathLike, located, read_toml, require_format, write_rows, write_text, writing
from stackelberg.files.exchange import is_exchange_file
from stackelberg.files.exports import LAYOUT_KEYS, is_export, read_export, require_layout_kept
from stackelberg.files.gains import GainTable, gains_file, read_gains
from stackelberg.files.schema import (
    SCENARIO_FORMAT,
    Conventions,
    LayoutTable,
    NetworkTable,
    ReceiverTable,
    ScenarioFile,
    setting_key,
    validate,
    with_settings,
)
from stackelberg.files.tables.arrays.catalogue import holds_arrays
from stackelberg.files.tables.conventions import receiver_gains
from stackelberg.files.units import format_quantity
from stackelberg.radio.model.layouts.disc import DiscLayout
from stackelberg.radio.model.layouts.drop import Drop, faded
from stackelberg.radio.model.layouts.dual_stripe import DualStripeLayout
from stackelberg.radio.model.network import Network, real_array, require_carriers
from stackelberg.radio.model.scenario import Scenario, named_formulas, origin_of, with_origin

_KINDS = {"bandwidth": "frequency"} | dict.fromkeys(("noise", "macro_power", "circuit_power", "max_power"), "power")
_LIMITS = {"interference_cap": "power", "min_sinr": "ratio", "own_min_sinr": "ratio", "max_macro_power": "power"}
_USUAL = {"gain_unit": "dB", "gain_kind": "gain", "gain_quantity": "power", "rows": "transmitters", "macro_link": "0"}


def _drop(table: LayoutTable) -> Drop:
    layout = DiscLayout if table.model == "disc" else DualStripeLayout
    given = table.model_dump(exclude_none=True, exclude={"model", "fading", "rician_factor"})
    with located("layout"):
        for key in sorted(given.keys() - layout.__dataclass_fields__.keys()):
            raise InputError(f"{key} does not apply to the {table.model} model")
        return layout(**given).drop()


def _drawn_gains(drop: Drop, table: LayoutTable, carriers: int | None) -> Floats:
    """Path loss and shadowing are the same on every carrier."""
    if (table.fading == "rician") != (table.rician_factor is not None):
        raise InputError('layout: fading = "rician" and rician_factor each need the other')
    if table.fading == "none" and carriers is None:
        return drop.gains
    factor = table.rician_factor or 0.0
    require_number("layout: rician_factor", factor, 0, 1e12)
    require_carriers(count := 1 if carriers is None else carriers, len(drop.gains))
    stack = faded(drop.gains, count, 1.0 if table.fading == "none" else factor / (factor + 1), table.seed or 0)
    return stack if carriers else stack[0]


def _gain_table(table: NetworkTable, folder: Path) -> tuple[GainTable, tuple[Path, ...]]:
    if table.gain_unit is None:
        raise InputError('network.gain_unit is missing; say whether the gains are "dB" or "linear"')
    if isinstance(table.gains, str):
        path = gains_file(table.gains, folder)
        read = read_gains(path, table)
        if is_export(path, table.variable):
            read.notes.append(f"Only the gains of {path.name} were taken; give that file itself to load its game too.")
        return read, (path,)
    if not isinstance(table.gains, list):
        raise InputError("network.gains must be a file name or a list of rows")
    return read_gains(table.gains, table), ()


def _receiver(receiver: ReceiverTable, number: int, conventions: Conventions) -> dict[str, Any]:
    with located(f"network.protected, receiver {number}"):
        if conventions.gain_unit is None:
            raise InputError('network.gain_unit is missing; say whether its gains are "dB" or "linear"')
        return dict(receiver) | {"gains": receiver_gains(real_array("gains", receiver.gains), conventions)}


def _network(table: NetworkTable, read: GainTable) -> Network:
    """Lists follow the order of the table, so those that cover the macro link move with it."""
    links = read.gains.shape[-1]
    given = {key: getattr(table, key) for key in (*_KINDS, "min_power", "carriers") if getattr(table, key) is not None}
    given["protected"] = [_receiver(own, number, table) for number, own in enumerate(table.protected, 1)]
    if read.macro is None:
        return Network(read.gains, **given, labels=read.labels, macro_link="none")
    order = [read.macro, *(link for link in range(links) if link != read.macro)]
    given["labels"] = read.labels or [str(link) for link in range(links)]
    for key in ("noise", "labels"):
        if isinstance(given.get(key), list) and len(given[key]) == links:
            given[key] = [given[key][link] for link in order]
    return Network(read.gains[..., order, :][..., order] if read.macro else read.gains, **given)


def build_scenario(
    document: dict[str, Any], folder: Path, sources: tuple[Path, ...] = (), notes: Sequence[str] = ()
) -> Scenario:
    """From the contents of a scenario file, whose paths are relative to `folder`."""
    require_format(document.get("format", SCENARIO_FORMAT), SCENARIO_FORMAT)
    spec = validate(ScenarioFile, document)
    if (spec.layout is None) == (spec.network.gains is None):
        raise InputError("a scenario needs either network.gains or a [layout] table, and not both")
    drop = None
    if spec.layout is None:
        read, files = _gain_table(spec.network, folder)
    else:
        for key in sorted(spec.network.model_fields_set & Conventions.model_fields.keys() - {"gain_unit"}):
            raise InputError(f"network.{key} describes a gain table, but the gains come from [layout]")
        drop = _drop(spec.layout)
        gains = _drawn_gains(drop, spec.layout, spec.network.carriers)
        read, files = GainTable(gains, spec.network.labels, 0, []), ()
    network = _network(spec.network, read)
    notes = [*notes, *read.notes]
    needed = [key for key in _KINDS if network.has_macro or key != "macro_power"]
    if spec.layout is None and (missing := [key for key in needed if getattr(spec.network, key) is None]):
        assumed = ", ".join(f"{key} = {_quantities(getattr(network, key), _KINDS[key])}" for key in missing)
        notes.append(f"Assumed from the paper's Table I: {assumed}.")
    return with_origin(Scenario(network, **spec.game.model_dump(), notes=notes), (*sources, *files), drop)


def _load_export(path: Path, keys: NetworkTable, settings: dict[str, Any]) -> Scenario:
    """Through a scenario's document, so that settings replace the stored keys as they do a file's."""
    require_layout_kept(keys)
    document, gains = _document(read_export(path, keys.variable, keys.drop))
    document["network"]["gains"] = list(gains)
    if keys.labels is not None and document["network"].get("macro_link") != "none":
        document["network"].pop("macro_link", None)  # it names the stored label
    kept = {name: setting for name, setting in settings.items() if setting_key(name) not in LAYOUT_KEYS}
    return build_scenario(with_settings(document, kept), path.parent, (path,))


def load(path: PathLike, **settings: Any) -> Scenario:
    """Read a scenario file (.toml), a bare gain table, or one network of a study's export.

    Keywords set the keys of a scenario, and are written as in its file: `noise="-90 dBm"`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes a file name, not {type(path).__name__}; for an array use Network(gains)")
    path = Path(path)
    if path.suffix.lower() == ".toml":
        with located(path):
            return build_scenario(with_settings(read_toml(path), settings), path.parent, (path,))
    if path.suffix.lower() == ".py" or is_exchange_file(path):
        raise InputError(f"{path}: a Pyomo model can only be given to solve; this needs a scenario or a gain table")
    given = with_settings({"network": {}}, settings)
    if holds_arrays(path):
        keys = validate(ScenarioFile, given).network
        with located(path):
            if is_export(path, keys.variable):
                return _load_export(path, keys, settings)
    declared = {*given["network"], *(["rows"] if "axes" in given["network"] else [])}
    assumed = ", ".join(f"{key} = {value}" for key, value in _USUAL.items() if key not in declared)
    given["network"] = {"gain_unit": _USUAL["gain_unit"], **given["network"], "gains": path.name}
    return build_scenario(given, path.parent, notes=[f"Assumed of the table: {assumed}."] if assumed else [])


def generate(**settings: Any) -> Scenario:
    """Draw a network. Keywords are the keys of a scenario file: `generate(cells=20, seed=3, shadowing="8 dB")`."""
    return build_scenario(with_settings({"layout": {}}, settings), Path())


def _quantities(values: Floats | float, kind: str) -> str | list[str]:
    numbers = np.atleast_1d(values).tolist()
    texts = {number: format_quantity(number, kind) for number in set(numbers)}
    return texts[numbers[0]] if len(texts) == 1 else [texts[number] for number in numbers]


def gains_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}-gains.csv")


def _game_table(scenario: Scenario) -> dict[str, Any]:
    """Only what differs from the paper's game, so that earlier releases still open a scenario of that game."""
    game: dict[str, Any] = {"pricing": scenario.pricing}
    if scenario.macro_sinr is not None:
        game["macro_sinr"] = format_quantity(scenario.macro_sinr, "ratio")
    if scenario.power_levels is not None:
        levels = [_quantities(own, "power") for own in scenario.power_levels]
        game["power_levels"] = levels[0] if levels.count(levels[0]) == len(levels) else levels
    game |= {key: text for key, text in named_formulas(scenario).items() if text != getattr(Scenario, key)}
    for key in ("price_per", "max_price", "combine"):
        if (rule := getattr(scenario, key)) != getattr(Scenario, key):
            game[key] = rule
    for key, kind in _LIMITS.items():
        if (limit := getattr(scenario, key)) is not None:
            game[key] = _quantities(limit, kind)
    if scenario.parameters:
        game["parameters"] = {name: np.asarray(values).tolist() for name, values in scenario.parameters.items()}
    return game


def _document(scenario: Scenario) -> tuple[dict[str, Any], Floats]:
    """The contents of its file, and apart from them the gains."""
    network = scenario.network
    table: dict[str, Any] = {"gain_unit": "linear", "gain_kind": "gain", "header": False, "index": False}
    table |= {key: _quantities(getattr(network, key), kind) for key, kind in _KINDS.items()}
    first = 0 if network.has_macro else 1
    if not network.has_macro:
        table["noise"] = _quantities(network.noise[1:], "power")
        table |= {"labels": list(network.labels[1:]), "macro_link": "none"}
    elif network.labels != tuple(map(str, range(network.cells + 1))):
        table |= {"labels": list(network.labels), "macro_link": network.labels[0]}
    if network.carriers:
        table["carriers"] = network.carriers
    if network.min_power is not None:
        table["min_power"] = _quantities(network.min_power, "power")
    if network.protected:
        table["protected"] = [
            {"name": name, "gains": gains.tolist(), "cap": format_quantity(cap, "power")}
            for name, gains, cap in network.protected
        ]
    document = {"format": SCENARIO_FORMAT, "network": table, "game": _game_table(scenario)}
    return document, network.gains[..., first:, first:]


def save_scenario(scenario: Scenario, path: Path) -> None:
    """Write a scenario, and its gains beside it. It loads as exactly the same numbers."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: the name of a scenario file must end in .toml")
    document, table = _document(scenario)
    document["network"] = {"gains": gains_path(path).name, **document["network"]}
    inputs = origin_of(scenario).sources
    with writing(path, inputs) as scratch:
        write_text(scratch, tomli_w.dumps(document))
        write_rows(gains_path(path), (row.tolist() for row in table.reshape(-1, table.shape[-1])), inputs)
