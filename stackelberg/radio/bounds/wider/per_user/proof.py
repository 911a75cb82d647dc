"""The best prices for each link and carrier, and a bound on them."""

import numpy as np

from stackelberg.radio.bounds.wider.per_user.apart import CarrierBound
from stackelberg.radio.bounds.wider.per_user.incumbent import Best
from stackelberg.radio.bounds.wider.per_user.joint import JointBound
from stackelberg.radio.bounds.wider.per_user.pieces import Form
from stackelberg.radio.model.wider import Bounded, Play, WiderGame
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof

_FEW_POWERS = 12  # up to which one tree for all the carriers is the quicker


def prove(game: WiderGame, goal: Goal, start: Play | None) -> Bounded:
    with np.errstate(all="ignore"):
        form = Form(game)
        if form.is_empty:
            return Bounded(None, -np.inf, 1)
        best = Best(form, goal, start)
        proof = Proof(goal, best)
        is_separable = len(form.carriers) > 1 and not (form.layers or form.is_max_min)
        proof.search((CarrierBound if is_separable and game.direct.size > _FEW_POWERS else JointBound)(form, best))
        return Bounded(best.play, proof.final_bound(), proof.nodes)
