"""The paper's game in parts, whose bounds add up to a bound on the whole."""

import math

import numpy as np

from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.common.power_clusters import restricted
from stackelberg.radio.bounds.efficiency.per_user.contraction import HARM_HIGH, HARM_LOW, HIGH, LOW, Part
from stackelberg.radio.model.scaled import Scaled


def restrict(whole: Part, box: Floats, sure: Floats, links: Ints) -> tuple[Part, Floats]:
    """The part made of these links, and its columns of the box. `sure` prices what they do to the other links."""
    part, own_box, columns = restricted(whole, box, links)
    return part._replace(
        weight=whole.weight[links],
        cap=whole.cap[links],
        leak=whole.leak[links],
        outside_low=whole.outside_low[links] + columns @ box[HARM_LOW, :-1],
        outside_high=whole.outside_high[links] + columns @ box[HARM_HIGH, :-1],
        sure_cost=whole.sure_cost[links] + columns @ sure * DOWN,
        budget_error=0.0,
    ), own_box


def toll_at_origin(whole: Part, box: Floats) -> float:
    """What the whole pays between its own origin and that of its parts, rounded down."""
    return float(whole.sure_cost @ (box[LOW, :-1] - whole.origin)) / UP


def whole_part(game: Scaled) -> Part:
    none, transposed = np.zeros(len(game.base)), np.ascontiguousarray(game.coupling.T)
    ranges = game.base, game.base, none, none
    return Part(game.coupling, transposed, game.weight, game.cap, game.leak, *ranges, none, none, math.inf, 0.0)


def root_box(part: Part) -> Floats:
    """A box that holds a maximiser, with its harms and multiplier (docs/proofs/femtocells.md, "The first box")."""
    charged = part.leak > 0
    box = np.zeros((4, len(charged) + 1))
    highest, at_stake = np.minimum(part.cap, 1), part.weight
    if np.count_nonzero(charged) < len(charged):
        highest, at_stake = np.where(charged, highest, part.cap), np.where(charged, at_stake, at_stake.sum())
    box[HIGH, :-1], box[HARM_HIGH, :-1] = highest, at_stake / part.base_low / 3
    if part.budget < math.inf:
        box[HIGH, -1] = 1.01 * np.max(part.weight[charged] / (part.base_low * part.leak)[charged])
    return box
