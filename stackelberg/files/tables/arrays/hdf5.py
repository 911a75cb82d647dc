"""The arrays in HDF5 files, including those of MATLAB v7.3. Links to other files are not followed."""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.files.tables.arrays.stored import MATLAB_NUMBERS, Node, Stored, named_arrays


def _numbers(raw: Any) -> Any:
    array = np.asarray(raw)
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _unpacked(array: Any, attributes: Any) -> Any:
    """By the convention of netCDF, small integers stand for `scale_factor` times themselves plus `add_offset`."""
    if "scale_factor" not in attributes and "add_offset" not in attributes:
        return array
    if attributes.get("_Unsigned") in ("true", b"true") and array.dtype.kind == "i":
        array = array.astype(f"u{array.dtype.itemsize}")
    scale = float(np.asarray(attributes.get("scale_factor", 1)).item())
    offset = float(np.asarray(attributes.get("add_offset", 0)).item())
    marks = [mark for key in ("_FillValue", "missing_value") for mark in np.ravel(attributes.get(key, []))]
    return np.where(np.isin(array, marks), np.nan, array * np.float64(scale) + offset)


def _read_dense(path: Path, place: h5py.Reference, transposed: bool, at: Any) -> Any:
    with h5py.File(path, "r") as file:
        entry = file[place]
        array = _unpacked(_numbers(entry[at[::-1] if transposed and isinstance(at, tuple) else at]), entry.attrs)
    return array.T if transposed else array


def _read_sparse(path: Path, place: h5py.Reference, shape: tuple[int, int], at: Any) -> Any:
    """MATLAB keeps the entries column by column, their rows in ir, and where each column starts in jc."""
    with h5py.File(path, "r") as file:
        group = file[place]
        starts = group["jc"][()].ravel().astype(np.int64)
        if not (count := starts[-1]):
            return np.zeros(shape)[at]
        rows, entries = group["ir"][()].ravel()[:count], _numbers(group["data"][()]).ravel()[:count]
    dense = np.zeros(shape, np.result_type(entries, float))
    dense[rows.astype(np.int64), np.repeat(np.arange(shape[1]), np.diff(starts))] = entries
    return dense[at]


class _Walk:
    """An object that several links lead to becomes one node, so that it does not count as two candidates."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path, self._file = path, file
        self._seen: dict[Any, Node] = {}

    def node(self, entry: Any) -> Node:
        if entry is None or entry.file != self._file:
            return None
        if entry.id not in self._seen:
            self._seen[entry.id] = None  # a link may lead back to a group that holds it
            label = entry.attrs.get("MATLAB_class")
            kind = label.decode() if isinstance(label, bytes) else label
            if isinstance(entry, h5py.Group):
                self._seen[entry.id] = self._group(entry, kind)
            elif isinstance(entry, h5py.Dataset):
                self._seen[entry.id] = self._dataset(entry, kind)
        return self._seen[entry.id]

    def _group(self, group: h5py.Group, kind: str | None) -> Node:
        if "MATLAB_sparse" in group.attrs:
            shape = (int(np.asarray(group.attrs["MATLAB_sparse"]).item()), group["jc"].size - 1)
            read = functools.partial(_read_sparse, self._path, group.ref, shape)
            return None if kind == "logical" else Stored(shape, read, sparse=True)
        names = [name for name in group if not isinstance(group.get(name, getlink=True), h5py.ExternalLink)]
        return {name: self.node(self._follow(group, name)) for name in names if not name.startswith("#")}

    @staticmethod
    def _follow(group: h5py.Group, name: str) -> Any:
        try:
            return group.get(name)
        except RuntimeError:  # soft links that go round in a circle
            return None

    def _dataset(self, dataset: h5py.Dataset, kind: str | None) -> Node:
        if dataset.shape is None or dataset.external or dataset.is_virtual:
            return None
        from_matlab = kind is not None or self._path.suffix.lower() == ".mat"  # which writes the axes reversed
        if from_matlab and h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            return [self.node(self._file[place]) if place else None for place in np.ravel(dataset[()])]
        numeric = dataset.dtype.kind in "iufc" or dataset.dtype.names == ("real", "imag")
        if not numeric or not (kind or "double").startswith(MATLAB_NUMBERS):
            return None
        if dataset.attrs.get("MATLAB_empty"):  # what is stored is its shape
            return Stored((0, 0), np.empty((0, 0)).__getitem__)
        shape = dataset.shape[::-1] if from_matlab else dataset.shape
        return Stored(shape, functools.partial(_read_dense, self._path, dataset.ref, from_matlab))


def matlab_variables(path: Path, names: Iterable[str]) -> dict[str, Any]:
    """Those of a v7.3 file that are plain arrays, in MATLAB's shape. Text comes as single characters."""
    arrays = {}
    with h5py.File(path, "r") as file:
        for name in names:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            entry = file[name]
            if not isinstance(entry, h5py.Dataset) or entry.external or entry.is_virtual:
                continue
            kind = entry.attrs.get("MATLAB_class", "double")
            kind = kind.decode() if isinstance(kind, bytes) else kind
            if entry.dtype.kind in "biuf" and kind.startswith((*MATLAB_NUMBERS, "logical", "char")):
                array = np.empty(0) if entry.attrs.get("MATLAB_empty") else np.asarray(entry[()]).T
                arrays[name] = array.astype(np.uint32, order="C").view("U1") if kind == "char" else array
    return arrays


def hdf5_arrays(path: Path) -> dict[str, Stored]:
    with h5py.File(path, "r") as file:
        walk = _Walk(path, file)
        tree = walk.node(file["/"])
        hard = [file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        if any("OCTAVE_NEW_FORMAT" in entry.attrs for entry in hard):
            raise InputError("Octave's HDF5 files are not read; save it with -v7")
    return named_arrays(tree, "." if path.suffix.lower() == ".mat" else "/")
