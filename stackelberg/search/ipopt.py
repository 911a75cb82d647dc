"""A Pyomo game's KKT model in IPOPT. The femtocell games reach `bilevel` through this file alone."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.bilevel.kkt.single_level import SingleLevel
from stackelberg.bilevel.local.continuation import descend
from stackelberg.bilevel.local.ipopt import ipopt_name
from stackelberg.bilevel.local.nlp import Program
from stackelberg.bilevel.reading.players import read_model
from stackelberg.game.contract import Proposal


def naming_ipopt(proposal: Proposal) -> Proposal:
    return dataclasses.replace(proposal, details={**proposal.details, "solver": ipopt_name()})


class KktModel:
    def __init__(self, model: Any, followers: Any) -> None:
        self._single = SingleLevel(read_model(model, followers))
        self._program = Program(self._single, "scholtes")
        self._start = self._program.with_multipliers(self._program.current_point())

    def solve(self, tolerance: float, deadline: Deadline) -> tuple[list[Floats], int]:
        """Points, the best first, and iterations. It starts at the model's values, with complementarity this loose."""
        descent = descend(self._program, self._start, tolerance, deadline, {})
        return list(descent.points), descent.iterations

    def values(self, point: Floats, variables: Iterable[Any]) -> Floats:
        """The values that some of the model's variables have at a point."""
        self._program.load(point)
        return np.array([self._single.copies[variable].value for variable in variables], dtype=float)
