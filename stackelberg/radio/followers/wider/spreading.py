"""Best responses for any formula: a grid finds the peaks, and Newton's method climbs them. Nothing here is a proof."""

from typing import Any

import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.radio.followers.wider.choice import Choice
from stackelberg.radio.model.formulas.spans import Span

SHARES = np.concatenate([[0], np.geomspace(1e-10, 0.1, 46, endpoint=False), np.linspace(0.1, 1, 13)])
_STEPS = np.append([1, 0.5], 0.25 ** np.arange(1, 12))[:, None, None]


def summed(powers: Any) -> Floats:
    return np.asarray(powers.sum(axis=-1, keepdims=True))


def blend(under: Floats, over: Floats, totals: Floats) -> Floats:
    """The powers between these two that come nearest to the totals."""
    share = np.nan_to_num((totals - summed(under)) / summed(over - under))
    return np.asarray(under + np.clip(share, 0, 1) * (over - under))


def best_of(candidates: Floats, values: Floats) -> Floats:
    """For each row, the first candidate of the highest value."""
    return candidates[np.nan_to_num(values, nan=-np.inf).argmax(axis=0), np.arange(candidates.shape[1])]


def spread(choice: Choice, grid: Floats, totals: Floats) -> tuple[Floats, Floats, Floats]:
    """The toll on power at which the carriers' own best points on `grid` pass the totals, and those on either side.

    A coupled utility is read at these totals. For any other they are only a limit, so its toll is not negative.
    """
    values = np.nan_to_num(choice.terms(grid, totals) - choice.costs * grid, nan=-1e200, neginf=-1e200)

    def wanted(tolls: Floats) -> Floats:
        return np.take_along_axis(grid, (values - tolls * grid).argmax(axis=0)[None], axis=0)[0]

    # Tolls differ by many decades, and in sign, so they are bisected on a scale that is logarithmic both ways.
    chords = np.abs(np.nan_to_num(np.diff(values, axis=0) / np.diff(grid, axis=0), posinf=0, neginf=0))
    unit = 1e-3 * np.minimum(chords.min(axis=(0, 2), where=chords > 0, initial=np.inf), 1e100)[:, None]
    high = np.arcsinh(np.minimum(2 * chords.max(axis=(0, 2))[:, None] / unit, 1e200))
    low = -high * choice.coupled
    for _ in range(24):
        middle = (low + high) / 2
        fits = summed(wanted(unit * np.sinh(middle))) <= totals
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return unit * np.sinh(low), wanted(unit * np.sinh(high)), wanted(unit * np.sinh(low))


def _project(powers: Floats, pull: Floats, stiffness: Floats, box: Span, totals: Floats) -> tuple[Floats, Floats]:
    """The peak of a concave quadratic model among powers with these totals, and its toll."""
    low, high = box.low, np.maximum(np.minimum(box.high, 2 * totals), box.low)
    corners = np.sort(np.hstack([pull + stiffness * (powers - high), pull + stiffness * (powers - low)]))
    end = corners.shape[1] - 1
    first, last = np.zeros(totals.shape, dtype=np.int64), np.full(totals.shape, end)

    def at(place: Ints) -> tuple[Floats, Floats]:
        toll = np.take_along_axis(corners, place, axis=1)
        return np.where(place == end, low, np.clip(powers + (pull - toll) / stiffness, low, high)), toll

    while (last - first).max() > 1:
        middle = (first + last) // 2
        fits = (summed(at(middle)[0]) <= totals) & (middle > first)
        first, last = np.where(fits, first, middle), np.where(fits, middle, last)
    (over, cheap), (under, dear) = at(first), at(last)
    share = np.clip(np.nan_to_num((totals - summed(under)) / summed(over - under)), 0, 1)
    return under + share * (over - under), dear + share * (cheap - dear)


def _with_total(powers: Floats, pull: Floats, stiffness: Floats, box: Span, totals: Floats) -> tuple[Floats, ...]:
    """Newton's target with these totals, its toll, and how far each power gives way to the toll.

    At a peak, one carrier's term may curve upwards. Where the model has no peak, all are taken to curve downwards.
    """
    held, toll = _project(powers, pull, np.abs(stiffness), box, totals)
    dearest = pull == pull.max(axis=-1, keepdims=True)
    sending = (held > box.low).any(axis=-1, keepdims=True)
    give = np.where(sending, (held > box.low) & (held < box.high), dearest) / stiffness
    toll = np.where(sending, toll, pull.max(axis=-1, keepdims=True))
    moved = np.where(give != 0, powers + (pull - toll) * give, held)
    shift = (summed(moved) - totals) / summed(give)
    moved -= shift * give
    inside = ((moved >= box.low) & (moved <= box.high)).all(axis=-1, keepdims=True)
    is_peak = inside & sending & (summed(give < 0) == 1) & (summed(give) < 0)
    moved = np.where(summed(give != 0) == 1, held, moved)
    return np.where(is_peak, moved, held), np.where(is_peak, toll + shift, toll), np.where(is_peak, give, np.abs(give))


def _newton(choice: Choice, powers: Floats, box: Span, fixed: Floats | None) -> tuple[Floats, Floats]:
    totals = summed(powers) if fixed is None else fixed
    (own, shared), (in_power, mixed, in_total) = choice.slopes(powers, totals), choice.bends(powers, totals)
    pull, softest = np.nan_to_num(own - choice.costs), 1e-6 * (np.abs(own) + choice.costs) / choice.budget + 1e-100
    stiffness = np.where(np.abs(in_power) > softest, -in_power, softest)
    held, toll, give = _with_total(powers, pull, stiffness, box, totals if choice.coupled else choice.budget)
    if not choice.coupled:
        free = np.clip(powers + pull / np.abs(stiffness), box.low, box.high)
        fits = summed(free) <= choice.budget
        return np.where(fits, free, held), np.where(fits, 0, np.maximum(toll, 0))
    if fixed is not None:
        return held, toll
    # One step for the total, along which the powers stay spread at their best.
    toll_slope = (summed(mixed * give) - 1) / summed(give)
    bend = toll_slope + summed(mixed * (mixed - toll_slope) * give) + in_total
    change = np.nan_to_num((toll + shared + summed(mixed * (held - powers))) / np.abs(bend))
    target = np.clip(totals + change, summed(box.low), choice.budget)
    held, toll, _ = _with_total(powers, pull + mixed * (target - totals), stiffness, box, target)
    return held, toll


def climb(
    choice: Choice, powers: Floats, box: Span, totals: Floats | None = None, steps: int = 40
) -> tuple[Floats, Floats]:
    """The peak of the payoff near `powers`, and the toll on the total there. `totals` fixes a coupled utility's."""
    for _ in range(steps):
        target, toll = _newton(choice, powers, box, totals)
        if not (np.abs(target - powers) > 1e-9 * powers).any():
            return target, toll
        trials = np.concatenate([target + (1 - _STEPS) * (powers - target), powers[None]])
        values = choice.payoffs(trials, totals)
        values[0] += 1e-14 * (np.abs(values[0]) + (choice.costs * powers).sum(axis=-1))  # rounding must not stall it
        before, powers = powers, best_of(trials, values)
        if not (np.abs(powers - before) > 1e-13 * powers).any():
            break
    return powers, toll


def nearby_responses(choice: Choice, powers: Floats) -> Floats:
    with np.errstate(all="ignore"):
        start = blend(choice.least, np.maximum(powers, choice.least), choice.budget)
        peak = climb(choice, start, Span(choice.least, 2 * choice.budget))[0]
    return np.where(peak > choice.audible(choice.least), peak, choice.least)


def _peaks(choice: Choice) -> Floats:
    """[candidate, row, carrier]."""
    shares, (rows, carriers) = SHARES[16:] if choice.coupled else np.ones(1), choice.floors.shape
    copies = choice.pick(np.tile(np.arange(rows), len(shares)))
    rooms = np.repeat(shares, rows)[:, None] * np.maximum(copies.budget - summed(copies.least), 0)
    totals = summed(copies.least) + rooms
    _, under, over = spread(copies, copies.least + SHARES[:, None, None] * rooms, totals)
    found = np.stack([under, blend(under, over, totals), blend(copies.least, over, totals)])
    if choice.coupled:
        found = best_of(found, copies.payoffs(found)).reshape(-1, rows, carriers)
        values = np.pad(np.nan_to_num(choice.payoffs(found), nan=-np.inf), ((1, 1), (0, 0)), constant_values=-np.inf)
        peaks = np.where((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]), values[1:-1], -np.inf)
        return found[np.argsort(-peaks, axis=0)[:4], np.arange(rows)]
    # A peak that the grid reads too low may still beat the lower limits, so the best point above them is climbed too.
    grid = choice.least + SHARES[1:, None, None] * rooms
    values = np.nan_to_num(choice.terms(grid) - choice.costs * grid, nan=-np.inf)
    rising = np.diff(values, axis=0, prepend=np.inf) > 0
    inner = np.take_along_axis(grid, np.where(rising, values, -np.inf).argmax(axis=0)[None], axis=0)
    return np.concatenate([found, inner])


def best_responses(choice: Choice, powers: Floats) -> Floats:
    """Of equally good responses, the one near `powers` is kept."""
    replies = np.empty_like(powers)
    with np.errstate(all="ignore"):
        for block in choice.blocks():
            own = choice.pick(block)
            starts = np.concatenate([powers[None, block], _peaks(own)])
            copies = own.pick(np.tile(np.arange(starts.shape[1]), len(starts)))
            found = nearby_responses(copies, starts.reshape(-1, starts.shape[2])).reshape(starts.shape)
            values = own.payoffs(found)
            values[0] += 1e-12 * (np.abs(values[0]) + (own.costs * found[0]).sum(axis=-1))
            replies[block] = best_of(found, values)
    return replies
