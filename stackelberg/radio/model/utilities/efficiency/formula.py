"""Energy efficiency in SI units. It needs no compiler, so that loading a network stays quick."""

import numpy as np

from stackelberg.base.types import Floats


def energy_efficiency(bandwidth: float, powers: Floats, floors: Floats, circuit_powers: Floats) -> Floats:
    return bandwidth * np.log1p(powers / floors) / (powers + circuit_powers)
