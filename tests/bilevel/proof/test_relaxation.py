"""Each step towards the bound returns a new model, and leaves the one that it was given as it was."""

import dataclasses
import math

import numpy as np
import pytest

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.graph.nodes import Node
from stackelberg.bilevel.kkt.cuts import Cut, with_cut
from stackelberg.bilevel.kkt.duality import with_duality
from stackelberg.bilevel.kkt.networks import with_network_bounds
from stackelberg.bilevel.kkt.pairing import with_pairs_joined
from stackelberg.bilevel.kkt.single_level import single_level
from stackelberg.bilevel.proof.intervals.lifting import lift
from stackelberg.bilevel.reading.kinks import smoothed
from stackelberg.bilevel.reading.players import read_model
from tests.bilevel.generated import markets, traps
from tests.bilevel.generated.restated import Restated


def contents(part):
    """All that can be changed within it, down to the identities of its nodes and sources."""
    if dataclasses.is_dataclass(part):
        return [contents(getattr(part, field.name)) for field in dataclasses.fields(part)]
    if isinstance(part, dict | list | tuple):
        return list(map(contents, part.items() if isinstance(part, dict) else part))
    if isinstance(part, np.ndarray):
        return part.tobytes()
    return (id(part), part.op, part.args, part.data) if isinstance(part, Node) else id(part)


@pytest.mark.parametrize("family", [traps.kinked, markets.tariff, markets.battery])
def test_no_step_changes_its_input(family):
    restated, deadline = Restated(0, [family]), Deadline(math.inf)
    steps = [
        smoothed,
        lambda game: with_pairs_joined(game, deadline, exact=True),
        lambda game: single_level(game, for_bound=True),
        with_network_bounds,
        lambda single: with_duality(single)[0],
        lambda single: with_cut(single, Cut(single.objective, [single.copies[0]])),
        lift,
    ]
    models, before = [read_model(restated.model, restated.followers)], []
    for step in steps:
        before.append(contents(models[-1]))
        models.append(step(models[-1]))
    assert list(map(contents, models[:-1])) == before
