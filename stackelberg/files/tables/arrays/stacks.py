"""How the axes of an array hold one gain table or many, and how to take one out."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.files.schema import NetworkTable
from stackelberg.files.tables.arrays.catalogue import read_array
from stackelberg.files.tables.arrays.stored import Shape, Stored
from stackelberg.files.tables.picking import Picks, picked
from stackelberg.radio.model.network import require_carriers, require_table_shape

_TABLE_AXES = ("tx", "rx", "tx*rx", "rx*tx")


def _is_square(number: int) -> bool:
    return math.isqrt(number) ** 2 == number


def may_hold_gains(shape: Shape, least_flattened: int) -> bool:
    """Two axes of one length, or one whose length is a square."""
    lengths = [length for length in shape if length > 1]
    flattened = any(length >= least_flattened and _is_square(length) for length in lengths)
    return len(lengths) > 1 and (len(set(lengths)) < len(lengths) or flattened)


def _usual_axes(shape: Shape, drop_axis: str | None) -> tuple[str, ...]:
    """For a table, or a stack of three axes. The key `rows` may yet swap tx and rx."""
    if len(shape) > 3:
        raise InputError(f'its shape is {shape}; name the axes, as in axes = "drop, drop, tx, rx", or set carriers')
    if len(shape) < 3:
        if len(shape) and shape != shape[:1] * 2 and any(length > 3 and _is_square(length) for length in shape):
            raise InputError(
                f"gains must be a square table, (K+1) x (K+1), but is {' x '.join(map(str, shape))}; for a flattened "
                'stack set axes, as in "tx*rx, drop" if the receiver changes fastest, or "rx*tx, drop"'
            )
        require_table_shape(shape)
        return ("tx", "rx")
    fitting = [name for name, square in (("first", shape[1:]), ("last", shape[:2])) if square[0] == square[1]]
    if drop_axis is None and len(fitting) == 2:
        raise InputError('the stack is a cube, so drops may run along either end; set drop_axis = "first" or "last"')
    if not fitting or drop_axis not in (None, *fitting):
        raise InputError(
            f"a stack must be drops x n x n, or n x n x drops, as drop_axis says; its shape is {shape}. "
            "For any other, set axes"
        )
    return ("drop", "tx", "rx") if (drop_axis or fitting[0]) == "first" else ("tx", "rx", "drop")


def _carrier_axes(stored: Stored, carriers: int, drop_axis: str | None) -> tuple[str, ...]:
    """NumPy's order or MATLAB's, whichever fits. If both do it is NumPy's, unless `drop_axis` says otherwise."""
    shape = stored.shape
    orders = {"first": ("drop", "carrier", "tx", "rx")[-len(shape) :], "last": ("tx", "rx", "carrier", "drop")}
    if stored.parts:
        orders["last"] = ("drop", "tx", "rx", "carrier")
    for end, order in orders.items():
        lengths = dict(zip(order, shape, strict=False))
        fits = 2 <= len(shape) <= 4 and lengths.get("tx") == lengths.get("rx") and lengths.get("carrier", 1) == carriers
        if fits and drop_axis in (None, end):
            return order[: len(shape)]
    raise InputError(
        f"with carriers = {carriers} the gains must be {carriers} x n x n, or drops x {carriers} x n x n, or either "
        f'reversed, but their shape is {shape}. For any other, set axes, as in "carrier, drop, tx, rx"'
    )


def _flattened_entries(name: str, shape: Shape, length: int, picks: Picks | None) -> list[int] | None:
    entries = None if picks is None else picked(picks, range(length), {})
    if entries is None and not _is_square(length):
        raise InputError(
            f"a flattened table must have a length of (K+1)², but the shape of '{name}' is {shape}; if other numbers "
            f'stand beside the gains, pick these with columns, as in columns = "0:{max(math.isqrt(length), 2) ** 2}"'
        )
    if entries is not None and not _is_square(len(entries)):
        raise InputError(
            f"columns picks {len(entries)} numbers, but a flattened table has (K+1)²; positions count from 0, and a "
            'range stops before its end, so "0:4" is the first four'
        )
    return entries


class Stack(NamedTuple):
    """An axis is tx, rx, both at once, a fixed position, or one along which drops run.

    `entries` are the places of the gains in a flattened axis that holds other numbers too. The axis "carrier" is
    one of drops like any other, unless there are `carriers`.
    """

    name: str
    stored: Stored
    axes: tuple[str, ...]
    entries: list[int] | None
    carriers: int | None

    @classmethod
    def of(cls, name: str, stored: Stored, conventions: NetworkTable, picks: Picks | None = None) -> "Stack":
        shape, axes, entries = stored.shape, conventions.axes, None
        carriers = conventions.carriers
        if axes is None and carriers is not None:
            axes = _carrier_axes(stored, carriers, conventions.drop_axis)
        elif axes is None:
            is_cell_array = stored.parts and len(shape) == 3
            axes = ("drop", "tx", "rx") if is_cell_array else _usual_axes(shape, conventions.drop_axis)
        elif stored.parts and len(axes) == len(shape) - 1:
            axes = ("carrier" if carriers and "carrier" not in axes else "drop", *axes)
        if len(axes) != len(shape):
            raise InputError(f"axes names {len(axes)} axes, but the shape of '{name}' is {shape}")
        if stored.parts and axes[0] in _TABLE_AXES:
            raise InputError(f"the cells of '{name}' are its drops, so axes cannot start with {axes[0]}")
        for axis, length in zip(axes, shape, strict=True):
            if axis.isdecimal() and int(axis) >= length:
                raise InputError(f"axes picks position {axis} of an axis that runs from 0 to {length - 1}")
            if "*" in axis:
                entries = _flattened_entries(name, shape, length, picks)
        found = [length for axis, length in zip(axes, shape, strict=True) if axis == "carrier"]
        if carriers is not None and (found or [1]) != [carriers]:
            raise InputError(
                f"with carriers = {carriers}, axes must name one axis of that length as carrier, but the shape of "
                f"'{name}' is {shape}"
            )
        return cls(name, stored, axes, entries, carriers)

    @property
    def _drop_axes(self) -> list[int]:
        within = (*_TABLE_AXES, "carrier") if self.carriers else _TABLE_AXES
        return [at for at, axis in enumerate(self.axes) if axis not in within and not axis.isdecimal()]

    @property
    def drops(self) -> int | None:
        """None for a single table."""
        return math.prod(self.stored.shape[at] for at in self._drop_axes) if self._drop_axes else None

    def _index(self, drop: int | None) -> tuple[int | slice, ...]:
        """Drops are numbered along the last of their axes first."""
        index: list[int | slice] = [int(axis) if axis.isdecimal() else slice(None) for axis in self.axes]
        if (drops := self.drops) is None:
            return tuple(index)
        if not (0 <= drop < drops if drop is not None else drops == 1):
            hint = f", or carriers = {drops} if they are carriers" if drop is None and not self.carriers else ""
            raise InputError(f"'{self.name}' stacks {drops:,} drops; set drop to one of 0 to {drops - 1}{hint}")
        lengths = [self.stored.shape[at] for at in self._drop_axes]
        for at, position in zip(self._drop_axes, np.unravel_index(drop or 0, lengths), strict=True):
            index[at] = int(position)
        return tuple(index)

    def tables(self, path: Path, drop: int | None) -> list[Any]:
        """One for each carrier, with tx in rows."""
        index = self._index(drop)
        if not self.carriers or "carrier" not in self.axes:
            return [self._table(path, index)]
        at = self.axes.index("carrier")
        return [self._table(path, (*index[:at], carrier, *index[at + 1 :])) for carrier in range(self.carriers)]

    def _table(self, path: Path, index: tuple[int | slice, ...]) -> Any:
        stored = self.stored
        if stored.parts and isinstance(index[0], int):
            stored, index = stored.parts[index[0]], index[1:]
        shape = tuple(length for length, at in zip(stored.shape, index, strict=True) if isinstance(at, slice))
        shape = shape if len(shape) == 2 else (math.isqrt(len(self.entries or range(shape[0]))),) * 2
        require_table_shape(shape)
        require_carriers(self.carriers or 1, shape[0])
        table = read_array(path, stored, index)[self.entries or ...].reshape(shape)
        first = next(axis for axis in self.axes if axis in _TABLE_AXES)
        return table if first.startswith("tx") else table.T
