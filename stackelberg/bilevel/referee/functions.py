"""A game's constraints, costs and first-order conditions as functions of numbers, in the user's own units."""

from typing import Any

import casadi
import numpy as np
from scipy import sparse

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.compiled import Compiled, Translator, constant_matrix, split
from stackelberg.bilevel.graph.nodes import weighted
from stackelberg.bilevel.highs import Entries
from stackelberg.bilevel.model.structure import Bilevel, Player
from stackelberg.bilevel.model.terms import additive_terms
from stackelberg.bilevel.referee.precise import Precise
from stackelberg.bilevel.stopping import require_time


class Functions:
    """A *state* is a point followed by one multiplier for each row, positive at its lower limit.

    The *outputs* are the rows, then each player's cost, then for each variable the slope of its owner's Lagrangian,
    `cost - multipliers . rows`. The leader's variables have no such slope: a dual price gets its excess over its
    multiplier, and the others get 0. The rows and costs are `linear @ symbols`, plus constants, plus `curved`.
    """

    def __init__(self, bilevel: Bilevel, deadline: Deadline | None = None) -> None:
        self.variables, self.rows = len(bilevel.variables), len(bilevel.rows)
        self.symbols, multipliers = casadi.SX.sym("v", self.variables), casadi.SX.sym("m", self.rows)
        self.first_slope = self.rows + len(bilevel.players)
        starts = np.cumsum([0, *(len(player.rows) for player in bilevel.players)])
        self._places = {
            player.name: (self.rows + number, bilevel.places(player.variables), np.arange(*starts[number : number + 2]))
            for number, player in enumerate(bilevel.players)
        }
        self.prices = bilevel.places(price.variable for price in bilevel.prices)
        translate = Translator(self.symbols, bilevel.place, deadline)
        nodes = [*(row.body for row in bilevel.rows), *(player.sign * player.expression for player in bilevel.players)]
        self.linear, constants, rests = split(nodes, bilevel.place, deadline)
        self.curved = translate(*rests)
        self.outputs = casadi.densify(constant_matrix(self.linear) @ self.symbols + constants + self.curved)
        self.values = Compiled([self.symbols], self.outputs)

        state, slopes = casadi.vertcat(self.symbols, multipliers), self._curved_slopes(bilevel, multipliers, deadline)
        matrix, offset = self._linear_slopes(bilevel)
        matrix = sparse.vstack([sparse.hstack([self.linear, sparse.csr_array((len(nodes), self.rows))]), matrix], "csr")
        blocks = []
        for part in (self.curved[: self.rows, :], self.curved[self.rows :, :], slopes):
            require_time(deadline)  # apart, as a dense row would spoil the colouring of the others
            blocks += [casadi.jacobian(part, state)] if part.numel() else []
        jacobian = casadi.vertcat(*blocks) + constant_matrix(matrix)
        self.jacobian = Compiled([state], jacobian)
        self.jacobian_rows, self.jacobian_columns = self.jacobian.pattern
        require_time(deadline)
        self.precisely = Precise(state, casadi.vertcat(self.curved, slopes), matrix, np.append(constants, offset))
        terms = [
            additive_terms(p.expression, None if p is bilevel.leader else set(p.variables)) for p in bilevel.players
        ]
        require_time(deadline)
        self.terms = Compiled([self.symbols], translate(*(weighted([term]) for own in terms for term in own)))
        self.term_owner = np.repeat(self.rows + np.arange(len(terms)), list(map(len, terms)))

    def _curved_slopes(self, bilevel: Bilevel, multipliers: Any, deadline: Deadline | None) -> Any:
        slopes = [casadi.SX.zeros(len(bilevel.leader.variables), 1)]
        for follower in (follower for follower in bilevel.followers if follower.variables):
            require_time(deadline)
            lagrangian, rows = self.curved[self.cost_index(follower)], self.own_rows(follower).tolist()
            if rows:
                lagrangian -= casadi.dot(multipliers[rows], self.curved[rows])
            slopes.append(casadi.gradient(lagrangian, self.symbols[self.own(follower).tolist()]))
        return casadi.densify(casadi.vertcat(*slopes))

    def _linear_slopes(self, bilevel: Bilevel) -> tuple[sparse.csr_array, Floats]:
        """As a matrix over the state, and an offset."""
        row_owner, owner = np.zeros(self.first_slope, dtype=np.int64), np.full(self.variables, -1)
        for cost, own, rows in map(self._places.__getitem__, (follower.name for follower in bilevel.followers)):
            row_owner[rows] = row_owner[cost] = owner[own] = cost
        flat = self.linear.tocoo()
        mine = row_owner[flat.row] == owner[flat.col]
        in_rows, in_costs = mine & (flat.row < self.rows), mine & (flat.row >= self.rows)
        signs = {follower.name: follower.sign for follower in bilevel.followers}
        priced = [self.variables + bilevel.row_place[id(price.source)] for price in bilevel.prices]
        entries = np.concatenate([-flat.data[in_rows], [1] * len(priced), [-signs[p.follower] for p in bilevel.prices]])
        outputs = np.concatenate([flat.col[in_rows], self.prices, self.prices])
        inputs = np.concatenate([self.variables + flat.row[in_rows], self.prices, priced]).astype(np.int64)
        matrix = sparse.csr_array((entries, (outputs, inputs)), shape=(self.variables, self.variables + self.rows))
        return matrix, np.bincount(flat.col[in_costs], flat.data[in_costs], self.variables).astype(float)

    def cost_index(self, player: Player) -> int:
        return self._places[player.name][0]

    def own(self, player: Player) -> Ints:
        return self._places[player.name][1]

    def own_rows(self, player: Player) -> Ints:
        return self._places[player.name][2]

    def state(self, point: Floats) -> Floats:
        return np.concatenate([point, np.zeros(self.rows)])

    def slopes(self, state: Floats) -> Entries:
        return Entries(*self.jacobian.pattern, self.jacobian(state))

    def gradient(self, output: int, state: Floats) -> Floats:
        row = self.slopes(state).where(self.jacobian_rows == output)
        return np.bincount(row.column, row.value, len(state))[: self.variables].astype(float)
