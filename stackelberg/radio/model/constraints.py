"""The leader's constraints, as rows: `normals @ x <= limits`, in scaled mean powers.

Each kind of constraint gives its rows, which is all that the solvers see of it, and has its own check in SI units.
"""

import math
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.model.network import Network, Receiver, couplings
from stackelberg.radio.model.result import decibels
from stackelberg.radio.model.scenario import Scenario

_TOLERANCE = 1e-9


class Rows(NamedTuple):
    normals: Floats
    limits: Floats


class Budget(NamedTuple):
    """The interference, in W, that the macro receiver can take. If it is a difference, its rounding `error` counts.

    A negative limit comes with the `refusal` that says so.
    """

    limit: float
    error: float = 0.0
    refusal: str | None = None


class Rule(Protocol):
    def rows(self, network: Network) -> Rows | Budget:
        """A budget stands for the row whose normal is the network's `load`."""

    def breach(self, network: Network, powers: Floats) -> str | None:
        """How these powers, in W, break it, if they do."""


class MacroTarget(NamedTuple):
    sinr: float

    def rows(self, network: Network) -> Budget:
        noise = float(network.noise[0])
        spare = float(network.gains[0, 0] * network.macro_power / self.sinr - noise)
        limit = 0.0 if -1e-15 * noise < spare < 0 else spare  # silence meets this target, but for rounding
        if limit >= 0:
            return Budget(limit, 1e-15 * (limit + noise))
        target, most = decibels(self.sinr), decibels(network.macro_sinr(np.zeros(network.cells)))
        cause = f"with every femtocell silent the macro link has {most:.4g} dB"
        return Budget(limit, refusal=f"the macro SINR target of {target:.4g} dB is unreachable: {cause}")

    def breach(self, network: Network, powers: Floats) -> str | None:
        if (reached := network.macro_sinr(powers)) < self.sinr * (1 - _TOLERANCE):
            return f"the macro SINR is {decibels(reached):.4g} dB, below its {decibels(self.sinr):.4g} dB target"
        return None


class InterferenceCap(NamedTuple):
    watts: float

    def rows(self, network: Network) -> Budget:
        return Budget(self.watts)

    def breach(self, network: Network, powers: Floats) -> str | None:
        if (load := float(network.gains[1:, 0] @ powers)) > self.watts * (1 + _TOLERANCE):
            reached, cap = decibels(1e3 * load), decibels(1e3 * self.watts)
            return f"the interference is {reached:.4g} dBm, above its {cap:.4g} dBm cap"
        return None


class ProtectedReceivers(NamedTuple):
    receivers: tuple[Receiver, ...]

    def rows(self, network: Network) -> Rows:
        hearing = [receiver for receiver in self.receivers if receiver.gains.any()]
        normals = np.array([receiver.gains for receiver in hearing]).reshape(-1, network.cells) * network.circuit_power
        return Rows(normals, np.array([receiver.cap for receiver in hearing]))

    def breach(self, network: Network, powers: Floats) -> str | None:
        for name, gains, watts in self.receivers:
            if (load := float(gains @ powers)) > watts * (1 + _TOLERANCE):
                reached, cap = decibels(1e3 * load), decibels(1e3 * watts)
                return f"the interference at '{name}' is {reached:.4g} dBm, above its {cap:.4g} dBm cap"
        return None


class SinrFloors(NamedTuple):
    sinr: Floats

    def rows(self, network: Network) -> Rows:
        game, links = couplings(network), np.flatnonzero(self.sinr)
        normals = self.sinr[links, None] * game.coupling[links]
        normals[np.arange(len(links)), links] = -1
        return Rows(normals, -(self.sinr * game.base)[links])

    def breach(self, network: Network, powers: Floats) -> str | None:
        sinr = network.sinr(powers)
        for link in np.flatnonzero(sinr < self.sinr * (1 - _TOLERANCE)):
            reached, floor = decibels(sinr[link]), decibels(self.sinr[link])
            return f"link {network.labels[link + 1]}'s SINR is {reached:.4g} dB, below its {floor:.4g} dB floor"
        return None


def rules_of(scenario: Scenario) -> list[Rule]:
    keys = (
        (MacroTarget, scenario.macro_sinr),
        (InterferenceCap, scenario.interference_cap),
        (SinrFloors, scenario.min_sinr),
        (ProtectedReceivers, scenario.network.protected or None),
    )
    return [kind(given) for kind, given in keys if given is not None]  # type: ignore[arg-type]


class Constraints:
    """Of the budgets only the tightest is kept, as the last row. Searches can branch on that row's multiplier, and
    only they need its `budget`. `doubt` is the share of a limit that rounding leaves open.
    """

    budget, budget_error, doubt = math.inf, 0.0, 0.0
    refusal: str | None = None  # why no powers can meet them, if that is plain

    def __init__(self, scenario: Scenario) -> None:
        self._network, self._rules = scenario.network, rules_of(scenario)
        given = [rule.rows(self._network) for rule in self._rules]
        self._rows = [rows for rows in given if isinstance(rows, Rows)]
        if budgets := [budget for budget in given if isinstance(budget, Budget)]:
            self.budget, _, self.refusal = min(budgets, key=lambda budget: budget.limit)
            self.budget_error = max(error for limit, error, _ in budgets if limit - error <= self.budget)
            self.doubt = self.budget_error / self.budget if self.budget else 0.0
            self._rows.append(Rows(couplings(self._network).load[None], np.array([self.budget])))
        blocks = self._rows or [Rows(np.empty((0, self._network.cells)), np.empty(0))]
        whole = blocks[0] if len(blocks) == 1 else Rows(*map(np.concatenate, zip(*blocks, strict=True)))
        self.normals, self.limits = whole
        self.loose_budget, self.leave_no_room = self.budget + self.budget_error, self.budget == 0

    def limit_only(self, charged: Floats) -> bool:
        """Whether there is no row but a budget on what is charged, given per watt."""
        has_budget = self.budget < math.inf
        return len(self._rows) == has_budget and (not has_budget or bool((charged == self._network.gains[1:, 0]).all()))

    @cached_property
    def loose_limits(self) -> Floats:
        """For bounds: no lower than the true ones."""
        return np.array([*self.limits[:-1], self.loose_budget]) if self.budget_error else self.limits

    @cached_property
    def caps(self) -> Rows:
        """The rows that lower powers always help to meet."""
        chosen = self.normals.min(axis=1) >= 0
        return Rows(self.normals[chosen], self.limits[chosen])

    def admits(self, x: Floats) -> bool:
        return not self._rows or all((self.normals @ x <= self.limits).tolist())

    def meets_caps(self, x: Floats) -> bool:
        return bool((self.caps.normals @ x <= self.caps.limits).all())

    def most(self, weights: Floats) -> float:
        """What any one cap leaves for `weights @ x`, but for a rounding. The weights may not be negative."""
        counted, most = weights > 0, math.inf
        for normal, limit in zip(self.normals, self.loose_limits.tolist(), strict=True):
            if normal.min() >= 0 and normal[counted].all():
                most = min(most, limit * float((weights[counted] / normal[counted]).max(initial=0)))
        return most

    def within_caps(self, x: Floats, share: float) -> Floats:
        """Scaled down, if need be, to use no more than this share of any cap."""
        return x * min(
            [1.0, *(share * limit / float(normal @ x or 1) for normal, limit in zip(*self.caps, strict=True))]
        )

    def priced(self, multipliers: Floats) -> tuple[Floats, float]:
        """Tolls and an offset, rounded so that `offset - tolls @ x` is not negative wherever the rows hold."""
        tolls, offset = np.zeros(self._network.cells), 0.0
        for row, multiplier in enumerate(multipliers.tolist()):
            if multiplier:
                charges, allowance = multiplier * self.normals[row], multiplier * float(self.loose_limits[row])
                tolls += charges - PAD * np.abs(charges)
                offset += allowance + PAD * abs(allowance)
        return tolls, offset

    def breach(self, powers: Floats) -> str | None:
        return next(filter(None, (rule.breach(self._network, powers) for rule in self._rules)), None)
