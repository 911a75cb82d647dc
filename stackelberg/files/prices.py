"""Prices or powers that were found elsewhere, from any kind of file."""

import math
import re
from pathlib import Path
from typing import Any

from stackelberg.base.errors import InputError, require_choice
from stackelberg.files.access import located
from stackelberg.files.results import read_json, result_from
from stackelberg.files.tables.arrays.catalogue import find_array, holds_arrays, list_arrays, read_array, several_arrays
from stackelberg.files.tables.labels import positions
from stackelberg.files.tables.per_link import read_per_link
from stackelberg.files.tables.sheets import is_workbook, read_sheet
from stackelberg.files.tables.workbook import filled_sheets
from stackelberg.radio.model.answer import Answer, checked_answer, kind_named, read_answer, says_powers
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scenario import Scenario


def _from_array(path: Path, cells: int, variable: str | None) -> tuple[Any, list[str], str]:
    def says_prices(name: str) -> bool:
        return bool(re.fullmatch(r"(.*[./])?prices?", name, re.IGNORECASE))

    name, stored, notes = find_array(
        path,
        variable,
        lambda name, shape: says_prices(name) and math.prod(shape) in (0, cells),
        lambda name, shape: math.prod(shape) == cells or (says_prices(name) and math.prod(shape) == 1),
    )
    if variable is None and stored.enclosed:
        sizes = (cells,) if says_prices(name) else (1, cells)
        plain = {other: array for other, array in list_arrays(path, None).items() if not array.enclosed}
        if rivals := [other for other, array in plain.items() if math.prod(array.shape) in sizes]:
            raise several_arrays([*rivals, name])
    if (count := math.prod(stored.shape)) > cells:
        raise InputError(f"expected {cells} prices, one per femtocell, or one for all, but got {count:,}")
    chosen = variable is None and path.suffix.lower() != ".npy"
    kind = kind_named(path.stem if path.suffix.lower() == ".npy" else name)
    return read_array(path, stored), notes or ([f"The {kind} are the array '{name}'."] if chosen else []), kind


def _from_sheet(path: Path, links: list[str], variable: str | None, decimal: str | None) -> tuple[Any, list[str], str]:
    """`variable` names a sheet if it can, and otherwise a column."""
    sheets = filled_sheets(path) if variable and is_workbook(path) else []
    sheet, column = (variable, None) if variable in sheets or len(sheets) > 1 else (None, variable)
    values, notes, heading = read_per_link(read_sheet(path, sheet, None, decimal, links), links, column, decimal)
    return values, notes, kind_named(heading or sheet or path.stem)


def read_prices(path: Path, scenario: Scenario, variable: str | None, decimal: str | None) -> Answer | Result:
    suffix, names = path.suffix.lower(), list(scenario.network.labels[1:])
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    notes: list[str] = []
    kind = "prices"
    with located(path):
        if suffix == ".json":
            values = read_json(path)
            if isinstance(values, dict):
                if {"format", "method"} <= values.keys() and isinstance(result := result_from(values), Result):
                    return result
                if variable:
                    require_choice("key", variable, values)
                key = variable or next((key for key in ("prices", *filter(says_powers, values)) if key in values), "")
                if key in values and (variable or not positions(names, list(values))):
                    values, kind = values[key], kind_named(key)
                elif not positions(names, list(values)):
                    return read_answer(scenario.network, values)
            if isinstance(values, dict) and (order := positions(names, list(values))):
                listed = list(values.values())
                values = [listed[at] for at in order]
        elif holds_arrays(path):
            values, notes, kind = _from_array(path, len(names), variable)
        else:
            values, notes, kind = _from_sheet(path, names, variable, decimal)
        return checked_answer(scenario.network, kind, values)._replace(notes=tuple(notes))
