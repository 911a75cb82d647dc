"""A scenario as the solvers see it. `solving.kinds.pose` chooses its parts."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.radio.model.constraints import Constraints
from stackelberg.radio.model.contract import Attempt, Measures, Options, Outcome, Proposal, Reaction, Start
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.network import couplings, floors
from stackelberg.radio.model.pricing import Pricing
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scaled import Levels, Scaled
from stackelberg.radio.model.scenario import Scenario, payoffs_of
from stackelberg.radio.model.utilities.interface import Utility
from stackelberg.search.goal import Goal

Strategies = tuple[Floats, ...] | None
Bounds = Callable[["Problem", Goal, Start | None], Any]
"""The search for the best point and an upper bound, given an equilibrium to beat. The `Prover` reads its answer."""


class Followers(Protocol):
    """Followers with continuous powers, or with power levels."""

    learns: bool
    opening_share: float  # of each link's best price if it were alone: where a search over prices starts
    rounding: float  # the share of a price that rounding in given powers leaves open

    def settled_powers(self, problem: "Problem", prices: Floats | float) -> Floats | None:
        """The scaled powers at which they settle from silence, if they do."""

    def react(self, problem: "Problem", prices: Floats, schedule: str, seed: int) -> Reaction:
        """How followers that know only their own payoffs answer these prices."""

    def claim(self, problem: "Problem", prices: Floats, result: Result) -> Proposal:
        """These prices, with what a result from elsewhere says of their play."""

    def measure(self, problem: "Problem", proposal: Proposal) -> Measures:
        """The equilibrium check."""

    def objective(self, problem: "Problem", prices: Floats, powers: Floats, strategies: Strategies) -> float:
        """What the leader gets from this play, whose mean powers are in W."""

    def nearest_powers(self, problem: "Problem", powers: Floats) -> Floats:
        """Given powers (W), without the rounding that moves them off a limit or a level."""

    def holding_costs(self, problem: "Problem", powers: Floats) -> tuple[Floats, Floats]:
        """The least and the most that a watt may cost each link, for no other power to pay it better."""

    def held(self, problem: "Problem", prices: Floats, powers: Floats) -> Proposal:
        """The play at prices that hold these powers."""


class Prover(Protocol):
    """How the bounds and IPOPT work together."""

    @property
    def surest_method(self) -> str:
        """The quickest that tries every kind of equilibrium."""

    def local_solves(self, problem: "Problem", deadline: Deadline) -> Iterator[Attempt]:
        """IPOPT on the Pyomo model, from one start after another."""

    def prove(self, problem: "Problem", options: Options) -> Proposal:
        """The best point of the branch and reduce, with its bound. The game must not be trivial."""

    def prove_with_ipopt(self, problem: "Problem", options: Options) -> Proposal:
        """The same bound, with IPOPT's point where that is as good."""


class Parts(NamedTuple):
    """All that goes by the kind of game alone. `scan` is how the method price-search walks over the prices."""

    followers: Followers
    pricing: Pricing
    bounds: Bounds
    prover: Prover
    scan: Callable[[Any], None]


class Problem:
    """At a price of 1, a watt costs each link `charged`."""

    def __init__(
        self, scenario: Scenario, charged: Floats, constraints: Constraints, utility: Utility, parts: Parts
    ) -> None:
        self.scenario, self.network, self.constraints, self.utility = scenario, scenario.network, constraints, utility
        self.followers, self.pricing, self.bounds, self.prover, self.scan = parts
        base, coupling, cap, _ = couplings(self.network)
        self.charged, leak = charged, charged * self.network.circuit_power
        self.scaled = Scaled(base, coupling, cap, utility.weights, leak, utility.compiled)

    @property
    def is_trivial(self) -> bool:
        """Whether all prices are known to be as good as each other."""
        return self.utility.is_revenue and not np.count_nonzero(self.scaled.leak)

    @cached_property
    def payoffs(self) -> Payoffs:
        return payoffs_of(self.scenario)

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

    def goal(self, options: Options) -> Goal:
        """A target that silence barely meets is known to few digits, and the gap cannot be closed beyond them."""
        if self.constraints.leave_no_room:
            return Goal(options.gap, Deadline(0) if self.utility.is_revenue else options.deadline, options.progress)
        gap = max(options.gap, 4 * self.constraints.doubt)
        return Goal(gap, options.deadline, options.progress, options.workers)

    def watts(self, x: Floats) -> Floats:
        """Scaled powers in W. Rounding must not lift one above its cap."""
        return np.minimum(x * self.network.circuit_power, self.network.max_power)

    def floors(self, powers: Floats) -> Floats:
        return floors(self.network, powers)

    def utilities(self, powers: Floats) -> Floats:
        return self.utility.in_si(powers, self.floors(powers))

    def payments(self, prices: Floats, powers: Floats) -> Floats:
        return prices * self.charged * powers

    def silencing_prices(self) -> Floats:
        """Prices that the leader may set, and that keep every link silent."""
        return self.pricing.highest(self.scaled.silencing_prices())

    def settled_powers(self, prices: Floats | float) -> Floats | None:
        return self.followers.settled_powers(self, prices)

    def objective(self, prices: Floats | float, powers: Floats) -> float:
        """What the leader maximises, at these powers (W)."""
        return float(self.utility.objective(prices * self.charged, powers))

    def merit(self, proposal: Proposal) -> float:
        """The objective at the claimed play."""
        if proposal.powers is None:
            return -math.inf
        return self.followers.objective(self, proposal.prices, proposal.powers, proposal.strategies)

    @property
    def refusal(self) -> str | None:
        """Why no powers can meet the constraints, if that is plain."""
        return self.constraints.refusal

    def measure(self, proposal: Proposal) -> Measures:
        return self.followers.measure(self, proposal)

    def outcome(self, proposal: Proposal, measured: Measures) -> Outcome:
        network, prices, powers, utilities = self.network, proposal.prices, measured.powers, measured.utilities
        return Outcome(
            objective=self.followers.objective(self, prices, powers, measured.strategies),
            breach=self.pricing.breach(prices) or self.constraints.breach(powers),
            prices=prices,
            powers=powers,
            payments=self.payments(prices, powers),
            sinr=network.sinr(powers),
            efficiency=utilities if self.scenario.utility == "efficiency" else network.efficiency(powers),
            utilities=utilities,
            macro_sinr=network.macro_sinr(powers) if network.has_macro else None,
            macro_power=network.macro_power if network.has_macro else None,
        )

    def earnings(self, prices: Floats | float) -> float:
        """The objective where the followers settle, or -inf if they do not, or if a constraint is broken."""
        x = self.settled_powers(prices)
        return -np.inf if x is None or not self.constraints.admits(x) else self.objective(prices, self.watts(x))
