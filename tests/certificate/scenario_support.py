"""Small games, their certificates, and a brute force that shares no code with the package."""

import copy
import functools
import itertools
import json

import numpy as np

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.radio.certify.document import certificate_of

GAINS = [[1.0, 0.05, 0.08], [0.3, 1.0, 0.45], [0.2, 0.35, 0.8]]
GAMES = {
    "per-user": {},
    "capped": {"utility": "rate", "interference_cap": 0.1, "min_sinr": [0.2, 0]},
    "welfare": {"utility": "rate", "objective": "welfare"},
    "uniform": {"utility": "rate", "pricing": "uniform"},
    "levels": {"power_levels": [0, 0.1, 0.3, 1]},
    "uniform levels": {
        "gains": [[1.0, 0.05, 0.08], [0.3, 1.0, 0.0], [0.2, 0.35, 0.8]],
        "pricing": "uniform",
        "power_levels": [0, 0.1, 0.3, 1],
    },
    "infeasible": {"utility": "rate", "min_sinr": 2.2},
}


def small_game(gains=GAINS, **rules):
    network = sb.Network(gains, bandwidth=1, noise=0.03, macro_power=0.5, circuit_power=0.2, max_power=1)
    return sb.Scenario(network, **rules)


@functools.cache
def _made(name):
    scenario = small_game(**GAMES[name])
    result = sb.solve(scenario, "branch-and-bound")
    return json.loads(json.dumps(certificate_of(scenario, result, result, 1e-6, Deadline(60))))


def certificate(name):
    return copy.deepcopy(_made(name))


class BruteForce:
    """For two links whose utility is `efficiency` or `rate`. Powers lie along the last axis."""

    def __init__(self, game):
        self.game, self.gains = game, np.array(game["gains"])
        self.caps, self.leak = np.array(game["max_power"]), self.gains[1:, 0]

    def floors(self, powers):
        gains, game = self.gains, self.game
        heard = powers[..., ::-1] * [gains[2, 1], gains[1, 2]]
        return (np.array(game["noise"][1:]) + gains[0, 1:] * game["macro_power"] + heard) / gains.diagonal()[1:]

    def utility(self, powers, floors):
        rate = self.game["bandwidth"] * np.log(1 + powers / floors)
        return rate if self.game["utility"] == "rate" else rate / (powers + self.game["circuit_power"])

    def is_allowed(self, powers, slack=0.0):
        load, floors = powers @ self.leak, self.floors(powers) * self.game.get("min_sinr", 0)
        is_capped = load <= self.game.get("interference_cap", np.inf) * (1 + slack)
        return is_capped & (powers >= floors * (1 - slack)).all(axis=-1)

    def objective(self, prices, powers):
        is_welfare = self.game["objective"] == "welfare"
        return (self.utility(powers, self.floors(powers)) if is_welfare else prices * self.leak * powers).sum(axis=-1)

    def regret(self, prices, powers):
        trials = np.array(self.game.get("power_levels") or np.linspace(0, self.caps, 20_001).T).T
        floors = self.floors(powers)
        payoffs = self.utility(trials, floors) - prices * self.leak * trials
        return (payoffs.max(axis=0) - self.utility(powers, floors) + prices * self.leak * powers).max()

    def _at_levels(self):
        levels = np.array(self.game["power_levels"]).T
        for powers in map(np.array, itertools.product(*levels.T)):
            floors = self.floors(powers)
            with np.errstate(all="ignore"):
                ties = (self.utility(powers, floors) - self.utility(levels, floors)) / (powers - levels) / self.leak
            most = np.where(levels < powers, ties, 1e9).min(axis=0)
            most = most * 0 + most.min() if self.game["pricing"] == "uniform" else most
            if (most >= np.where(levels > powers, ties, 0).max(axis=0)).all() and self.is_allowed(powers):
                yield self.objective(most, powers)

    def _at(self, shares):
        """The objective at these shares of the caps; or, for one price, of the range of prices."""
        if self.game["pricing"] == "uniform":
            prices, powers = 10 ** (4 * shares[..., :1] - 1), 0 * shares
            for _ in range(200):
                powers = np.clip(self.game["bandwidth"] / (prices * self.leak) - self.floors(powers), 0, self.caps)
        else:
            powers = shares * self.caps
            prices = self.utility(powers + 1e-30j, self.floors(powers)).imag / 1e-30 / self.leak
        return np.where(self.is_allowed(powers) & (prices >= 0).all(axis=-1), self.objective(prices, powers), -np.inf)

    def best(self):
        """The objective of an equilibrium that is as good as any that a refined grid finds."""
        if "power_levels" in self.game:
            return max(self._at_levels(), default=-np.inf)
        centre, reach = np.full(2, 0.5), 0.5
        for _ in range(9):
            steps = np.linspace(-reach, reach, 41)
            across = steps[:1] if self.game["pricing"] == "uniform" else steps
            shares = np.clip(centre + np.array(list(itertools.product(steps, across))), 0, 1)
            values = self._at(shares)
            centre, reach = shares[values.argmax()], reach / 6
        return values.max()


def refutation(document):
    """What is false in a certificate's claims, if anything."""
    truth = BruteForce(document["game"])
    if document["status"] == "infeasible":
        return "an equilibrium meets the constraints" if truth.best() > -np.inf else None
    point, objective, bound = document["point"], document["objective"], document["upper_bound"]
    prices, levels = np.array(point["prices"]), document["game"].get("power_levels")
    powers = np.array(point["powers"]) if levels is None else (np.array(point["strategies"]) * levels).sum(axis=1)
    faults = {
        "an equilibrium is above the bound": truth.best() > bound + 1e-12 * abs(bound),
        "the objective is misstated": abs(truth.objective(prices, powers) - objective) > 2e-7 * abs(objective),
        "a follower has regret": truth.regret(prices, powers) > 1e-6,
        "a constraint is broken": not truth.is_allowed(powers, 1e-6),
        "the gap is misstated": document["status"] == "optimal"
        and bound - objective > document["gap"] * abs(objective),
    }
    return next((fault for fault, found in faults.items() if found), None)
