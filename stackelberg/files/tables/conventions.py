"""Turn a table as written into linear power gains. What the values mean is declared; they can only contradict it."""

import re
from typing import Any

import numpy as np

from stackelberg.base.errors import InputError, require_choice
from stackelberg.base.types import Floats
from stackelberg.files.schema import Conventions
from stackelberg.files.tables.cells import unbroken
from stackelberg.files.tables.labels import RECEIVERS, TRANSMITTERS, link_name, positions
from stackelberg.files.tables.matrix import Labelled


def no_path(conventions: Conventions) -> float:
    return np.inf if conventions.gain_kind == "loss" else -np.inf if conventions.gain_unit == "dB" else 0.0


def _first(wrong: Any, values: Any) -> str:
    row, column = np.unravel_index(wrong.argmax(), wrong.shape)
    return f"entry {column + 1} of the table's row {row + 1} is {values[row, column]:g}".replace("is nan", "is NaN")


def _implausibility(values: Floats, decibels: bool, loss: bool) -> str | None:
    finite = values[np.isfinite(values) & (decibels | (values != 0))]
    if not finite.size:
        return None
    low, high = finite.min(), finite.max()
    if decibels and low >= 0 and (high <= 1 or (not loss and np.median(finite) <= 10)):
        return (
            'the values are small and not negative, as linear gains are, but gain_unit is dB; set gain_unit = "linear"'
        )
    if decibels and not loss and low >= 0:
        return 'the gains in dB are all positive and large, as losses are; set gain_kind = "loss"'
    if not decibels and not loss and low > 10:
        return 'the linear gains are all above 10, as losses are; set gain_kind = "loss", and check gain_unit'
    if loss and high <= (0 if decibels else 1):
        return 'the losses would all amplify, so they look like gains; set gain_kind = "gain"'
    return None


def _converted(values: Floats, conventions: Conventions) -> Floats:
    loss = conventions.gain_kind == "loss"
    with np.errstate(over="ignore", divide="ignore"):
        if conventions.gain_unit == "dB":  # of an amplitude they are 20 log10, which is 10 log10 of the power
            return 10 ** ((-values if loss else values) / 10)
        gains = values ** (2 if conventions.gain_quantity == "amplitude" else 1)
        return 1 / gains if loss else gains


def receiver_gains(values: Floats, conventions: Conventions) -> Floats:
    """A protected receiver's gains are written as the table's are."""
    if conventions.gain_unit == "linear" and conventions.gain_quantity != "amplitude" and (values < 0).any():
        raise InputError('gain_unit is "linear", and linear gains cannot be negative')
    doubt = _implausibility(
        np.abs(values) if conventions.gain_unit == "linear" else values,
        conventions.gain_unit == "dB",
        conventions.gain_kind == "loss",
    )
    if doubt and conventions.gain_kind != "gain":
        raise InputError(f"its gains must be written as the table's are, but {doubt.partition('; set')[0]}")
    return _converted(values, conventions)


def linear_gains(values: Any, conventions: Conventions) -> tuple[Floats, list[str]]:
    decibels, loss = conventions.gain_unit == "dB", conventions.gain_kind == "loss"
    amplitude = conventions.gain_quantity == "amplitude"
    if (wrong := np.isnan(values)).any():
        raise InputError(f"{_first(wrong, values)}; give a number, or {no_path(conventions):g} for no path")
    if np.iscomplexobj(values) and values.imag.any():
        if decibels or not amplitude:
            raise InputError('the values are complex; set gain_unit = "linear" and gain_quantity = "amplitude"')
        values = np.abs(values)
    values = values.real
    if not decibels and (wrong := values < 0).any():
        if not amplitude or (wrong.all() and values.max() < -1):
            raise InputError(
                f'{_first(wrong, values)}, but linear gains cannot be negative; set gain_unit = "dB", or '
                'gain_quantity = "amplitude" for signed amplitudes'
            )
        values = np.abs(values)
    notes = []
    if doubt := _implausibility(values, decibels, loss):
        if conventions.gain_kind != "gain":
            raise InputError(doubt + ("" if loss else ' (or gain_kind = "gain" if they are right)'))
        notes.append(f"The gains were read as declared, although {doubt} if that is wrong.")
    gains = _converted(values, conventions)
    if (wrong := np.isinf(gains)).any():
        raise InputError(f"{_first(wrong, values)}, which is an infinite gain; no path is {no_path(conventions):g}")
    return gains, notes


def _column_order(down: list[str], across: list[str], notes: list[str]) -> list[int]:
    """Which column belongs to each row."""
    if order := positions(down, across):
        return order
    rows = set(map(link_name, down))
    numbers = [[re.sub(r"\D", "", label) for label in side] for side in (down, across)]
    shared = rows & set(map(link_name, across)) and not "".join(down + across).isdigit()
    if shared or (numbers[0] != numbers[1] and sorted(numbers[0]) == sorted(numbers[1])):
        unmatched = [label for label in across if link_name(label) not in rows]
        odd = (unmatched or [label for label in across if label not in down])[0]
        raise InputError(f"'{odd}' labels a column, but no row; give both ends of a link one name")
    if not "".join(down).isdigit() or not "".join(across).isdigit():
        notes.append("Rows and columns have different labels, and were matched by position.")
    return list(range(len(down)))


def _says_receivers_in_rows(table: Labelled) -> bool:
    for side, start in ((table.row_labels, "rx|receiver"), (table.column_labels, "tx|transmitter")):
        if side and all(re.match(start, label, re.IGNORECASE) for label in side):
            return True
    return any(map(RECEIVERS.match, table.row_captions)) or any(map(TRANSMITTERS.match, table.column_captions))


def aligned(table: Labelled, conventions: Conventions) -> tuple[Any, list[str] | None]:
    """The values with their columns in the order of their rows, and the links' names."""
    values, down, across = table.values, table.row_labels, table.column_labels
    for labels in filter(None, (down, across)):
        if len(set(labels)) < len(labels) or not all(labels):
            raise InputError("each link needs a label of its own, but one is empty or repeated")
    if down and across and down != across:
        order = _column_order(down, across, table.notes)
        if across[0] == "0" and order[0] and conventions.macro_link is None and conventions.rows != "receivers":
            raise InputError(f"the rows start with link '{down[0]}', but the columns with '0'; set macro_link")
        values, across = values[:, order], [across[place] for place in order]
    if conventions.rows is None and _says_receivers_in_rows(table):
        raise InputError('the labels say that receivers are in rows; set rows = "receivers" or "transmitters"')
    return values, (across or down) if conventions.rows == "receivers" else (down or across)


def macro_position(labels: list[str] | None, links: int, declared: int | str | None) -> int:
    names = labels or [str(link) for link in range(links)]
    if declared is None:
        for name in names[1:]:
            if re.fullmatch(r"macro\w*|mbs|mue", link_name(name)):
                raise InputError(f"the macro link is the first unless declared, but '{name}' is not; set macro_link")
        return 0
    if isinstance(declared, str):
        declared = declared if declared in names else unbroken(declared)
        require_choice("macro_link", declared, names)
        return names.index(declared)
    if str(declared) in names and names.index(str(declared)) != declared:
        raise InputError(f'macro_link = {declared} may be a position or a label; write a label in quotes: "{declared}"')
    if not 0 <= declared < links:
        raise InputError(f"macro_link must be a label, or a position from 0 to {links - 1}, not {declared}")
    return declared
