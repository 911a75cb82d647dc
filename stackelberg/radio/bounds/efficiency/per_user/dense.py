"""Per-user prices: what joins the search once the separable bound has proved slow. It is imported only then."""

import math

import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.efficiency.per_user.contraction import Part
from stackelberg.radio.bounds.efficiency.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.efficiency.per_user.neighbours import DRAWS, wander
from stackelberg.radio.bounds.efficiency.per_user.parts import restrict
from stackelberg.radio.bounds.efficiency.per_user.payments import Payments
from stackelberg.search.race import Steps

_MOST_IDLE_MOVES = 500  # for each link


def payments_of(whole: Part, box: Floats, members: Ints) -> Payments:
    if len(members) == len(whole.weight):
        return Payments(whole)
    return Payments(restrict(whole, box, np.zeros_like(whole.weight), members)[0])


def explore(incumbent: Incumbent) -> Steps:
    """Look for a better point, until none has turned up for a long time. It gives no bound."""
    count, random = len(incumbent.x), np.random.default_rng(0)
    move_cost = (20 + 0.06 * count) * 1e-6
    moves = min(10 * count, int(0.2 / move_cost))
    x, best, idle = incumbent.x.copy(), incumbent.x.copy(), 0
    while idle < _MOST_IDLE_MOVES * count:
        before = incumbent.value
        wander(incumbent.game, incumbent.transposed, incumbent.price, x, best, random.random((moves, DRAWS)))
        incumbent.offer(best)
        idle = 0 if incumbent.value > before * (1 + 1e-6) else idle + moves
        if idle == 0 or random.random() < 0.2:
            x = incumbent.x.copy()
        yield moves * move_cost, math.inf
