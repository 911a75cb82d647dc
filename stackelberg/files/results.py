"""Results to and from disk."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.bilevel.result import BILEVEL_FORMAT, BilevelResult
from stackelberg.files.access import PathLike, located, read_text, require_format, write_rows, write_text
from stackelberg.files.scenarios import save_scenario
from stackelberg.files.units import is_quantity
from stackelberg.radio.model.network import real_array
from stackelberg.radio.model.result import RESULT_FORMAT, Result, carriers_of, picks_macro_power
from stackelberg.radio.model.scenario import Scenario

# The columns of a table of links, and the result's field for each. The last is newer than the format.
LINK_COLUMNS = {
    "price": "prices",
    "power": "powers",
    "sinr": "sinr",
    "efficiency": "efficiency",
    "payment": "payments",
    "utility": "utilities",
}
CARRIER_COLUMNS = ("macro_power", "macro_sinr")


def link_columns(result: Result) -> dict[str, list[Any]]:
    """A row for each link; with carriers, for each link and carrier. A field that is None gives NaN."""
    links, carriers = result.labels[1:], carriers_of(result)
    columns: dict[str, list[Any]] = {"link": [link for link in links for _ in range(carriers or 1)]}
    if carriers:
        columns["carrier"] = list(range(1, carriers + 1)) * len(links)
    shape = (len(links), carriers) if carriers else (len(links),)
    fields = LINK_COLUMNS | ({"macro_power": "macro_power"} if picks_macro_power(result) else {})
    for column, field in fields.items():
        columns[column] = np.broadcast_to(np.array(getattr(result, field), float), shape).ravel().tolist()
    return columns


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path)[0])
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None


def result_from(data: Any) -> Result | BilevelResult:
    if not isinstance(data, dict) or not {"format", "method", "status"} <= data.keys():
        raise InputError("this is not a result: it lacks format, method or status")
    if data.get("kind") == "bilevel":
        require_format(data["format"], BILEVEL_FORMAT)
        fields = {key: entry for key, entry in data.items() if key in BilevelResult.__dataclass_fields__}
        fields["notes"] = tuple(data.get("notes") or ())
        return BilevelResult(**fields)
    require_format(data["format"], RESULT_FORMAT)
    fields = {key: entry for key, entry in data.items() if key in Result.__dataclass_fields__ and entry is not None}
    # JSON has null for minus infinity, which a formula may be at silence.
    if "revenue" in fields and data.get("objective", 0) is None:
        fields["objective"] = -np.inf
    if isinstance(fields.get("utilities"), list):
        fields["utilities"] = [-np.inf if entry is None else entry for entry in fields["utilities"]]
    by_carrier = [key for key in CARRIER_COLUMNS if isinstance(fields.get(key), list)]
    for key in fields.keys() & {*LINK_COLUMNS.values(), *by_carrier}:
        fields[key] = real_array(key, fields[key])
    for key in fields.keys() & {"labels", "notes", "strategies", "power_levels"}:
        if not isinstance(fields[key], list):
            raise InputError(f"{key} must be a list")
        fields[key] = tuple(entry if key in ("labels", "notes") else real_array(key, entry) for entry in fields[key])
    formulas = fields.get("formulas", {"utility": "", "objective": ""})
    texts = [formulas.get(key) for key in ("utility", "objective")] if isinstance(formulas, dict) else [None]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("formulas must name the utility and the objective")
    return Result(**fields)


def load_result(path: PathLike) -> Result | BilevelResult:
    """Read a result that `save` or `stackelberg solve -o` wrote."""
    with located(path):
        return result_from(read_json(Path(path)))


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Numbers and quantities such as -40 dBm are left alone."""
    return f"'{text}" if text.lstrip(" ")[:1] in tuple("=+-@\t\r") and not is_quantity(text) else text


def _rows(result: Result | BilevelResult) -> Iterator[list[Any]]:
    if isinstance(result, BilevelResult):
        yield ["variable", "value", "format"]
        yield from ([inert(name), value, BILEVEL_FORMAT] for name, value in result.values.items())
        return
    columns = link_columns(result)
    columns |= {"link": list(map(inert, columns["link"])), "format": [RESULT_FORMAT] * len(columns["link"])}
    newer = {name: columns.pop(name) for name in ("utility", "macro_power") if name in columns}
    if result.formulas["utility"] == "efficiency":
        del newer["utility"]
    yield [*columns, *newer]
    if result.prices is not None:
        yield from map(list, zip(*columns.values(), *newer.values(), strict=True))


def require_result_name(path: Path) -> None:
    if path.suffix.lower() not in ("", ".json", ".csv", ".txt"):
        raise InputError(f"{path}: a result is written as .json or .csv, not {path.suffix}")


def save(subject: Scenario | Result | BilevelResult, path: PathLike) -> None:
    """Write a scenario as TOML with its gains beside it, or a result as JSON (as a table if named .csv)."""
    path = Path(path)
    if isinstance(subject, Scenario):
        save_scenario(subject, path)
    elif isinstance(subject, Result | BilevelResult):
        require_result_name(path)
        if path.suffix.lower() == ".csv":
            write_rows(path, _rows(subject))
        else:
            write_text(path, json.dumps(subject.to_dict(), allow_nan=False, indent=2) + "\n")
    else:
        raise InputError(f"save takes a Scenario or a Result, not {type(subject).__name__}")
