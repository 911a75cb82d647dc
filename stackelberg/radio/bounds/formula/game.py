"""A game with formulas as its proofs see it, and what all of them say of a box of powers."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel, kernel_in_any_order
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Floats
from stackelberg.radio.model.contract import Infeasible, MethodFailure
from stackelberg.radio.model.formulas.codes import BY_PAYMENT, MACRO, OBJECTIVE, UTILITY
from stackelberg.radio.model.network import couplings
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import dot
from stackelberg.radio.model.utilities.formula.arithmetic import product_above, sum_above
from stackelberg.radio.model.utilities.formula.ranges import top
from stackelberg.radio.model.utilities.formula.tape import (
    Cell,
    Link,
    Tape,
    jet_ranges,
    open_link,
    plain_range,
    rectangle,
    turn_to,
)
from stackelberg.radio.model.utilities.formula.utility import Formula
from stackelberg.radio.model.utilities.interface import Range

LOW, HIGH = range(2)
_MOST_NUMBERS, _MOST_LINKS = 1_000_000, 200  # of a trail


class Game(NamedTuple):
    """z = base + coupling @ x. Link k pays price * leak * x, and the leader needs normals @ x <= limits.

    The macro utility goes by load @ x. Some kernels make more of two kinds of row: x >= min_sinr * z, and
    load @ x <= budget. The rows keep leak @ x within `most_charged`. Limits are rounded up.
    """

    tape: Tape
    base: Floats
    coupling: Floats
    transposed: Floats
    cap: Floats
    leak: Floats
    load: Floats
    normals: Floats
    limits: Floats
    min_sinr: Floats
    budget: float
    most_charged: float


def formula_of(problem: Problem) -> Formula:
    assert isinstance(problem.scaled.utility, Formula)
    return problem.scaled.utility


def game_of(problem: Problem) -> Game:
    base, coupling, cap, _, leak, _ = problem.scaled
    constraints, floors = problem.constraints, problem.scenario.min_sinr
    return Game(
        tape=formula_of(problem).tape,
        base=base,
        coupling=coupling,
        transposed=problem.transposed,
        cap=cap,
        leak=leak,
        load=couplings(problem.network).load,
        normals=constraints.normals,
        limits=constraints.loose_limits,
        min_sinr=np.zeros_like(cap) if floors is None else floors.copy(),
        budget=constraints.loose_budget,
        most_charged=constraints.loose_budget if constraints.limit_only(problem.charged) else constraints.most(leak),
    )


def tape_gives_objective(problem: Problem) -> bool:
    """Whether it is the sum of OBJECTIVE, which knows a price only through the payment, and MACRO."""
    return problem.scenario.combine == "sum" and not problem.payoffs.silence_is_priced


def new_trail(cells: int) -> deque[tuple[Floats, Floats]]:
    """For `Proved`. Beyond some links it keeps one point, as a second check would take a share of the time."""
    return deque(maxlen=_MOST_NUMBERS // cells if cells <= _MOST_LINKS else 1)


def no_answer(bound: float, equilibrium: str, problem: Problem) -> MethodFailure:
    """What to raise when a search ends with no point. Those worth minus infinity are never kept."""
    if problem.payoffs.falls_at_silence.any():
        return MethodFailure(
            f"no prices were found that give {equilibrium} with a finite objective and no limit broken"
        )
    if bound == -math.inf:
        return Infeasible(f"no prices give the followers {equilibrium} that meets the leader's constraints")
    return MethodFailure(
        f"no prices were found that give {equilibrium} within the leader's constraints, nor is it proved that none do"
    )


@inner_kernel
def signed_dot(weights: Floats, values: Floats) -> Range:
    """Encloses a sum with non-negative weights and values of either sign."""
    gained = lost = 0.0
    for index in range(len(weights)):
        term = weights[index] * values[index] if weights[index] > 0 else 0.0
        gained, lost = gained + max(term, 0.0), lost + max(-term, 0.0)
    return gained * DOWN - lost * UP, gained * UP - lost * DOWN


@inner_kernel
def cell_of(game: Game, box: Floats, k: int) -> Cell:
    """Link k's powers in the box, and the floors that go with them."""
    z_low = (game.base[k] + dot(game.coupling[k], box[LOW])) * DOWN
    z_high = (game.base[k] + dot(game.coupling[k], box[HIGH])) * UP
    return rectangle(box[LOW, k], box[HIGH, k], z_low, z_high)


@kernel_in_any_order
def _row_parts(normal: Floats, box: Floats) -> tuple[float, float, int]:
    """A row's least value on the box is the first less the second. The third counts its negative entries."""
    used, freed, negative = 0.0, 0.0, 0
    for k in range(len(normal)):
        used += max(normal[k], 0.0) * box[LOW, k]
        freed += max(-normal[k], 0.0) * box[HIGH, k]
        negative += int(normal[k] < 0)
    return used, freed, negative


@kernel
def meet_constraints(game: Game, box: Floats) -> bool:
    """Shrink a box of powers towards the leader's rows, in place. False if no point of it meets them."""
    for _ in range(200):  # raising one link's lowest power may raise another's
        moved = False
        for row, limit in enumerate(game.limits):
            normal = game.normals[row]
            used, freed, negative = _row_parts(normal, box)
            short = used * DOWN - limit - PAD * abs(limit)
            for k in range(len(normal) if negative else 0):
                if normal[k] < 0:
                    by_others = freed * UP + normal[k] * box[HIGH, k] if negative > 1 else 0.0
                    needed = (short - by_others) / -normal[k]
                    moved |= needed > box[LOW, k] + 1e-3 * (box[HIGH, k] - box[LOW, k])
                    box[LOW, k] = max(box[LOW, k], needed)
                    if needed > box[HIGH, k]:
                        return False
        if not moved:
            break
    for row, limit in enumerate(game.limits):
        normal = game.normals[row]
        used, freed, _ = _row_parts(normal, box)
        spare = limit + PAD * abs(limit) + freed * UP - used * DOWN
        if spare < 0:
            return False
        for k in range(len(normal)):
            if normal[k] > 0:
                box[HIGH, k] = min(box[HIGH, k], (box[LOW, k] + spare / normal[k]) * UP)
    return True


@inner_kernel
def macro_ranges(link: Link, least: float, most: float) -> tuple[float, float, Range]:
    """Over these loads: at least the macro utility at the least load, at least its greatest, and its slopes."""
    loads = rectangle(least, max(most, least), 1.0, 1.0)
    slopes = jet_ranges(link, MACRO, loads)[1]
    first = plain_range(link, MACRO, rectangle(least, least, 1.0, 1.0))[1]
    return first, first if slopes[1] <= 0 else top(link, MACRO, 1.0, loads, math.inf), slopes


@inner_kernel
def macro_on(link: Link, load: Floats, low: Floats, high: Floats) -> tuple[float, float, Range]:
    """The same, over a box of powers."""
    return macro_ranges(link, dot(load, low) * DOWN, dot(load, high) * UP)


@inner_kernel
def most_paid(link: Link, cell: Cell) -> float:
    """No follower pays more than its utility is above that of silence."""
    silent = plain_range(link, UTILITY, rectangle(0.0, 0.0, cell.z_low, cell.z_high))[0]
    return 0.0 if cell.high == 0 else max(sum_above(top(link, UTILITY, 1.0, cell, math.inf), -silent), 0.0)


@inner_kernel
def paying(cell: Cell, least: float, most: float) -> Cell:
    return Cell(cell.low, cell.high, cell.z_low, cell.z_high, least, most, cell.rival)


@kernel
def payment_slopes(game: Game) -> Floats:
    """[low or high, link]: the objective's slope in a payment, at any powers and any payment of either sign."""
    link, slopes = open_link(game.tape, 0), np.empty((2, len(game.cap)))
    for k in range(len(game.cap)):
        turn_to(link, game.tape, k)
        z_high = (game.base[k] + dot(game.coupling[k], game.cap)) * UP
        cell = Cell(0.0, game.cap[k], game.base[k] * DOWN, z_high, -1e150, 1e150, 0.0)
        slopes[LOW, k], slopes[HIGH, k] = jet_ranges(link, BY_PAYMENT, cell)[1]
    return slopes


@kernel
def bound_at_prices(game: Game, box: Floats, lowest: float, highest: float, per_payment: float) -> float:
    """The objective in a box of powers, at one price in this range, term by term.

    `per_payment` is at least the objective's slope in any payment, so that the rows limit what all of them add.
    """
    link, total, unpaid, size = open_link(game.tape, 0), 0.0, 0.0, 0.0
    for k in range(len(game.cap)):
        turn_to(link, game.tape, k)
        cell = cell_of(game, box, k)
        least = lowest * game.leak[k] * cell.low * DOWN
        most = min(product_above(highest, game.leak[k] * cell.high * UP), most_paid(link, cell))
        term = top(link, OBJECTIVE, 1.0, paying(cell, min(least, most), most), -math.inf)
        free = top(link, OBJECTIVE, 1.0, cell, -math.inf) if per_payment > 0 else math.inf
        total, unpaid, size = total + term, unpaid + free, size + abs(term) + (abs(free) if per_payment > 0 else 0.0)
    charged = min(dot(game.leak, box[HIGH]) * UP, game.most_charged)
    if 0 < per_payment < math.inf:
        total = min(total, unpaid + product_above(highest, per_payment * charged * UP))
    macro = macro_on(link, game.load, box[LOW], box[HIGH])[1]
    return total + macro + PAD * (size + abs(macro))
