"""A formula behind the interface that every utility has."""

import math
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import UP
from stackelberg.base.types import Bools, Floats
from stackelberg.radio.model.formulas.audit import formula_deviations
from stackelberg.radio.model.formulas.cache import programs_for
from stackelberg.radio.model.formulas.codes import CONCAVE, GAIN, INPUTS, REACH, SLOPE, STEP, UTILITY
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.formulas.shapes import shapes_of
from stackelberg.radio.model.network import couplings
from stackelberg.radio.model.utilities.formula.ranges import edge, peak, span
from stackelberg.radio.model.utilities.formula.responses import best_reply, narrow, shown_concave, silencing_cost
from stackelberg.radio.model.utilities.formula.tape import (
    Cell,
    Tape,
    jet_at,
    jet_ranges,
    open_link,
    rectangle,
    turn_to,
    value_at,
)
from stackelberg.radio.model.utilities.interface import Range


class Formula(NamedTuple):
    """u in the formula's own units. Each link is silent at a cost of `silencing`, or all but silent if its
    `silenceable` is false. Alone, it would serve the leader best at the power `favourite`.
    """

    tape: Tape
    silencing: Floats
    silenceable: Bools
    favourite: Floats

    def silencing_costs(self, z: Floats) -> Floats:
        return self.silencing

    def value(self, k: int, x: float, z: float) -> float:
        return value_at(open_link(self.tape, k), UTILITY, x, z, 0.0, 0.0)

    def slope(self, k: int, x: float, z: float) -> float:
        return value_at(open_link(self.tape, k), SLOPE, max(x, 1e-100), z, 0.0, 0.0)

    def best_response(self, k: int, z: float, cost: float, cap: float) -> float:
        return best_reply(open_link(self.tape, k), z, cost, cap)

    def response_slope(self, k: int, x: float, z: float, cost: float) -> float:
        _, by_x, by_z = jet_at(open_link(self.tape, k), SLOPE, x, z, 0.0, 0.0)
        return -by_z / by_x if by_x < 0 else 0.0

    def best_paying_power(self, k: int, z: float, cap: float) -> float:
        return self.favourite[k]

    def response_range(
        self, k: int, z_low: float, z_high: float, cost_low: float, cost_high: float, cap: float
    ) -> Range:
        return narrow(open_link(self.tape, k), rectangle(0.0, cap, z_low, z_high), cost_low, cost_high, cap)

    def response_slope_range(
        self, k: int, low: float, high: float, z_low: float, z_high: float, cost_low: float, cost_high: float
    ) -> Range:
        """Unbounded unless u is strictly concave from `low` to `high`, as a best response could then jump."""
        _, by_x, by_z = jet_ranges(open_link(self.tape, k), SLOPE, rectangle(low, high, z_low, z_high))
        steepest = max(-by_z[0], by_z[1]) / -by_x[1] if by_x[1] < 0 else math.inf
        return -steepest, steepest

    def step_slope_range(self, k: int, x: float, below: float, z_low: float, z_high: float) -> Range:
        return span(open_link(self.tape, k), STEP, Cell(x, x, z_low, z_high, 0.0, 0.0, below))


FAINT = 1e-18  # of the lesser of a link's cap and its floor: this stands for silence where no price gives that


@kernel
def _survey_links(utility: Formula, quiet: Floats, loud: Floats, cap: Floats) -> None:
    for k in range(len(cap)):
        link = open_link(utility.tape, k)
        reach = max(edge(link, SLOPE, 1.0, rectangle(0.0, cap[k], quiet[k], loud[k]), 0.0), 0.0)
        utility.tape.constants[k, REACH] = reach
        utility.tape.constants[k, CONCAVE] = shown_concave(link, rectangle(0.0, reach, quiet[k], loud[k]))
        turn_to(link, utility.tape, k)
        cost = silencing_cost(link, quiet[k], loud[k], cap[k])
        utility.silenceable[k] = cost < 1e200
        if not utility.silenceable[k]:
            # The slope need not be steepest at silence, where only its range may be unbounded.
            cost, x = 0.0, FAINT * min(cap[k], quiet[k])
            while x < cap[k]:
                cost, x = max(cost, value_at(link, SLOPE, x, quiet[k], 0.0, 0.0)), 1.5 * x
        utility.silencing[k] = 1.01 * cost if cost > 0 else 1 / cap[k]
        unpriced = best_reply(link, quiet[k], 0.0, cap[k])
        favourite = peak(link, GAIN, 0.0, unpriced, quiet[k], 0.0, 0.0)[1]
        utility.favourite[k] = favourite if favourite > 0 else min(cap[k], quiet[k]) / 2


def tape_of(payoffs: Payoffs, in_sinr: bool = False) -> Tape:
    """`codes` lists the programs of either kind."""
    formulas, constants = shapes_of(payoffs)
    takes_limits = in_sinr or payoffs.needs_limits or payoffs.uses("price") or payoffs.uses("interference")
    derivation = "derive_in_sinr" if in_sinr else "derive_with_limits" if takes_limits else "derive"
    stored = programs_for(formulas, constants.shape[1], derivation)
    constants = np.hstack([constants, np.tile(stored["numbers"], (len(constants), 1))])
    rows, programs = (np.array(stored[name], dtype=np.int64) for name in ("rows", "programs"))
    return Tape(rows, programs, constants, max(int(rows[:, 1].max()) + 1, INPUTS + constants.shape[1]), takes_limits)


class Written:
    """A `Utility` from a scenario's formulas."""

    is_revenue = False
    prices_off_the_grid: tuple[float, ...] = (0.0,)  # another objective may be best with no price

    def __init__(self, payoffs: Payoffs) -> None:
        base, coupling, cap, _ = couplings(payoffs.network)
        self.payoffs, self.weights = payoffs, np.ones(len(cap))
        self.compiled = Formula(tape_of(payoffs), np.empty_like(cap), np.empty(len(cap), bool), np.empty_like(cap))
        _survey_links(self.compiled, base / UP**2, (base + coupling @ cap) * UP**2, cap)

    def deviations(self, costs: Floats, powers: Floats, floors: Floats) -> tuple[float, ...]:
        return formula_deviations(self.payoffs, costs, powers, floors)

    def convex_gains(self, costs: Floats, powers: Floats) -> None:
        return None

    def paper_condition(self, powers: Floats, floors: Floats) -> None:
        return None

    def in_si(self, powers: Floats, floors: Floats) -> Floats:
        return self.payoffs.utility(powers, floors)

    def objective(self, costs: Floats, powers: Floats) -> Any:
        return self.payoffs.total(costs, powers)
