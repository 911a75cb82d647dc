"""The followers' equilibrium at given prices and a given macro power."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline, overtime
from stackelberg.base.types import Floats
from stackelberg.radio.followers.wider.check import better_responses
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.followers.wider.spreading import best_responses, nearby_responses, summed
from stackelberg.radio.followers.wider.water_filling import water_fill
from stackelberg.radio.model.formulas.payoffs import UTILITIES
from stackelberg.radio.model.wider import WiderGame

_TOLERANCE = 1e-12
_PATIENCE, _LEAST_STEP = 40, 1 / 64
_MEMORY = 12


class Round(NamedTuple):
    powers: Floats
    settled: bool
    step: float


class Responses:
    """A link that cannot afford its lower limits spends its whole budget, and is then at no equilibrium."""

    def __init__(self, payoffs: WiderPayoffs, prices: Floats | float, macro: Floats, thorough: bool = True) -> None:
        """A grid may miss a formula's best response. The `thorough` make sure of it, before they call play settled."""
        self.payoffs, self.game, self.prices, self.macro = payoffs, payoffs.game, prices, macro
        network, utility = self.game.scenario.network, self.game.scenario.utility
        self.closed_form, self._costs = utility in UTILITIES, np.ascontiguousarray(prices * self.game.charged)
        self._thorough = thorough and not self.closed_form
        self._bandwidths = np.full(network.cells, float(network.bandwidth))
        self._circuit_powers = network.circuit_power.copy() if utility == "efficiency" else np.empty(0)

    def to(self, powers: Floats, links: slice = slice(None), nearby: bool = False) -> tuple[Floats, bool]:
        """These links' best responses, and whether they are playing them. A formula may be climbed only `nearby`."""
        floors, budgets = np.ascontiguousarray(self.game.floors(powers, self.macro)), self.game.max_power
        least = self.payoffs.least(floors)
        least *= np.minimum(budgets[:, None] / np.maximum(summed(least), 1e-300), 1)
        if self.closed_form:
            own = (self._bandwidths, self._circuit_powers, self._costs, floors, least, budgets)
            replies = water_fill(*(array[links] for array in own))
        else:
            choice = self.payoffs.choice(self.prices, floors)._replace(least=least).pick(links)
            replies = (nearby_responses if nearby else best_responses)(choice, powers[links])
        allowed = _TOLERANCE * (replies + np.minimum(floors, budgets[:, None])[links]) + 4e-15 * floors[links]
        return replies, bool((np.abs(replies - powers[links]) <= allowed).all())

    def _confirmed(self, powers: Floats) -> tuple[Floats, bool]:
        """As `to`, for powers that are best among those nearby."""
        replies, settled = (powers, True) if self.closed_form else self.to(powers)
        if settled and self._thorough and self.affordable(replies):
            better = better_responses(self.payoffs.choice(self.prices, self.game.floors(replies, self.macro)), replies)
            return better, np.array_equal(better, replies)
        return replies, settled

    def affordable(self, powers: Floats) -> bool:
        least = self.payoffs.least(self.game.floors(powers, self.macro))
        return bool((least.sum(axis=1) <= self.game.max_power * (1 + 1e-10)).all())

    def rounds(
        self, powers: Floats, schedule: str = "synchronous", damping: bool = True, seed: int = 0, hasty: bool = False
    ) -> Iterator[Round]:
        """Until they settle. The step halves whenever a stretch of rounds goes round rather than forward.

        If `hasty`, a formula's far peaks are looked for only at first, now and then, and before the end.
        """
        rng, step, anchor, travelled, turn = np.random.default_rng(seed), 1.0, powers, 0.0, 0
        while True:
            nearby, before = hasty and turn > 2 and turn % 10 > 0, powers
            replies, settled = self.to(powers, nearby=nearby)
            if settled:
                replies, settled = self._confirmed(replies)
                powers = replies  # undamped, or the far peak would be lost again
            if settled:
                yield Round(replies, self.affordable(replies), step)
                return
            if schedule == "sequential":
                powers = powers.copy()
                for link in (slice(k, k + 1) for k in range(len(powers))):
                    powers[link] += step * (self.to(powers, link, nearby)[0] - powers[link])
            else:
                moves = schedule == "synchronous" or rng.random((len(powers), 1)) < 0.5
                powers = np.where(moves, replies + (1 - step) * (powers - replies), powers)
            yield Round(powers, False, step)
            travelled, turn = travelled + np.abs(powers - before).sum(), turn + 1
            if turn % _PATIENCE == 0:
                if damping and np.abs(powers - anchor).sum() < 0.2 * travelled:
                    step = max(step / 2, _LEAST_STEP)
                anchor, travelled = powers, 0.0

    def replay(
        self, start: Floats, most: int, deadline: Deadline, schedule: str = "synchronous"
    ) -> tuple[Floats, bool]:
        """Where best responses lead, and whether they rest there."""
        for turn, last in enumerate(self.rounds(start, schedule, hasty=True), 1):  # noqa: B007
            if turn >= most or deadline.passed():
                break
        return last.powers, last.settled

    def beside(self, powers: Floats, deadline: Deadline) -> Floats | None:
        """The equilibrium near these powers by Anderson's method, which finds unstable ones too."""
        unit = powers + np.minimum(self.game.floors(powers, self.macro), self.game.max_power[:, None])
        images: list[Floats] = []
        errors: list[Floats] = []
        for _ in range(40):
            replies, settled = self.to(powers, nearby=True)
            if settled:
                return replies if self.affordable(replies) and self._confirmed(replies)[1] else None
            if deadline.passed() or not np.isfinite(replies).all():
                break
            images, errors = [*images[-_MEMORY:], replies], [*errors[-_MEMORY:], ((replies - powers) / unit).ravel()]
            changes = np.diff(errors, axis=0)
            sizes = np.linalg.norm(changes, axis=1) + 1e-300
            weights = np.linalg.lstsq(changes.T / sizes, errors[-1], rcond=1e-10)[0] / sizes
            powers = np.clip(
                replies - np.tensordot(weights, np.diff(images, axis=0), 1), 0, self.game.max_power[:, None]
            )
        return None

    def settle(self, start: Floats, deadline: Deadline, patient: bool = True) -> Floats | None:
        """A few best responses, then Anderson's method if they are slow. The `patient` go on, and then take turns."""
        stages = [(15, "synchronous"), *[(200, "synchronous"), (100, "sequential")] * patient]
        for most, schedule in stages:
            start, settled = self.replay(start, most, deadline, schedule)
            if (found := start if settled else self.beside(start, deadline)) is not None:
                return found
        return None


def settle(game: WiderGame, prices: Floats, macro: Floats, start: Floats) -> Floats | None:
    """The equilibrium near `start`, or else one that best responses reach from it, if any."""
    responses, deadline = Responses(WiderPayoffs(game), prices, macro), overtime(0.3)
    found = responses.beside(start, deadline) if start.any() else None
    return responses.settle(start, deadline) if found is None else found
