"""Where to split a box: at the power that is most to blame for what the best mixture gains over a plain profile."""

from math import inf, sqrt

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.certificate.box import Box
from stackelberg.certificate.functions import term_of
from stackelberg.certificate.game import COST, FLOOR, POWER
from stackelberg.certificate.rules import Step
from stackelberg.radio.certify.mixture import Mixture
from stackelberg.radio.certify.samples import value_of


def _gains(box: Box, link: int, samples: Floats, weights: Floats) -> tuple[float, float, float]:
    """What this link gains by mixing its power, its floor, and its total power."""
    x, z, c, values = samples[:, weights > 1e-9]
    weights = weights[weights > 1e-9]
    if len(weights) < 2:
        return 0.0, 0.0, 0.0
    if box.levels:
        spread = abs(values - values @ weights) @ weights + 1e-9 * abs(values).max()
        return spread * (np.ptp(x) > 0), spread * (np.ptp(z) > 0), 0.0
    term = term_of(box.game.links[link].held)._replace(slopes=box.plane.slopes[link])
    table = value_of(term, (np.append(x, x @ weights)[:, None], np.append(z, z @ weights), c @ weights))
    plain, at_mean_total = table[-1, -1], table.diagonal()[:-1] @ weights
    of_x, of_z = table[:-1, -1] @ weights - plain, table[-1, :-1] @ weights - plain
    of_total = values @ weights - at_mean_total if box.game.has_totals else 0.0
    shared = abs(values @ weights - plain - of_x - of_z - of_total) / 2
    return abs(of_x) + shared, abs(of_z) + shared, abs(of_total)


def gains_of_mixing(box: Box, mixture: Mixture) -> Floats:
    pairs = zip(mixture.samples, mixture.weights, strict=True)
    return np.nan_to_num([_gains(box, link, *pair) for link, pair in enumerate(pairs)]).T


def blame(box: Box, gains: Floats, coupling: Floats) -> Floats:
    """For each link's range of powers, in the objective's unit."""
    own, heard, _ = gains
    widths = np.array([high - low for (low, high), _, _ in box.cells])
    shares = coupling * widths
    return (own + heard @ (shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300))) * (widths > 0)


def _split(link: int, axis: str, at: float) -> Step:
    return {"rule": "split", "link": link, "of": axis, "at": float(at)}


def _split_price(box: Box, blames: Floats, best_price: float) -> Step | None:
    """Unless the price is far better known than the powers, as where one price has several equilibria."""
    (low, high), powers = box.cells[0][COST], box.cells[int(blames.argmax())][POWER]
    spread, their_spread = (1 - least / most if most else 0.0 for least, most in ((low, high), powers))
    if spread <= max(1e-10, 0.0 if box.levels else 0.01 * their_spread):
        return None
    at = sqrt(low * high) if low and high < inf else max(4 * low, 2 * best_price) if high == inf else high / 4
    if box.levels and low < best_price < high:  # just above it, some link drops a level
        at = best_price
    return _split(0, "cost", at) if low < at < min(high, 1e100) else None


def _split_at_top(box: Box, blames: Floats) -> Step | None:
    """Some link is at the top of its powers. Settle which, as that lifts the others' floors."""
    lows, highs = np.array([cell[POWER] for cell in box.cells]).T
    may_be = (highs > 0) & (highs == [cell[POWER][1] for cell in box.relaxed_from or ()])
    if not may_be.any() or (lows[may_be] > 0.9 * highs[may_be]).any():
        return None
    link = int(np.where(may_be, blames, -1).argmax())
    return _split(link, "power", highs[link] * (1 - 1e-12))


def _split_off_silence(box: Box, mixture: Mixture, link: int) -> Step | None:
    """Where a best response jumps from silence, split within the jump."""
    low, high = box.cells[link][POWER]
    least = mixture.samples[link][POWER].min(where=mixture.samples[link][POWER] > 0, initial=inf)
    return _split(link, "power", least / 2) if box.rivals[link] and low == 0 and 1e-5 * high < least < inf else None


def _split_floor(box: Box, gains: Floats, blames: Floats) -> Step | None:
    """Where many sources share the blame, a low floor silences them all, and a high one their victim."""
    link = int(gains[FLOOR].argmax())
    low, high = box.cells[link][FLOOR]
    is_apt = not box.levels and high > 2 * low > 0 and gains[FLOOR, link] > 0.3 * blames.max()
    return _split(link, "floor", low * (high / low) ** 0.4) if is_apt else None


def _split_total(box: Box, gains: Floats, blames: Floats) -> Step | None:
    summed = gains[COST].reshape(-1, box.game.width).sum(axis=0)
    low, high = box.cells[link := int(summed.argmax())][COST]
    return _split(link, "cost", sqrt(low * high) or high / 4) if summed[link] > blames.max() else None


def best_split(box: Box, mixture: Mixture, gains: Floats, coupling: Floats, best_price: float) -> Step | None:
    blames = blame(box, gains, coupling)
    step = _split_price(box, blames, best_price) if box.game.is_uniform and box.relaxed_from is None else None
    if step or box.holds_mixtures:
        return step
    return (
        (_split_at_top(box, blames) if box.is_scaled_up else None)
        or _split_off_silence(box, mixture, int(gains.sum(axis=0).argmax()))
        or _split_total(box, gains, blames)
        or _split_floor(box, gains, blames)
        or _split_power(box, blames, coupling)
    )


def _split_power(box: Box, blames: Floats, coupling: Floats) -> Step | None:
    lows, highs = np.array([cell[POWER] for cell in box.cells]).T
    floors = np.array([cell[FLOOR][0] for cell in box.cells])
    relative = (highs - lows) / np.maximum(highs + floors, 1e-300)
    link = int(np.argmax((blames + 1e-6 * (blames.max() or 1) * relative) * (relative > 1e-12)))
    if relative[link] <= 1e-12:
        return None
    if box.levels:
        levels = sorted(box.levels[link])
        at = (levels[len(levels) // 2 - 1] + levels[len(levels) // 2]) / 2
    else:  # halve the ratio by which this power moves the floor that feels it most, or its own SINR
        shift = min(floors[link], (floors / np.maximum(coupling[:, link], 1e-100))[box.game.followers].min())
        shift = max(shift, highs[link] / 1e3)
        share = 1 / (1 + sqrt((highs[link] + shift) / (lows[link] + shift)))
        at = float(lows[link] + share * (highs[link] - lows[link]))
    return _split(link, "power", at)
