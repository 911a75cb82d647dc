"""The arrays in .npy and .npz files."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg.files.access import require_small_archive
from stackelberg.files.tables.arrays.stored import Shape, Stored, read_once


def _shape(stream: Any) -> Shape | None:
    version = np.lib.format.read_magic(stream)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, kind = read(stream)
    return shape if kind.kind in "iufc" else None


def npy_arrays(path: Path) -> dict[str, Stored]:
    with path.open("rb") as stream:
        shape = _shape(stream)
    return {} if shape is None else {path.stem: Stored(shape, lambda at: np.array(np.load(path, mmap_mode="r")[at]))}


def npz_arrays(path: Path) -> dict[str, Stored]:
    def load(name: str) -> Any:
        with np.load(path, allow_pickle=False) as archive:
            return archive[name]

    with zipfile.ZipFile(path) as archive:
        require_small_archive(archive)
        shapes = {name[:-4]: _shape(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}
    return {name: Stored(shape, read_once(load, name)) for name, shape in shapes.items() if shape is not None}
