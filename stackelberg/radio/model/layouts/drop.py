"""What every layout draws, and the steps that they share."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.errors import require_number, require_whole
from stackelberg.base.types import Floats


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


def faded(gains: Floats, carriers: int, direct_share: float, seed: int) -> Floats:
    """[carrier, transmitter, receiver]. Each path on each carrier fades by itself, and keeps its mean.

    `direct_share` of the power comes by the line of sight: 0 is Rayleigh fading, and 1 is none.
    """
    generator = np.random.default_rng(seed).spawn(5)[4]  # a stream that no layout uses
    scattered = generator.normal(0, np.sqrt((1 - direct_share) / 2), (carriers, 2, *gains.shape))
    return gains * ((np.sqrt(direct_share) + scattered[:, 0]) ** 2 + scattered[:, 1] ** 2)


def require_common(seed: int, macro_radius: float, min_distance: float, shadowing: float) -> None:
    """The settings that every layout has."""
    require_whole("seed", seed, 0)
    require_number("macro_radius", macro_radius, 1e-3, 1e6)
    require_number("min_distance", min_distance, 1e-3, 1e6)
    require_number("shadowing", shadowing, 0, 30)
