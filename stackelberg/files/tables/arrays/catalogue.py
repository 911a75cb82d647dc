"""Find the array that is meant in a file, and read it."""

import functools
import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.errors import InputError, unknown
from stackelberg.base.limits import MAX_ARRAY_ENTRIES
from stackelberg.files.access import reading
from stackelberg.files.tables.arrays.numpy_files import npy_arrays, npz_arrays
from stackelberg.files.tables.arrays.stored import Shape, Stored

_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5")
Test = Callable[[str, Shape], bool]


class Found(NamedTuple):
    """`notes` name the arrays that would have done as well."""

    name: str
    stored: Stored
    notes: list[str]


def holds_arrays(path: Path) -> bool:
    if path.suffix.lower() == ".mat" and path.is_file():
        with path.open("rb") as stream:
            return not re.fullmatch(rb"[-+\d\s.eEInf]+", stream.read(128))  # what `save -ascii` writes is text
    return path.suffix.lower() in _SUFFIXES


def version_of(path: Path) -> tuple[int, ...]:
    """A key for what is cached of a file, which a study reads once for each drop."""
    state = path.stat()
    return state.st_mtime_ns, state.st_ctime_ns, state.st_size


@functools.lru_cache(maxsize=1)
def _contents(path: Path, suffix: str, variable: str | None, _version: tuple[int, ...]) -> dict[str, Stored]:
    if suffix in (".npy", ".npz"):
        return npy_arrays(path) if suffix == ".npy" else npz_arrays(path)
    import h5py

    from stackelberg.files.tables.arrays.hdf5 import hdf5_arrays
    from stackelberg.files.tables.arrays.matlab import matlab_arrays

    return matlab_arrays(path, variable) if suffix == ".mat" and not h5py.is_hdf5(path) else hdf5_arrays(path)


def list_arrays(path: Path, variable: str | None) -> dict[str, Stored]:
    with reading(path, f"a {path.suffix} file"), warnings.catch_warnings(action="ignore"):
        return _contents(path.resolve(), path.suffix.lower(), variable, version_of(path))


def several_arrays(names: list[str]) -> InputError:
    return InputError(f"it holds several arrays; choose one with variable: {', '.join(names[:12])}")


def _only_candidate(arrays: dict[str, Stored], tests: tuple[Test, ...]) -> tuple[str, list[str]]:
    first_names = {id(array): name for name, array in reversed(arrays.items())}  # links give one array several
    names = [name for name in arrays if first_names[id(arrays[name])] == name]
    passing = ([name for name in names if test(name, arrays[name].shape)] for test in tests)
    candidates = next(filter(None, passing), names)
    if len(candidates) == 1:
        return candidates[0], []
    plain = [name for name in candidates if not arrays[name].enclosed]
    if len(plain) != 1:
        raise several_arrays(candidates)
    others = ", ".join([f"'{name}'" for name in candidates if name not in plain][:12])
    return plain[0], [f"'{plain[0]}' was read, and not {others}; set variable to choose another."]


def _named(arrays: dict[str, Stored], variable: str) -> str:
    """A path may be written with dots, as in MATLAB, or with slashes, as in HDF5."""
    if (name := variable.strip("/")) in arrays:
        return name
    dotted = {known.replace("/", "."): known for known in arrays}
    if (name := name.replace("/", ".")) in dotted:
        return dotted[name]
    if inside := [known for path, known in dotted.items() if path.startswith((f"{name}.", f"{name}{{"))]:
        raise InputError(f"'{variable}' is not an array; choose one in it with variable: {', '.join(inside[:12])}")
    raise InputError(unknown("variable", variable, arrays))


def find_array(path: Path, variable: str | None, *tests: Test) -> Found:
    """The array named, or else the only one that passes the first of `tests` that any passes."""
    if not (arrays := list_arrays(path, variable)):
        raise InputError("it holds no numeric array; text and objects, such as MATLAB's tables, are not read")
    name, notes = _only_candidate(arrays, tests) if variable is None else (_named(arrays, variable), [])
    entries = max(math.prod(part.shape) for part in arrays[name].parts or [arrays[name]])
    if entries > MAX_ARRAY_ENTRIES:
        raise InputError(f"'{name}' has {entries:,} entries; the limit is {MAX_ARRAY_ENTRIES:,}")
    if not entries:
        raise InputError(f"'{name}' is empty")
    return Found(name, arrays[name], notes)


def read_array(path: Path, stored: Stored, at: Any = Ellipsis) -> Any:
    with reading(path, f"a {path.suffix} file"), warnings.catch_warnings(action="ignore"):
        array = np.asarray(stored.read(at))
    return array.astype(complex if array.dtype.kind == "c" else float)
