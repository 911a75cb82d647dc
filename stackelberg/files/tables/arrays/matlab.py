"""The arrays in MATLAB files before v7.3, which is HDF5."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io.matlab import loadmat, varmats_from_mat, whosmat

from stackelberg.files.tables.arrays.stored import MATLAB_NUMBERS, Node, Shape, Stored, named_arrays, read_once


def _variables(path: Path) -> list[tuple[str, Shape, str]]:
    with suppress(TypeError):
        return list(whosmat(path))
    # SciPy cannot list a file that holds an object, such as a string or a table, so list each variable by itself.
    variables = []
    with path.open("rb") as stream:
        for _, alone in varmats_from_mat(stream):
            with suppress(TypeError):
                variables += whosmat(alone)
    return variables


def _node(value: Any) -> Node:
    """From what SciPy loaded. Its objects and function handles are subclasses of ndarray."""
    if hasattr(value, "toarray"):
        return Stored(value.shape, lambda at: value.toarray()[at], sparse=True, enclosed=True)
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names:
        structs: list[Node] = [{key: _node(each[key]) for key in value.dtype.names} for each in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        return [_node(each) for each in value.ravel("F")]
    return Stored(value.shape, value.__getitem__, enclosed=True) if value.dtype.kind in "iufc" else None


def matlab_arrays(path: Path, wanted: str | None) -> dict[str, Stored]:
    """Structs and cells must be loaded to be looked into, which is spared if a plain array is `wanted`."""

    def load(name: str) -> Any:
        value = loadmat(path, variable_names=[name])[name]
        return value.toarray() if hasattr(value, "toarray") else value

    tree: dict[str, Node] = {}
    variables = _variables(path)
    is_plain = any(name == wanted and kind.startswith(MATLAB_NUMBERS) for name, _, kind in variables)
    for name, shape, kind in variables:
        if kind in ("struct", "cell") and not is_plain:
            tree[name] = _node(load(name))
        elif kind.startswith(MATLAB_NUMBERS) and not name.startswith("__"):
            tree[name] = Stored(shape, read_once(load, name), kind == "sparse")
    return named_arrays(tree, ".")
