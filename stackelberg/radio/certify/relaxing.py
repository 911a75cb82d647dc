"""The hints of a `relax` step, and when one is worth taking."""

import numpy as np
from scipy.optimize import linprog

from stackelberg.base.types import Floats
from stackelberg.certificate.box import Box
from stackelberg.certificate.functions import term_of
from stackelberg.certificate.game import COST, POWER
from stackelberg.certificate.spans import ZERO
from stackelberg.radio.certify.mixture import Rows, best_mixture
from stackelberg.radio.certify.profiles import Profiles
from stackelberg.radio.certify.samples import run, value_of
from stackelberg.radio.certify.writer import Trial, Writer


def _least_multipliers(values: Floats, spares: Floats, floor: float) -> tuple[Floats, float]:
    """Those that make the greatest of `values + spares @ multipliers` least, or down to `floor`; and that greatest."""
    if not spares.size:
        return np.zeros(spares.shape[1]), float(values.max())
    size, scales = np.abs([*values, floor]).max() or 1.0, np.abs(spares).max(axis=0) + 1e-300
    matrix = np.column_stack([spares / scales, -np.ones(len(values))])
    bounds = [(0, 1e6)] * len(scales) + [(floor / size, None)]
    found = linprog([1e-9] * len(scales) + [1], matrix, -values / size, bounds=bounds).x
    multipliers = np.zeros(len(scales)) if found is None else np.maximum(found[:-1], 0) * size / scales
    return multipliers, float((values + spares @ multipliers).max())


def _bonuses(box: Box, floors: Floats) -> list[list[float]]:
    """For each level, the multiple of its advantage over a rival that takes the cost of a watt out of its term."""
    found = []
    for link, levels in enumerate(box.levels):
        own, (_, (low, high), costs) = box.game.links[link], box.cells[link]
        floor, rivals = np.float64(min(max(floors[link], low), high)), np.array(box.game.levels[link])
        for level in map(np.float64, levels if costs != ZERO else ()):
            others = rivals[rivals != level]
            slopes = value_of(term_of(own.gain, rival=others), (level, floor, 0.0)) / (level - others)
            most, least = slopes[others < level].min(initial=np.inf), slopes[others > level].max(initial=0.0)
            rate = run(own.objective.jet, (level, floor, max(min(most, costs[1]), 0.0)))[1 + COST] if level else 0.0
            tie = most if rate > 0 else least
            if (rate > 0 and most < costs[1]) or (rate < 0 and least > costs[0]):
                rival = others[(slopes == tie) & ((others < level) == (rate > 0))][0]
                found.append([link, float(level), float(rival), float(rate / (level - rival))])
    return found


def _within(box: Box, powers: Floats) -> Floats:
    if not box.levels:
        return np.clip(powers, *np.array([cell[POWER] for cell in box.cells]).T)
    return np.array([min(own, key=lambda level: abs(level - x)) for own, x in zip(box.levels, powers, strict=True)])


class Relaxer:
    """A relaxed box has stronger rules, but its maximum may be above the claim. Profiles that show so are kept."""

    def __init__(self, trial: Trial, rows: Rows, room: float, best_powers: Floats) -> None:
        self.trial, self.rows, self.room, self.best_powers = trial, rows, room, best_powers
        game, self.profiles, self.spoilers = trial.game, Profiles(trial.game, rows), list[Floats]()
        is_tight = not (game.levels or game.is_uniform or game.has_totals) and all(
            game.charged[k] for k in game.followers
        )
        self.multipliers = self.profiles.stationary_multipliers(best_powers) if is_tight and room > 0 else None

    def relax(self, box: Box) -> Writer | None:
        known = [_within(box, powers) for powers in (self.best_powers, *self.spoilers[-200:])]
        return self._relax_levels(box, known) if box.levels else self._relax_powers(box, known)

    def is_spoilt(self, box: Box, near: Floats) -> bool:
        """Whether the profile of this relaxed box that is nearest to these powers leaves no room under the claim."""
        powers = _within(box, near)
        if is_spoilt := self.profiles.relaxed_value(box, powers) > self.trial.claim - self.room / 8:
            self.spoilers.append(powers)
        return is_spoilt

    def _with(self, box: Box, multipliers: Floats) -> Writer | None:
        writer, bonuses = Writer(self.trial, box), _bonuses(box, self.profiles.floors(self.best_powers))
        return writer if writer.attempt("relax", multipliers=multipliers.tolist(), bonuses=bonuses) else None

    def _relax_powers(self, box: Box, known: list[Floats]) -> Writer | None:
        if (multipliers := self.multipliers) is None:
            return None
        if box.game.limits and not np.array_equal(known[0], self.best_powers):
            multipliers = best_mixture(box, self.rows, self.room).multipliers[self.rows.equations :]
        writer = self._with(box, multipliers)
        if not writer or any(self.profiles.relaxed_value(writer.box, each) > self.trial.claim for each in known):
            return None
        if not multipliers.any():
            writer.attempt("scale")
        return writer

    def _relax_levels(self, box: Box, known: list[Floats]) -> Writer | None:
        """There is no other way to branch on levels, so the claim rises if it must."""
        (low, high), multipliers = box.cells[0][COST], np.zeros(len(box.game.limits))
        if high > 1.1 * low or not (unpriced := self._with(box, multipliers)):
            return None
        values = np.array([self.profiles.relaxed_value(unpriced.box, powers) for powers in known])
        if (is_open := values > -np.inf).any():
            spares = np.array([self.profiles.spare(powers) for powers in known])[is_open]
            multipliers, least = _least_multipliers(values[is_open], spares, self.trial.claim - 2 * self.room)
            if least > self.trial.claim - self.room / 4:
                if high - low > 1e-9 * high:
                    return None
                self.trial.claim = least + self.room
        return self._with(box, multipliers)
