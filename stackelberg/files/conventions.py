"""Turn a table as written into linear power gains. What the values mean is declared; they can only contradict it."""

import re
from typing import Any

import numpy as np

from stackelberg._errors import InputError, unknown
from stackelberg._types import Floats
from stackelberg.files.matrix_table import Labelled
from stackelberg.files.schema import Conventions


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
    with np.errstate(over="ignore", divide="ignore"):
        # Decibels of an amplitude are 20 log10, which is the same number as 10 log10 of the power.
        gains = 10 ** ((-values if loss else values) / 10) if decibels else values ** (2 if amplitude else 1)
        gains = 1 / gains if loss and not decibels else gains
    if (wrong := np.isinf(gains)).any():
        raise InputError(f"{_first(wrong, values)}, which is an infinite gain; no path is {no_path(conventions):g}")
    return gains, notes


def _link_name(label: str) -> str:
    """A label without its case, or the tx or rx that tells which end of the link it is."""
    return re.sub(r"^[tr]x[ _.-]?|[ _.-][tr]x$", "", label.casefold())


def _column_order(down: list[str], across: list[str], notes: list[str]) -> list[int]:
    """Which column belongs to each row."""
    for key in (str, _link_name):
        rows, columns = list(map(key, down)), {key(label): place for place, label in enumerate(across)}
        if len(columns) == len(down) and set(rows) == columns.keys():
            return [columns[name] for name in rows]
    numbers = [[re.sub(r"\D", "", label) for label in side] for side in (down, across)]
    shared = set(rows) & columns.keys() and not "".join(down + across).isdigit()
    if shared or (numbers[0] != numbers[1] and sorted(numbers[0]) == sorted(numbers[1])):
        strangers = [label for label in across if _link_name(label) not in rows]
        odd = (strangers or [label for label in across if label not in down])[0]
        raise InputError(f"'{odd}' labels a column, but no row; give both ends of a link one name")
    if not "".join(down).isdigit() or not "".join(across).isdigit():
        notes.append("Rows and columns have different labels, and were matched by position.")
    return list(range(len(down)))


def _require_no_stray_labels(table: Labelled, conventions: Conventions) -> None:
    for labels in filter(None, (table.row_labels, table.column_labels)):
        if len(set(labels)) < len(labels) or not all(labels):
            raise InputError("each link needs a label of its own, but one is empty or repeated")
        if labels[-1].casefold() in ("total", "grand total", "sum", "mean", "average", "all"):
            raise InputError(f"'{labels[-1]}' looks like a summary, and not a link; remove it, or rename it")
    top, side = table.values[0], table.values[:, 0]
    numbered = (
        len(top) > 2 and top[0] == 0 and np.array_equal(top, side) and np.all((top[1:] > 0) & (top[1:].real % 1 == 0))
    )
    if numbered and conventions.header is None and conventions.gain_kind != "gain":
        raise InputError('the first row and column look like labels; remove them, or set gain_kind = "gain"')


def aligned(table: Labelled, conventions: Conventions) -> tuple[Any, list[str] | None]:
    """The values with their columns in the order of their rows, and the links' names."""
    _require_no_stray_labels(table, conventions)
    values, down, across = table.values, table.row_labels, table.column_labels
    if down and across and down != across:
        order = _column_order(down, across, table.notes)
        values, across = values[:, order], [across[place] for place in order]
    if conventions.rows is None:
        for side, pattern in ((down, "rx|receiver"), (across, "tx|transmitter"), ([table.corner], r"rx|receiver|to\b")):
            if side and all(re.match(pattern, label, re.IGNORECASE) for label in side):
                raise InputError('the labels say that receivers are in rows; set rows = "receivers" or "transmitters"')
    return values, (across or down) if conventions.rows == "receivers" else (down or across)


def macro_position(labels: list[str] | None, links: int, declared: int | str | None) -> int:
    names = labels or [str(link) for link in range(links)]
    if declared is None:
        for name in names[1:]:
            if re.fullmatch(r"macro\w*|mbs|mue", _link_name(name)):
                raise InputError(f"the macro link is the first unless declared, but '{name}' is not; set macro_link")
        return 0
    if isinstance(declared, str):
        if declared not in names:
            raise InputError(unknown("macro_link", declared, names))
        return names.index(declared)
    if str(declared) in names and names.index(str(declared)) != declared:
        raise InputError(f'macro_link = {declared} may be a position or a label; write a label in quotes: "{declared}"')
    if not 0 <= declared < links:
        raise InputError(f"macro_link must be a label, or a position from 0 to {links - 1}, not {declared}")
    return declared
