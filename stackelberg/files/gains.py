"""A gain table from any kind of file."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.files.access import located
from stackelberg.files.arrays import Shape, find_array, holds_arrays, read_array
from stackelberg.files.cells import Numbers, Row, read_sheet
from stackelberg.files.conventions import aligned, linear_gains, macro_position, no_path
from stackelberg.files.long_table import declares_itself, read_long
from stackelberg.files.matrix_table import Labelled, read_matrix
from stackelberg.files.schema import Conventions, NetworkTable, validate
from stackelberg.game.network import real_array, require_table_shape


class GainTable(NamedTuple):
    """Linear power gains with transmitters in rows, in the file's order of links."""

    gains: Floats
    labels: list[str] | None
    macro: int
    notes: list[str]


def gains_file(name: str, folder: Path) -> Path:
    return folder / Path(name.replace("\\", "/")).expanduser()


def _is_table(shape: Shape) -> bool:
    return sum(length > 1 for length in shape) > 1


def _drop_axis(shape: Shape, declared: str | None) -> int:
    fitting = [name for name, square in (("first", shape[1:]), ("last", shape[:2])) if square[0] == square[1]]
    if declared is None and len(fitting) == 2:
        raise InputError('the stack is a cube, so drops may run along either end; set drop_axis = "first" or "last"')
    if not fitting or declared not in (None, *fitting):
        raise InputError(f"a stack must be drops x n x n, or n x n x drops, as drop_axis says; its shape is {shape}")
    return 0 if (declared or fitting[0]) == "first" else 2


def _refuse_unused(conventions: Conventions, keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if getattr(conventions, key) is not None:
            raise InputError(f"{key} does not apply: {reason}")


def _long(rows: Any, numbers: Numbers, conventions: Conventions) -> Labelled:
    _refuse_unused(conventions, ("rows", "header", "index"), "this is a long table")
    return read_long(rows, numbers, conventions.column, no_path(conventions) if conventions.missing else None)


def _from_array(path: Path, conventions: Conventions) -> Labelled:
    _refuse_unused(conventions, ("header", "index", "column"), "an array has no labels")
    name, stored = find_array(path, conventions.variable, _is_table)
    shape = stored.shape
    at: list[slice | int] = [slice(None)] * len(shape)
    if stored.sparse and no_path(conventions) != 0:
        raise InputError(f"'{name}' is sparse, and its zeros mean no path only as linear gains")
    if len(shape) == 3:
        axis, drop = _drop_axis(shape, conventions.drop_axis), conventions.drop
        if not 0 <= (drop if drop is not None else 0 if shape[axis] == 1 else -1) < shape[axis]:
            raise InputError(f"'{name}' stacks {shape[axis]:,} drops; set drop to one of 0 to {shape[axis] - 1}")
        at[axis], shape = drop or 0, shape[:axis] + shape[axis + 1 :]
    else:
        _refuse_unused(conventions, ("drop", "drop_axis"), f"'{name}' is not a stack")
    if conventions.table == "long":
        if len(shape) != 2 or shape[1] != 3:
            raise InputError(f"a long table needs three columns, but the shape of '{name}' is {shape}")
        rows = (Row(line, list(map(str, row.tolist()))) for line, row in enumerate(read_array(path, stored), 1))
        return _long(rows, Numbers(".", conventions.gain_unit == "dB", False), conventions)
    require_table_shape(shape)
    return Labelled(read_array(path, stored, tuple(at)), None, None, [])


def _from_sheet(path: Path, conventions: Conventions) -> Labelled:
    _refuse_unused(conventions, ("drop", "drop_axis"), "only an array file can hold a stack")
    sheet = read_sheet(path, conventions.variable, conventions.encoding, conventions.decimal)
    if sheet.separator:
        _refuse_unused(conventions, ("variable",), "a text file has one table; in a long table, use column")
    numbers = Numbers(conventions.decimal, conventions.gain_unit == "dB", sheet.separator == ";")
    opening = list(itertools.islice(sheet.rows, 5))
    rows = itertools.chain(opening, sheet.rows)
    if conventions.table == "long" or (conventions.table is None and declares_itself(opening)):
        table = _long(rows, numbers, conventions)
    else:
        _refuse_unused(conventions, ("column", "missing"), "this is not a long table")
        table = read_matrix(rows, numbers, conventions.header, conventions.index)
    if sheet.encoding_assumed and not "".join(table.row_labels or table.column_labels or ()).isascii():
        table.notes.append("The labels are not UTF-8, and were read as Windows-1252; set encoding if they look wrong.")
    return table


def read_gains(source: Path | list[Any], conventions: NetworkTable) -> GainTable:
    """From a file, or from rows that are written in the scenario itself."""
    with located(source if isinstance(source, Path) else "network.gains"):
        if not isinstance(source, Path):
            table = Labelled(real_array("gains", source), None, None, [])
        else:
            table = (_from_array if holds_arrays(source) else _from_sheet)(source, conventions)
        require_table_shape(table.values.shape)
        values, labels = aligned(table, conventions)
        gains, notes = linear_gains(values, conventions)
        labels = conventions.labels or labels
        if labels is not None and len(labels) != len(gains):
            raise InputError(f"labels has {len(labels)} names, but the table has {len(gains)} links")
        macro = macro_position(labels, len(gains), conventions.macro_link)
    if labels and conventions.macro_link is None and not labels[0].lower().startswith(("macro", "mbs", "0")):
        notes.append(f"The first link, '{labels[0]}', is the macro link; set macro_link to choose another.")
    return GainTable(gains.T if conventions.rows == "receivers" else gains, labels, macro, table.notes + notes)


def count_drops(network: dict[str, Any], folder: Path) -> int | None:
    """How many drops a scenario's gains stack, if they do and none is chosen."""
    with located("network"):
        table = validate(NetworkTable, network)
    if not isinstance(table.gains, str) or table.drop is not None:
        return None
    with located(path := gains_file(table.gains, folder)):
        shape = find_array(path, table.variable, _is_table)[1].shape if holds_arrays(path) else ()
        return shape[_drop_axis(shape, table.drop_axis)] if len(shape) == 3 else None
