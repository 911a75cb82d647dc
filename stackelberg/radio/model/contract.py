"""The records that pass between steps: what a method is given, what it proposes, and what the check finds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats, Ints

Progress = Callable[[float, float], None]


@dataclass(frozen=True)
class Options:
    """`progress` is told the best objective and the upper bound as a proof advances."""

    gap: float
    deadline: Deadline
    seed: int
    schedule: str
    progress: Progress
    workers: int | None = 1  # the threads of one search; None is one per core

    def within(self, share: float) -> "Options":
        """The same options for a step that may use this share of the time left."""
        return replace(self, deadline=self.deadline.share(share))


@dataclass(frozen=True, eq=False)
class Proposal:
    """Prices, and the followers' powers (W) or strategies if the method claims to know them.

    If the check objects to those, `fallback` gives another proposal, within so many seconds after the time limit.
    """

    prices: Floats
    powers: Floats | None = None
    strategies: tuple[Floats, ...] | None = None
    upper_bound: float | None = None
    iterations: int | None = None
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    fallback: Callable[[float], "Proposal"] | None = None
    macro_power: Floats | None = None  # on each carrier of a wider game

    def credited(self, searched: "Proposal", found_by: str, ipopt_iterations: int) -> "Proposal":
        """This point under the bound of a search, with the work of both."""
        details = {"found_by": found_by, "ipopt_iterations": ipopt_iterations, "nodes": searched.iterations}
        total = ipopt_iterations + (searched.iterations or 0)
        return replace(self, upper_bound=searched.upper_bound, iterations=total, notes=(), details=details)


class Attempt(NamedTuple):
    """One local solve: the equilibrium that it found, if any, and IPOPT's iterations."""

    found: Proposal | None
    iterations: int


class Reaction(NamedTuple):
    """Mean powers (W) and utilities at announced prices. `conclude` makes the proposal, if these prices are final."""

    powers: Floats
    utilities: Floats
    conclude: Callable[[], Proposal]


class Measures(NamedTuple):
    """The followers at a proposal's prices. `doubt` is the share of the revenue that rounding leaves open."""

    powers: Floats
    utilities: Floats
    verified: bool
    regret: float
    residual: float
    replay: dict[str, str]
    unique: bool | None
    worst_revenue: float
    notes: tuple[str, ...]
    doubt: float = 0.0
    paper_condition: bool | None = None
    strategies: tuple[Floats, ...] | None = None
    sampling_error: float | None = None


class Outcome(NamedTuple):
    """A measured play as a result has it. `breach` says which of the leader's rules it breaks, if any."""

    objective: float
    breach: str | None
    prices: Floats
    powers: Floats
    payments: Floats
    sinr: Floats
    efficiency: Floats
    utilities: Floats
    macro_sinr: Any
    macro_power: Any


class MethodFailure(Exception):
    """The method ran, and has no prices to propose."""


class Infeasible(MethodFailure):
    """It is proved that no prices meet the leader's constraints."""


class Start(NamedTuple):
    """Scaled powers, and the price if there is one for all."""

    x: Floats
    price: float | None = None


class Proved(NamedTuple):
    """The best prices found, the scaled powers at their equilibrium, and an upper bound on the objective.

    A search may end a hair beyond a tie, or at a slope that is lost in rounding, where the check objects. Its `trail`
    then has the prices and powers that it has held best, in their order.
    """

    prices: Floats
    x: Floats
    bound: float
    nodes: int
    trail: Sequence[tuple[Floats, Floats]] = ()


class ProvedLevels(NamedTuple):
    """The best pure equilibrium, a bound on all equilibria, and sets of levels on which a mixed one might do better.

    With no `prices`, no pure one was found, and `profile` is only where to start looking for a mixed one.
    """

    prices: Floats | None
    profile: Ints
    bound: float
    nodes: int
    supports: list[Bools]
