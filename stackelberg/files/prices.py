"""Prices or powers that were found elsewhere, from any kind of file."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

from stackelberg.base.errors import InputError, require_choice
from stackelberg.base.limits import MAX_CELLS
from stackelberg.files.access import located
from stackelberg.files.results import read_json, result_from
from stackelberg.files.tables.arrays.catalogue import find_array, holds_arrays, list_arrays, read_array, several_arrays
from stackelberg.files.tables.carriers import carrier_column, split_by_column
from stackelberg.files.tables.cells import Numbers, Row
from stackelberg.files.tables.labels import positions
from stackelberg.files.tables.matrix import read_block
from stackelberg.files.tables.per_link import link_order, read_per_link
from stackelberg.files.tables.sheets import OPENING_ROWS, is_workbook, read_sheet
from stackelberg.files.tables.workbook import filled_sheets
from stackelberg.radio.model.answer import Answer, checked_answer, kind_named, read_answer, says_powers
from stackelberg.radio.model.network import Network, real_array
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scenario import Scenario

_MACRO = "macro_power"


def _from_array(path: Path, network: Network, variable: str | None) -> Answer:
    cells, count = network.cells, network.cells * (network.carriers or 1)
    fewer = (1, cells, network.carriers) if network.carriers else (1,)

    def says_prices(name: str) -> bool:
        return bool(re.fullmatch(r"(.*[./])?prices?", name, re.IGNORECASE))

    name, stored, notes = find_array(
        path,
        variable,
        lambda name, shape: says_prices(name) and math.prod(shape) in (0, count),
        lambda name, shape: (
            (math.prod(shape) == count and name != _MACRO) or (says_prices(name) and math.prod(shape) in fewer)
        ),
    )
    if variable is None and stored.enclosed:
        sizes = (count,) if says_prices(name) else (1, count)
        plain = {other: array for other, array in list_arrays(path, None).items() if not array.enclosed}
        if rivals := [other for other, array in plain.items() if math.prod(array.shape) in sizes]:
            raise several_arrays([*rivals, name])
    if (found := math.prod(stored.shape)) > count:
        each = "femtocell and carrier" if network.carriers else "femtocell"
        raise InputError(f"expected {count} prices, one per {each}, or one for all, but got {found:,}")
    chosen = variable is None and path.suffix.lower() != ".npy"
    called = path.stem if path.suffix.lower() == ".npy" else name
    kind, values = kind_named(called), read_array(path, stored)
    notes = notes or ([f"The {kind} are the array '{name}'."] if chosen else [])
    answer = read_answer(network, {_MACRO: values}) if called == _MACRO else checked_answer(network, kind, values)
    return answer._replace(notes=tuple(notes))


def _column_under(rows: list[Row], heading: str, numbers: Numbers) -> list[complex]:
    """Empty if there is no such heading."""
    for at, header in enumerate(rows[:OPENING_ROWS]):
        if heading in header.cells:
            column = header.cells.index(heading)
            filled = [row for row in rows[at + 1 :] if any(row.cells[column : column + 1])]
            return [numbers.row(row.line, [row.cells[column]], column + 1)[0] for row in filled]
    return []


def _macro_power(parts: list[list[Row]], numbers: Numbers) -> list[complex] | None:
    """Each carrier's stands on one of its rows, or on all."""
    found = [set(_column_under(rows, _MACRO, numbers)) for rows in parts]
    if any(found) and set(map(len, found)) != {1}:
        raise InputError(f"the column {_MACRO} needs one value{' for each carrier' if len(parts) > 1 else ''}")
    return [own.pop() for own in found] if any(found) else None


def _by_link(rows: list[Row], links: list[str], carriers: int, numbers: Numbers) -> Any:
    """A column for each carrier, and a row for each link, or one for all. Any labels stand before them."""
    block = read_block(iter(rows), numbers, None, None)
    if len(block) != len(links):
        return block
    labels = [row.cells[-block.shape[1] - 1] for row in rows[-len(links) :] if len(row.cells) > block.shape[1]]
    if not labels and block.shape[1] == carriers + 1:  # the links' numbers, out of order
        labels, block = [row.cells[0] for row in rows[-len(links) :]], block[:, 1:]
    if labels and not (order := link_order(labels, links)):
        raise InputError(f"the rows must be labelled with the links, {', '.join(links[:8])}, or not at all")
    if not labels and block.shape == (carriers, 1):  # as a flat list is written
        return block.T
    return block[order] if labels else block


def _from_sheet(path: Path, scenario: Scenario, variable: str | None, decimal: str | None) -> Answer:
    """`variable` names a sheet if it can, and otherwise a column."""
    network, links = scenario.network, list(scenario.network.labels[1:])
    sheets = filled_sheets(path) if variable and is_workbook(path) else []
    name, column = (variable, None) if variable in sheets or len(sheets) > 1 else (None, variable)
    sheet = read_sheet(path, name, None, decimal, links)
    rows = list(itertools.islice(sheet.rows, MAX_CELLS * (network.carriers or 1) + 2 * OPENING_ROWS))
    numbers, heading = Numbers(decimal, False, sheet.separator == ";"), carrier_column(rows[:OPENING_ROWS])
    if (network.carriers or 1) > 1 and not heading:
        kind = kind_named(next(filter(says_powers, rows[0].cells if rows else ()), name or path.stem))
        return checked_answer(network, kind, _by_link(rows, links, network.carriers or 1, numbers))
    parts = split_by_column(iter(rows), heading, network.carriers) if heading and network.carriers else [rows]
    values, notes, headings = zip(
        *(read_per_link(sheet._replace(rows=iter(part)), links, column, decimal) for part in parts), strict=True
    )
    macro = _macro_power(parts, numbers) if scenario.max_macro_power else None
    kind, table = kind_named(headings[0] or name or path.stem), real_array("prices", values).T
    return checked_answer(network, kind, table, macro)._replace(notes=tuple(notes[0]))


def _from_json(path: Path, network: Network, variable: str | None) -> Answer | Result:
    values, kind, macro, names = read_json(path), "prices", None, list(network.labels[1:])
    if isinstance(values, dict):
        if {"format", "method"} <= values.keys() and isinstance(result := result_from(values), Result):
            return result
        if variable:
            require_choice("key", variable, values)
        key = variable or next((key for key in ("prices", *filter(says_powers, values)) if key in values), "")
        if key in values and (variable or not positions(names, list(values))):
            values, kind, macro = values[key], kind_named(key), values.get(_MACRO)
        elif not positions(names, list(values)):
            return read_answer(network, values)
    if isinstance(values, dict) and (order := positions(names, list(values))):
        listed = list(values.values())
        values = [listed[at] for at in order]
    return checked_answer(network, kind, values, macro)


def read_prices(path: Path, scenario: Scenario, variable: str | None, decimal: str | None) -> Answer | Result:
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    with located(path):
        if path.suffix.lower() == ".json":
            return _from_json(path, scenario.network, variable)
        if not holds_arrays(path):
            return _from_sheet(path, scenario, variable, decimal)
        answer = _from_array(path, scenario.network, variable)
        if scenario.max_macro_power and (macro := list_arrays(path, None).get(_MACRO)):
            return answer._replace(macro_power=real_array(_MACRO, read_array(path, macro)))
        return answer
