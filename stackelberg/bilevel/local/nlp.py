"""The relaxed single-level model as numbers: exact sparse derivatives from CasADi, linear rows as a sparse matrix."""

import copy
import functools
from typing import Any

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.compiled import Compiled, Translator, constant_matrix, split
from stackelberg.bilevel.graph.nodes import NOTHING, degrees
from stackelberg.bilevel.kkt.single_level import SingleLevel
from stackelberg.bilevel.local.treatments import TREATMENTS
from stackelberg.bilevel.stopping import require_time


class Program:
    """Minimise objective(v) with row_lower <= constraints(v) <= row_upper and lower <= v <= upper.

    The callbacks have the names that cyipopt looks for. The treatment's rows come last, after the model's `rows`.
    """

    def __init__(self, single: SingleLevel, treatment: str, deadline: Deadline | None = None) -> None:
        self._deadline, self.variables = deadline, list(single.bounds)
        column = {variable: index for index, variable in enumerate(self.variables)}
        self.lower, self.upper = np.array([ends.floats() for ends in single.bounds.values()]).reshape(-1, 2).T
        self.integer = np.array([variable.integer for variable in self.variables], dtype=bool)
        self.pair_multiplier = np.array([column[pair.multiplier] for pair in single.pairs], dtype=np.int64)
        self.pair_variable = np.array([column[pair.variable] for pair in single.pairs], dtype=np.int64)
        self.pair_side = np.array([pair.side for pair in single.pairs])
        self.pair_limit = np.array([single.bounds[pair.variable].at(pair.side).near for pair in single.pairs])
        self._slacks = np.array([column[slack] for slack in single.slacks], dtype=np.int64)
        self.multipliers = np.setdiff1d(np.arange(len(single.copies), len(column)), self._slacks)
        self.tolerance = 1.0
        self.casadi_derivatives: dict[str, Any] = {}  # kept between runs of the IPOPT in CasADi

        degree = degrees()
        straight = [row for row in single.rows if degree(row.body) == 1]
        matrix, offset, rests = split([row.body for row in straight], column, deadline)
        is_linear = np.array([rest is NOTHING for rest in rests], dtype=bool)
        kept = np.flatnonzero(is_linear & (np.diff(matrix.indptr) > 0))
        self._matrix, self._offset = matrix[kept], offset[kept]
        curved = [straight[row] for row in np.flatnonzero(~is_linear)]
        curved += [row for row in single.rows if degree(row.body) > 1]
        self.rows = [*(straight[row] for row in kept), *curved]

        symbols, tolerance = casadi.SX.sym("v", len(self.variables)), casadi.SX.sym("t")
        translate, products = Translator(symbols, column, deadline), []
        if single.pairs:
            multipliers, variables = (symbols[places.tolist()] for places in (self.pair_multiplier, self.pair_variable))
            products = casadi.vertsplit(multipliers * (variables - self.pair_limit) * casadi.DM(self.pair_side))
        penalty, relaxed = TREATMENTS[treatment](products, tolerance)
        cost = translate(single.objective)
        rows = casadi.SX(casadi.vertcat(translate(*(row.body for row in curved)), *relaxed))
        limits = [(0.0, 0.0 if row.equal else np.inf) for row in self.rows] + [(-np.inf, 0.0)] * len(relaxed)
        self.row_lower, self.row_upper = np.array(limits).reshape(-1, 2).T
        self._differentiate(symbols, tolerance, cost, cost + penalty, rows)

    def _differentiate(self, symbols: Any, tolerance: Any, cost: Any, objective: Any, rows: Any) -> None:
        factor, duals = casadi.SX.sym("factor"), casadi.SX.sym("duals", rows.numel())
        jacobian = casadi.jacobian(rows, symbols)
        require_time(self._deadline)
        lagrangian = factor * objective + (casadi.dot(duals, rows) if rows.numel() else 0)
        hessian = casadi.tril(casadi.hessian(lagrangian, symbols)[0])
        require_time(self._deadline)
        inputs = [symbols, tolerance]
        self._symbolic = symbols, tolerance, objective, rows
        self.cost_gradient = Compiled([symbols], casadi.densify(casadi.gradient(cost, symbols)))  # with no penalty
        self._objective = Compiled(inputs, casadi.densify(objective))
        self._gradient = Compiled(inputs, casadi.densify(casadi.gradient(objective, symbols)))
        self._rows = Compiled(inputs, casadi.densify(rows))
        self._jacobian = Compiled(inputs, jacobian)
        self._hessian = Compiled([*inputs, factor, duals], hessian)
        flat, (curved_rows, curved_columns) = self._matrix.tocoo(), self._jacobian.pattern
        self._jacobian_pattern = np.append(flat.row, curved_rows + flat.shape[0]), np.append(flat.col, curved_columns)

    @functools.cached_property
    def symbolic(self) -> Any:
        """The same program as one CasADi function, (point, tolerance) -> (objective, constraints)."""
        symbols, tolerance, objective, rows = self._symbolic
        linear = constant_matrix(self._matrix) @ symbols + self._offset if len(self._offset) else casadi.SX(0, 1)
        outputs = [casadi.densify(objective), casadi.densify(casadi.vertcat(linear, rows))]
        return casadi.Function("program", [symbols, tolerance], outputs, ["x", "p"], ["f", "g"])

    def current_point(self) -> Floats:
        """The model's values, with 0 for those that are missing, moved inside the bounds."""
        return np.clip([variable.initial or 0.0 for variable in self.variables], self.lower, self.upper)

    def within(self, lower: Floats, upper: Floats) -> "Program":
        """The same program, with other bounds on its first variables."""
        walled, rest = copy.copy(self), slice(len(lower), None)
        walled.lower, walled.upper = np.append(lower, self.lower[rest]), np.append(upper, self.upper[rest])
        return walled

    def with_multipliers(self, point: Floats) -> Floats:
        """The point with the slacks and multipliers that best fit its other values. The rows are linear in both."""
        equal = np.flatnonzero(self.row_lower == self.row_upper)
        for columns in (self._slacks, self.multipliers):
            jacobian = self.jacobian_matrix(point)[equal]
            residual = self.row_lower[equal] - self.constraints(point)[equal]
            if not (len(columns) and len(equal) and np.isfinite([*jacobian.data, *residual]).all()):
                continue
            weights = np.zeros(len(point))
            weights[self.pair_multiplier] = 1e3 * self.pair_values(point)[1]
            units = 1 / (1 + weights[columns])  # the least-norm fit then avoids the multipliers of slack constraints
            point = point.copy()
            fit = lsqr(jacobian[:, columns] * units, residual, atol=1e-10, btol=1e-10, iter_lim=300)[0]
            point[columns] += units * fit
            point = np.clip(point, self.lower, self.upper)
        return point

    def pair_values(self, point: Floats) -> tuple[Floats, Floats]:
        """Each pair's multiplier and slack."""
        return point[self.pair_multiplier], self.pair_side * (point[self.pair_variable] - self.pair_limit)

    def row_violations(self, point: Floats) -> Floats:
        rows = self.constraints(point)
        excess = np.maximum(np.maximum(self.row_lower - rows, rows - self.row_upper), 0)
        return np.nan_to_num(excess[: len(self.rows)], nan=np.inf)

    def jacobian_matrix(self, point: Floats) -> Any:
        return sparse.csr_array((self.jacobian(point), self._jacobian_pattern), shape=(len(self.row_lower), len(point)))

    def objective(self, point: Floats) -> float:
        return float(self._objective(point, self.tolerance)[0])

    def gradient(self, point: Floats) -> Floats:
        return self._gradient(point, self.tolerance)

    def constraints(self, point: Floats) -> Floats:
        return np.concatenate([self._matrix @ point + self._offset, self._rows(point, self.tolerance)])

    def jacobian(self, point: Floats) -> Floats:
        return np.concatenate([self._matrix.data, self._jacobian(point, self.tolerance)])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_pattern

    def hessian(self, point: Floats, duals: Floats, factor: float) -> Floats:
        return self._hessian(point, self.tolerance, factor, duals[len(self._offset) :])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian.pattern
