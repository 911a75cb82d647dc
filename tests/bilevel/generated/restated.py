"""Restatements of a game that must not matter."""

import math

import numpy as np
import pyomo.environ as pyo

from tests.bilevel.generated.markets import battery, shifted_integer, tariff
from tests.bilevel.generated.smooth import SMOOTH
from tests.bilevel.generated.traps import kinked, rooted, tiny_rows

FAMILIES = (*SMOOTH, tariff, battery, shifted_integer, tiny_rows, kinked, rooted)


class Restated:
    """Game number `seed`, in other units, with offsets, idle limits, paired inequalities, another order and a lock."""

    def __init__(self, seed, families=FAMILIES):
        self._rng = rng = np.random.default_rng(seed)
        self.family = families[seed % len(families)]
        self.game = game = self.family(rng)
        self.offset = float(rng.choice([0, 0, 1e4, 1e6, 1e7])) if game.shiftable else 0.0
        self._rescaled, self._idle, self._paired, locked = rng.random(4) < (0.8, 0.5, 0.5, 0.3)
        self.model = model = pyo.ConcreteModel()
        model.follower = pyo.Block(range(len(game.followers)))
        self.followers = [model.follower[k] for k in rng.permutation(len(game.followers))]
        owners = [model.follower[k if len(game.followers) > 1 else 0] for k in range(len(game.y_bounds))]
        self._x = self._declare("x", [model] * len(game.x_bounds), game.x_bounds, game.whole)
        self._y = self._declare("y", owners, game.y_bounds, game.whole_y)
        self.factor = self._state(model, game.leader, game.leader_rows, game.leader_balances)
        for block, cost in zip(model.follower.values(), game.followers, strict=True):
            self._state(block, cost, game.rows, game.balances)
        if locked:  # one choice of these meets the row, and rounding a start does not find it
            weights = (2 ** np.arange(1, 8) + 1).tolist()
            model.key = pyo.Var(range(7), domain=pyo.Binary)
            total = int(np.dot(weights, rng.integers(0, 2, 7)))
            model.lock = pyo.Constraint(expr=sum(w * model.key[k] for k, w in enumerate(weights)) == total)

    def _scale(self):
        return float(10 ** self._rng.uniform(-12, 12)) if self._rescaled else 1.0

    def _idle_limit(self, scale):
        if not self._idle or self._rng.random() < 0.3:
            return None
        least = math.log10(scale) + 3
        return float(
            self._rng.choice([1e20 * max(1, scale / 1e12), 10.0 ** math.ceil(self._rng.uniform(least, max(least, 20)))])
        )

    def _declare(self, name, owners, bounds, whole):
        entries = [None] * len(bounds)
        for k in self._rng.permutation(len(bounds)):
            scale, (low, high) = 1 if k in whole else self._scale(), bounds[k]
            offset = self.offset and self.offset * float(self._rng.choice([1, 1, -1, 0]))
            beyond = scale * max(abs(offset), 1)
            low = (low + offset) * scale if low is not None else (far := self._idle_limit(beyond)) and -far
            high = (high + offset) * scale if high is not None else self._idle_limit(beyond)
            variable = pyo.Var(bounds=(low, high), domain=pyo.Integers if k in whole else pyo.Reals)
            owners[k].add_component(f"{name}{k}", variable)
            entries[k] = variable / scale - offset
        return entries

    def _state(self, block, cost, rows, balances):
        """Returns the factor on the objective, which is negative where it is maximised."""
        x, y, rng = self._x, self._y, self._rng
        factor = self._scale() * float(rng.choice([1, -1]))
        block.aim = pyo.Objective(expr=factor * cost(x, y), sense=pyo.minimize if factor > 0 else pyo.maximize)
        stated = [self._scale() * row <= 0 for row in rows(x, y)]
        for balance in balances(x, y):
            pair = [self._scale() * balance <= 0, self._scale() * balance >= 0]
            stated += pair if self._paired else [self._scale() * balance == 0]
        if len(self.followers) == 1 and (limit := self._idle_limit(scale := self._scale())):
            stated.append(scale * sum(y) <= limit)
        block.rows = pyo.ConstraintList()
        for k in rng.permutation(len(stated)):
            block.rows.add(stated[k])
        return factor

    def faults(self, result):
        """All that is false in a result, which has been loaded into the model, and any witness that was lost."""
        return self._falsehoods(result) + [note for note in result.notes if "was lost" in note]

    def _falsehoods(self, result):
        game = self.game
        if game.optimum is None:
            return ["an answer to a game that has none"] * result.ok
        if not result.ok:
            return ["infeasible"] * (result.status == "infeasible")
        x, y = (np.array([pyo.value(entry) for entry in entries]) for entries in (self._x, self._y))
        if game.miss(x, y) > 1e-6:
            return ["not an equilibrium"]
        size, cost = max(abs(game.optimum), 1), result.objective / self.factor
        balances = [*game.balances(x, y), *game.leader_balances(x, y)]
        broken = max([0, *game.rows(x, y), *game.leader_rows(x, y), *map(abs, balances)])
        # A shifted value is rounded to this spacing, and no slope is over 10 in a row, or 200 in an objective.
        spacing = np.spacing(self.offset)
        found = {
            "not feasible": broken > 1e-9 + 20 * spacing,
            "the objective is not the point's": abs(cost - game.leader(x, y)) > 1e-9 * size + 400 * spacing,
            "better than possible": cost < game.optimum - 1e-6 * size,
            "the bound": result.bound is not None
            and result.bound / self.factor > game.optimum + 1e-8 * size + 400 * spacing,
            "optimal": result.status == "optimal" and not self.reached(result),
        }
        return [fault for fault, is_there in found.items() if is_there]

    def reached(self, result):
        if self.game.optimum is None:
            return result.status == "infeasible"
        optimum = self.game.optimum
        return result.ok and abs(result.objective / self.factor - optimum) <= 1.1e-6 * max(abs(optimum), 1)
