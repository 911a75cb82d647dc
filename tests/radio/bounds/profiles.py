"""Every profile of a small game with power levels, and an attack on its clusters."""

import itertools

import numpy as np

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.search.clusters import search_round
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof, Search
from tests.support import awkward_network

LEVELS = np.array([0, 2e-4, 2e-3])
PROFILES = np.array(list(itertools.product(range(3), repeat=8)))


def network_of(seed):
    if seed % 4 == 3:
        return awkward_network(5 * seed, 8)
    return sb.generate(
        cells=8, seed=seed, macro_radius=25 + 20 * (seed % 4), noise="-70 dBm", macro_power="-20 dBm"
    ).network


def assert_rounds_keep_the_best(worth, bound, rng, padded=False):
    """From random boxes, with no incumbent that could hide a wrong bound. `padded` worths are themselves bounds."""
    for largest in (1, 2, 3, 4):
        bound.box = box = (rng.random((8, 3)) < 0.6) | np.eye(3, dtype=bool)[rng.integers(0, 3, 8)]
        chosen, inside = box[np.arange(8), PROFILES].all(axis=1), np.full(len(PROFILES), -np.inf)
        inside[chosen] = worth(chosen)
        cutoff = inside.max() - abs(inside.max()) * 10 ** rng.uniform(-9, -1)
        bound.cutoff, bound.offset = lambda _, cutoff=cutoff: cutoff, 0.0
        goal = Goal(1e-9, Deadline(60), lambda *_: None)
        search = Search(Proof(goal, bound.incumbent), bound, goal.deadline)
        for _ in range(3):
            if box.sum() > 8:
                division = bound.division(largest, rng.integers(0, 3, 8) * rng.integers(2), search)
                list(search_round(bound, division, search))
                assert inside.max() - 1e-10 * abs(inside.max()) * padded <= search.in_boxes < np.inf
                assert box[np.arange(8), PROFILES[inside.argmax()]].all()
