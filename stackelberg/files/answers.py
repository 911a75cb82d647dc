"""Prices or powers for many networks, a row for each, with any other numbers that the file has for each row."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats
from stackelberg.files.tables.arrays.catalogue import find_array, holds_arrays, list_arrays, read_array
from stackelberg.files.tables.cells import Numbers, has_text
from stackelberg.files.tables.labels import COUNTER_HEADING
from stackelberg.files.tables.matrix import read_block
from stackelberg.files.tables.sheets import peek, read_sheet
from stackelberg.radio.model.answer import KINDS, kind_named
from stackelberg.radio.model.network import real_array

# What an export holds for each network. A file of answers may be a copy of one, and these are not the method's.
_EXPORTED = re.compile(
    "seed|revenue|upper_bound|proved|bandwidth|macro_power|uniform|macro_sinr_target|objective|interference_cap"
    "|format|circuit_power|max_power|min_sinr|parameter_.*|prices|powers"
    "|chosen_macro_power|max_macro_power|max_price|min_power|own_min_sinr|protected_.*"
)
Shapes = Sequence[tuple[int, ...]]


class Block(NamedTuple):
    """`networks` are the numbers, and `gains` the stack, that tell whose each row is."""

    kind: str
    values: Floats
    columns: dict[str, Floats]
    networks: list[int] | None = None
    gains: Floats | None = None
    macro_power: Floats | None = None


def _kind_in(name: str) -> str | None:
    kind_named(name)  # refuses powers that are not in W
    said = [kind for kind in KINDS if kind[:-1] in name.lower()]
    return said[0] if len(said) == 1 else None


def _kind(declared: str | None, name: str, path: Path) -> str:
    said = _kind_in(name)
    if declared and said and declared != said:
        raise InputError(f"it is listed as {declared}, but its numbers are called '{name}'")
    if not (kind := declared or said or _kind_in(path.stem)):
        raise InputError(f'say what it holds: list it as {{prices = "{path.name}"}} or {{powers = "{path.name}"}}')
    return kind


def _row_for_each(values: Floats, shapes: Shapes, rows: int | None) -> Floats:
    """MATLAB's users often keep a column for each network, or with carriers a page."""
    if (tables := {shape[1:] for shape in shapes if len(shape) == 3}) and (values.ndim == 3 or values.shape in tables):
        if values.ndim == 2:
            return values[None] if rows == 1 or (1, *values.shape) in shapes else values
        return np.moveaxis(values, 2, 0) if values.shape[1:] not in tables and values.shape[:2] in tables else values
    shapes = [(count, width) for count, *shape in shapes for width in (math.prod(shape), shape[-1])]
    if values.size in values.shape and (rows or 0) != 1 and (1, values.size) not in shapes:
        return values.reshape(-1, 1)
    if (values := np.atleast_2d(values.squeeze())).ndim != 2:
        raise InputError(f"expected N x K numbers, but they are {' x '.join(map(str, values.shape))}")
    turned = len(values) != rows if rows else values.shape not in shapes and values.shape[::-1] in shapes
    return values.T if turned else values


def _from_arrays(path: Path, declared: str | None, variable: str | None, shapes: Shapes) -> Block:
    arrays = list_arrays(path, None)
    named = (kind for kind in KINDS if any(name.lower() in (kind, kind[:-1]) for name in arrays))
    wanted = declared or next(named, None)
    name, stored, _ = find_array(
        path,
        variable,
        lambda name, _: name.lower() in (wanted, (wanted or "")[:-1]),
        lambda name, shape: len(shape) == 2 and min(shape) > 1 and "macro_power" not in name,
        lambda name, shape: len(shape) == 3 and name != "gains",
        lambda name, _: name != "network",
    )
    networks = read_array(path, arrays["network"]).ravel() if "network" in arrays else None
    given = real_array(name, read_array(path, stored))
    values = _row_for_each(given, shapes, None if networks is None else len(networks))
    columns = {
        other: read_array(path, array).real.ravel()
        for other, array in arrays.items()
        if other != name and math.prod(array.shape) == len(values) in array.shape and not _EXPORTED.fullmatch(other)
    }
    has_gains = "gains" in arrays and len(arrays["gains"].shape) >= 3 and arrays["gains"].shape[0] == len(values)
    if networks is not None:
        columns["network"] = networks
    kind = _kind(declared, name, path)
    gains = read_array(path, arrays["gains"]) if has_gains else None
    macro = arrays.get("chosen_macro_power") or arrays.get("macro_power")
    return Block(kind, values, columns, gains=gains, macro_power=macro and read_array(path, macro))


def _from_table(path: Path, declared: str | None, sheet_name: str | None, shapes: Shapes) -> Block:
    sheet = read_sheet(path, sheet_name, None, None)
    numbers, (opening, rows) = Numbers(None, False, sheet.separator == ";"), peek(sheet.rows)
    if not opening or not has_text(header := opening[0].cells):
        values = real_array("the table", read_block(rows, numbers, None, None))
        return Block(_kind(declared, "", path), _row_for_each(values, shapes, None), {})
    body = list(rows)[1:]
    for row in body:
        if len(row.cells) != len(header):
            raise InputError(f"row {row.line} has {len(row.cells)} cells, but the header has {len(header)}")
    table = real_array("the table", [numbers.row(row.line, row.cells, 1) for row in body]).reshape(-1, len(header))
    numbers.finish()
    macro = [at for at, heading in enumerate(header) if heading.lower().startswith("macro_power")]
    headed = [at for at, heading in enumerate(header) if not COUNTER_HEADING.fullmatch(heading) and at not in macro]
    per_link = [at for at in headed if header[at].lower() not in ("network", "seconds", "queries", "seed")]
    by_kind = ([at for at in per_link if _kind_in(header[at]) == kind] for kind in ([declared] if declared else KINDS))
    if not (per_link := next(filter(None, by_kind), per_link)):
        raise InputError("it has no columns of prices or powers")
    columns = {header[at].lower(): table[:, at] for at in headed if at not in per_link and not _kind_in(header[at])}
    columns.pop("seed", None)
    kind = _kind(declared, header[per_link[0]], path)
    return Block(kind, table[:, per_link], columns, macro_power=table[:, macro] if macro else None)


def read_answers(path: Path, kind: str | None, variable: str | None, shapes: Shapes) -> Block:
    """`shapes` are the networks x K, or networks x K x N, that are expected, which tell rows from columns."""
    block = (_from_arrays if holds_arrays(path) else _from_table)(path, kind, variable, shapes)
    if (networks := block.columns.pop("network", None)) is None:
        return block
    if len(networks) != len(block.values) or not (np.isfinite(networks) & (networks == networks.round())).all():
        raise InputError(f"`network` must be {len(block.values):,} whole numbers, one for each row")
    return block._replace(networks=networks.astype(int).tolist())
