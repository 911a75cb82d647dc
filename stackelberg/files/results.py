"""Results to and from disk."""

import csv
import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.bilevel.result import BILEVEL_FORMAT, BilevelResult
from stackelberg.files.access import PathLike, located, read_text, require_format, write_text
from stackelberg.files.scenarios import save_scenario
from stackelberg.files.units import is_quantity
from stackelberg.radio.model.network import real_array
from stackelberg.radio.model.result import RESULT_FORMAT, Result
from stackelberg.radio.model.scenario import Scenario

_VECTORS = ("prices", "powers", "sinr", "efficiency", "payments")


def to_json(data: Any) -> str:
    return json.dumps(data, allow_nan=False, indent=2)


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
    for key in fields.keys() & {*_VECTORS, "utilities"}:
        fields[key] = real_array(key, fields[key])
    for key in fields.keys() & {"labels", "notes", "strategies", "power_levels"}:
        if not isinstance(fields[key], list):
            raise InputError(f"{key} must be a list")
        fields[key] = tuple(entry if key in ("labels", "notes") else real_array(key, entry) for entry in fields[key])
    formulas = fields.get("formulas", {"utility": "", "objective": ""})
    if not isinstance(formulas, dict) or not all(
        isinstance(formulas.get(key), str) for key in ("utility", "objective")
    ):
        raise InputError("formulas must name the utility and the objective")
    return Result(**fields)


def load_result(path: PathLike) -> Result | BilevelResult:
    """Read a result that `save` or `stackelberg solve -o` wrote."""
    with located(path):
        return result_from(read_json(Path(path)))


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Numbers and quantities such as -40 dBm are left alone."""
    return f"'{text}" if text.lstrip(" ")[:1] in tuple("=+-@\t\r") and not is_quantity(text) else text


def _as_csv(result: Result | BilevelResult) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    if isinstance(result, BilevelResult):
        writer.writerow(["variable", "value", "format"])
        writer.writerows([inert(name), value, BILEVEL_FORMAT] for name, value in result.values.items())
        return stream.getvalue()
    own_utility = result.formulas["utility"] != "efficiency"
    writer.writerow(["link", "price", "power", "sinr", "efficiency", "payment", "format", *["utility"] * own_utility])
    if result.prices is not None:
        columns = np.array([getattr(result, key) for key in _VECTORS]).T.tolist()
        extras = np.array([result.utilities]).T[:, : int(own_utility)].tolist()
        rows = zip(result.labels[1:], columns, extras, strict=True)
        writer.writerows([inert(label), *row, RESULT_FORMAT, *extra] for label, row, extra in rows)
    return stream.getvalue()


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
        write_text(path, _as_csv(subject) if path.suffix.lower() == ".csv" else to_json(subject.to_dict()) + "\n")
    else:
        raise InputError(f"save takes a Scenario or a Result, not {type(subject).__name__}")
