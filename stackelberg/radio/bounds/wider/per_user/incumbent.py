"""The best equilibrium so far, and a local search that improves on a point."""

from contextlib import suppress

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.wider.per_user.boxes import HIGH, LOW, box_of, narrow, parts
from stackelberg.radio.bounds.wider.per_user.passes import Scope, sample, worths_of
from stackelberg.radio.bounds.wider.per_user.pieces import COARSE, Form
from stackelberg.radio.followers.wider.check import deviations
from stackelberg.radio.followers.wider.holding import holding_play, snapped
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.model.contract import Infeasible
from stackelberg.radio.model.wider import Play
from stackelberg.search.goal import Goal


class Best:
    """Powers here have a last row for the macro link. Only a play that passes the check is kept."""

    def __init__(self, form: Form, goal: Goal, start: Play | None) -> None:
        self._form, self._goal, self._payoffs = form, goal, WiderPayoffs(form.game)
        self.play: Play | None = None
        self.value, self._refusals, self._waiting = -np.inf, 0, 0
        if start is not None:
            self._keep(start)

    @property
    def powers(self) -> Floats | None:
        return None if self.play is None else np.vstack([self.play.powers, self.play.macro])

    def _keep(self, play: Play) -> bool:
        value = float(self._payoffs.objective(*play))
        if value > self.value and not self._payoffs.breach(*play) and deviations(self._payoffs, play).verified:
            self.play, self.value = play, value
        return self.play is play

    def is_beaten_by(self, worth: float) -> bool:
        margin = 0.02 * self._goal.gap * abs(self.value) if self.play else 0
        return worth > self.value + margin and self.value < self._goal.ceiling

    def offer(self, powers: Floats, worth: float) -> bool:
        """Try a point whose estimated worth is above the best. The more offers fail in a row, the fewer are tried."""
        if not self.is_beaten_by(worth):
            return False
        self._waiting -= 1
        if self._waiting > 0:
            return False
        budget, macro = self._form.rows.budgets[-1], powers[-1]
        macro = macro * min(budget / (macro.sum() + 1e-300), 1) if budget < np.inf else self._payoffs.usual_macro()
        kept, payoffs, powers = False, self._payoffs, powers[:-1]
        if self._form.layers:  # a relaxation may leave power on carriers that only a subsidy would fill
            powers = np.where(payoffs.marginals(powers, payoffs.game.floors(powers, macro)) < 0, 0, powers)
        with suppress(Infeasible):
            kept = self._keep(holding_play(payoffs, snapped(payoffs, powers, macro, 1e-7), macro))
        self._refusals = 0 if kept else self._refusals + 1
        self._waiting = self._refusals // 4
        return kept

    def climb(self, powers: Floats, accuracy: float, deadline: Deadline) -> tuple[Floats, Floats]:
        """Move to the best mixture in a shrinking box. Gives the last point, and its budgets' multipliers."""
        form, radius, worth = self._form, 0.5, -np.inf
        scope, root, carriers = Scope(np.zeros(len(powers))), parts(form.root)[0], form.carriers[None]
        tolls = scope.tolls
        while radius**2 > accuracy and not deadline.passed():
            usual = np.maximum(powers.max(axis=1, keepdims=True), 0.01 * root[HIGH])
            reach = radius * (powers + np.minimum(form.rows.floors(powers), np.minimum(usual, root[HIGH])))
            box = box_of(form.rows, np.maximum(powers - reach, root[LOW]), np.minimum(powers + reach, root[HIGH]))[None]
            if not narrow(form.rows, box, carriers)[0]:
                break
            found = sample(form, box, carriers, scope, COARSE, deadline)
            reached = (
                -np.inf
                if found.mixture.misses_a_row
                else float(worths_of(form, found.powers, carriers, found.terms)[0])
            )
            gain = reached - worth
            if gain > 0:
                powers, worth, tolls = found.powers[0], reached, np.maximum(found.mixture.multipliers.totals[0], 0)
            if not gain > max(0.01 * radius**2, accuracy) * abs(worth):
                radius /= 3
        self.offer(powers, worth)
        return powers, tolls
