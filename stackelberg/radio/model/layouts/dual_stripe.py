"""The 3GPP dual-stripe layout: two rows of flats across a street.

The constants agree with LTE-Sim and ns-3, which cite R4-092042; docs/guide/scenarios.md says how far each is confirmed.
"""

from dataclasses import dataclass

import numpy as np

from stackelberg.base.errors import require_number, require_whole
from stackelberg.base.limits import MAX_CELLS
from stackelberg.base.types import Floats
from stackelberg.radio.model.layouts.drop import Drop, distances, in_disc, require_common, shadowed

_FLAT, _STREET, _STOREY = 10.0, 10.0, 3.0
_STRIPE = np.array([10, 2]) * _FLAT
_FLATS_PER_FLOOR = 40


def _inside(points: Floats, corner: Floats) -> Floats:
    return np.all((points >= corner) & (points <= corner + _STRIPE), axis=1).astype(float)


def _through(transmitters: Floats, receivers: Floats, corner: Floats) -> tuple[Floats, Floats]:
    """The length of each straight path inside a stripe, and the inner walls that it crosses there."""
    start, way = transmitters[:, None] - corner, receivers[None] - transmitters[:, None]
    way = np.where(way == 0, 1e-12, way)
    near, far = -start / way, (_STRIPE - start) / way
    enters = np.clip(np.minimum(near, far).max(axis=2, keepdims=True), 0, 1)
    leaves = np.clip(np.maximum(near, far).min(axis=2, keepdims=True), enters, 1)
    first, last = (np.clip((start + at * way) // _FLAT, 0, _STRIPE / _FLAT - 1) for at in (enters, leaves))
    return np.linalg.norm((leaves - enters) * way, axis=2), np.abs(last - first).sum(axis=2)


@dataclass(frozen=True)
class DualStripeLayout:
    """Each femtocell has a flat of its own. Lengths are in metres; losses and `shadowing` are in dB."""

    cells: int = 6
    floors: int = 1
    macro_radius: float = 300.0
    block_distance: float = 150.0
    inner_wall_loss: float = 5.0
    outer_wall_loss: float = 20.0
    min_distance: float = 1.0
    shadowing: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("floors", self.floors, 1, MAX_CELLS // _FLATS_PER_FLOOR)
        require_whole(f"cells (with floors = {self.floors})", self.cells, 1, _FLATS_PER_FLOOR * self.floors)
        require_common(self.seed, self.macro_radius, self.min_distance, self.shadowing)
        require_number("block_distance", self.block_distance, 35, 1e6)
        for name in ("inner_wall_loss", "outer_wall_loss"):
            require_number(name, getattr(self, name), 0, 30)

    @property
    def _corners(self) -> Floats:
        return np.array([[-_STRIPE[0] / 2, self.block_distance + y] for y in (-_STREET / 2 - _STRIPE[1], _STREET / 2)])

    def path_loss(self, transmitters: Floats, receivers: Floats, storeys: Floats) -> Floats:
        """In dB. Receiver 0 is the macro base station, and both ends of a link are on the same storey."""
        floors = np.abs(storeys[:, None] - storeys)
        length = np.maximum(np.hypot(distances(transmitters, receivers), _STOREY * floors), self.min_distance)
        outdoor, free = 15.3 + 37.6 * np.log10(length), 38.46 + 20 * np.log10(length)
        indoor = 18.3 * floors ** ((floors + 2) / (floors + 1) - 0.46)
        outer_walls = np.zeros_like(length)
        for corner in self._corners:
            ends_inside = _inside(transmitters, corner)[:, None] + _inside(receivers, corner)
            metres, walls = _through(transmitters, receivers, corner)
            indoor += (ends_inside > 0) * (0.7 * metres + self.inner_wall_loss * walls)
            outer_walls += ends_inside == 1
        loss = np.where(outer_walls > 0, np.maximum(outdoor, free), free) + indoor
        loss[:, 0] = outdoor[:, 0]
        return loss + self.outer_wall_loss * outer_walls

    def drop(self) -> Drop:
        choice, spots, macro_user, fading = np.random.default_rng(self.seed).spawn(4)
        flats = choice.permutation(_FLATS_PER_FLOOR * self.floors)[: self.cells]
        storey, stripe, row, column = np.unravel_index(flats, (self.floors, 2, 2, 10))
        corners = self._corners[stripe] + _FLAT * np.column_stack([column, row])
        stations, users = corners + _FLAT * spots.random((self.cells, 2, 2)).swapaxes(0, 1)
        transmitters = np.vstack([in_disc(macro_user, 1, self.macro_radius), users])
        receivers = np.vstack([[0.0, 0.0], stations])
        loss = self.path_loss(transmitters, receivers, np.append(0.0, storey))
        return Drop(shadowed(10 ** (-loss / 10), self.shadowing, fading), transmitters, receivers)
