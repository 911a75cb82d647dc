"""A wider game's formulas and the leader's rules, in SI units."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.followers.wider.choice import Choice
from stackelberg.radio.model.formulas.evaluation import evaluate
from stackelberg.radio.model.result import decibels
from stackelberg.radio.model.scenario import payoffs_of
from stackelberg.radio.model.wider import WiderGame

TOLERANCE = 1e-9
# The axes of [link, carrier] along which a price is shared.
SHARED = {"per-user": (), "per-carrier": (0,), "uniform": (0, 1), "none": (0, 1)}


class WiderPayoffs:
    """Prices, powers and floors are [link, carrier], and the macro power is [carrier]. All but floors may be stacks."""

    def __init__(self, game: WiderGame) -> None:
        self.game, self.formulas, self.shape = game, payoffs_of(game.scenario), game.direct.shape
        self.constants = {
            name: np.broadcast_to(own[:, None], self.shape) for name, own in self.formulas.constants.items()
        }
        self._used = self.formulas.utility_tree.names()
        self.coupled = self.shape[1] > 1 and "total_power" in self._used
        self.top_price = 0.0 if game.pricing == "none" else game.max_price

    def usual_macro(self) -> Floats:
        """The network's `macro_power` on each carrier, as far as `max_macro_power` allows."""
        count = self.shape[1]
        return np.full(count, min(self.game.macro_power, (self.game.max_macro_power or np.inf) / count))

    def least(self, floors: Floats) -> Floats:
        return np.maximum(self.game.min_power[:, None], self.game.own_min_sinr[:, None] * floors)

    def _names(self, floors: Floats) -> dict[str, Floats]:
        return {"gain": self.game.direct, "interference": floors * self.game.direct} | self.constants

    def choice(self, prices: Floats | float, floors: Floats) -> Choice:
        game, names = self.game, {name: own for name, own in self._names(floors).items() if name in self._used}
        costs, budget = prices * game.charged, game.max_power[:, None]
        return Choice(self.formulas.utility_tree, self.coupled, names, floors, costs, self.least(floors), budget)

    def utilities(self, powers: Floats, floors: Floats) -> Floats:
        """A link's utility is the sum of its row."""
        return self.choice(0.0, floors).terms(powers)

    def marginals(self, powers: Floats, floors: Floats) -> Floats:
        """The derivative of each link's whole utility in each of its powers."""
        with np.errstate(all="ignore"):
            own, shared = self.choice(0.0, floors).slopes(powers, powers.sum(axis=-1, keepdims=True))
        return own + shared

    def macro_sinr(self, powers: Floats, macro: Floats) -> Floats:
        game = self.game
        return np.asarray(game.signal * macro / (game.macro_noise + (game.leak * powers).sum(axis=-2)))

    def macro_names(self, sinr: Any, macro: Any) -> dict[str, Any]:
        shared = {name: float(own) for name, own in self.formulas.shared.items()}
        return {"macro_sinr": sinr, "macro_power": macro} | shared

    def link_objectives(self, prices: Floats, powers: Floats, floors: Floats) -> Floats:
        """Each link's term on each carrier."""
        payments, totals = prices * self.game.charged * powers, powers.sum(axis=-1, keepdims=True)
        names = {"power": powers, "total_power": totals, "sinr": powers / floors, "price": prices, "payment": payments}
        names |= {"utility": self.utilities(powers, floors)} | self._names(floors)
        return np.asarray(evaluate(self.formulas.objective_tree, names) + 0 * payments)

    def objective(self, prices: Floats, powers: Floats, macro: Floats) -> Any:
        links = self.link_objectives(prices, powers, self.game.floors(powers, macro)).sum(axis=-1)
        sinr = self.macro_sinr(powers, macro)
        own = (evaluate(self.formulas.macro_tree, self.macro_names(sinr, macro)) + 0 * sinr).sum(axis=-1)
        return (links.min(axis=-1) if self.game.combine == "min" else links.sum(axis=-1)) + own

    def loads(self, powers: Floats) -> Floats:
        """[receiver, carrier]: the interference at each receiver that has a cap."""
        return np.asarray((self.game.cap_gains * powers).sum(axis=1))

    def on_carrier(self, carrier: int | np.integer) -> str:
        return f" on carrier {carrier + 1}" if self.game.scenario.network.carriers else ""

    def breach(self, prices: Floats, powers: Floats, macro: Floats) -> str | None:
        """How this play breaks one of the leader's rules, if it does."""
        return next(self._breaches(prices, powers, macro), None)

    def _breaches(self, prices: Floats, powers: Floats, macro: Floats) -> Iterator[str]:
        game, labels = self.game, self.game.scenario.network.labels[1:]
        if not (prices >= 0).all():
            yield "a price is negative"
        if game.pricing == "none" and prices.any():
            yield "a price is above zero, but the scenario's pricing is none"
        if SHARED[game.pricing] and np.ptp(prices, axis=SHARED[game.pricing]).any():
            where = " on a carrier" if game.pricing == "per-carrier" else ""
            yield f"the prices differ{where}, but the scenario's pricing is {game.pricing}"
        for k, n in np.argwhere(prices > game.max_price * (1 + 1e-12)):
            price = f"link {labels[k]}'s price{self.on_carrier(n)} is {prices[k, n]:.6g}"
            yield f"{price}, above the max_price of {game.max_price:.6g}"
        if game.max_macro_power is None and not np.allclose(macro, game.macro_power, rtol=1e-12, atol=0):
            yield f"the macro power is fixed at {game.macro_power:.6g} W, as the scenario has no max_macro_power"
        if not (macro >= 0).all():
            yield "a macro power is negative"
        if macro.sum() > (game.max_macro_power or np.inf) * (1 + 1e-12):
            yield f"the macro power is {macro.sum():.6g} W, above the max_macro_power of {game.max_macro_power:g} W"
        loads = self.loads(powers)
        for r, n in np.argwhere(loads > game.caps[:, None] * (1 + TOLERANCE)):
            reached, cap = decibels(1e3 * loads[r, n]), decibels(1e3 * game.caps[r])
            place = f"at {game.cap_names[r]}{self.on_carrier(n)}"
            yield f"the interference {place} is {reached:.4g} dBm, above its {cap:.4g} dBm cap"
        sinr, target = self.macro_sinr(powers, macro), game.macro_sinr or 0.0
        for n in np.flatnonzero(sinr < target * (1 - TOLERANCE)):
            found = f"the macro SINR{self.on_carrier(n)} is {decibels(sinr[n]):.4g} dB"
            yield f"{found}, below its {decibels(target):.4g} dB target"
        sinr = powers / game.floors(powers, macro)
        for k, n in np.argwhere(sinr < game.min_sinr[:, None] * (1 - TOLERANCE)):
            found = f"link {labels[k]}'s SINR{self.on_carrier(n)} is {decibels(sinr[k, n]):.4g} dB"
            yield f"{found}, below its {decibels(game.min_sinr[k]):.4g} dB floor"
