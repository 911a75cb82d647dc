"""The paper's random layout: femtocells dropped in a disc around the macro base station."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stackelberg._errors import require_number, require_whole
from stackelberg._limits import MAX_CELLS
from stackelberg._types import Floats


class Drop(NamedTuple):
    """Linear gains, and the (x, y) position in metres of each link's two ends."""

    gains: Floats
    transmitters: Floats
    receivers: Floats


def in_disc(generator: np.random.Generator, count: int, radius: float) -> Floats:
    area, turn = generator.random((count, 2)).T
    return (radius * np.sqrt(area) * np.array([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])).T


def distances(transmitters: Floats, receivers: Floats) -> Floats:
    return np.hypot(transmitters[:, :1] - receivers[:, 0], transmitters[:, 1:] - receivers[:, 1])


def shadowed(gains: Floats, spread: float, generator: np.random.Generator) -> Floats:
    return gains * 10 ** (generator.normal(0, spread, gains.shape) / 10) if spread else gains


def require_common(seed: int, macro_radius: float, min_distance: float, shadowing: float) -> None:
    """The settings that every layout has."""
    require_whole("seed", seed, 0)
    require_number("macro_radius", macro_radius, 1e-3, 1e6)
    require_number("min_distance", min_distance, 1e-3, 1e6)
    require_number("shadowing", shadowing, 0, 30)


@dataclass(frozen=True)
class DiscLayout:
    """The paper's Section IV. Lengths are in metres, and `shadowing` is a standard deviation in dB."""

    cells: int = 6
    macro_radius: float = 300.0
    femto_radius: float = 15.0
    macro_exponent: float = 2.5
    femto_exponent: float = 4.0
    min_distance: float = 1.0
    shadowing: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("cells", self.cells, 1, MAX_CELLS)
        require_common(self.seed, self.macro_radius, self.min_distance, self.shadowing)
        require_number("femto_radius", self.femto_radius, 1e-3, 1e6)
        for name in ("macro_exponent", "femto_exponent"):
            require_number(name, getattr(self, name), 0, 10)

    def drop(self) -> Drop:
        # Separate streams keep a seed's first cells in place when more are added or shadowing is set.
        stations, users, fading = np.random.default_rng(self.seed).spawn(3)
        places = in_disc(stations, self.cells + 1, self.macro_radius)
        receivers = np.vstack([[0.0, 0.0], places[1:]])
        transmitters = np.vstack([places[:1], places[1:] + in_disc(users, self.cells, self.femto_radius)])
        exponents = np.append(self.macro_exponent, np.full(self.cells, self.femto_exponent))
        gains = np.maximum(distances(transmitters, receivers), self.min_distance) ** -exponents[:, None]
        return Drop(shadowed(gains, self.shadowing, fading), transmitters, receivers)
