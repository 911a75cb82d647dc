"""Applies steps to one box through the checker's own rules, and keeps those that hold."""

from collections.abc import Callable, Iterable
from itertools import islice
from math import inf
from typing import Any

from stackelberg.certificate.box import Box
from stackelberg.certificate.maxima import Piece, descending_bounds
from stackelberg.certificate.reading import Refusal
from stackelberg.certificate.rules import Replay, Step


class Trial(Replay):
    """Gives up early, as a step that is hard to prove is not worth its place."""

    most_cells = 400


class _Known(Replay):
    """For steps whose numbers are bounds that were just worked out."""

    def prove(self, pieces: Iterable[Piece], limit: float, otherwise: str) -> None:
        pass


class Writer:
    def __init__(self, trial: Trial, box: Box) -> None:
        self.trial, self.box, self.steps = trial, box, list[Step]()

    def attempt(self, rule: str, is_known: bool = False, **hints: Any) -> bool:
        replay = _Known(self.trial.game, self.trial.claim, self.trial.tick) if is_known else self.trial
        step = {"rule": rule, **hints}
        try:
            (self.box,) = replay.apply(self.box.copy() if rule == "relax" else self.box, step)
        except Refusal:
            return False
        self.steps.append(step)
        return True

    @property
    def is_closed(self) -> bool:
        return self.box.is_empty or self.box.bound <= self.trial.claim


def ceiling(pieces: Iterable[Piece], guess: float, slack: float, tick: Callable[[], None]) -> float:
    """A proved bound, within `slack` of the greatest value if that is quick."""
    history = [inf]
    for upper, seen in islice(descending_bounds(pieces, guess + slack), Trial.most_cells):
        tick()
        history.append(upper)
        is_stalled = len(history) > 40 and history[len(history) // 2] - upper < slack / 2
        if upper <= max(guess, seen) + slack or is_stalled:
            break
    return float(max(history[-1] + slack / 16, -1e200)) if history[-1] < 1e200 else inf
