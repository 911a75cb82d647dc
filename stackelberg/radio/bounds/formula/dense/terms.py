"""A formula's links, as the dense bound sees them (docs/proofs/femtocells.md, "A formula's ceilings")."""

import math
from typing import NamedTuple

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import FLOOR_HIGH, FLOOR_LOW, HARM_HIGH, HARM_LOW, HIGH, LOW
from stackelberg.radio.bounds.dense.lanes import Lanes, if_below, larger, size, smaller
from stackelberg.radio.bounds.formula.dense.ranges import Ends, new_registers, output, run, set_constants
from stackelberg.radio.bounds.formula.per_user.relaxation import Part, contract, update_harm
from stackelberg.radio.model.formulas.codes import GAIN, GAIN_X, GAIN_Z
from stackelberg.radio.model.utilities.formula.tape import Link, Tape, open_link, rectangle, turn_to
from stackelberg.radio.model.utilities.interface import Range

_VALUE, _JET, _JET_OF_X, _JET_OF_Z = 2 * GAIN, 2 * GAIN + 1, 2 * GAIN_X + 1, 2 * GAIN_Z + 1


@inner_kernel
def _plus(left: Lanes, right: Lanes) -> Lanes:
    """Rounded up, with room for a few roundings in each. A NaN becomes infinite."""
    return smaller(left + right + PAD * (size(left) + size(right)), math.inf)


@inner_kernel
def _tent(start: Lanes, end: Lanes, rise: Lanes, fall: Lanes) -> Lanes:
    """The most that a function on [0, 1] can be, if it is below both start + rise t and end + fall (1 - t)."""
    rise, fall = larger(1e-150, rise), larger(1e-150, fall)
    share = rise / (rise + fall)
    crossing = _plus(_plus(share * end, fall / (rise + fall) * start), share * fall)
    crossing = if_below(rise + fall, 1e300, crossing, math.inf)
    return smaller(smaller(_plus(start, rise), _plus(end, fall)), crossing)


@inner_kernel
def _along_x(tape: Tape, held: Floats, ends: Ends, z: Lanes, tilt: Lanes, convexity: Lanes, slopes: Ends) -> Ends:
    """At least the greatest f + tilt (x - low) on a side where f_xx <= `convexity`; and its greater end value."""
    low, high = ends
    width = high - low
    turn = larger(0.0, convexity) * width * 0.5
    run(tape, held, _JET, low, low, z, z)
    start, rise = output(tape, held, _JET, 0)[1], smaller(_plus(output(tape, held, _JET, 1)[1], turn), slopes[1])
    run(tape, held, _JET, high, high, z, z)
    end = _plus(output(tape, held, _JET, 0)[1], tilt * width)
    fall = smaller(_plus(0.0 - output(tape, held, _JET, 1)[0], turn), 0.0 - slopes[0])
    ceiling = _tent(start, end, _plus(rise, tilt) * width, _plus(fall, 0.0 - tilt) * width)
    return if_below(low, high, ceiling, start), larger(start, end)


@inner_kernel
def formula_ceilings(
    tape: Tape, held: Floats, low: Lanes, high: Lanes, z_low: Lanes, z_high: Lanes, x_tilt: Lanes, z_tilt: Lanes
) -> Ends:
    """`Links.ceilings`: along x on the two sides, then between them along z."""
    run(tape, held, _JET_OF_X, low, high, z_low, z_high)
    slopes, convexity = output(tape, held, _JET_OF_X, 0), output(tape, held, _JET_OF_X, 1)[1]
    height = z_high - z_low
    lift = z_tilt * height
    start, start_value = _along_x(tape, held, (low, high), z_low, x_tilt, convexity, slopes)
    end, end_value = _along_x(tape, held, (low, high), z_high, x_tilt, convexity, slopes)
    end = _plus(end, lift)

    run(tape, held, _JET_OF_Z, low, high, z_low, z_high)
    least, most = output(tape, held, _JET_OF_Z, 0)
    bulge = larger(0.0, 0.0 - output(tape, held, _JET_OF_Z, 2)[0]) * height * height * 0.5
    rise = smaller(_plus(most, z_tilt) * height, _plus(_plus(end, 0.0 - start), bulge))
    fall = smaller(_plus(0.0 - least, 0.0 - z_tilt) * height, _plus(_plus(start, 0.0 - end), bulge))

    run(tape, held, _VALUE, low, high, z_low, z_high)
    plain = _plus(output(tape, held, _VALUE, 0)[1], larger(0.0, x_tilt * (high - low)) + larger(0.0, lift))
    value = larger(start_value, end_value + lift)
    return smaller(_tent(start, end, rise, fall), plain), if_below(value, math.inf, value, -math.inf)


class Terms(NamedTuple):
    """Link k's term is the smooth relaxation's f."""

    part: Part
    link: Link
    held: Floats

    def for_thread(self) -> "Terms":
        return terms_of(self.part)

    def terms(self, k: int, x: Lanes, z: Lanes) -> Lanes:
        tape, held, x = self.part.tape, self.held, larger(x, 1e-30 * z)
        set_constants(tape, held, k)
        run(tape, held, _VALUE, x, x, z, z)
        return output(tape, held, _VALUE, 0)[1]

    def harms(self, k: int, box: Floats) -> Range:
        return box[HARM_LOW, k], box[HARM_HIGH, k]

    def ceilings(
        self, k: int, low: Lanes, high: Lanes, z_low: Lanes, z_high: Lanes, x_tilt: Lanes, z_tilt: Lanes
    ) -> Ends:
        set_constants(self.part.tape, self.held, k)
        return formula_ceilings(self.part.tape, self.held, low, high, z_low, z_high, x_tilt, z_tilt)

    def contract_box(self, box: Floats, negligible: float) -> bool:
        part, link = self.part, self.link
        for k in range(len(part.load)):
            turn_to(link, part.tape, k)
            update_harm(part, link, box, k, rectangle(box[LOW, k], box[HIGH, k], box[FLOOR_LOW, k], box[FLOOR_HIGH, k]))
        return contract(part, link, box, negligible) >= 0


def terms_of(part: Part) -> Terms:
    return Terms(part, open_link(part.tape, 0), new_registers(part.tape))
