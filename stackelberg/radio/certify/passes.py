"""Passes of one rule over all links."""

from collections.abc import Callable, Iterable

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.certificate.box import Box
from stackelberg.radio.certify import narrowing
from stackelberg.radio.certify.mixture import Mixture
from stackelberg.radio.certify.writer import Writer, ceiling


def widths(box: Box) -> Floats:
    return np.array([high - low for (low, high), _, _ in box.cells])


def _narrow(writer: Writer, narrow: Callable[[Writer, int], None], links: Iterable[int] | None = None) -> None:
    for link in links or np.flatnonzero(widths(writer.box)).tolist():
        if not writer.box.is_empty:
            narrow(writer, link)
    writer.attempt("tighten")


def cut(writer: Writer) -> None:
    _narrow(writer, narrowing.narrow_by_cuts)


def follow_slopes(writer: Writer) -> None:
    for link in range(writer.box.game.size):
        narrowing.narrow_harm(writer, link)
    _narrow(writer, narrowing.narrow_by_slope)


def keep_equilibria(writer: Writer) -> None:
    """Drop what no follower would play, until little changes."""
    game, before = writer.box.game, widths(writer.box)
    writer.attempt("tighten")
    if (widths(writer.box) < before).any():
        writer.attempt("tighten")
    while writer.box.relaxed_from is None and not (writer.box.is_empty or game.carriers):
        before = widths(writer.box)
        _narrow(writer, narrowing.strike_levels if game.levels else narrowing.renew_rivals, game.followers)
        if not game.levels:
            cut(writer)
        if not (widths(writer.box) < (1.0 if game.levels else 0.5) * before).any():
            return


def bound(writer: Writer, mixture: Mixture, room: float) -> None:
    """The further the estimate is from the claim, the looser the ceilings may be."""
    box, game, multipliers = writer.box, writer.box.game, mixture.multipliers.tolist()
    rows = [*game.equations.values(), *game.limits.values()]
    slopes = box.plane.plus(rows[: len(multipliers)], multipliers).slopes
    excess = mixture.estimate - writer.trial.claim
    slack = max(0.2 * excess, -0.7 * excess, 0.05 * room) / game.size
    ceilings = [ceiling(box.pieces(k, slopes[k]), mixture.best[k], slack, writer.trial.tick) for k in range(game.size)]
    writer.attempt("bound", is_known=True, multipliers=multipliers, ceilings=ceilings)
