"""One follower's problem while everyone else stands still."""

import functools
import math

import casadi
import numpy as np

from stackelberg.base.types import Floats
from stackelberg.bilevel.check.convexity import Convexity
from stackelberg.bilevel.compiled import Compiled, constant_matrix
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import variables_of
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.highs import Entries
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.functions import Functions
from stackelberg.bilevel.referee.terrain import Terrain


def _tamed(slopes: Floats) -> Floats:
    return np.where(np.isnan(slopes), 0, np.minimum(np.maximum(slopes, -1e30), 1e30))


class Derivatives:
    """A follower's cost and rows, with their exact derivatives in its own variables."""

    def __init__(self, functions: Functions, follower: Player) -> None:
        self._symbols, own = functions.symbols, functions.symbols[functions.own(follower).tolist()]
        cost, rows = functions.outputs[functions.cost_index(follower)], functions.own_rows(follower)
        bodies, normals = casadi.SX(0, 1), casadi.SX(0, own.numel())
        self.rows = rows
        if len(rows):
            slopes = casadi.jacobian(functions.curved[rows.tolist()], own)
            slopes += constant_matrix(functions.linear[rows][:, functions.own(follower)])
            self.rows = rows[kept := sorted(set(slopes.sparsity().row()))]
            bodies, normals = (functions.outputs[self.rows.tolist()], slopes[kept, :]) if kept else (bodies, normals)
        self._hessian, gradient = casadi.hessian(cost, own)
        self.values = Compiled([self._symbols], casadi.densify(casadi.vertcat(cost, bodies)))
        self.gradient = Compiled([self._symbols], casadi.densify(gradient))
        self.normals = Compiled([self._symbols], normals)
        self.solved = b"", -math.inf  # HiGHS's latest integer reply, and its bound as seen from there
        self.coupled = not (self._hessian.is_triu() and self._hessian.is_tril())
        self.affine_rows = not (normals.nnz() and casadi.depends_on(normals, own))
        self.quadratic = self.affine_rows and not (self._hessian.nnz() and casadi.depends_on(self._hessian, own))

    @functools.cached_property
    def hessian(self) -> Compiled:
        return Compiled([self._symbols], self._hessian)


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
        point[self.own] += np.where(self.integer, np.rint(move), move) * self.reach
        return np.minimum(np.maximum(point, terrain.lower), terrain.upper)

    def move_to(self, point: Floats) -> Floats:
        return (point - self.point)[..., self.own] / self.reach

    def cost(self, move: Floats) -> float:
        cost = (self.derivatives.values(self.moved(move))[0] - self._base) / self._size
        return 1e30 if np.isnan(cost) else float(min(max(cost, -1e30), 1e30))

    def gradient(self, move: Floats) -> Floats:
        return _tamed(self.derivatives.gradient(self.moved(move)) * self.reach / self._size)

    def bodies(self, move: Floats) -> Floats:
        return self.derivatives.values(self.moved(move))[1:] / self._sizes

    def normals(self, move: Floats) -> Entries:
        return self._scaled(self.derivatives.normals, move, 1 / self._sizes)

    def hessian(self, move: Floats) -> Entries:
        return self._scaled(self.derivatives.hessian, move, self.reach / self._size)

    def _scaled(self, matrix: Compiled, move: Floats, factors: Floats) -> Entries:
        rows, columns = matrix.pattern
        return Entries(rows, columns, _tamed(matrix(self.moved(move)) * factors[rows] * self.reach[columns]))

    def violation(self, move: Floats) -> float:
        if not len(self._sizes):
            return 0.0
        bodies = self.bodies(move)
        excess = np.maximum(self.row_low - bodies, bodies - self.row_high).max(initial=0)
        return np.inf if np.isnan(excess) else float(excess) / max(1.0, float(np.abs(move).max()))

    @functools.cached_property
    def linear(self) -> bool:
        return self.derivatives.quadratic and not self.hessian(self.stay).value.any()

    @functools.cached_property
    def convex(self) -> bool:
        """This only chooses a solver. What is claimed of a follower is decided in `check/`."""
        if self.integer.any():
            return False
        if self.derivatives.quadratic and not self.derivatives.coupled:
            return bool(np.all(self.hessian(self.stay).value >= 0))
        game, own = self.terrain.bilevel, set(self.follower.variables)
        parts = [(self.follower.sign, self.follower.expression)]
        for row in self.follower.rows:
            parts += [(side, row.body) for side, end in ((1, row.upper), (-1, row.lower)) if math.isfinite(end)]
        used = variables_of(*(part for _, part in parts))
        box = {v: game.box[v] if v in own else Interval.at(self.point[game.place[v]]) for v in used}
        convexity = Convexity(ranges(box), own)
        return all(convexity.holds_for([(Interval.at(side), part)]) for side, part in parts)
