"""A game with carriers, price rules or a macro power to choose, as arrays in SI units.

K links share N carriers, and N is 1 for a scenario without `carriers`. Prices and powers are [link, carrier].
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.scenario import Scenario, charged_gains, wider_keys


class Play(NamedTuple):
    """`macro` is the macro transmitter's power on each carrier, also when it is fixed."""

    prices: Floats
    powers: Floats
    macro: Floats


class Bounded(NamedTuple):
    """The best equilibrium found that meets every constraint. A `bound` of -inf proves that none does."""

    play: Play | None
    bound: float
    nodes: int


@dataclass(frozen=True, eq=False, kw_only=True)
class WiderGame:
    """Every limit holds on each carrier, but for `max_power` and `max_macro_power`, which are totals."""

    scenario: Scenario
    direct: Floats  # [K, N]
    cross: Floats  # [carrier, source, victim], with a zero diagonal
    noise: Floats  # [K]
    heard: Floats  # [K, N], from the macro transmitter
    leak: Floats  # [K, N], to the macro receiver
    charged: Floats  # [K, N]: what a watt costs at a price of 1
    signal: Floats  # [N], the macro link's gain
    macro_noise: float
    macro_power: float  # on each carrier, unless the leader picks it
    max_macro_power: float | None
    max_power: Floats  # [K]
    min_power: Floats  # [K]
    own_min_sinr: Floats  # [K]
    max_price: float
    pricing: str
    combine: str
    cap_gains: Floats  # [R, K, N]: the protected receivers, and then the macro receiver if it has a cap
    caps: Floats  # [R]
    cap_names: tuple[str, ...]
    macro_sinr: float | None
    min_sinr: Floats  # [K]

    def floors(self, powers: Floats, macro: Floats) -> Floats:
        """Noise and interference over the direct gain. Both arguments may be stacks."""
        received = np.einsum("...jn,njk->...kn", powers, self.cross)
        return (self.noise[:, None] + self.heard * np.asarray(macro)[..., None, :] + received) / self.direct


def is_wider(scenario: Scenario) -> bool:
    return bool(wider_keys(scenario))


def wider_game(scenario: Scenario) -> WiderGame:
    network, cells = scenario.network, scenario.network.cells
    gains = network.gains.reshape(-1, cells + 1, cells + 1)
    leak = gains[:, 1:, 0].T.copy()
    capped = [(name, np.broadcast_to(own, leak.T.shape).T, cap) for name, own, cap in network.protected]
    if scenario.interference_cap is not None:
        capped.append(("the macro receiver", leak, scenario.interference_cap))

    def or_zeros(limits: Floats | None) -> Floats:
        return np.zeros(cells) if limits is None else limits.copy()

    return WiderGame(
        scenario=scenario,
        direct=np.einsum("nkk->kn", gains[:, 1:, 1:]).copy(),
        cross=gains[:, 1:, 1:] * (1 - np.eye(cells)),
        noise=network.noise[1:].copy(),
        heard=gains[:, 0, 1:].T.copy(),
        leak=leak,
        charged=charged_gains(scenario).reshape(leak.shape).copy(),
        signal=gains[:, 0, 0].copy(),
        macro_noise=float(network.noise[0]),
        macro_power=network.macro_power,
        max_macro_power=scenario.max_macro_power,
        max_power=network.max_power.copy(),
        min_power=np.minimum(or_zeros(network.min_power), network.max_power / len(gains)),  # but for a rounding
        own_min_sinr=or_zeros(scenario.own_min_sinr),
        max_price=scenario.max_price or math.inf,
        pricing=scenario.pricing,
        combine=scenario.combine,
        cap_gains=np.array([own for _, own, _ in capped]).reshape(-1, *leak.shape),
        caps=np.array([cap for _, _, cap in capped]),
        cap_names=tuple(name for name, _, _ in capped),
        macro_sinr=scenario.macro_sinr,
        min_sinr=or_zeros(scenario.min_sinr),
    )
