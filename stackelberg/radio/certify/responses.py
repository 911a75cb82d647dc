"""The hints with which the checker bounds each femtocell's regret over its carriers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.certificate.carriers import Response
from stackelberg.certificate.functions import term_of
from stackelberg.certificate.game import Game
from stackelberg.certificate.point import play_of
from stackelberg.certificate.reading import Refusal
from stackelberg.certificate.spans import Span
from stackelberg.radio.certify.samples import grid, value_of
from stackelberg.radio.certify.writer import ceiling

_MOST_RANGES = 400


def _each_carrier(response: Response, name: str, powers: Floats, whole: float) -> Floats:
    each = zip(response.links, powers, response.floors, strict=True)
    return np.array([value_of(term_of(getattr(link, name)), (x, z[0], np.float64(whole))) for link, x, z in each])


def _water_filling(response: Response, whole: float) -> tuple[float, Floats]:
    """The toll at which the carriers ask for this total between them, and what each asks for."""
    costs, powers = np.array(response.costs)[:, :1], np.tile(grid((0.0, whole), 33), (len(response.links), 1))
    for _ in range(4):
        gains = np.diff(_each_carrier(response, "utility", powers, whole) - costs * powers) / np.diff(powers)
        gains = np.minimum.accumulate(np.nan_to_num(gains, nan=-np.inf), axis=1)
        order = np.argsort(-gains, axis=None, kind="stable")
        filled = powers[:, 0].sum() + np.cumsum(np.diff(powers).ravel()[order])
        toll = gains.ravel()[order[np.searchsorted(filled[:-1], whole * (1 - 1e-12))]]
        taken, carriers = (gains > toll).sum(axis=1), np.arange(len(powers))
        asked = powers[carriers, taken]
        ends = (powers[carriers, np.clip(taken + step, 0, powers.shape[1] - 1)] for step in (-2, 2))
        powers = np.linspace(next(ends), next(ends), 65, axis=1)
    return float(toll), asked


def _multipliers(response: Response, totals: Span) -> tuple[float, Floats]:
    """Exact ones if the range holds the femtocell's own total."""
    whole = min(response.whole[0], response.cap)
    if totals[0] <= whole <= totals[1]:
        powers = np.array(response.powers)[:, 0]
        margins = _each_carrier(response, "slope", powers, whole) - np.array(response.costs)[:, 0]
        toll = float(margins[powers.argmax()] if whole else margins.max())
    else:
        toll, powers = _water_filling(response, whole := (totals[0] + totals[1]) / 2)
    slopes = _each_carrier(response, "total_slope", powers, whole)
    return float(np.nan_to_num(toll)), np.nan_to_num(-slopes)


def _ranges(response: Response, tolerance: float, tick: Callable[[], None]) -> list[dict[str, Any]]:
    room = tolerance * response.unit()
    allowed, count, waiting, hints = response.payoff()[0] + 0.9 * room, len(response.links), [(0.0, response.cap)], []
    for _ in range(_MOST_RANGES):
        low, high = totals = waiting.pop()
        toll, shares = _multipliers(response, totals)
        spare = allowed - max((toll - shares.sum()) * end for end in totals)
        pieces = response.pieces(totals, toll, shares.tolist())
        points = grid((0.0, high), 65)[:, None], np.array(totals)
        guesses = [np.nanmax(value_of(term, (points[0], cell[1][0], points[1]))) for cell, term, _ in pieces]
        for slack in (0.5 * (spare - sum(guesses)), 0.5 * room) if sum(guesses) < spare else ():
            ceilings = [
                ceiling([piece], guess, slack / count, tick) for piece, guess in zip(pieces, guesses, strict=True)
            ]
            if sum(ceilings) <= spare:
                hints.append({"to": high, "toll": toll, "shares": shares.tolist(), "ceilings": ceilings})
                break
        else:
            middle = float(np.sqrt(low * high)) if low else high / 4
            waiting += [(middle, high), (low, middle)]
        if not waiting:
            return hints
    raise Refusal("a femtocell's regret over its carriers could not be bounded")


def responses(game: Game, point: dict[str, Any], tick: Callable[[], None]) -> list[list[dict[str, Any]]]:
    cells = play_of(game, point, tick)[0][1]
    return [_ranges(Response(game, link, cells), point["tolerance"], tick) for link in range(1, game.width)]
