"""The scenarios in a study's export of ground truth. docs/guide/studies.md lists its arrays."""

import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.files.access import reading, require_format
from stackelberg.files.schema import Conventions, NetworkTable
from stackelberg.files.tables.arrays.catalogue import find_array, holds_arrays, list_arrays, version_of
from stackelberg.files.tables.arrays.stacks import Stack
from stackelberg.radio.model.network import Network, Receiver
from stackelberg.radio.model.scenario import Scenario

EXPORT_FORMAT = 2  # written only with the keys of wider games, which a reader of format 1 would pass over
_SIGNATURE = {"format", "gains", "macro_sinr_target", "upper_bound"}
_ALWAYS = ("bandwidth", "noise", "macro_power", "circuit_power", "max_power", "uniform", "macro_sinr_target")
_FORMULAS = {f"{key}_formula": key for key in ("utility", "objective", "macro_utility")}
# The first exports had none of these, and others have some only where they apply.
_SOMETIMES = (*_FORMULAS, "interference_cap", "min_sinr", "power_levels", "labels")
WIDER_TEXTS, WIDER_NUMBERS = ("pricing", "price_per", "combine"), ("max_price", "max_macro_power")
_WIDER = (*WIDER_TEXTS, *WIDER_NUMBERS, "min_power", "own_min_sinr", "protected_count")
_PROTECTED = ("protected_names", "protected_gains", "protected_caps")
_PARAMETER = "parameter_"
_ONE_EACH = (
    "bandwidth",
    "macro_power",
    "uniform",
    "macro_sinr_target",
    "interference_cap",
    *WIDER_NUMBERS,
    "protected_count",
)
_REMEDY = "export it again, or name it as the gains of a scenario file"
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
        usual_axes = (
            key == "axes"
            and given
            and given[1:] in (("tx", "rx"), ("carrier", "tx", "rx"))
            and not given[0].isdecimal()
        )
        if given not in (None, _LAYOUT.get(key)) and not usual_axes:
            raise InputError(f"{key} does not apply: an export holds linear power gains, as drops x tx x rx")


def _texts(characters: Any, shape: tuple[int, ...]) -> Any:
    """From v7.3, in which they are padded to one length, in UTF-16."""
    rows = characters.reshape(np.prod(shape), -1).tolist()
    texts = ["".join(row).encode("utf-16", "surrogatepass").decode("utf-16") for row in rows]
    return np.array(texts).reshape(shape)


def _stored(path: Path, names: list[str], drops: int, links: int) -> dict[str, Any]:
    if path.suffix.lower() == ".npz":
        with np.load(path, allow_pickle=False) as archive:
            return {name: archive[name] for name in names if name in archive}
    import h5py
    from scipy.io import loadmat

    from stackelberg.files.tables.arrays.hdf5 import matlab_variables

    if not h5py.is_hdf5(path):
        return {name: array for name, array in loadmat(path, variable_names=names).items() if name in names}
    arrays = matlab_variables(path, names)
    for name, array in arrays.items():
        if array.dtype.kind == "U" and array.size:
            each = {"labels": (links,), "protected_names": (int(np.max(arrays.get("protected_count", 1))),)}
            arrays[name] = _texts(array, (drops, *each.get(name, ())))
    return arrays


@functools.lru_cache(maxsize=1)
def _rules(path: Path, variable: str | None, shape: tuple[int, ...], _version: tuple[int, ...]) -> dict[str, Any]:
    """All that states the games but their gains, with a first axis of drops. A parameter's may be shorter."""
    parameters = [name for name in list_arrays(path, variable) if name.startswith(_PARAMETER)]
    names, drops = ["format", *_ALWAYS, *_SOMETIMES, *_WIDER, *_PROTECTED, *parameters], shape[0]
    arrays = _stored(path, names, drops, shape[-1])
    found = arrays.pop("format").item()
    require_format(int(found) if float(found).is_integer() else found, EXPORT_FORMAT)
    # These came with formulas. Without its text, such an export would pass for one of the paper's game.
    has_formulas = bool(parameters) or not arrays.keys().isdisjoint((*_FORMULAS, "interference_cap", "min_sinr"))
    needed = [*_ALWAYS, *(("utility_formula", "objective_formula") if has_formulas else ())]
    needed += [*(_WIDER if found > 1 else ()), *(_PROTECTED if np.any(arrays.get("protected_count")) else ())]
    for name in needed:
        if name not in arrays:
            raise InputError(f"this export has lost its array '{name}'; {_REMEDY}")
    # MATLAB's format turns a list of empty texts into one empty array.
    arrays = {name: array for name, array in arrays.items() if array.size or array.dtype.kind != "U"}
    for name, array in arrays.items():
        if name in _ONE_EACH and array.shape == (1, drops):  # saved again, as a row
            arrays[name] = array.T
        elif array.shape[:1] != (drops,) and not (name in parameters and array.ndim == 2 and len(array) < drops):
            raise InputError(f"the export has {drops:,} networks, but the shape of '{name}' is {array.shape}")
    return arrays


def _own_row(arrays: dict[str, Any], name: str, drop: int) -> Any:
    """Earlier exports gave a parameter no row for a network that lacked it. Every network that uses it has one."""
    rows, drops = arrays[name], len(arrays["noise"])
    if len(rows) == drops:
        return rows[drop]
    mention = re.compile(rf"(?<![\w.]){re.escape(name.removeprefix(_PARAMETER))}\b")
    formulas = [arrays[key].ravel().tolist() for key in _FORMULAS if key in arrays]
    uses = [bool(mention.search(" ".join(own))) for own in zip(*formulas, strict=True)]
    if not uses[drop]:
        return np.nan
    first = max(sum(uses[:drop]), len(rows) - (drops - drop))
    possible = rows[first : max(min(drop, len(rows) - sum(uses[drop:])) + 1, 0)]
    if not len(possible) or (possible != possible[0]).any():
        raise InputError(
            f"the export has {drops:,} networks, but the shape of '{name}' is {rows.shape}, and it is unclear which "
            f"row is this network's; {_REMEDY}"
        )
    return possible[0]


def _network(gains: Any, own: dict[str, Any]) -> Network:
    """Where there was no macro link, the export has the silent link 0 that a Network puts in its place."""
    first, protected = int(gains.flat[0] == 0), []
    for at in range(int(own["protected_count"].item()) if "protected_count" in own else 0):
        heard = own["protected_gains"][at].reshape(*gains.shape[:-2], -1)
        protected.append(Receiver(str(own["protected_names"][at]).rstrip(), heard, own["protected_caps"][at]))
    return Network(
        gains[..., first:, first:],
        carriers=len(gains) if gains.ndim == 3 else None,
        min_power=own["min_power"] if np.any(own.get("min_power")) else None,
        protected=protected,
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
    game |= {key: numbers[key] for key in ("min_sinr", "own_min_sinr") if np.any(numbers.get(key))}
    game |= {key: own[key].item().strip() for key in WIDER_TEXTS if key in own}
    game |= {key: numbers[key].item() for key in WIDER_NUMBERS if key in numbers}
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
    carriers = stored.shape[1] if len(stored.shape) == 4 else None
    axes = ("drop", "carrier", "tx", "rx") if carriers else ("drop", "tx", "rx")
    tables = Stack.of(name, stored, NetworkTable.model_construct(axes=axes, carriers=carriers)).tables(path, drop)
    gains = np.array(tables) if carriers else tables[0]
    with reading(path, "an export"):
        arrays = _rules(path.resolve(), variable, stored.shape, version_of(path))
        own = {name: np.atleast_1d(_own_row(arrays, name, drop or 0)) for name in arrays}
        return Scenario(_network(gains, own), **_game(own))
