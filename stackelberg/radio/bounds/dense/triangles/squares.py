"""Stacks of square tables, in the algebra of max and +. A table's size is a multiple of WIDTH."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stackelberg.base.jit import inner_kernel
from stackelberg.radio.bounds.dense.lanes import WIDTH, Lanes, entry, larger, load, smaller, store, transpose

Squares = NDArray[Any]


def aligned(*shape: int) -> Squares:
    """Zeros, in single precision. Lanes that straddle two cache lines take twice as long to move."""
    count = math.prod(shape)
    room = np.zeros(count + WIDTH, np.float32)
    start = -room.ctypes.data // room.itemsize % WIDTH
    return room[start : start + count].reshape(shape)


@inner_kernel
def rows_in(stack: Squares) -> int:
    """How many rows of lanes one table takes."""
    return int(stack.shape[1] * stack.shape[2] // WIDTH)


@inner_kernel
def softly_larger(left: Lanes, right: Lanes, heat: float) -> Lanes:
    """The larger, with its corner rounded off where the two are within `heat`. Corners would stall the messages."""
    most = larger(left, right)
    closeness = larger(smaller(left, right) - most + heat, 0.0)
    return most + closeness * closeness * (0.25 / heat if heat > 0 else 0.0)


@inner_kernel
def flip(stack: Squares, table: int, target: Squares, place: int) -> None:
    blocks, rows = stack.shape[1] // WIDTH, rows_in(stack)
    for down in range(blocks):
        for across in range(blocks):
            start, end = down * WIDTH * blocks + across, across * WIDTH * blocks + down
            transpose(stack, table * rows + start, target, place * rows + end, blocks)


@inner_kernel
def product(stack: Squares, left: int, flipped: bool, others: Squares, right: int, heat: float, out: Squares) -> None:
    """Set out[0, i, j] to the greatest stack[left, i, k] + others[right, k, j]; or with [left, k, i], if `flipped`."""
    size = stack.shape[1]
    blocks, first_row = size // WIDTH, right * rows_in(others)
    down, across = (1, size) if flipped else (size, 1)
    for block in range(blocks):
        for four in range(size // 4):
            origin, place = left * size * size + 4 * four * down, 4 * four * blocks + block
            first = second = third = fourth = lowest = smaller(entry(stack, origin), -1e30)
            for start in range(4):  # every fourth k is compared exactly, and the four winners softly
                a = b = c = d = lowest
                for step in range(size // 4):
                    k = start + 4 * step
                    row, at = load(others, first_row + k * blocks + block), origin + k * across
                    a, b = larger(row + entry(stack, at), a), larger(row + entry(stack, at + down), b)
                    c, d = larger(row + entry(stack, at + 2 * down), c), larger(row + entry(stack, at + 3 * down), d)
                if start:
                    a, b = softly_larger(a, first, heat), softly_larger(b, second, heat)
                    c, d = softly_larger(c, third, heat), softly_larger(d, fourth, heat)
                first, second, third, fourth = a, b, c, d
            store(out, place, first)
            store(out, place + blocks, second)
            store(out, place + 2 * blocks, third)
            store(out, place + 3 * blocks, fourth)


@inner_kernel
def column_tops(stack: Squares, table: int, block: int, heat: float) -> Lanes:
    """The greatest entries of WIDTH columns."""
    blocks = stack.shape[1] // WIDTH
    row = table * rows_in(stack) + block
    a, b, c, d = (
        load(stack, row),
        load(stack, row + blocks),
        load(stack, row + 2 * blocks),
        load(stack, row + 3 * blocks),
    )
    for _ in range(1, stack.shape[1] // 4):
        row += 4 * blocks
        a, b = larger(load(stack, row), a), larger(load(stack, row + blocks), b)
        c, d = larger(load(stack, row + 2 * blocks), c), larger(load(stack, row + 3 * blocks), d)
    return softly_larger(softly_larger(a, c, heat), softly_larger(b, d, heat), heat)
