"""Gain tables."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.files.access import located, read_text
from stackelberg.files.schema import Conventions
from stackelberg.game.network import real_array, require_table_shape


class GainTable(NamedTuple):
    """Linear power gains with transmitters in rows, in the file's order of links."""

    gains: Floats
    labels: list[str] | None
    macro: int
    notes: list[str]


def read_gains(source: Path | list[Any], conventions: Conventions) -> GainTable:
    with located(source if isinstance(source, Path) else "network.gains"):
        if isinstance(source, Path):
            try:
                source = [[float(cell) for cell in line.split(",")] for line in read_text(source)[0].split()]
            except ValueError as error:
                raise InputError(str(error)) from None
        values = real_array("gains", source)
        require_table_shape(values.shape)
    return GainTable(10 ** (values / 10) if conventions.gain_unit == "dB" else np.asarray(values), None, 0, [])


def count_drops(network: dict[str, Any], folder: Path) -> int | None:
    return None
