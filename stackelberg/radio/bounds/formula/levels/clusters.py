"""Power levels with any utility: price the interference between clusters, so that each is a game of the same kind."""

import math

import numpy as np

from stackelberg.base.rounding import PAD
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.common.level_clusters import Reduce, Separation, inside_and_outside
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game
from stackelberg.radio.bounds.formula.levels.kernels import Charges, reduce_levels, slopes_round
from stackelberg.radio.followers.levels.playable import extent_of
from stackelberg.radio.model.scaled import Levels


def price_clusters(game: Game, levels: Levels, charges: Charges, allowed: Bools, reference: Ints) -> Separation:
    """A rise from the reference is charged at each victim's least harm, and a fall earns its most. The macro link is
    one more victim, outside every cluster.
    """
    extent = extent_of(levels, allowed)
    origin = np.clip(levels.x[np.arange(len(allowed)), reference], *extent)
    harms, macro_slopes, at_origin, unloaded = slopes_round(game, levels, charges, allowed, origin)
    if not (np.isfinite(harms).all() and np.isfinite([*macro_slopes, at_origin, unloaded]).all()):
        harms, at_origin = np.zeros_like(harms), math.inf
    widened = harms + PAD * np.abs(harms) * [[-1], [1]]

    def restrict(links: Ints) -> Reduce:
        coupling, floors = inside_and_outside(game.coupling, links, origin)
        transposed, costs = inside_and_outside(game.transposed, links, widened)
        macro, moves = np.outer(macro_slopes, game.load[links]), levels.x[links] - origin[links, None]
        slack = PAD * (np.abs(costs) + np.abs(macro[::-1]))
        least, most = costs[LOW] - macro[HIGH] - slack[LOW], costs[HIGH] - macro[LOW] + slack[HIGH]
        fees: Floats = moves * np.where(moves > 0, least[:, None], most[:, None])
        tape, none = game.tape._replace(constants=game.tape.constants[links]), np.zeros(len(links))
        unruled = game._replace(leak=none, load=none, normals=coupling[:0], limits=none[:0], min_sinr=none)
        part = unruled._replace(
            tape=tape, base=game.base[links] + floors, coupling=coupling, transposed=transposed, cap=game.cap[links]
        )
        own = Levels(levels.x[links], levels.counts[links])
        paid = Charges(*(table[links] for table in charges))._replace(fees=charges.fees[links] + fees)

        def reduce(box: Bools, cutoff: float, guess: Ints) -> tuple[float, int]:
            bound, link = reduce_levels(part, own, paid, box, False, cutoff + unloaded, guess)
            return bound - unloaded, link

        return reduce

    return Separation(extent[HIGH] - extent[LOW], harms[HIGH] - harms[LOW], [at_origin], restrict)
