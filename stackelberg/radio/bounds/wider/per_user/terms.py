"""A wider game's formulas, tabulated on grids. `derivation.py` lists the functions."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.wider.per_user.ceilings import ceilings_on
from stackelberg.radio.model.formulas.cache import programs_for
from stackelberg.radio.model.formulas.codes import INPUTS
from stackelberg.radio.model.formulas.payoffs import UTILITIES
from stackelberg.radio.model.formulas.shapes import shapes_with
from stackelberg.radio.model.formulas.syntax import Node
from stackelberg.radio.model.scenario import payoffs_of
from stackelberg.radio.model.utilities.formula.tape import Tape
from stackelberg.radio.model.wider import WiderGame

_DERIVATION = f"{__package__}.derivation"


class Grid(NamedTuple):
    """`carriers` is [box, carrier], `xs` and `zs` are [box, link, carrier, node], and `totals` is [box, link, node]."""

    carriers: Ints
    xs: Floats
    zs: Floats
    totals: Floats
    at_sinr: bool = False  # whether each power is the least that `own_min_sinr` allows, in place of `xs`


def _is_linear(node: Node, constants: set[str]) -> bool:
    """Whether it is the payment times a constant of the link, and a rest that has no payment."""
    paying = [part for part in node.parts if "payment" in part.names()]
    if not paying or node.kind in ("+", "-", "negate"):
        return all(_is_linear(part, constants) for part in paying)
    others = [part for part in node.parts if part is not paying[0]]
    is_scaled = node.kind == "*" or (node.kind == "/" and paying[0] is node.parts[0])
    return is_scaled and others[0].names() <= constants and _is_linear(paying[0], constants)


class Terms:
    """`most_costs` is what a watt costs at `max_price`, for each link and carrier."""

    def __init__(self, game: WiderGame) -> None:
        payoffs, (cells, carriers) = payoffs_of(game.scenario), game.direct.shape
        names = {name: own for name, own in payoffs.constants.items() if name != "gain"}
        self.has_totals, self.has_price = carriers > 1 and payoffs.uses("total_power"), payoffs.uses("price")
        self.is_linear = not self.has_price and _is_linear(payoffs.objective_tree, set(names))
        self.is_named = game.scenario.utility in UTILITIES
        charged = np.vstack([game.charged, np.ones(carriers)])
        self.most_costs = np.where(charged > 0, game.max_price, 0) * charged
        gains, sinrs = np.vstack([game.direct, game.signal]), np.append(game.own_min_sinr, 0)[:, None]
        given = np.stack(np.broadcast_arrays(0.0, gains, charged, self.most_costs, sinrs), axis=-1)
        self._formulas, constants = shapes_with(payoffs, names, [0.0] * given.shape[-1], {})
        # The macro link takes the last link's constants, as its utility may use only those that all links share.
        self._constants = np.vstack([constants, constants[-1]]).repeat(carriers, axis=0)
        self._constants[:, : given.shape[-1]] = given.reshape(len(self._constants), -1)
        self._firsts, self._tapes = carriers * np.arange(cells + 1)[:, None], dict[tuple[str, bool], Tape]()

    def _tape(self, name: str, at_sinr: bool) -> Tape:
        if (name, at_sinr) not in self._tapes:
            options = {"name": name, "has_totals": self.has_totals, "at_sinr": at_sinr}
            stored = programs_for(self._formulas, self._constants.shape[1], "derive", _DERIVATION, **options)
            constants = np.hstack([self._constants, np.tile(stored["numbers"], (len(self._constants), 1))])
            rows, programs = (np.array(stored[name], dtype=np.int64) for name in ("rows", "programs"))
            self._tapes[name, at_sinr] = Tape(
                rows, programs, constants, max(int(rows[:, 1].max()) + 1, INPUTS + constants.shape[1])
            )
        return self._tapes[name, at_sinr]

    def tops(
        self, name: str, grid: Grid, where: Bools, low: Floats | float = 0.0, high: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """As `ceilings_on` gives them, for each [box, link, carrier] that `where` marks. The range is the `unknown`."""
        cells = grid.zs.shape[:3]
        shape = grid.totals.shape[-1], grid.xs.shape[-1], grid.zs.shape[-1]
        xs, zs, totals, unknowns = (np.empty((*cells, count)) for count in (*shape[1:], shape[0], 2))
        xs[:], zs[:], totals[:], unknowns[..., 0], unknowns[..., 1] = (
            grid.xs,
            grid.zs,
            grid.totals[:, :, None],
            low,
            high,
        )
        owners = np.where(where, self._firsts + grid.carriers[:, None], -1).ravel()
        tops, sags = np.full((len(owners), *shape), -np.inf), np.zeros((len(owners), *shape, 3))
        xs, zs, totals, unknowns = (own.reshape(len(owners), -1) for own in (xs, zs, totals, unknowns))
        ceilings_on(self._tape(name, grid.at_sinr), owners, xs, zs, totals, unknowns, tops, sags)
        return tops.reshape(*cells, *shape), sags.reshape(*cells, *shape, 3)
