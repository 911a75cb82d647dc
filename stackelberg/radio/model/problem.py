"""A scenario as the solvers see it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.radio.model.contract import Attempt, Measures, Options, Proposal, Reaction
from stackelberg.radio.model.network import couplings, floors
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scaled import Scaled
from stackelberg.radio.model.scenario import Levels, Scenario
from stackelberg.radio.model.utilities.efficiency.utility import Efficiency
from stackelberg.radio.model.utilities.interface import Utility

Strategies = tuple[Floats, ...] | None


class Problem(ABC):
    """Each kind of game is a subclass, which `solving.kinds.pose` chooses.

    `budget` is the interference, in W, that the macro receiver can take from the femtocells. It is a difference, so
    its rounding error, `budget_error`, is absolute.
    """

    uniform: ClassVar[bool] = False
    learns: ClassVar[bool] = False

    def __init__(self, scenario: Scenario, utility: Utility) -> None:
        self.scenario, self.network, self.utility = scenario, scenario.network, utility
        self.macro_sinr = scenario.macro_sinr
        self.min_sinr = np.zeros(self.network.cells) if scenario.min_sinr is None else scenario.min_sinr
        base, coupling, cap, leak = couplings(self.network)
        self.scaled = Scaled(base, coupling, cap, utility.weights(self.network), leak, utility.compiled)
        self.budget, self.budget_error = math.inf, 0.0
        if self.macro_sinr is not None:
            noise = float(self.network.noise[0])
            spare = float(self.network.gains[0, 0] * self.network.macro_power / self.macro_sinr - noise)
            self.budget = 0.0 if -1e-15 * noise < spare < 0 else spare  # silence meets this target, but for rounding
            self.budget_error = 1e-15 * (self.budget + noise)
        if scenario.interference_cap is not None and scenario.interference_cap < self.budget:
            self.budget_error *= scenario.interference_cap > self.budget - self.budget_error
            self.budget = scenario.interference_cap

    @property
    def is_papers_game(self) -> bool:
        """Whether the paper's formulas, and the lemmas of docs/proof.md, apply."""
        return type(self.utility) is Efficiency

    @cached_property
    def transposed(self) -> Floats:
        """The coupling, with a row for what each link does to the others."""
        return np.ascontiguousarray(self.scaled.coupling.T)

    @cached_property
    def level_watts(self) -> Floats:
        """[link, level]. A link with fewer levels than others repeats its last."""
        assert self.scenario.power_levels is not None
        rows = [own.tolist() for own in self.scenario.power_levels]
        most = max(map(len, rows))
        return np.array([row + row[-1:] * (most - len(row)) for row in rows])

    @cached_property
    def levels(self) -> Levels:
        counts = np.array([len(own) for own in self.scenario.power_levels or ()], dtype=np.int64)
        return Levels(self.level_watts / self.network.circuit_power[:, None], counts)

    def watts(self, x: Floats) -> Floats:
        """Scaled powers in W. Rounding must not lift one above its cap."""
        return np.minimum(x * self.network.circuit_power, self.network.max_power)

    def floors(self, powers: Floats) -> Floats:
        return floors(self.network, powers)

    def utilities(self, powers: Floats) -> Floats:
        return self.utility.in_si(self.network, powers, self.floors(powers))

    def silencing_prices(self) -> Floats:
        """Prices that the leader may set, and that keep every link silent."""
        prices = self.scaled.silencing_prices()
        return np.full_like(prices, prices.max()) if self.uniform else prices

    def breach(self, prices: Floats) -> str | None:
        """Why the leader may not set these prices, if it may not."""
        differ = self.uniform and np.ptp(prices) > 0
        return "the prices differ, but the scenario's pricing is uniform" if differ else None

    def admits(self, x: Floats) -> bool:
        """Whether these scaled powers meet the leader's constraints."""
        game = self.scaled
        if game.leak @ x > self.budget:
            return False
        return self.scenario.min_sinr is None or bool(np.all(x >= self.min_sinr * (game.base + game.coupling @ x)))

    def objective(self, prices: Floats | float, powers: Floats, strategies: Strategies = None) -> float:
        """What the leader maximises, at these mean powers (W)."""
        return float((prices * self.network.gains[1:, 0] * powers).sum())

    def merit(self, proposal: Proposal) -> float:
        """The objective at the claimed play, for a method to rank its own candidates."""
        if proposal.powers is None:
            return -math.inf
        return self.objective(proposal.prices, proposal.powers, proposal.strategies)

    @property
    def is_trivial(self) -> bool:
        """Whether all prices are known to be as good as each other."""
        return self.is_papers_game and not np.count_nonzero(self.scaled.leak) and self.budget >= 0

    def earnings(self, prices: Floats | float) -> float:
        """The objective where the followers settle, or -inf if they do not, or if a constraint is broken."""
        x = self.settled_powers(prices)
        return -np.inf if x is None or not self.admits(x) else self.objective(prices, self.watts(x))

    def opening_prices(self, solo: Floats) -> Floats:
        """Where a search over per-user prices starts, given each link's best price if it were alone."""
        return solo

    def cross_check(self, prices: Floats, powers: Floats) -> Floats | None:
        """What each link gains by a second, independent best response, where the game has one."""
        return None

    @abstractmethod
    def settled_powers(self, prices: Floats | float) -> Floats | None:
        """The scaled powers at which the followers settle from silence, if they do."""

    @abstractmethod
    def react(self, prices: Floats, schedule: str, seed: int) -> Reaction:
        """How followers that know only their own payoffs answer these prices."""

    @abstractmethod
    def claim(self, prices: Floats, result: Result) -> Proposal:
        """These prices, with what a result from elsewhere says of the followers' play."""

    @abstractmethod
    def measure(self, proposal: Proposal) -> Measures:
        """The equilibrium check."""

    @abstractmethod
    def local_solves(self, deadline: Deadline) -> Iterator[Attempt]:
        """IPOPT on the Pyomo model, from one start after another."""

    @abstractmethod
    def prove(self, options: Options) -> Proposal:
        """The best point of the branch and reduce, with its bound. The game must not be trivial."""

    @abstractmethod
    def prove_with_ipopt(self, options: Options) -> Proposal:
        """The same bound, with IPOPT's point where that is as good."""
