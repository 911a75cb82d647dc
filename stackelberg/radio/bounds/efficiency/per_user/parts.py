"""The paper's game in parts, whose bounds add up to a bound on the whole."""

import math

import numpy as np

from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.efficiency.per_user.contraction import HARM_HIGH, HARM_LOW, HIGH, LOW, Part
from stackelberg.radio.model.scaled import Scaled


def _inside_and_outside(matrix: Floats, links: Ints, *vectors: Floats) -> tuple[Floats, list[Floats]]:
    rows = matrix[links]
    return rows.take(links, axis=1), [rows @ vector for vector in vectors]


def restrict(whole: Part, box: Floats, sure: Floats, links: Ints) -> tuple[Part, Floats]:
    """The part made of these links, and its columns of the box. `sure` prices what they do to the other links."""
    others = box[:, :-1].copy()
    others[:, links] = 0
    sure_others = sure.copy()
    sure_others[links] = 0
    coupling, floors = _inside_and_outside(whole.coupling, links, others[LOW], others[HIGH])
    transposed, costs = _inside_and_outside(whole.transposed, links, others[HARM_LOW], others[HARM_HIGH], sure_others)
    part = Part(
        coupling=coupling,
        transposed=transposed,
        weight=whole.weight[links],
        cap=whole.cap[links],
        leak=whole.leak[links],
        base_low=whole.base_low[links] + floors[0],
        base_high=whole.base_high[links] + floors[1],
        outside_low=whole.outside_low[links] + costs[0],
        outside_high=whole.outside_high[links] + costs[1],
        sure_cost=whole.sure_cost[links] + costs[2] * DOWN,
        origin=box[LOW, links],
        budget=np.inf,
        budget_error=0.0,
    )
    return part, box.take(np.append(links, -1), axis=1)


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
