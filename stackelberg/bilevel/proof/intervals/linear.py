"""Linear programs in HiGHS, which only suggests points and multipliers. The bounds are worked out in `duals.py`."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.highs import Entries, load, quiet_highs
from stackelberg.bilevel.proof.intervals.duals import certify
from stackelberg.bilevel.proof.intervals.lifted import Box, Rows
from stackelberg.bilevel.proof.intervals.rounding import EPSILON

_STATUS = highspy.HighsModelStatus
_FAR = 1e9
_WALL = 1e4


class Relaxed(NamedTuple):
    """`bound` is safe, and infinite if the box is empty. The point and the multipliers are only advice."""

    bound: float
    point: Floats | None = None
    multipliers: Floats | None = None
    reduced: tuple[Floats, Floats] | None = None


class LinearProgram:
    """Each box is shifted and stretched to about the unit cube, so that HiGHS's tolerances shrink with it."""

    def __init__(self, size: Floats) -> None:
        tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        devex = {"solver": "simplex", "simplex_dual_edge_weight_strategy": 1}  # exact weights cost more than they save
        self._size, self._highs = size, quiet_highs(presolve="off", **devex, **tolerances)
        self._columns = np.arange(len(size), dtype=np.int32)
        self._basis: Any = None

    def load(self, rows: Rows, box: Box) -> None:
        self._rows, self._box, count = rows, box, len(rows.lower)
        self._origin = np.clip(0, *box)
        self._scale = np.minimum(box.upper - box.lower, np.maximum(self._size, np.abs(self._origin)))
        entries, shifts = rows.entry * self._scale[rows.column], rows.entry * self._origin[rows.column]
        shift, mass = np.bincount(rows.row, shifts, count), np.bincount(rows.row, np.abs(shifts), count)
        self._row_scale = np.maximum(1e-6 * mass, 1e-100)
        np.maximum.at(self._row_scale, rows.row, np.abs(entries))
        # A little wider than `certify` will take the rows to be, so that HiGHS's "infeasible" can be confirmed.
        slack = np.bincount(rows.row, rows.error * np.abs(self._origin[rows.column]), count) + 64 * EPSILON * mass
        limits = np.array([rows.lower - shift - slack, rows.upper - shift + slack]) / self._row_scale
        self._bounds = np.where(self._scale > 0, (np.array(box) - self._origin) / self._scale, 0)
        for ends in (limits, self._bounds):
            ends[0], ends[1] = np.where(ends[0] < -_FAR, -np.inf, ends[0]), np.where(ends[1] > _FAR, np.inf, ends[1])
            ends[0], ends[1] = np.minimum(ends[0], _FAR), np.maximum(ends[1], -_FAR)
        matrix = Entries(rows.row, rows.column, entries / self._row_scale[rows.row])
        load(self._highs, np.zeros(len(self._size)), self._bounds, matrix, limits)
        if self._basis is not None:
            self._highs.setBasis(self._basis)

    def _run(self, deadline: Deadline) -> highspy.HighsModelStatus:
        while True:
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + min(deadline.remaining(), 0.3) + 1e-3)
            self._highs.run()
            if (status := self._highs.getModelStatus()) != _STATUS.kTimeLimit or deadline.passed():
                return status

    def minimise(self, column: int, deadline: Deadline, sign: float = 1.0, *, keep_basis: bool = True) -> Relaxed:
        """A lower bound on `sign * v[column]`."""
        costs = np.zeros(len(self._size))
        costs[column] = sign
        self._highs.changeColsCost(len(costs), self._columns, costs)
        relaxed = self._read(self._run(deadline), costs, column, deadline)
        if keep_basis and relaxed.bound == -np.inf and self._basis is not None and not deadline.passed():
            self._highs.clearSolver()  # a stale basis is the usual cause of failure
            self._highs.changeColsBounds(len(costs), self._columns, *self._bounds)
            relaxed = self._read(self._run(deadline), costs, column, deadline)
        if keep_basis and relaxed.point is not None and (basis := self._highs.getBasis()).valid:
            self._basis = basis
        return relaxed

    def _read(self, status: highspy.HighsModelStatus, costs: Floats, column: int, deadline: Deadline) -> Relaxed:
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):  # within walls, there is a point to go by
            self._highs.changeColsBounds(len(costs), self._columns, *np.clip(self._bounds, -_WALL, _WALL))
            status = self._run(deadline)
        if status == _STATUS.kInfeasible:
            _, found, ray = self._highs.getDualRay()
            for multipliers in (self._unscaled(sign * ray) for sign in ((1, -1) if found else ())):
                if certify(self._rows, self._box, self._size, 0 * costs, multipliers, deadline).bound > 0:
                    return Relaxed(np.inf)
        if status != _STATUS.kOptimal:
            return Relaxed(-np.inf)
        solution = self._highs.getSolution()
        multipliers = self._scale[column] * self._unscaled(np.array(solution.row_dual))
        bound, reduced = certify(self._rows, self._box, self._size, costs, multipliers, deadline)
        point = np.clip(self._origin + self._scale * np.array(solution.col_value), *self._box)
        return Relaxed(bound, point, multipliers, reduced)

    def _unscaled(self, multipliers: Floats) -> Floats:
        sizes = np.abs(multipliers)
        return np.where(sizes > 1e-14 * sizes.max(initial=0), multipliers, 0) / self._row_scale
