"""An upper bound on what each follower can gain by any other powers within its limits.

A toll on the total power parts the carriers, and every toll gives a valid bound. So only the guess of a toll is
borrowed from the best responses. Whatever is left open counts as gained.
"""

import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.radio.followers.wider.choice import Choice, slope_of
from stackelberg.radio.followers.wider.spreading import SHARES, blend, climb, spread, summed
from stackelberg.radio.followers.wider.water_filling import tolls
from stackelberg.radio.model.formulas.spans import Sloped, Span, as_span

_FIRST_CUTS = np.append(0, np.geomspace(1e-12, 1, 13))
_PARTS, _MOST_ROUNDS, _MOST_PIECES, _MOST_BOXES = 4, 100, 2_000_000, 20_000  # boxes count once for each carrier
_SLACK = 1.01  # a gain that is plain needs few digits


def _cut(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Each range in parts, which are geometric where it spans decades."""
    shares = np.linspace(0, 1, _PARTS + 1)
    low, high = low[:, None], high[:, None]
    cuts = np.where((low > 0) & (high > 4 * low), low * (high / low) ** shares, low + (high - low) * shares)
    cuts[:, -1:] = high
    return cuts[:, :-1].ravel(), cuts[:, 1:].ravel()


def _unbounded_if_unknown(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.inf, values)


def logarithmic_gains(choice: Choice, powers: Floats, negligible: Floats, per_joule: bool) -> Floats:
    """For rate and efficiency. At a given total and toll, each carrier's best power has a closed form.

    The bound is convex in the weight bandwidth / (total + circuit_power) and rises with it, and that weight is convex
    in the total. So over a range of totals, the bound is greatest at an end.
    """
    cheapest, now = choice.costs.min(axis=1), choice.terms(powers).sum(axis=1)
    extra, held = choice.costs - cheapest[:, None], choice.least.sum(axis=1)
    used, most = (powers - choice.least).sum(axis=1), np.maximum(choice.budget[:, 0] - held, 0)

    def weights(links: Ints, rooms: Floats) -> Floats:
        spent = choice.names["circuit_power"][links, 0] + held[links] + rooms if per_joule else 1.0
        return np.asarray(choice.names["bandwidth"][links, 0] / spent)

    def bound(links: Ints, rooms: Floats, toll: Floats) -> Floats:
        weight, costs, floors = weights(links, rooms)[:, None], extra[links] + toll[:, None], choice.floors[links]
        best = np.maximum(weight / costs - floors, choice.least[links])
        gains = (weight * np.log1p(best / floors) - costs * (best - powers[links])).sum(axis=1) - now[links]
        return _unbounded_if_unknown(gains + (toll - cheapest[links]) * (rooms - used[links]))

    def guess(links: Ints, rooms: Floats) -> Floats:
        return tolls(weights(links, rooms), extra[links], choice.floors[links], choice.least[links], rooms)

    links = np.arange(len(powers))
    if not per_joule:
        return np.maximum(bound(links, most, np.maximum(guess(links, most), cheapest)), 0)
    cuts, gains = most[:, None] * _FIRST_CUTS, np.zeros(len(powers))
    links, low, high = np.repeat(links, cuts.shape[1] - 1), cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    for turn in range(_MOST_ROUNDS):
        toll = guess(links, (low + high) / 2)
        np.maximum.at(gains, links, bound(links, (low + high) / 2, toll))
        ceilings = np.maximum(bound(links, low, toll), bound(links, high, toll))
        still_open = ceilings > (_SLACK * gains + negligible)[links]
        links = links[still_open]
        if not len(links) or len(links) * powers.shape[1] > _MOST_PIECES or turn == _MOST_ROUNDS - 1:
            np.maximum.at(gains, links, ceilings[still_open])
            break
        links, (low, high) = np.repeat(links, _PARTS), _cut(low[still_open], high[still_open])
    return gains


def _drift(choice: Choice, powers: Floats | Span, totals: Span, offset: Floats) -> Floats | float:
    """At least what a term rises when the total moves by `offset`, within its range."""
    if not choice.coupled:
        return 0.0
    found = choice.formula(Sloped(powers, np.float64(0)), Sloped(totals, np.float64(1)))
    return np.asarray(as_span(slope_of(found) * offset).high)


def _on_pieces(
    choice: Choice, powers: Floats, piece: Span, totals: Span, end: Floats, toll: Floats
) -> tuple[Floats, Floats]:
    """The most that one carrier's part of the bound can be on each piece, and the most that it is at the two ends.

    A term is expanded about the middle of the totals, with the range of its slope. That is convex in the total, so the
    two ends of the totals bound all between.
    """
    low, high, total, cost = piece.low, piece.high, (totals.low + totals.high) / 2, choice.costs + toll
    first, last = choice.audible(low), choice.audible(high)
    drifts = [_drift(choice, own, totals, end - total) for own in (first, last, Span(first, last))]
    at_low, at_high = (choice.formula(point, total) - cost * (point - powers) for point in (low, high))
    tilt = as_span(slope_of(choice.formula(Sloped(piece, np.float64(1)), total))) - cost
    rise, fall = np.maximum(tilt.high, 0), np.maximum(-tilt.low, 0)
    # The steepest lines up from the two ends meet above the payoff.
    meeting = (at_low * fall + at_high * rise + rise * fall * (high - low)) / (rise + fall)
    plain = as_span(choice.formula(piece, total) - (piece - powers) * cost).high
    ceilings = np.fmin(np.where(rise + fall == 0, at_low, meeting), plain) + drifts[2]
    return _unbounded_if_unknown(ceilings), np.fmax(at_low + drifts[0], at_high + drifts[1])


def _cover(
    choice: Choice, powers: Floats, box: Span, totals: Span, end: Floats, toll: Floats, allowed: Floats
) -> tuple[Floats, Floats]:
    """For each box: a bound on the gain with the total at `end` of its range, and as much of it as points attain.

    Pieces of each carrier's powers are cut until the sum is within `allowed`, or cannot be.
    """
    count, cuts = powers.shape[1], box.low[..., None] + (box.high - box.low)[..., None] * _FIRST_CUTS
    cells = np.repeat(np.arange(powers.size), len(_FIRST_CUTS) - 1)
    low, high = cuts[..., :-1].ravel(), cuts[..., 1:].ravel()
    base = (toll * (end - summed(powers)) - summed(choice.terms(powers)))[:, 0]
    attained, kept = np.full(powers.size, -np.inf), (cells[:0], low[:0], high[:0], low[:0])
    for turn in range(_MOST_ROUNDS):
        rows, carriers = np.divmod(cells, count)
        of_box = Span(totals.low[rows, 0], totals.high[rows, 0]), end[rows, 0], toll[rows, 0]
        ceilings, values = _on_pieces(choice.pick(rows, carriers), powers.ravel()[cells], Span(low, high), *of_box)
        np.fmax.at(attained, cells, values)
        reached = base + attained.reshape(-1, count).sum(axis=1)
        cells = np.append(kept[0], cells)
        low, high, ceilings = np.hstack([kept[1:], (low, high, ceilings)])
        spare, above = (allowed - reached)[cells // count], ceilings - attained[cells]
        still_open = (spare > 0) & (above > 0.9 * spare / count)
        if not still_open.any() or len(cells) * _PARTS > _MOST_PIECES or turn == _MOST_ROUNDS - 1:
            break
        waiting = ~still_open & ~(above <= 0)
        kept = cells[waiting], low[waiting], high[waiting], ceilings[waiting]
        cells, (low, high) = np.repeat(cells[still_open], _PARTS), _cut(low[still_open], high[still_open])
    np.maximum.at(attained, cells, ceilings)
    return _unbounded_if_unknown(base + attained.reshape(-1, count).sum(axis=1)), reached


def _guess(choice: Choice, box: Span, totals: Floats) -> tuple[Floats, Floats, Floats]:
    """For each box: a toll, a peak of the payoff, and by how much that peak's own toll overrates each carrier."""
    grid = box.low + SHARES[:, None, None] * (box.high - box.low)
    coarse, under, over = spread(choice, grid, totals)
    # An upper limit that only repeats the total would leave the toll open.
    is_implied = box.high - box.low >= totals - summed(box.low)
    loose = Span(box.low, np.where(is_implied, 2 * totals, box.high))
    peak, fine = climb(choice, blend(under, over, totals), loose, totals, steps=12)
    gains = choice.terms(grid, totals) - choice.terms(peak, totals) - choice.costs * (grid - peak)
    overrated = [np.fmax.reduce(gains - toll * (grid - peak), initial=0) for toll in (fine, coarse)]
    gaps = [summed(own) + toll * (totals - summed(peak)) for own, toll in zip(overrated, (fine, coarse), strict=True)]
    is_concave = summed(overrated[0]) <= 1e-13 * summed(np.abs(choice.terms(peak, totals)))
    return np.where(is_concave | (gaps[0] <= 2 * gaps[1]), fine, coarse), peak, overrated[0]


def formula_gains(choice: Choice, powers: Floats, negligible: Floats) -> tuple[Floats, Floats]:
    """For any formula: a branch and bound over each link's total, and over its powers where no toll parts them.

    The best powers that it met come second.
    """
    least, count, best = choice.least, powers.shape[1], powers.copy()
    cuts = summed(least) + (choice.budget - summed(least)) * (_FIRST_CUTS if choice.coupled else np.arange(2))
    links, gains = np.repeat(np.arange(len(powers)), cuts.shape[1] - 1), np.zeros(len(powers))
    # The last column of a box is its range of totals.
    low = np.column_stack([least[links], cuts[:, :-1].ravel()])
    high = np.column_stack([(choice.budget + 0 * least)[links], cuts[:, 1:].ravel()])
    for turn in range(_MOST_ROUNDS):
        own, given = choice.pick(links), powers[links]
        room = np.maximum(high[:, -1:] - summed(low[:, :-1]), 0)
        high[:, :-1] = np.minimum(high[:, :-1], low[:, :-1] + room)
        box, totals = Span(low[:, :-1], high[:, :-1]), Span(low[:, -1:], high[:, -1:])
        middle = (totals.low + totals.high) / 2 if own.coupled else own.budget
        toll, peak, overrated = _guess(own, box, middle)
        found = (own.terms(peak) - own.terms(given) - own.costs * (peak - given)).sum(axis=1)
        np.fmax.at(gains, links, found)
        leads = (found == gains[links]) & (found > negligible[links])
        best[links[leads]], allowed = peak[leads], (_SLACK * gains + negligible)[links]
        ends = (totals.low, totals.high) if own.coupled else (own.budget,)
        ceilings, reached = np.max([_cover(own, given, box, totals, end, toll, allowed) for end in ends], axis=0)
        still_open = ceilings > allowed
        if not still_open.any() or still_open.sum() * count > _MOST_BOXES or turn == _MOST_ROUNDS - 1:
            np.maximum.at(gains, links[still_open], ceilings[still_open])
            break
        by_total = own.coupled & ~(2 * overrated.sum(axis=1) > reached - found)
        worst = np.where(overrated.any(axis=1), overrated.argmax(axis=1), (box.high - box.low).argmax(axis=1))
        links, low, high = _halves(*(part[still_open] for part in (links, low, high, np.where(by_total, count, worst))))
        if not len(links):
            break
    return gains, best


def _halves(links: Ints, low: Floats, high: Floats, axes: Ints) -> tuple[Ints, Floats, Floats]:
    """Each box in two, without those that no powers lie in."""
    rows, upper_low, lower_high = np.arange(len(links)), low.copy(), high.copy()
    start, end = low[rows, axes], high[rows, axes]
    middles = np.where((start > 0) & (end > 4 * start), np.sqrt(start * end), (start + end) / 2)
    upper_low[rows, axes] = lower_high[rows, axes] = middles
    links, low, high = np.tile(links, 2), np.vstack([low, upper_low]), np.vstack([lower_high, high])
    low[:, -1] = np.maximum(low[:, -1], low[:, :-1].sum(axis=1))
    high[:, -1] = np.minimum(high[:, -1], high[:, :-1].sum(axis=1))
    kept = low[:, -1] <= high[:, -1] * (1 + 1e-14)
    high[:, -1] = np.maximum(low[:, -1], high[:, -1])
    return links[kept], low[kept], high[kept]
