"""A gain table from any kind of file."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.base.limits import MAX_CELLS
from stackelberg.base.types import Floats
from stackelberg.files.access import located, require_readable
from stackelberg.files.schema import Conventions, NetworkTable, validate
from stackelberg.files.tables.arrays.catalogue import Found, find_array, holds_arrays, read_array, version_of
from stackelberg.files.tables.arrays.stacks import Stack, may_hold_gains
from stackelberg.files.tables.arrays.stored import Shape, Stored
from stackelberg.files.tables.carriers import carrier_column, split_by_column, split_evenly
from stackelberg.files.tables.cells import Numbers, Row, Sheet
from stackelberg.files.tables.conventions import aligned, linear_gains, macro_position, no_path
from stackelberg.files.tables.labels import plain_id, positions
from stackelberg.files.tables.long import declares_itself, read_long
from stackelberg.files.tables.matrix import Labelled, read_block, read_matrix, require_few_links, require_no_id_labels
from stackelberg.files.tables.sheets import is_workbook, peek, read_sheet
from stackelberg.files.tables.workbook import filled_sheets
from stackelberg.radio.model.network import real_array, require_carriers, require_table_shape

_OPENING_BYTES = 2**22


class GainTable(NamedTuple):
    """Linear power gains with transmitters in rows, in the file's order of links. With carriers, a stack of them."""

    gains: Floats
    labels: list[str] | None
    macro: int | None
    notes: list[str]


def gains_file(name: str, folder: Path) -> Path:
    return folder / Path(name.replace("\\", "/")).expanduser()


def _refuse_unused(conventions: Conventions, keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if getattr(conventions, key) is not None:
            raise InputError(f"{key} does not apply: {reason}")


def _long(rows: Any, numbers: Numbers, conventions: Conventions) -> Labelled:
    _refuse_unused(conventions, ("rows", "header", "index"), "this is a long table")
    return read_long(rows, numbers, conventions.column, no_path(conventions) if conventions.missing else None)


def _open_sheet(path: Path, conventions: Conventions, most_bytes: int | None = None) -> tuple[Sheet, Numbers]:
    sheet = read_sheet(path, conventions.variable, conventions.encoding, conventions.decimal, most_bytes=most_bytes)
    if sheet.separator:
        _refuse_unused(conventions, ("variable",), "a text file has one table; in a long table, use column")
    return sheet, Numbers(conventions.decimal, conventions.gain_unit == "dB", sheet.separator == ";")


def _picks_as_read(path: Path, conventions: Conventions) -> bool:
    """A sheet's columns are picked before they are read, as they have headings and the others need not be numbers."""
    return bool(conventions.columns and conventions.axes and "*" in conventions.axes[-1]) and not holds_arrays(path)


@functools.lru_cache(maxsize=1)
def _sheet_as_array(path: Path, conventions: Conventions, _version: tuple[int, ...]) -> Stored:
    sheet, numbers = _open_sheet(path, conventions)
    picks = conventions.columns if _picks_as_read(path, conventions) else None
    whole_axes = () if conventions.columns else conventions.axes or ()
    block = read_block(sheet.rows, numbers, conventions.header, conventions.index, picks, whole_axes)
    return Stored(block.shape, block.__getitem__)


def _find_gains(path: Path, conventions: Conventions) -> Found:
    if not holds_arrays(path):
        require_readable(path)
        of_the_sheet = {key: getattr(conventions, key) for key in Conventions.model_fields.keys() - {"drop"}}
        block = _sheet_as_array(path.resolve(), Conventions.model_construct(**of_the_sheet), version_of(path))
        return Found(path.stem, block, [])

    def is_likely(_: str, shape: Shape) -> bool:
        if conventions.table == "long":
            return len(shape) == 2 and shape[0] > 1 and shape[1] == 3
        # Four rows are more often four positions than a flattened 2 x 2 table.
        return may_hold_gains(shape, least_flattened=4 if conventions.axes else 9)

    def is_table(_: str, shape: Shape) -> bool:
        return sum(length > 1 for length in shape) > 1

    return find_array(path, conventions.variable, is_table if conventions.columns else is_likely, is_table)


def _stack(path: Path, found: Found, conventions: NetworkTable) -> Stack:
    picks = [range(found.stored.shape[-1])] if _picks_as_read(path, conventions) else conventions.columns
    return Stack.of(found.name, found.stored, conventions, picks)


def _from_numbers(values: Any, conventions: Conventions, notes: list[str]) -> Labelled:
    """An array has labels only if it is said to: as ids in its first row and column."""
    require_table_shape(values.shape)
    if conventions.header is None and conventions.index is None:
        require_no_id_labels(values)
    if not (conventions.header or conventions.index):
        return Labelled(values, None, None, notes)
    if False in (conventions.header, conventions.index):
        raise InputError("a square array has labels in both its first row and its first column, or in neither")
    down, across = ([plain_id(str(label)) for label in edge.real.tolist()] for edge in (values[1:, 0], values[0, 1:]))
    return Labelled(values[1:, 1:], down, across, notes)


def _from_array(path: Path, conventions: NetworkTable) -> list[Labelled]:
    _refuse_unused(conventions, ("column",), "it is for long tables in sheets; for flattened gains, set columns")
    if conventions.axes:
        _refuse_unused(conventions, ("rows", "drop_axis", "table", "missing"), "axes gives the whole layout")
    name, stored, notes = found = _find_gains(path, conventions)
    if stored.sparse and no_path(conventions) != 0:
        raise InputError(f"'{name}' is sparse, and its zeros mean no path only as linear gains")
    if conventions.table == "long":
        _refuse_unused(conventions, ("drop", "drop_axis"), f"'{name}' is not a stack")
        if len(stored.shape) != 2 or stored.shape[1] != 3:
            raise InputError(f"a long table needs three columns, but the shape of '{name}' is {stored.shape}")
        rows = (Row(line, list(map(str, row.tolist()))) for line, row in enumerate(read_array(path, stored), 1))
        table = _long(rows, Numbers(".", conventions.gain_unit == "dB", False), conventions)
        return [table._replace(notes=notes + table.notes)]
    stack = _stack(path, found, conventions)
    if stack.drops is None:
        unused = ("drop",) if "carrier" in stack.axes else ("drop", "drop_axis")
        _refuse_unused(conventions, unused, f"'{name}' is not a stack")
    tables = stack.tables(path, conventions.drop)
    if not holds_arrays(path):  # header and index have already been applied to the sheet
        return [Labelled(values, None, None, []) for values in tables]
    chosen = conventions.variable is None and path.suffix.lower() != ".npy"
    notes = notes or ([f"The gains are the array '{name}'."] if chosen else [])
    is_cube = len(tables) == len(tables[0]) == stored.shape[0] and len(stored.shape) == 3 and not stored.parts
    if is_cube and path.suffix.lower() == ".mat" and not (conventions.axes or conventions.drop_axis):
        notes = [*notes, 'The carriers were taken along the first axis; if they are the last, set drop_axis = "last".']
    return [_from_numbers(values, conventions, notes) for values in tables]


def _from_rows(sheet: Sheet, numbers: Numbers, conventions: Conventions) -> Labelled:
    opening, rows = peek(sheet.rows)
    if conventions.table == "long" or (conventions.table is None and declares_itself(opening)):
        table = _long(rows, numbers, conventions)
    else:
        _refuse_unused(conventions, ("column", "missing"), "this is not a long table")
        require_few_links(opening)
        table = read_matrix(rows, numbers, conventions.header, conventions.index)
    if sheet.encoding_assumed and not "".join(table.row_labels or table.column_labels or ()).isascii():
        table.notes.append("The labels are not UTF-8, and were read as Windows-1252; set encoding if they look wrong.")
    return table


def _carrier_sheets(path: Path, conventions: Conventions, carriers: int) -> Iterator[tuple[Sheet, Numbers]]:
    """A workbook's sheets, or else the parts of one sheet."""
    names = filled_sheets(path) if is_workbook(path) and conventions.variable is None else []
    if len(names) == carriers > 1:
        yield from (_open_sheet(path, conventions.model_copy(update={"variable": name})) for name in names)
        return
    sheet, numbers = _open_sheet(path, conventions)
    opening, rows = peek(sheet.rows)
    if heading := carrier_column(opening):
        parts = split_by_column(rows, heading, carriers)
    elif carriers > 1 and (conventions.table == "long" or (conventions.table is None and declares_itself(opening))):
        raise InputError(f"with carriers = {carriers}, a long table needs a column headed carrier")
    else:
        parts = split_evenly(rows, carriers)
    yield from ((sheet._replace(rows=iter(part)), numbers) for part in parts)


def _from_sheet(path: Path, conventions: NetworkTable) -> list[Labelled]:
    _refuse_unused(conventions, ("drop", "drop_axis"), "a sheet holds a stack only if axes says how")
    if not is_workbook(path) and path.is_file() and path.stat().st_size > 2 * MAX_CELLS**2:
        whole_rows = peek(_open_sheet(path, conventions, _OPENING_BYTES)[0].rows)[0][:-1]
        require_few_links(whole_rows)
    if conventions.carriers is None:
        return [_from_rows(*_open_sheet(path, conventions), conventions)]
    tables = []
    for number, (sheet, numbers) in enumerate(_carrier_sheets(path, conventions, conventions.carriers), 1):
        with located(f"carrier {number} of {conventions.carriers}"):
            tables.append(_from_rows(sheet, numbers, conventions))
        require_carriers(conventions.carriers, len(tables[-1].values))
    return tables


def _linear(table: Labelled, conventions: Conventions) -> tuple[Floats, list[str] | None, list[str]]:
    require_table_shape(table.values.shape)
    values, labels = aligned(table, conventions)
    gains, notes = linear_gains(values, conventions)
    return gains.T if conventions.rows == "receivers" else gains, labels, table.notes + notes


def _joined(tables: list[Labelled], conventions: NetworkTable) -> tuple[Floats, list[str] | None, list[str]]:
    if conventions.carriers is None:
        return _linear(tables[0], conventions)
    if len(tables) != conventions.carriers:
        raise InputError(
            f"carriers = {conventions.carriers} needs a table for each carrier, but there are {len(tables)}"
        )
    stack: list[Floats] = []
    labels, notes = None, dict[str, None]()
    for number, table in enumerate(tables, 1):
        with located(f"carrier {number} of {len(tables)}"):
            gains, own_labels, own_notes = _linear(table, conventions)
            labels = own_labels if number == 1 else labels
            order = positions(labels or (), own_labels) if own_labels else list(range(len(gains)))
            if not order or (stack and gains.shape != stack[0].shape):
                raise InputError("its links are not those of carrier 1")
        stack.append(gains[np.ix_(order, order)])
        notes |= dict.fromkeys(own_notes)
    return np.array(stack), labels, list(notes)


def read_gains(source: Path | list[Any], conventions: NetworkTable) -> GainTable:
    """From a file, or from rows that are written in the scenario itself."""
    require_carriers(1 if conventions.carriers is None else conventions.carriers, 0)
    with located(source if isinstance(source, Path) else "network.gains"):
        if not (isinstance(source, Path) and any("*" in axis for axis in conventions.axes or ())):
            _refuse_unused(conventions, ("columns",), 'it picks flattened gains, as with axes = "drop, tx*rx"')
        if not isinstance(source, Path):
            values = real_array("gains", source)
            stack = values if conventions.carriers and values.ndim == 3 else [values]
            tables = [_from_numbers(own, conventions, []) for own in stack]
        elif holds_arrays(source) or conventions.axes:
            tables = _from_array(source, conventions)
        else:
            tables = _from_sheet(source, conventions)
        gains, labels, notes = _joined(tables, conventions)
        labels, links = conventions.labels or labels, gains.shape[-1]
        if labels is not None and len(labels) != links:
            raise InputError(f"labels has {len(labels)} names, but the table has {links} links")
        has_none = conventions.macro_link == "none" and "none" not in (labels or ())  # a link may be labelled so
        macro = None if has_none else macro_position(labels, links, conventions.macro_link)
    if labels and conventions.macro_link is None and not labels[0].lower().startswith(("macro", "mbs", "0")):
        notes.append(f"The first link, '{labels[0]}', is the macro link; set macro_link to choose another.")
    return GainTable(gains, labels, macro, notes)


def count_drops(network: dict[str, Any], folder: Path) -> int | None:
    """How many drops a scenario's gains stack, if they do and none is chosen."""
    with located("network"):
        table = validate(NetworkTable, network)
    if not isinstance(table.gains, str) or table.drop is not None:
        return None
    with located(path := gains_file(table.gains, folder)):
        if table.table == "long" or not (holds_arrays(path) or table.axes):
            return None
        return _stack(path, _find_gains(path, table), table).drops
