"""Arrays in NumPy, MATLAB and HDF5 files. Shapes are read before data, and nothing is unpickled."""

import functools
import math
import re
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stackelberg._errors import InputError, unknown
from stackelberg._limits import MAX_ARRAY_ENTRIES
from stackelberg.files.access import reading, require_small_archive

_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5")
_MATLAB_NUMBERS = ("double", "single", "sparse", "int", "uint")
Shape = tuple[int, ...]


class Stored(NamedTuple):
    """A numeric array that has not been read yet. `read` takes an index, as NumPy does."""

    shape: Shape
    read: Callable[[Any], Any]
    sparse: bool = False


def holds_arrays(path: Path) -> bool:
    if path.suffix.lower() == ".mat" and path.is_file():
        with path.open("rb") as stream:
            return not re.fullmatch(rb"[-+\d\s.eEInf]+", stream.read(128))  # what `save -ascii` writes is text
    return path.suffix.lower() in _SUFFIXES


def _numpy_header(stream: Any) -> Shape | None:
    version = np.lib.format.read_magic(stream)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, kind = read(stream)
    return shape if kind.kind in "iufc" else None


def _npy(path: Path) -> dict[str, Stored]:
    with path.open("rb") as stream:
        shape = _numpy_header(stream)
    return {} if shape is None else {path.stem: Stored(shape, lambda at: np.array(np.load(path, mmap_mode="r")[at]))}


def _once(load: Callable[[], Any]) -> Callable[[Any], Any]:
    """A compressed array is unpacked whole, so keep it for the other drops of its stack."""
    cached = functools.cache(load)
    return lambda at: cached()[at]


def _npz(path: Path) -> dict[str, Stored]:
    def load(name: str) -> Any:
        with np.load(path, allow_pickle=False) as archive:
            return archive[name]

    require_small_archive(path)
    with zipfile.ZipFile(path) as archive:
        shapes = {name[:-4]: _numpy_header(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}
    return {name: Stored(s, _once(functools.partial(load, name))) for name, s in shapes.items() if s is not None}


def _mat(path: Path) -> dict[str, Stored]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        array = loadmat(path, variable_names=[name])[name]
        return array.toarray() if hasattr(array, "toarray") else array

    return {
        name: Stored(shape, _once(functools.partial(load, name)), kind == "sparse")
        for name, shape, kind in whosmat(path)
        if kind.startswith(_MATLAB_NUMBERS)
    }


def _hdf5(path: Path) -> dict[str, Stored]:
    import h5py

    found = {}

    def read(name: str, transposed: bool, at: Any) -> Any:
        with h5py.File(path, "r") as file:
            array = np.asarray(file[name][at[::-1] if transposed and isinstance(at, tuple) else at])
        array = array["real"] + 1j * array["imag"] if array.dtype.names else array
        return array.T if transposed else array

    def note(name: str, entry: Any) -> None:
        if not isinstance(entry, h5py.Dataset) or entry.shape is None or entry.external or entry.is_virtual:
            return
        matlab = entry.attrs.get("MATLAB_class")  # MATLAB writes its arrays with the axes reversed
        kind = matlab.decode() if isinstance(matlab, bytes) else matlab or "double"
        numeric = entry.dtype.kind in "iufc" or entry.dtype.names == ("real", "imag")
        if numeric and kind.startswith(_MATLAB_NUMBERS) and not name.startswith("#"):
            transposed = matlab is not None or path.suffix.lower() == ".mat"
            found[name] = Stored(
                entry.shape[::-1] if transposed else entry.shape, functools.partial(read, name, transposed)
            )

    with h5py.File(path, "r") as file:
        if "OCTAVE_NEW_FORMAT" in {key for entry in file.values() if entry for key in entry.attrs}:
            raise InputError("Octave's HDF5 files are not read; save it with -v7")
        file.visititems(note)
    return found


@functools.lru_cache(maxsize=1)
def _contents(path: Path, _version: tuple[int, ...]) -> dict[str, Stored]:
    import h5py

    suffix = path.suffix.lower()
    if suffix == ".mat" and not h5py.is_hdf5(path):
        return _mat(path)
    return {".npy": _npy, ".npz": _npz}.get(suffix, _hdf5)(path)


def find_array(path: Path, variable: str | None, plausible: Callable[[Shape], bool]) -> tuple[str, Stored]:
    """The array named, or else the only one of a plausible shape."""
    with reading(path, f"a {path.suffix} file"), warnings.catch_warnings(action="ignore"):
        state = path.stat()
        arrays = _contents(path.resolve(), (state.st_mtime_ns, state.st_ctime_ns, state.st_size))
    if not arrays:
        raise InputError("it holds no plain numeric array; objects, cells and structs are not read")
    if variable is None:
        names = [name for name, array in arrays.items() if plausible(array.shape)] or list(arrays)
        if len(names) > 1:
            raise InputError(f"it holds several arrays; choose one with variable: {', '.join(names[:12])}")
        variable = names[0]
    if (name := variable.strip("/")) not in arrays:
        raise InputError(unknown("variable", variable, arrays))
    if (entries := math.prod(arrays[name].shape)) > MAX_ARRAY_ENTRIES:
        raise InputError(f"'{name}' has {entries:,} entries; the limit is {MAX_ARRAY_ENTRIES:,}")
    return name, arrays[name]


def read_array(path: Path, stored: Stored, at: Any = Ellipsis) -> Any:
    with reading(path, f"a {path.suffix} file"), warnings.catch_warnings(action="ignore"):
        array = np.asarray(stored.read(at))
    return array.astype(complex if array.dtype.kind == "c" else float)
