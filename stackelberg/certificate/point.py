"""The first side: the point is an equilibrium within the tolerance, and meets the leader's constraints."""

import itertools
from collections.abc import Callable
from fractions import Fraction
from math import inf, prod
from typing import Any

from stackelberg.certificate.carriers import Response
from stackelberg.certificate.functions import Cell, Tape, Term, span_on, term_of
from stackelberg.certificate.game import COST, POWER, Game
from stackelberg.certificate.links import Link
from stackelberg.certificate.maxima import Piece, is_at_most
from stackelberg.certificate.reading import double, doubles, require, sized, table
from stackelberg.certificate.spans import MINUS_ONE, ZERO, Span, multiply, span_of, subtract, total

MOST_TOLERANCE, _MOST_PROFILES = 1e-7, 4096
Play = list[tuple[Span, list[Cell]]]  # each profile that is played, with its probability


def _each_link(game: Game, given: Any, place: str, macro: list[Any]) -> list[Any]:
    """From an entry for each femtocell, or with carriers a list of them, and the macro link's on each carrier."""
    rows = [sized(own, game.carriers, place) if game.carriers else [own] for own in sized(given, game.width - 1, place)]
    return [entry for carrier in zip(macro, *rows, strict=True) for entry in carrier]


def _strategies(game: Game, point: dict[str, Any]) -> list[dict[float, Fraction]]:
    """For each link, the probability of each power that it plays."""
    count = game.carriers or 1
    macro = (
        [[1.0]] if game.levels else doubles(point["macro_power"], count, "macro_power") if game.caps[0] else [0] * count
    )
    strategies = []
    for link, given in enumerate(_each_link(game, point["strategies" if game.levels else "powers"], "the play", macro)):
        powers = game.levels[link] if game.levels else [double(given, "a power")]
        odds = doubles(given, len(powers), "a strategy") if game.levels else [1.0]
        require(0 <= powers[0] <= game.caps[link], f"link {link}'s power is outside its limits")
        require(min(odds) >= 0 and abs(sum(odds) - 1) < 1e-9, f"link {link}'s probabilities do not add up to 1")
        whole = sum(map(Fraction, odds))
        strategies.append({power: Fraction(odd) / whole for power, odd in zip(powers, odds, strict=True) if odd})
    require(prod(map(len, strategies)) <= _MOST_PROFILES, f"the play mixes over {_MOST_PROFILES} profiles")
    return strategies


def _mean(play: Play, link: int, term: Term, power: float | None = None) -> Span:
    """Over the play; or, with `power`, over the others' play."""
    return total(
        multiply(odds, term.range(cells[link] if power is None else (span_of(power), *cells[link][1:])))
        for odds, cells in play
    )


def _unit(game: Game, play: Play, link: int) -> float:
    """No more than the link's best gain over silence."""
    trials = game.levels[link] if game.levels else [game.caps[link] / 4**step for step in range(20)]
    return max(0.0, *(_mean(play, link, term_of(game.links[link].gain), power)[0] for power in trials))


def _is_best_power(link: Link, cell: Cell, cap: float, allowed: float, tick: Callable[[], None]) -> bool:
    """A silent link may have no tolerance to cover rounding. It is enough that its payoff never rises."""
    power, powers = cell[POWER][0], ((0.0, cap), *cell[1:])
    if not power and is_at_most([Piece(powers, term_of(link.slope))], cell[COST][0], tick):
        return True
    return is_at_most([Piece(powers, term_of(link.advantage, rival=power))], allowed, tick)


def _is_stationary(link: Link, cell: Cell, cap: float, tolerance: float, stake: float) -> bool:
    """A regret of 1e-9 alone would let a price, and so the revenue, be overstated by 1e-4 or so."""
    power, gain = cell[POWER][0], term_of(link.gain).range(cell)[0]
    low, high = subtract(multiply(cell[POWER], cell[COST]), term_of(link.payment).range(cell))  # what it overpays
    return not power or (high <= tolerance * min(gain, stake) and (power == cap or -low <= tolerance * gain))


def _plays_best(game: Game, play: Play, number: int, tolerance: float, stake: float, tick: Callable[[], None]) -> bool:
    link, cell, cap = game.links[number], play[0][1][number], game.caps[number]
    allowed = tolerance * min(_unit(game, play, number), stake)
    if not game.levels:
        return _is_stationary(link, cell, cap, tolerance, stake) and _is_best_power(link, cell, cap, allowed, tick)
    for at, to in itertools.product({cells[number][POWER][0] for _, cells in play}, game.levels[number]):
        tick()
        if at != to and _mean(play, number, term_of(link.advantage, MINUS_ONE, to), at)[1] > allowed:
            return False
    return True


def _outcome(game: Game, cells: list[Cell], link: int) -> Cell:
    """Its power, floor, total power and payment, which its part of the objective depends on."""
    power, floor, cost = cells[link]
    return power, floor, total(cell[POWER] for cell in cells[link % game.width :: game.width]), multiply(power, cost)


def _objective(game: Game, cells: list[Cell]) -> Span:
    return total(span_on(link.outcome, _outcome(game, cells, number)) for number, link in enumerate(game.links))


def _stake(game: Game, play: Play, femtocell: int, objective: float) -> float:
    """The payment that is worth the whole objective. If a link gains far more, that is no scale for its errors."""
    tapes = {link: Tape(game.links[link].payment_rate) for link in range(femtocell, game.size, game.width)}
    rate = max(span_on(tape, _outcome(game, cells, link))[0] for _, cells in play for link, tape in tapes.items())
    return abs(objective) / rate if objective and rate > 0 else inf


def play_of(game: Game, point: dict[str, Any], tick: Callable[[], None]) -> Play:
    prices = [
        double(each, "a price") for each in _each_link(game, point["prices"], "prices", [0] * (game.carriers or 1))
    ]
    require(min(prices) >= 0, "a price is negative")
    require(not game.is_uniform or len(set(prices[1:])) == 1, "the prices differ, but the pricing is uniform")
    costs, play = list(map(multiply, map(span_of, prices), map(span_of, game.charged))), []
    for profile in itertools.product(*(own.items() for own in _strategies(game, point))):
        tick()
        powers, odds = zip(*profile, strict=True)
        play.append((span_of(prod(odds)), game.cells_of(list(map(span_of, powers)), costs)))
    return play


def check_point(game: Game, point: Any, objective: float, tick: Callable[[], None]) -> float:
    """Returns the tolerance."""
    keys = "strategies" if game.levels else f"powers {'responses' * bool(game.carriers)}"
    table(point, "point", f"prices tolerance {keys} {'macro_power' * bool(game.caps[0])}")
    tolerance = double(point["tolerance"], "the tolerance")
    require(0 <= tolerance <= MOST_TOLERANCE, f"the point's tolerance must be from 0 to {MOST_TOLERANCE:g}")
    play = play_of(game, point, tick)
    for number in range(1, game.width):
        stake = _stake(game, play, number, objective)
        if game.carriers:
            hints = sized(point["responses"], game.width - 1, "responses")[number - 1]
            is_best = Response(game, number, play[0][1]).is_best(hints, tolerance, stake, tick)
        else:
            is_best = _plays_best(game, play, number, tolerance, stake, tick)
        require(is_best, f"link {number} is not shown to play a best response")

    value = total(multiply(odds, _objective(game, cells)) for odds, cells in play)
    powers = [total(multiply(odds, cells[link][POWER]) for odds, cells in play) for link in range(game.size)]
    means = game.cells_of(powers, [ZERO] * game.size)
    for name, row in game.limits.items():
        size = total(multiply(span_of(abs(factor[0])), means[link][axis]) for factor, link, axis in row.terms)[0]
        require(row.range(means)[0] >= -tolerance * size, f"the point breaks {name}")
    error = subtract(value, span_of(objective))
    require(
        max(-error[0], error[1]) <= tolerance * abs(objective),
        f"the objective at the point is {value[0]:.12g}, not {objective:.12g}",
    )
    return tolerance
