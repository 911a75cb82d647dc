"""An array that has not been read yet, and the names of those inside structs and cells."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Shape = tuple[int, ...]


class Stored(NamedTuple):
    """`read` takes an index, as NumPy does. A cell or struct array is a stack of `parts`, which may differ in size."""

    shape: Shape
    read: Callable[[Any], Any]
    sparse: bool = False
    parts: tuple["Stored", ...] = ()
    enclosed: bool = False  # in a cell, or in a struct before v7.3; it gives way to an array that is not


# An array, a struct or group, a cell or struct array, or something that holds no numbers.
Node = Stored | dict[str, "Node"] | list["Node"] | None
MATLAB_NUMBERS = ("double", "single", "sparse", "int", "uint")


def read_once(load: Callable[[str], Any], name: str) -> Callable[[Any], Any]:
    """A compressed array is unpacked whole, so keep it for the other drops of its stack."""
    cached = functools.cache(load)
    return lambda at: cached(name)[at]


def _stack(parts: list[Stored]) -> Stored | None:
    shapes = {part.shape for part in parts}
    if len(shapes) > 1 and not all(len(shape) == 2 and shape[0] == shape[1] > 1 for shape in shapes):
        return None
    shape, sparse = (len(parts), *parts[0].shape), any(part.sparse for part in parts)
    return Stored(shape, lambda at: np.stack([part.read(...) for part in parts])[at], sparse, tuple(parts), True)


def named_arrays(node: Node, joint: str, name: str = "") -> dict[str, Stored]:
    """By path, as in site.paths. Like tables in a cell array make one stack; unlike ones are named as in cells{2}."""
    if node is None or isinstance(node, Stored):
        return {} if node is None else {name: node}
    found: dict[str, Stored] = {}
    if isinstance(node, dict):
        for key, child in node.items():
            found |= named_arrays(child, joint, f"{name}{joint}{key}" if name else key)
        return found
    elements = [named_arrays(child, joint, name) for child in node]
    for path in dict.fromkeys(path for element in elements for path in element):
        parts = {number: element[path] for number, element in enumerate(elements, 1) if path in element}
        if len(parts) == len(elements) and (stack := _stack(list(parts.values()))):
            found[path] = stack
        else:
            for number, part in parts.items():
                found[f"{name}{{{number}}}{path.removeprefix(name)}"] = part._replace(enclosed=True)
    return found
