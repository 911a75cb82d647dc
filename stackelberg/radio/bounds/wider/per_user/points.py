"""Points on single carriers, and the tolls that they suggest. No bound rests on them."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.wider.per_user.boxes import HIGH, LOW, parts
from stackelberg.radio.bounds.wider.per_user.passes import Scope, terms_at, worths_of
from stackelberg.radio.bounds.wider.per_user.pieces import Form
from stackelberg.radio.bounds.wider.per_user.program import Program

_MOST_POINTS = 50_000


class Blend(NamedTuple):
    """The best mixture of known points on each carrier that keeps the budgets. No tolls give a bound below `worth`."""

    worth: float
    tolls: Floats
    mean: Floats
    likeliest: Floats


class Points:
    """Powers that the searches came across, with their estimated worths. A fixed macro power has a budget of 0 here."""

    def __init__(self, form: Form) -> None:
        self._form, self.budgets = form, np.where(np.isinf(form.rows.budgets), 0, form.rows.budgets)
        self.carriers, self.powers, self.worths = np.zeros(0, int), np.zeros((0, len(self.budgets))), np.zeros(0)

    def add(self, carriers: Ints, powers: Floats, worths: Floats) -> None:
        known = worths > -np.inf
        self.carriers = np.append(self.carriers, carriers[known])[-_MOST_POINTS:]
        self.powers = np.vstack([self.powers, powers[known]])[-_MOST_POINTS:]
        self.worths = np.append(self.worths, worths[known])[-_MOST_POINTS:]

    def _worths(self, powers: Floats) -> Floats:
        form, carriers = self._form, self._form.carriers[:, None]
        scope = Scope(0 * self.budgets, form.spent_from(form.root[None])[0])
        terms = terms_at(form, powers.T[..., None], carriers, scope)
        return worths_of(form, powers.T[..., None], carriers, terms)

    def worth_of(self, powers: Floats) -> float:
        return float(self._worths(powers).sum())

    def add_play(self, powers: Floats) -> None:
        self.add(self._form.carriers, powers.T, self._worths(powers))

    def _within(self, box: Floats) -> Ints:
        low, high = parts(box)[0][[LOW, HIGH]].swapaxes(1, 2)[:, self.carriers]
        return np.flatnonzero(((self.powers >= low * (1 - 1e-9)) & (self.powers <= high * (1 + 1e-9))).all(axis=1))

    def bests(self, box: Floats, tolls: Floats) -> Floats:
        found, inside = np.full(len(self._form.carriers), -np.inf), self._within(box)
        np.maximum.at(found, self.carriers[inside], self.worths[inside] - self.powers[inside] @ tolls)
        return found

    def estimate(self, box: Floats, tolls: Floats) -> float:
        return float(self.bests(box, tolls).sum() + tolls @ self.budgets)

    def blend(self, box: Floats, near: Floats, deadline: Deadline) -> Blend | None:
        """Only the points that are best at tolls `near` take part, as far as there are many."""
        bests, inside = self.bests(box, near), self._within(box)
        if np.isinf(bests).any():
            return None
        shortfalls = bests[self.carriers[inside]] - self.worths[inside] + self.powers[inside] @ near
        inside = inside[np.argsort(shortfalls)[: 60 * len(bests) + 600]]
        carriers, powers = self.carriers[inside], self.powers[inside]
        worths = self.worths[inside] - bests[carriers]
        program, scale = Program(), (np.abs(bests).max() + np.abs(worths).max()) / 100 + 1e-300
        shares, whole = program.columns(worths / scale), np.ones(len(bests))
        program.enter(program.rows(whole, whole)[carriers], shares, 1.0)
        budgets = program.rows(-np.inf, self._form.rows.budgets, soft=True)
        program.enter(budgets, shares[:, None], powers)
        found, duals, _ = program.solve(deadline.remaining())
        weights, mean, likeliest = np.maximum(found[shares], 0), *np.zeros((2, len(bests), len(near)))
        np.add.at(mean, carriers, weights[:, None] * powers)
        order = np.argsort(weights)
        likeliest[carriers[order]] = powers[order]
        tolls = np.maximum(duals[budgets], 0) * scale
        return Blend(float(weights @ worths + bests.sum()), tolls, mean.T, likeliest.T)
