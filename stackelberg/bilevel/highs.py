"""Linear programs in HiGHS, whose answers are only hints. SciPy's wrapper takes ten times as long to pass one."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array

from stackelberg.base.types import Bools, Floats, Ints

_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Entries(NamedTuple):
    """A sparse matrix, in any order. HiGHS takes none that names a place twice."""

    row: Ints
    column: Ints
    value: Floats

    def where(self, kept: Bools) -> "Entries":
        return Entries(self.row[kept], self.column[kept], self.value[kept])

    def dense(self, shape: tuple[int, int]) -> Floats:
        matrix = np.zeros(shape)
        np.add.at(matrix, (self.row, self.column), self.value)
        return matrix

    def sparse(self, shape: tuple[int, int]) -> csc_array:
        order = np.lexsort((self.row, self.column))
        starts = np.searchsorted(self.column[order], np.arange(shape[1] + 1))
        return csc_array((self.value[order], self.row[order], starts), shape=shape)


def quiet_highs(**options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    for name, setting in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
        highs.setOptionValue(name, setting)
    return highs


def load(
    highs: highspy.Highs, costs: Floats, bounds: Any, matrix: Entries, limits: Any, integer: Bools | bool = False
) -> None:
    """Minimise costs . x. `bounds` has the lower and the upper ends of x, and `limits` those of matrix @ x."""
    order, rows = np.argsort(matrix.row, kind="stable"), len(limits[0])
    starts = np.searchsorted(matrix.row[order], np.arange(rows)).astype(np.int32)
    form = len(costs), rows, len(order), int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
    by_rows = starts, matrix.column[order].astype(np.int32), matrix.value[order]
    highs.passModel(*form, costs, *bounds, *limits, *by_rows, np.full(len(costs), integer, dtype=np.int32))


def optimum(highs: highspy.Highs) -> Floats | None:
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value) if is_solved else None


def least_misses(
    matrix: Entries, levels: Floats, bounds: Floats, costs: Floats, miss_costs: Floats, seconds: float
) -> Floats | None:
    """The x within `bounds` for which costs . x, plus the price of what matrix @ x misses `levels` by, is least.

    `bounds` has the lower and the upper ones, and `miss_costs` the prices of a shortfall and of an excess in each row.
    """
    rows, columns = len(levels), len(costs)
    misses = np.arange(2 * rows)
    row, column = np.append(matrix.row, misses % max(rows, 1)), np.append(matrix.column, columns + misses)
    value = np.concatenate([matrix.value, np.ones(rows), -np.ones(rows)])
    ends = np.append(bounds[0], np.zeros(2 * rows)), np.append(bounds[1], np.full(2 * rows, np.inf))
    highs = quiet_highs(presolve="off", time_limit=float(seconds), **_TIGHT)
    load(highs, np.append(costs, miss_costs).astype(float), ends, Entries(row, column, value), (levels, levels))
    return None if (found := optimum(highs)) is None else np.clip(found[:columns], *bounds)
