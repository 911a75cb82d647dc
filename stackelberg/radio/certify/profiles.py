"""The checker's game at one profile of powers, in plain floating point."""

import numpy as np
from scipy.optimize import nnls

from stackelberg.base.types import Floats
from stackelberg.certificate.box import Box
from stackelberg.certificate.game import COST, FLOOR, POWER, Game
from stackelberg.certificate.spans import span_of
from stackelberg.radio.certify.mixture import Rows
from stackelberg.radio.certify.samples import run


class Profiles:
    """Floors and the leader's limits, as functions of the powers. A profile starts with 0, for the macro link."""

    def __init__(self, game: Game, rows: Rows) -> None:
        self.game, matrix = game, rows.matrix.reshape(len(rows.constants), game.size, 3)
        self.coupling, self.quiet = -matrix[: game.size, :, POWER], -rows.constants[: game.size]
        limits = matrix[rows.equations :]
        self.normals = limits[:, :, POWER] + limits[:, :, FLOOR] @ self.coupling
        self.limits = rows.constants[rows.equations :] + limits[:, :, FLOOR] @ self.quiet

    def floors(self, powers: Floats) -> Floats:
        return self.quiet + self.coupling @ powers

    def spare(self, powers: Floats) -> Floats:
        return self.limits + self.normals @ powers

    def relaxed_value(self, box: Box, powers: Floats) -> float:
        value = box.plane.constant[0]
        for link, (power, floor) in enumerate(zip(powers.tolist(), self.floors(powers).tolist(), strict=True)):
            pieces = box.pieces(link, box.plane.slopes[link])
            own = [piece for piece in pieces if piece.cell[POWER][0] <= power <= piece.cell[POWER][1]]
            if not own:
                return -np.inf
            costs = {end for end in own[0].cell[COST] if end < np.inf}
            value += max(own[0].term.range((span_of(power), span_of(floor), span_of(cost)))[0] for cost in costs)
        return value

    def stationary_multipliers(self, powers: Floats) -> Floats | None:
        """Those with which these powers are stationary in the relaxed game, if there are any."""
        points = zip(self.game.links, powers, self.floors(powers), strict=True)
        own, harms, values = np.array(
            [[run(part.value, point)[0] for part in (*link.held_slopes, link.held)] for link, *point in points]
        ).T
        is_free = (powers > 0) & (powers < np.array(self.game.caps) * (1 - 1e-7))
        is_tight = self.spare(powers) < 1e-5 * (np.abs(self.normals) @ powers)
        gradient, size = ((own + harms @ self.coupling) * powers)[is_free], np.abs(values).sum() or 1.0
        normals = (self.normals * powers)[np.ix_(is_tight, is_free)]
        multipliers, scales = np.zeros(len(self.limits)), np.abs(normals).max(axis=1, initial=1e-300)
        if not np.isfinite(gradient).all():
            return None
        if normals.size:
            multipliers[is_tight] = nnls((normals / scales[:, None]).T, -gradient / size)[0] * size / scales
        return multipliers if np.abs(gradient + multipliers[is_tight] @ normals).max(initial=0) < 1e-2 * size else None
