"""The scenarios in a study's export of ground truth. docs/studies.md lists its arrays."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg._errors import InputError
from stackelberg.files.access import reading, require_format
from stackelberg.files.schema import Conventions, NetworkTable
from stackelberg.files.tables.arrays.catalogue import find_array, holds_arrays, list_arrays, version_of
from stackelberg.files.tables.arrays.stacks import Stack
from stackelberg.game.network import Network
from stackelberg.game.scenario import Scenario

EXPORT_FORMAT = 1
_SIGNATURE = {"format", "gains", "macro_sinr_target", "upper_bound"}
_ALWAYS = ("bandwidth", "noise", "macro_power", "circuit_power", "max_power", "uniform", "macro_sinr_target")
_FORMULAS = {f"{key}_formula": key for key in ("utility", "objective", "macro_utility")}
# The first exports had none of these, and others have some only where they apply.
_SOMETIMES = (*_FORMULAS, "interference_cap", "min_sinr", "power_levels", "labels")
_PARAMETER = "parameter_"
# How an export holds its gains. Keys may repeat this, but not contradict it.
_LAYOUT = {
    "variable": "gains",
    "gain_unit": "linear",
    "gain_kind": "gain",
    "gain_quantity": "power",
    "rows": "transmitters",
    "drop_axis": "first",
    "table": "matrix",
    "header": False,
    "index": False,
}
LAYOUT_KEYS = Conventions.model_fields.keys() - {"macro_link"}


def is_export(path: Path, variable: str | None) -> bool:
    """Whether its gains are meant, and stand among the arrays of an export."""
    if path.suffix.lower() not in (".npz", ".mat") or not holds_arrays(path):
        return False
    return variable in (None, "gains") and list_arrays(path, variable).keys() >= _SIGNATURE


def require_layout_kept(keys: NetworkTable) -> None:
    for key in sorted(keys.model_fields_set & LAYOUT_KEYS - {"drop"}):
        given = getattr(keys, key)
        usual_axes = key == "axes" and given and given[1:] == ("tx", "rx") and not given[0].isdecimal()
        if given not in (None, _LAYOUT.get(key)) and not usual_axes:
            raise InputError(f"{key} does not apply: an export holds linear power gains, as drops x tx x rx")


@functools.lru_cache(maxsize=1)
def _rules(path: Path, variable: str | None, drops: int, _version: tuple[int, ...]) -> dict[str, Any]:
    """All that states the games but their gains, with a first axis of drops."""
    from scipy.io.matlab import loadmat, matfile_version

    names = ["format", *_ALWAYS, *_SOMETIMES]
    names += [name for name in list_arrays(path, variable) if name.startswith(_PARAMETER)]
    if path.suffix.lower() == ".mat":
        if matfile_version(path)[0] > 1:
            raise InputError("this export was saved again as v7.3; save it with -v7, or name it as a scenario's gains")
        stored = loadmat(path, variable_names=names)
        arrays = {name: stored[name] for name in names if name in stored}
    else:
        with np.load(path, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in names if name in archive}
    found = arrays.pop("format").item()
    require_format(int(found) if float(found).is_integer() else found, EXPORT_FORMAT)
    for name in _ALWAYS:
        if name not in arrays:
            raise InputError(f"this export has lost its array '{name}'")
    # MATLAB's format turns a list of empty texts into one empty array.
    arrays = {name: array for name, array in arrays.items() if array.size or array.dtype.kind != "U"}
    for name, array in arrays.items():
        if array.shape[:1] != (drops,):
            raise InputError(f"the export has {drops:,} networks, but the shape of '{name}' is {array.shape}")
    return arrays


def _network(gains: Any, own: dict[str, Any]) -> Network:
    """Where there was no macro link, the export has the silent link 0 that a Network puts in its place."""
    first = int(gains[0, 0] == 0)
    return Network(
        gains[first:, first:],
        noise=own["noise"][first:],
        labels=[label.rstrip() for label in own["labels"][first:].tolist()] if "labels" in own else None,
        macro_link="none" if first else None,
        **{key: own[key] for key in ("bandwidth", "macro_power", "circuit_power", "max_power")},
    )


def _game(own: dict[str, Any]) -> dict[str, Any]:
    """What a network's game lacks is stored as NaN, or as an empty text."""
    game = {key: text for name, key in _FORMULAS.items() if name in own and (text := own[name].item().strip())}
    game["pricing"] = "uniform" if own["uniform"].item() else "per-user"
    numbers = {name: array for name, array in own.items() if array.dtype.kind != "U" and not np.isnan(array).all()}
    for name, key in (("macro_sinr_target", "macro_sinr"), ("interference_cap", "interference_cap")):
        game[key] = numbers[name].item() if name in numbers else None
    if "min_sinr" in numbers and numbers["min_sinr"].any():
        game["min_sinr"] = numbers["min_sinr"]
    if "power_levels" in numbers:
        game["power_levels"] = [levels[~np.isnan(levels)] for levels in numbers["power_levels"]]
    parameters = {
        name.removeprefix(_PARAMETER): values if np.ptp(values) else values[0]
        for name, values in numbers.items()
        if name.startswith(_PARAMETER)
    }
    return game | {"parameters": parameters or None}


def read_export(path: Path, variable: str | None, drop: int | None) -> Scenario:
    name, stored, _ = find_array(path, variable, lambda name, _: name == "gains")
    gains = Stack.of(name, stored, Conventions.model_construct(axes=("drop", "tx", "rx"))).table(path, drop)
    with reading(path, "an export"):
        arrays = _rules(path.resolve(), variable, stored.shape[0], version_of(path))
        own = {name: np.atleast_1d(array[drop or 0]) for name, array in arrays.items()}
        return Scenario(_network(gains, own), **_game(own))
