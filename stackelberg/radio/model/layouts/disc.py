"""The paper's random layout: femtocells dropped in a disc around the macro base station."""

from dataclasses import dataclass

import numpy as np

from stackelberg.base.errors import require_number, require_whole
from stackelberg.base.limits import MAX_CELLS
from stackelberg.radio.model.layouts.drop import Drop, distances, in_disc, require_common, shadowed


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
