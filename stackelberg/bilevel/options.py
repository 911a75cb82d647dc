"""The options of a bilevel solve, checked once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from stackelberg.base.errors import require_choice, require_number, require_whole
from stackelberg.bilevel.local.ipopt import typed_options
from stackelberg.bilevel.local.treatments import TREATMENTS


@dataclass(frozen=True)
class Options:
    """`certificate(document, tick)` checks a certificate and keeps it, if one is wanted.

    The last three are for testing the bounds: on their own, and with more witnesses that are followed further.
    """

    method: str = "auto"
    starts: int | None = None
    seed: int = 0
    complementarity: str = "scholtes"
    gap: float = 1e-6
    time_limit: float = 60.0
    ipopt: Mapping[str, Any] = field(default_factory=dict)
    progress: Callable[[float | None, float], None] | None = None
    certificate: Callable[[dict[str, Any], Callable[[], None]], Any] | None = None
    local_search: bool = True
    witnesses: int = 2
    witness_nodes: int = 2

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("auto", "local", "global"))
        require_choice("complementarity treatment", self.complementarity, TREATMENTS)
        if self.starts is not None:
            require_whole("starts", self.starts, 1, 100_000)
        require_whole("seed", self.seed, 0)
        require_number("gap", self.gap, 1e-7, 1)
        require_number("time_limit", self.time_limit, 0)
        object.__setattr__(self, "ipopt", typed_options(self.ipopt))
