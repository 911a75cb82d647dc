"""A sparse linear program, built from arrays of any shape and scaled row by row. Its answers are only hints."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from stackelberg.base.types import Floats, Ints

_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0, "simplex_price_strategy": 1}
_OPTIONS |= {"simplex_dual_edge_weight_strategy": 0}  # the plainest pivots are the quickest on these small programs
_PENALTY = 1e4


class Program:
    """Maximise. Costs should be of size 1, and so should the columns' values."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[tuple[Any, ...]] = []

    @staticmethod
    def _added(listed: list[Floats], *arrays: Any) -> Ints:
        first, shaped = sum(part.shape[1] for part in listed), np.broadcast_arrays(*arrays)
        listed.append(np.array(shaped, float).reshape(len(arrays), -1))
        return first + np.arange(shaped[0].size).reshape(shaped[0].shape)

    def columns(self, costs: Any, low: Any = 0.0) -> Ints:
        return self._added(self._columns, costs, low)

    def rows(self, low: Any, high: Any, noise: Any = 0.0, *, soft: bool = False) -> Ints:
        """A row whose entries are all within `noise` is left out. A `soft` one may be missed, at a penalty."""
        return self._added(self._rows, low, high, noise, soft)

    def enter(self, rows: Any, columns: Any, values: Any) -> None:
        rows, columns, values = np.broadcast_arrays(rows, columns, values)
        kept = values != 0
        self._entries.append((rows[kept], columns[kept], values[kept]))

    def solve(self, seconds: float) -> tuple[Floats, Floats, bool]:
        """The columns' values, the rows' multipliers, and whether a row was missed. All are 0 if HiGHS gives none."""
        (costs, least), (low, high, noise, soft) = np.hstack(self._columns), np.hstack(self._rows)
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        sizes = np.zeros(len(low))
        np.maximum.at(sizes, rows, np.abs(values))
        used = (sizes > noise) & (np.isfinite(low) | np.isfinite(high))
        places, kept, count = np.cumsum(used) - 1, used[rows], len(costs)
        missed = [places[used & (soft > 0) & np.isfinite(side)] for side in (low, high)]
        signs = np.repeat([1.0, -1.0], list(map(len, missed)))
        entries = np.append((values / sizes[rows])[kept], signs)
        at = np.concatenate([places[rows[kept]], *missed]), np.append(columns[kept], count + np.arange(len(signs)))
        matrix = sparse.csc_array((entries, at), shape=(used.sum(), count + len(signs)))
        costs, least = np.append(costs, np.full(len(signs), -_PENALTY)), np.append(least, 0 * signs)

        highs = highspy.Highs()
        for name, setting in (_OPTIONS | {"time_limit": min(max(seconds, 0.1), 1e9)}).items():
            highs.setOptionValue(name, setting)
        layout = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize), 0.0
        limits = least, np.full(len(costs), np.inf), low[used] / sizes[used], high[used] / sizes[used]
        stored = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        highs.passModel(
            *matrix.shape[::-1], matrix.nnz, *layout, costs, *limits, *stored, np.zeros(len(costs), np.int32)
        )
        highs.run()
        solution, multipliers = highs.getSolution(), np.zeros(len(low))
        if not (solution.value_valid and solution.dual_valid):
            return np.zeros(count), multipliers, True
        found = np.nan_to_num(solution.col_value)
        multipliers[used] = np.nan_to_num(solution.row_dual) / sizes[used]
        is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return found[:count], multipliers, not is_solved or bool((found[count:] > 1e-7).any())
