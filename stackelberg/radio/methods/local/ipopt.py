"""A Pyomo game's KKT model in IPOPT. The femtocell games reach `bilevel` through this file alone."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from stackelberg.base.clock import Deadline, overtime
from stackelberg.base.types import Floats
from stackelberg.bilevel.kkt.single_level import single_level
from stackelberg.bilevel.local.continuation import descend
from stackelberg.bilevel.local.ipopt import ipopt_name
from stackelberg.bilevel.local.nlp import Program
from stackelberg.bilevel.reading.kinks import smoothed
from stackelberg.bilevel.reading.players import read_model
from stackelberg.bilevel.stopping import OutOfTime
from stackelberg.radio.model.contract import Attempt, Proposal

__all__ = ["KktModel", "OutOfTime", "attempted", "naming_ipopt"]


def naming_ipopt(proposal: Proposal) -> Proposal:
    return dataclasses.replace(proposal, details={**proposal.details, "solver": ipopt_name()})


def attempted(solve: Callable[[], Attempt]) -> Attempt:
    """A local solve, which finds nothing if time runs out while its model is being built."""
    try:
        return Attempt(None, 0) if overtime(0.1).passed() else solve()
    except OutOfTime:
        return Attempt(None, 0)


class KktModel:
    def __init__(self, model: Any, followers: Any, last_call: Deadline | None = None) -> None:
        """Raises `OutOfTime` if `last_call` passes before IPOPT can start: by default, well after the run's limit."""
        last_call = last_call or overtime(0.1)
        game = smoothed(read_model(model, followers, last_call))
        self._place = {id(variable.source): place for variable, place in game.place.items()}
        self._program = Program(single_level(game, deadline=last_call), "scholtes", last_call)
        self._start = self._program.with_multipliers(self._program.current_point())

    def solve(self, tolerance: float, deadline: Deadline) -> tuple[list[Floats], int]:
        """Points, the best first, and iterations. It starts at the model's values, with complementarity this loose."""
        descent = descend(self._program, self._start, tolerance, deadline, {})
        return list(descent.points), descent.iterations

    def values(self, point: Floats, variables: Iterable[Any]) -> Floats:
        """The values that some of the model's variables have at a point. One that is fixed or unused keeps its own."""
        places = self._place
        return np.array([point[places[id(own)]] if id(own) in places else own.value for own in variables], dtype=float)
