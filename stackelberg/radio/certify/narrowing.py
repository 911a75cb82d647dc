"""Steps that narrow a box: guessed on grids, and kept if the checker's rules prove them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from stackelberg.base.types import Bools, Floats
from stackelberg.certificate.functions import term_of
from stackelberg.certificate.game import COST, FLOOR, POWER
from stackelberg.certificate.maxima import Piece
from stackelberg.certificate.spans import ANY, MINUS_ONE, ONE, ZERO, Span
from stackelberg.radio.certify.samples import across, grid, sample, value_of
from stackelberg.radio.certify.writer import Writer, ceiling

Test = Callable[[Floats], Bools]  # which gaps between these powers can go
_LEAST_GAIN, _MARGIN = 0.1, 0.03


def _reach(can_go: Test, powers: Floats) -> float:
    """How far from the first power everything can go."""
    for zoom in range(2):
        stays = np.flatnonzero(~can_go(powers))
        if not len(stays):
            return float(powers[-1] if not zoom else powers[-2])
        reach, powers = powers[max(stays[0] - zoom, 0)], np.linspace(powers[stays[0]], powers[stays[0] + 1], 17)
    return float(reach)


def _shave(writer: Writer, rule: str, link: int, tests: dict[str, Test]) -> None:
    low, high = span = writer.box.cells[link][POWER]
    powers = grid(span, 17)
    least, most = _reach(tests["below"], powers), _reach(tests["above"], powers[::-1])
    margin = _MARGIN * max(most - least, 0)
    for side, end, at in (("above", high, most), ("below", low, least)):
        if at not in span:
            at = min(at + min(margin, at / 8), high) if side == "above" else max(at - min(margin, at / 8), low)
        now = writer.box.cells[link][POWER]
        at = min(max(at, now[0]), now[1])
        is_worthwhile = abs(at - end) > _LEAST_GAIN * (now[1] - now[0]) or at > 2 * end
        if is_worthwhile and not writer.box.is_empty and not writer.attempt(rule, link=link, side=side, at=at):
            writer.attempt(rule, link=link, side=side, at=(3 * at + end) / 4)


def _everywhere(holds: Bools) -> Bools:
    """For each gap of a grid of powers and floors, whether this holds at all four corners."""
    holds = holds[:-1] & holds[1:]
    return holds[:, :-1] & holds[:, 1:] if holds.shape[1] > 1 else holds


def narrow_harm(writer: Writer, link: int) -> None:
    cell, slope = writer.box.cells[link], writer.box.game.links[link].held_slopes[FLOOR]
    values = value_of(term_of(slope), (grid(cell[POWER], 9)[:, None], grid(cell[FLOOR], 5), 0.0))
    values, known = values[np.isfinite(values)], writer.box.harms[link]
    if not values.size or known[1] - known[0] <= 1.3 * np.ptp(values):
        return
    low, high = values.min(), values.max()
    ends = []
    for sign, guess in ((MINUS_ONE, -low), (ONE, high)):
        slack = 0.1 * min(high - low, abs(guess) or (high - low) / 1e3)
        ends.append(ceiling([Piece(cell, term_of(slope, sign))], guess, slack, writer.trial.tick))
    if -ends[0] + ends[1] < np.inf and ends[0] + ends[1] < 0.9 * (known[1] - known[0]):
        writer.attempt("harm", is_known=True, link=link, range=[-ends[0], ends[1]])


def narrow_by_slope(writer: Writer, link: int) -> None:
    box = writer.box
    slope, (least, most) = term_of(box.game.links[link].held_slopes[POWER]), box.side_effect(link)
    floors = grid(box.cells[link][FLOOR], 5)

    def keeps_sign(sign: float, effect: float, powers: Floats) -> Any:
        return _everywhere(sign * (value_of(slope, (powers[:, None], floors, 0.0)) + effect) > 0).all(axis=1)

    _shave(writer, "slope", link, {"below": partial(keeps_sign, 1, least), "above": partial(keeps_sign, -1, most)})


def _fixed_powers_that_stay(pieces: list[Piece], limit: float) -> list[float]:
    fixed = (piece for piece in pieces if piece.cell[POWER][0] == piece.cell[POWER][1])
    return [piece.cell[POWER][0] for piece in fixed if (sample([piece])[3] > limit).any()]


def narrow_by_cuts(writer: Writer, link: int) -> None:
    """Cut off the powers that no price holds, or that the last bound puts within the claim."""
    box = writer.box
    limit = box.allowance(link, writer.trial.claim) if box.ledger else -1.0
    pieces = list(box.pieces(link, box.ledger.slopes[link] if box.ledger else None, plainly=True))
    (low, high), staying = box.cells[link][POWER], _fixed_powers_that_stay(pieces, limit)
    if box.levels:
        for side, at, end in (("above", max(staying, default=-1.0), high), ("below", min(staying, default=low), low)):
            if at != end:
                writer.attempt("cut", link=link, side=side, at=at)
        return
    between = [piece for piece in pieces if piece.cell[POWER] == (low, high)]
    floors, totals = across(box.cells[link], 5, box.game.has_totals)

    def can_go(start: float, powers: Floats) -> Any:
        point = np.maximum(powers, 1e-13 * floors[0])[:, None], floors, totals  # the slope at 0 may be infinite
        gone = np.full((len(powers) - 1, 1), start not in staying)
        for _, term, conditions in between:
            reasons = [value_of(term, point) < limit, *(value_of(each, point) < 0 for each in conditions)]
            gone = gone & np.any([_everywhere(reason) for reason in reasons], axis=0)
        return gone.all(axis=1)

    _shave(writer, "cut", link, {"below": partial(can_go, low), "above": partial(can_go, high)})


def strike_levels(writer: Writer, link: int) -> None:
    box = writer.box
    advantage, (_, floors, costs) = box.game.links[link].advantage, box.cells[link]
    rivals = np.array(box.game.levels[link])
    for power in list(box.levels[link]):
        gains = value_of(term_of(advantage, rival=rivals[:, None]), (np.float64(power), grid(floors, 9), 0.0))  # type: ignore[arg-type]
        best = gains.max(axis=1) - np.where(rivals < power, costs[0], costs[1]) * (power - rivals)
        best[rivals == power] = np.inf
        if best.min() < 0:
            writer.attempt("strike", link=link, power=power, rival=float(rivals[best.argmin()]))


def _jumps(writer: Writer, link: int, floor: float) -> list[float]:
    """The powers between which a best response jumps: the ends of the chords of the utility's concave hull."""
    utility, cap = term_of(writer.box.game.links[link].utility), writer.box.game.caps[link]

    def worth(powers: Floats) -> Floats:
        return value_of(utility, (powers, np.float64(floor), 0.0))

    powers, ends, here = grid((0.0, cap), 65), list[float](), 0
    values = worth(powers)
    while here < len(powers) - 1:
        slopes = (values[here + 1 :] - values[here]) / (powers[here + 1 :] - powers[here])
        if not slopes.max() > 0:
            break
        there = here + 1 + int(slopes.argmax())
        if there > here + 1 and slopes.max() > slopes[0] * (1 + 1e-9):
            pair = [powers[here], powers[there]]
            for zoom in range(4):
                slope = np.diff(worth(np.array(pair)))[0] / (pair[1] - pair[0])
                near = [np.minimum(end * np.linspace(1 - 0.3 / 8**zoom, 1 + 0.3 / 8**zoom, 33), cap) for end in pair]
                pair = [own[(worth(own) - slope * own).argmax()] for own in near]
            ends += map(float, pair)
        here = there
    return ends


def renew_rivals(writer: Writer, link: int) -> None:
    floors: Span = writer.box.cells[link][FLOOR]
    found = sorted({power for floor in {floors[0], floors[1]} for power in _jumps(writer, link, floor)})[:7]
    if found and not writer.box.game.is_uniform and writer.box.cells[link][COST] != ZERO:
        # The leader sets each cost, so lower powers bind. One that is well above rules out near silence.
        found = [*(found[:-2] or found[:1]), min(2 * found[-1], writer.box.game.caps[link])]
    box, slope = writer.box, term_of(writer.box.game.links[link].slope)
    if box.cells[link][POWER][0] == 0 < box.cells[link][COST][1] < np.inf or box.cells[link][COST] == ZERO:
        steep = slope.range((ZERO, floors, ZERO)) == ANY
        found += [min(1e-8 * floors[0], box.game.caps[link])] * steep  # with no slope at silence, this beats it
    if tuple(found) != writer.box.rivals[link]:
        writer.attempt("rivals", link=link, powers=found)
