"""A game's constraints, costs and first-order conditions as functions of numbers, in the user's own units."""

from typing import Any

import casadi
import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet

from stackelberg._clock import Deadline
from stackelberg._types import Floats, Ints
from stackelberg.bilevel.compiled import Compiled, pattern
from stackelberg.bilevel.model.expressions import blaming
from stackelberg.bilevel.model.structure import Bilevel, Player
from stackelberg.bilevel.model.terms import additive_terms
from stackelberg.bilevel.referee.precise import Precise
from stackelberg.bilevel.referee.symbolic import Translator
from stackelberg.bilevel.stopping import require_time


class Functions:
    """A *state* is a point followed by one multiplier for each row, positive at its lower limit.

    The *outputs* are the rows, then each player's cost, then for each variable the slope of its owner's Lagrangian,
    `cost - multipliers . rows`. The leader's variables have no such slope: a dual price gets its excess over its
    multiplier, and the others get 0.
    """

    def __init__(self, bilevel: Bilevel, deadline: Deadline | None = None) -> None:
        self.variables, self.rows = len(bilevel.variables), len(bilevel.rows)
        self.symbols, multipliers = casadi.SX.sym("v", self.variables), casadi.SX.sym("m", self.rows)
        translate = Translator(self.symbols, bilevel.place)
        self._places: dict[str, tuple[int, Ints, Ints]] = {}
        bodies: list[Any] = []
        costs, slopes, terms = [], [], {}
        for number, player in enumerate(bilevel.players):
            own, rows = bilevel.places(player.variables), len(bodies) + np.arange(len(player.rows))
            self._places[player.name] = self.rows + number, own, rows
            for row in player.rows:
                require_time(deadline)
                bodies.append(translate(row.body))
            require_time(deadline)
            chosen = None if player is bilevel.leader else ComponentSet(player.variables)
            with blaming(player.objective):
                terms[player.name] = casadi.vertcat(*map(translate, additive_terms(player.expression, chosen)))
            costs.append(lagrangian := player.sign * casadi.sum1(terms[player.name]))
            if player is bilevel.leader or not len(own):
                slopes.append(casadi.SX.zeros(len(own)))
                continue
            if len(rows):
                lagrangian -= casadi.dot(multipliers[rows.tolist()], casadi.vertcat(*bodies[rows[0] :]))
            slopes.append(casadi.gradient(lagrangian, self.symbols[own.tolist()]))
        self.prices = bilevel.places(price.variable for price in bilevel.prices)
        signs = {follower.name: follower.sign for follower in bilevel.followers}
        for place, price in zip(self.prices.tolist(), bilevel.prices, strict=True):
            slopes[0][place] = (
                self.symbols[place] - signs[price.follower] * multipliers[bilevel.row_place[id(price.source)]]
            )
        self.first_slope = self.rows + len(costs)
        state = casadi.vertcat(self.symbols, multipliers)
        parts = [casadi.densify(casadi.SX(casadi.vertcat(*part))) for part in (bodies, costs, slopes)]
        self.outputs = casadi.vertcat(*parts)
        blocks = []
        for part in parts:  # apart, as a dense row would spoil the colouring of the others
            require_time(deadline)
            blocks += [casadi.jacobian(part, state)] if part.numel() else []
        jacobian = casadi.vertcat(*blocks)
        self.jacobian, (self.jacobian_rows, self.jacobian_columns) = Compiled([state], jacobian), pattern(jacobian)
        self.values = Compiled([self.symbols], casadi.vertcat(*parts[:2]))
        require_time(deadline)
        self.terms = Compiled([self.symbols], casadi.densify(casadi.vertcat(*terms.values())))
        self.term_owner = np.repeat(self.rows + np.arange(len(terms)), [part.numel() for part in terms.values()])
        aside = casadi.vertcat(*(translate(player.aside) for player in bilevel.players))
        self.aside = Compiled([self.symbols], casadi.densify(aside))
        self.precisely = Precise(state, self.outputs)

    def cost_index(self, player: Player) -> int:
        return self._places[player.name][0]

    def own(self, player: Player) -> Ints:
        return self._places[player.name][1]

    def own_rows(self, player: Player) -> Ints:
        return self._places[player.name][2]

    def state(self, point: Floats) -> Floats:
        return np.concatenate([point, np.zeros(self.rows)])

    def gradient(self, output: int, state: Floats) -> Floats:
        chosen = self.jacobian_rows == output
        gradient = np.zeros(len(state))
        gradient[self.jacobian_columns[chosen]] = self.jacobian(state)[chosen]
        return gradient[: self.variables]


def by_source(bilevel: Bilevel, numbers: Floats) -> Any:
    """A map from constraints and objectives to numbers that are in the order of the outputs."""
    sources = [*(row.source for row in bilevel.rows), *(player.objective for player in bilevel.players)]
    return ComponentMap(zip(sources, numbers.tolist(), strict=False))
