"""Small linear programs in HiGHS, whose answers are only hints. SciPy's wrapper takes ten times as long to pass one."""

from typing import NamedTuple

import highspy
import numpy as np

from stackelberg.base.types import Floats, Ints


class Entries(NamedTuple):
    """A sparse matrix, in any order, with no place named twice."""

    row: Ints
    column: Ints
    value: Floats


def least_misses(
    matrix: Entries, levels: Floats, bounds: Floats, costs: Floats, miss_costs: Floats, seconds: float
) -> Floats | None:
    """The x within `bounds` for which costs . x, plus the price of what matrix @ x misses `levels` by, is least.

    `bounds` has the lower and the upper ones, and `miss_costs` the prices of a shortfall and of an excess in each row.
    """
    rows, columns = len(levels), len(costs)
    misses = np.arange(2 * rows)
    row, column = np.append(matrix.row, misses % max(rows, 1)), np.append(matrix.column, columns + misses)
    value, order = np.concatenate([matrix.value, np.ones(rows), -np.ones(rows)]), np.argsort(row, kind="stable")
    highs = highspy.Highs()
    options = {"output_flag": False, "presolve": "off", "time_limit": float(seconds), "small_matrix_value": 1e-12}
    for name, setting in (
        options | {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    ).items():
        highs.setOptionValue(name, setting)
    highs.passModel(
        columns + 2 * rows,
        rows,
        len(value),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        np.append(costs, miss_costs).astype(float),
        np.append(bounds[0], np.zeros(2 * rows)),
        np.append(bounds[1], np.full(2 * rows, np.inf)),
        levels,
        levels,
        np.searchsorted(row[order], np.arange(rows)).astype(np.int32),
        column[order].astype(np.int32),
        value[order],
        np.zeros(columns + 2 * rows, dtype=np.int32),
    )
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.clip(highs.getSolution().col_value[:columns], *bounds) if is_solved else None
