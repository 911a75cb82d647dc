"""One follower's problem while everyone else stands still."""

import functools
import math
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from stackelberg.base.types import Floats
from stackelberg.bilevel.check.convexity import Convexity
from stackelberg.bilevel.compiled import Compiled, constant_matrix, pattern
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import variables_of
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.functions import Functions
from stackelberg.bilevel.referee.terrain import Terrain


class _Matrix:
    """A sparse matrix that depends on the point."""

    def __init__(self, symbols: Any, matrix: Any) -> None:
        self.entries, self.shape = Compiled([symbols], matrix), matrix.shape
        self.rows, self.columns = pattern(matrix)


class Derivatives:
    """A follower's cost and rows, with their exact derivatives in its own variables."""

    def __init__(self, functions: Functions, follower: Player) -> None:
        self._symbols, own = functions.symbols, functions.symbols[functions.own(follower).tolist()]
        cost, rows = functions.outputs[functions.cost_index(follower)], functions.own_rows(follower)
        bodies = functions.outputs[rows.tolist()] if len(rows) else casadi.SX(0, 1)
        normals = casadi.SX(0, own.numel())
        if len(rows):
            normals = casadi.jacobian(functions.curved[rows.tolist()], own)
            normals += constant_matrix(functions.linear[rows][:, functions.own(follower)])
        self.rows = rows[np.unique(pattern(normals)[0])]
        if len(self.rows) < len(rows):
            kept = (self.rows - rows[0]).tolist()
            bodies, normals = (bodies[kept], normals[kept, :]) if kept else (casadi.SX(0, 1), casadi.SX(0, own.numel()))
        self._hessian, gradient = casadi.hessian(cost, own)
        self.values = Compiled([self._symbols], casadi.densify(casadi.vertcat(cost, bodies)))
        self.gradient = Compiled([self._symbols], casadi.densify(gradient))
        self.normals = _Matrix(self._symbols, normals)
        self.coupled = bool(np.any(np.not_equal(*pattern(self._hessian))))
        self.affine_rows = not (normals.nnz() and casadi.depends_on(normals, own))
        self.quadratic = self.affine_rows and not (self._hessian.nnz() and casadi.depends_on(self._hessian, own))

    @functools.cached_property
    def hessian(self) -> _Matrix:
        return _Matrix(self._symbols, self._hessian)


class Alone:
    """Choices are moves from `point`, in reaches. Costs are changes from there, and like rows are over their sizes."""

    def __init__(self, terrain: Terrain, derivatives: Derivatives, follower: Player, point: Floats) -> None:
        self.terrain, self.derivatives, self.follower, self.point = terrain, derivatives, follower, point
        self.own, rows = terrain.functions.own(follower), derivatives.rows
        self.integer = terrain.integer[self.own]
        self.reach = np.where(self.integer, 1.0, terrain.reach(point)[self.own])
        self.low, self.high = ((bound - point)[self.own] / self.reach for bound in (terrain.lower, terrain.upper))
        self._size, self._sizes = terrain.size[terrain.functions.cost_index(follower)], terrain.size[rows]
        self.row_low, self.row_high = terrain.row_lower[rows] / self._sizes, terrain.row_upper[rows] / self._sizes
        self.stay = np.zeros(len(self.own))
        self.integer_solution: tuple[Floats | None, float] | None = None
        self._base = float(np.nan_to_num(derivatives.values(point)[0], posinf=0, neginf=0))

    def moved(self, move: Floats) -> Floats:
        point, terrain = self.point.copy(), self.terrain
        point[self.own] += np.where(self.integer, np.round(move), move) * self.reach
        return np.minimum(np.maximum(point, terrain.lower), terrain.upper)

    def move_to(self, point: Floats) -> Floats:
        return (point - self.point)[self.own] / self.reach

    def cost(self, move: Floats) -> float:
        cost = (self.derivatives.values(self.moved(move))[0] - self._base) / self._size
        return 1e30 if np.isnan(cost) else float(min(max(cost, -1e30), 1e30))

    def gradient(self, move: Floats) -> Floats:
        slopes = self.derivatives.gradient(self.moved(move)) * self.reach / self._size
        return np.where(np.isnan(slopes), 0, np.clip(slopes, -1e30, 1e30))

    def bodies(self, move: Floats) -> Floats:
        return self.derivatives.values(self.moved(move))[1:] / self._sizes

    def normals(self, move: Floats) -> sparse.coo_array:
        return self._scaled(self.derivatives.normals, move, 1 / self._sizes)

    def hessian(self, move: Floats) -> sparse.coo_array:
        return self._scaled(self.derivatives.hessian, move, self.reach / self._size)

    def _scaled(self, matrix: _Matrix, move: Floats, factors: Floats) -> sparse.coo_array:
        entries = matrix.entries(self.moved(move)) * factors[matrix.rows] * self.reach[matrix.columns]
        entries = np.nan_to_num(entries, posinf=1e30, neginf=-1e30)
        return sparse.coo_array((entries, (matrix.rows, matrix.columns)), shape=matrix.shape)

    def violation(self, move: Floats) -> float:
        if not len(self._sizes):
            return 0.0
        bodies = self.bodies(move)
        excess = np.maximum(self.row_low - bodies, bodies - self.row_high).max(initial=0)
        return np.inf if np.isnan(excess) else float(excess) / max(1.0, float(np.abs(move).max()))

    @functools.cached_property
    def linear(self) -> bool:
        return self.derivatives.quadratic and not self.hessian(self.stay).data.any()

    @functools.cached_property
    def convex(self) -> bool:
        """This only chooses a solver. What is claimed of a follower is decided in `check/`."""
        if self.integer.any():
            return False
        if self.derivatives.quadratic and not self.derivatives.coupled:
            return bool(np.all(self.hessian(self.stay).data >= 0))
        game, own = self.terrain.bilevel, set(self.follower.variables)
        parts = [(self.follower.sign, self.follower.expression)]
        for row in self.follower.rows:
            parts += [(side, row.body) for side, end in ((1, row.upper), (-1, row.lower)) if math.isfinite(end)]
        used = variables_of(*(part for _, part in parts))
        box = {v: game.box[v] if v in own else Interval.between(*[self.point[game.place[v]]] * 2) for v in used}
        convexity = Convexity(ranges(box), own)
        return all(convexity.holds_for([(Interval.between(side, side), part)]) for side, part in parts)
