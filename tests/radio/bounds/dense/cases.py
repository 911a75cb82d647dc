"""Boxes on which to attack the dense bounds.

Contraction keeps only the maximiser, which would hide most faults. So these cases switch it off, by making every
link's range of costs as wide as can be, and a bound must then hold at every point of a box.
"""

import math
from types import SimpleNamespace

import mpmath
import numpy as np

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.radio.bounds.dense import block as rows
from stackelberg.radio.bounds.dense import search
from stackelberg.radio.bounds.dense.block import dense_box
from stackelberg.radio.bounds.dense.root import Root
from stackelberg.radio.bounds.dense.search import whole_block
from stackelberg.radio.bounds.efficiency.per_user.dense import payments_of
from stackelberg.radio.bounds.efficiency.per_user.parts import root_box, whole_part
from stackelberg.radio.bounds.efficiency.per_user.payments import Payments
from stackelberg.radio.model.scaled import best_paying_powers
from stackelberg.solving.kinds import pose
from tests.support import INTERFERENCE_LIMITED, awkward_network, exact_payment


def only_triangles(patch):
    """Leave no other dense search in the race."""
    for name, value in (("_FEWEST_TO_CLUSTER", 2), ("_TRIANGLES_WAIT", 0), ("_MOST_IN_ONE_TREE", 0)):
        patch.setattr(search, name, value)
    patch.setattr(search, "search_clusters", lambda _: iter(()))
    patch.setattr(search.Root, "solve", lambda root, _, solve=search.Root.solve: solve(root, 1))


def uncontracted(part):
    return part._replace(outside_low=np.full_like(part.weight, -1e-300), outside_high=np.full_like(part.weight, 1e200))


class Case:
    """A box round a random point, and those of its points at which no link is past its best-paying power."""

    def __init__(self, seed, cells, narrowest=-3.0):
        self.rng = rng = np.random.default_rng(seed)
        dense = sb.generate(cells=cells, seed=seed, **INTERFERENCE_LIMITED)
        self.game = game = pose(dense if seed % 2 else sb.Scenario(awkward_network(seed, cells))).scaled
        part, centre = whole_part(game), np.zeros(cells)
        for _ in range(3):
            best_paying = best_paying_powers(game, game.base + game.coupling @ centre)
            centre = np.maximum(centre, best_paying * rng.random(cells) * (rng.random(cells) < 0.6))
        self.part, self.box = part._replace(transposed=0 * part.transposed), root_box(part)
        self.part = uncontracted(self.part)
        spans = 10 ** rng.uniform(narrowest, narrowest + 4, (2, cells))
        low = self.box[rows.LOW, :-1] = centre * np.maximum(1 - spans[0], 0)
        high = self.box[rows.HIGH, :-1] = np.minimum(centre + (centre + game.base) * spans[1], self.box[rows.HIGH, :-1])
        self.tolls = (seed % 3 == 0) * rng.random(cells) * game.weight / (high + game.base)
        shares = np.where(rng.random((1500, cells)) < 0.5, rng.random((1500, cells)), rng.integers(0, 2, (1500, cells)))
        self.points = self.allowed(np.vstack([centre, np.minimum(low + shares * (high - low), high)]))
        self.centre = centre

    def floors(self, x):
        return self.game.base + x @ self.game.coupling.T

    def allowed(self, points):
        return points[[np.all(x <= best_paying_powers(self.game, self.floors(x))) for x in points]]

    def values(self, x):
        z = self.floors(x)
        return (x / (1 + x) * (1 / (z + x) - np.log1p(x / z) / (1 + x))) @ self.game.weight - x @ self.tolls

    def exact_value(self, x):
        game, x = self.game, [mpmath.mpf(power) for power in x]
        floors = [base + mpmath.fdot(row, x) for base, row in zip(game.base, game.coupling, strict=True)]
        return mpmath.fdot(game.weight, map(exact_payment, x, floors)) - mpmath.fdot(self.tolls, x)

    def block(self, budget=math.inf):
        return whole_block(self.game.coupling, self.game.base, self.box, self.tolls, self.game.leak, budget)

    def box_with_sinrs(self):
        box, rng, sinrs = dense_box(self.box), self.rng, self.centre / self.floors(self.centre)
        box[rows.SINR_LOW, :-1] = np.where(rng.random(len(sinrs)) < 0.3, sinrs * rng.uniform(0.7, 1), 0)
        box[rows.SINR_HIGH, :-1] = np.where(rng.random(len(sinrs)) < 0.3, sinrs * rng.uniform(1, 1.4) + 1e-20, 1e100)
        return box

    def root(self, cutoff, loose, threads):
        def links_of(box, members):
            return Payments(uncontracted(payments_of(self.part, box, members).part))

        bystander = SimpleNamespace(value=cutoff, cutoff=cutoff, upper=loose, deadline=Deadline(60), nodes=0)
        return Root(bystander, lambda _: None, self.block(), links_of, self.box, threads)

    def inside(self, box, x):
        z = self.floors(x)
        ranges = (x, rows.LOW), (z, rows.FLOOR_LOW), (x / z, rows.SINR_LOW)
        return np.all([(box[row, :-1] <= v) & (v <= box[row + 1, :-1]) for v, row in ranges], axis=(0, -1))
