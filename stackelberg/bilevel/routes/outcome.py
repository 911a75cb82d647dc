"""What a route hands back, beside the points that it has put on record."""

from dataclasses import dataclass
from typing import Protocol

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.local.search import LocalSearch
from stackelberg.bilevel.referee.verdict import Equilibrium


class Prover(Protocol):
    """`bound` is on the leader's cost. An `obstacle` says why there is none, and a `remark` why it is no better."""

    obstacle: str | None

    @property
    def remark(self) -> str | None: ...

    @property
    def bound(self) -> float: ...

    @property
    def basis(self) -> str: ...

    def follow(self, witness: Equilibrium, deadline: Deadline) -> None:
        """Take a witness through its steps again, and raise `Lost` if one drops it."""


@dataclass(frozen=True)
class Outcome:
    """`treatment` says what was made of the followers, and `runaway` is the place of a variable that runs off."""

    treatment: str
    prover: Prover | None
    local: LocalSearch | None = None
    iterations: int = 0
    notes: tuple[str, ...] = ()
    runaway: int | None = None
    ration_spent: bool = False
