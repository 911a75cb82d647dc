"""The relaxed single-level model as numbers: exact sparse derivatives from CasADi, linear rows as a sparse matrix."""

import functools
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.linalg import lsqr

from stackelberg._clock import Deadline
from stackelberg._types import Floats, Ints
from stackelberg.bilevel.compiled import Compiled, pattern
from stackelberg.bilevel.kkt.single_level import SingleLevel
from stackelberg.bilevel.local.treatments import TREATMENTS
from stackelberg.bilevel.model.expressions import Rebuilder, is_affine
from stackelberg.bilevel.model.structure import span
from stackelberg.bilevel.stopping import require_time


class Program:
    """Minimise objective(v) with row_lower <= constraints(v) <= row_upper and lower <= v <= upper.

    The callbacks have the names that cyipopt looks for. The treatment's rows come last, after those in `row_names`.
    """

    def __init__(self, single: SingleLevel, treatment: str, deadline: Deadline | None = None) -> None:
        model, self._deadline = single.model, deadline
        self.variables = list(model.component_data_objects(pyo.Var))
        self.column = ComponentMap((variable, index) for index, variable in enumerate(self.variables))
        self.lower, self.upper = np.array([span(*variable.bounds) for variable in self.variables]).reshape(-1, 2).T
        self.integer = np.array([not variable.is_continuous() for variable in self.variables], dtype=bool)
        self.pair_multiplier = np.array([self.column[pair.multiplier] for pair in single.pairs], dtype=np.int64)
        self.pair_variable = np.array([self.column[pair.variable] for pair in single.pairs], dtype=np.int64)
        self.pair_side = np.array([pair.side for pair in single.pairs])
        self.pair_limit = np.array([pair.limit for pair in single.pairs])
        self._slacks = np.array([self.column[slack] for slack in model.slack.values()], dtype=np.int64)
        self.multipliers = np.array([self.column[dual] for dual in model.multiplier.values()], dtype=np.int64)
        self.tolerance = 1.0
        self.casadi_derivatives: dict[str, Any] = {}  # kept between runs of the IPOPT in CasADi

        linear: list[Any] = []
        curved: list[Any] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            (linear if is_affine(constraint.body) else curved).append(constraint)
        self.row_names = [str(constraint.index()) for constraint in linear + curved]
        self._matrix, self._offset = self._linear_rows(linear)

        symbols, tolerance = casadi.SX.sym("v", len(self.variables)), casadi.SX.sym("t")
        entries = casadi.vertsplit(symbols)
        translate = Rebuilder(lambda variable: entries[self.column[variable]], casadi)
        products = []
        if single.pairs:
            multipliers, variables = (symbols[places.tolist()] for places in (self.pair_multiplier, self.pair_variable))
            products = casadi.vertsplit(multipliers * (variables - self.pair_limit) * casadi.DM(self.pair_side))
        penalty, relaxed = TREATMENTS[treatment](products, tolerance)
        cost = casadi.SX(translate(model.objective.expr))
        rows = casadi.SX(casadi.vertcat(*(translate(self._body(constraint)) for constraint in curved), *relaxed))
        limits = [span(row.lb, row.ub) for row in linear + curved] + [(-np.inf, 0.0)] * len(relaxed)
        self.row_lower, self.row_upper = np.array(limits).reshape(-1, 2).T
        self._differentiate(symbols, tolerance, cost, cost + penalty, rows)

    def _body(self, constraint: Any) -> Any:
        require_time(self._deadline)
        return constraint.body

    def _linear_rows(self, constraints: list[Any]) -> tuple[Any, Floats]:
        forms = [generate_standard_repn(self._body(constraint), quadratic=False) for constraint in constraints]
        matrix = sparse.csr_array(
            (
                np.array([coefficient for form in forms for coefficient in form.linear_coefs], dtype=float),
                np.array([self.column[variable] for form in forms for variable in form.linear_vars], dtype=np.int64),
                np.cumsum([0, *(len(form.linear_vars) for form in forms)]),
            ),
            shape=(len(forms), len(self.variables)),
        )
        return matrix, np.array([form.constant for form in forms], dtype=float)

    def _differentiate(self, symbols: Any, tolerance: Any, cost: Any, objective: Any, rows: Any) -> None:
        factor, duals = casadi.SX.sym("factor"), casadi.SX.sym("duals", rows.numel())
        jacobian = casadi.jacobian(rows, symbols)
        require_time(self._deadline)
        lagrangian = factor * objective + (casadi.dot(duals, rows) if rows.numel() else 0)
        hessian = casadi.tril(casadi.hessian(lagrangian, symbols)[0])
        require_time(self._deadline)
        inputs = [symbols, tolerance]
        self._symbolic = symbols, tolerance, objective, rows
        self._cost_gradient = Compiled([symbols], casadi.densify(casadi.gradient(cost, symbols)))
        self._objective = Compiled(inputs, casadi.densify(objective))
        self._gradient = Compiled(inputs, casadi.densify(casadi.gradient(objective, symbols)))
        self._rows = Compiled(inputs, casadi.densify(rows))
        self._jacobian = Compiled(inputs, jacobian)
        self._hessian = Compiled([*inputs, factor, duals], hessian)
        flat, (curved_rows, curved_columns) = self._matrix.tocoo(), pattern(jacobian)
        self._jacobian_pattern = (
            np.concatenate([flat.row, curved_rows + len(self._offset)]),
            np.concatenate([flat.col, curved_columns]),
        )
        self._hessian_pattern = pattern(hessian)

    @functools.cached_property
    def symbolic(self) -> Any:
        """The same program as one CasADi function, (point, tolerance) -> (objective, constraints)."""
        symbols, tolerance, objective, rows = self._symbolic
        flat = self._matrix.tocoo()
        matrix = casadi.DM.triplet(flat.row.tolist(), flat.col.tolist(), casadi.DM(flat.data), *flat.shape)
        linear = casadi.mtimes(matrix, symbols) + self._offset if len(self._offset) else casadi.SX(0, 1)
        outputs = [casadi.densify(objective), casadi.densify(casadi.vertcat(linear, rows))]
        return casadi.Function("program", [symbols, tolerance], outputs, ["x", "p"], ["f", "g"])

    def current_point(self) -> Floats:
        """The model's values, with 0 for those that are missing, moved inside the bounds."""
        return np.clip([float(variable.value or 0) for variable in self.variables], self.lower, self.upper)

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
            point[columns] += (
                units * lsqr(jacobian[:, columns] * units, residual, atol=1e-10, btol=1e-10, iter_lim=300)[0]
            )
            point = np.clip(point, self.lower, self.upper)
        return point

    def load(self, point: Floats) -> None:
        for variable, number in zip(self.variables, point, strict=True):
            variable.set_value(float(number), skip_validation=True)

    def pair_values(self, point: Floats) -> tuple[Floats, Floats]:
        """Each pair's multiplier and slack."""
        return point[self.pair_multiplier], self.pair_side * (point[self.pair_variable] - self.pair_limit)

    def row_violations(self, point: Floats) -> Floats:
        rows = self.constraints(point)
        excess = np.maximum(np.maximum(self.row_lower - rows, rows - self.row_upper), 0)
        return np.nan_to_num(excess[: len(self.row_names)], nan=np.inf)

    def cost_gradient(self, point: Floats) -> Floats:
        """Of the leader's objective alone, with no penalty."""
        return self._cost_gradient(point)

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
        return self._hessian_pattern
