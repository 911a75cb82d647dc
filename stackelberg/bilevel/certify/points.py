"""An equilibrium in rationals, with its multipliers, at or right beside a guess."""

import math
import random
from collections.abc import Sequence

from flint import fmpq

from stackelberg.base.types import Floats
from stackelberg.bilevel.certify.simplex import FREE, ZERO, LinearLimit, Unknown, within_limits
from stackelberg.bilevel.graph.numbers import nearest, rational
from stackelberg.certificate.own_conditions import Conditions, Fact
from stackelberg.certificate.own_polynomials import Algebra, Polynomial

_BINDING = 1e-8  # of a limit's largest term
_LONG = 100  # bits
_NUDGE = 1e-12  # in units
_MOST_NUDGES = 8


def size_of(polynomial: Polynomial, units: Floats) -> float:
    """Its largest term but for the constant, with each unknown at its unit."""
    sizes = (abs(nearest(c)) * math.prod(units[j] for j in term) for term, c in polynomial.items() if term)
    return float(max(sizes, default=0.0))


def _linear_limit(fact: Fact, held: dict[int, fmpq]) -> LinearLimit:
    """Each product must have a factor that is held."""
    entries, constant = dict[int, fmpq](), ZERO
    for monomial, coefficient in fact.polynomial.items():
        coefficient *= math.prod(held[unknown] for unknown in monomial if unknown in held)
        if moving := [unknown for unknown in monomial if unknown not in held]:
            entries[moving[0]] = entries.get(moving[0], ZERO) + coefficient
        else:
            constant += coefficient
    return LinearLimit({j: a for j, a in entries.items() if a}, (-constant, -constant if fact.is_zero else None))


def _solved(
    conditions: Conditions, guess: list[fmpq], units: Floats, moving: bool, algebra: Algebra
) -> list[fmpq] | None:
    """The guess says which limits bind. Unless `moving`, only multipliers may change."""
    held = {j: guess[j] for j in range(len(conditions.game.names)) if not moving}
    held |= {j: fmpq(guess[j].round()) for j in conditions.game.integers}
    facts = list(conditions.facts)
    for multiplier, limit in conditions.limits.items():
        if limit.is_zero:
            continue
        if nearest(algebra.value(limit.polynomial, guess)) > moving * _BINDING * size_of(limit.polynomial, units):
            held[multiplier] = ZERO
        else:
            facts.append(Fact(limit.polynomial, True))
    # With each pair decided, its product says nothing more.
    facts = [fact for fact in facts if fact not in conditions.complementarity]
    for fact in facts:
        for monomial in fact.polynomial:
            if len(monomial) == 2 and held.keys().isdisjoint(monomial):
                held[monomial[0]] = guess[monomial[0]]
    rooms = [unit if j in conditions.limits else _BINDING * unit for j, unit in enumerate(units.tolist())]
    unknowns = [Unknown(value, FREE, room) for value, room in zip(guess, rooms, strict=True)]  # multipliers move first
    found = within_limits(unknowns, [_linear_limit(fact, held) for fact in facts], algebra)
    return None if found is None else [held.get(unknown, value) for unknown, value in enumerate(found)]


def exact_equilibrium(
    conditions: Conditions, guess: Sequence[fmpq], units: Floats, algebra: Algebra
) -> list[fmpq] | None:
    """The guess may leave out the multipliers.

    Beside an irrational point, rational equilibria may lie on one side only. So its long entries are nudged at random.
    """
    whole, generator = [*guess, *[ZERO] * (conditions.count - len(guess))], random.Random(0)
    found = _solved(conditions, whole, units, False, algebra) or _solved(conditions, whole, units, True, algebra)
    is_long = [value.height_bits() > _LONG for value in whole]
    for _ in range(_MOST_NUDGES * any(is_long)):
        if found is None:
            nudged = [
                rational(nearest(value) + generator.uniform(-_NUDGE, _NUDGE) * unit) if long else value
                for value, unit, long in zip(whole, units.tolist(), is_long, strict=True)
            ]
            found = _solved(conditions, nudged, units, True, algebra)
    return found
