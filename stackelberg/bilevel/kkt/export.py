"""The single-level model in AMPL's .nl format."""

import io
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import ComplementarityList, complements
from pyomo.repn.plugins.nl_writer import NLWriter

from stackelberg._errors import InputError
from stackelberg.bilevel.kkt.single_level import SingleLevel
from stackelberg.bilevel.reading.players import read_model


def nl_files(model: Any, followers: Any, native: bool) -> dict[str, str]:
    """The text of the .nl file, and of the .row and .col files that name its constraints and variables."""
    bilevel = read_model(model, followers)
    if bilevel.has_integer_followers:
        raise InputError("a follower has integer variables, so the game has no single-level KKT model to write")
    single = SingleLevel(bilevel)
    for cause in single.broken:
        raise InputError(cause)
    flat = single.model
    flat.objective.set_value(bilevel.leader.sign * flat.objective.expr)
    flat.objective.sense = bilevel.leader.objective.sense
    flat.complementarity = ComplementarityList() if native else pyo.ConstraintList()
    for pair in single.pairs:
        product = pair.multiplier * pair.slack <= 0
        flat.complementarity.add(complements(pair.multiplier >= 0, pair.slack >= 0) if native else product)
    if native:
        pyo.TransformationFactory("mpec.nl").apply_to(flat)
    streams = {suffix: io.StringIO() for suffix in (".nl", ".row", ".col")}
    NLWriter().write(flat, *streams.values(), symbolic_solver_labels=True, linear_presolve=False, scale_model=False)
    return {suffix: stream.getvalue() for suffix, stream in streams.items()}
