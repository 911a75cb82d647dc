"""The single-level model in AMPL's .nl format."""

import io
from collections import Counter
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import ComplementarityList, complements
from pyomo.repn.plugins.nl_writer import NLWriter

from stackelberg.base.errors import InputError
from stackelberg.bilevel.graph.nodes import Fold, Node, variables_of
from stackelberg.bilevel.kkt.single_level import SingleLevel, single_level
from stackelberg.bilevel.model.mpec import beyond
from stackelberg.bilevel.reading.kinks import smoothed
from stackelberg.bilevel.reading.players import read_model


def _in_pyomo(node: Node, args: list[Any]) -> Any:
    if node.op == "number":
        return node.data.near
    if node.op == "sum":
        return pyo.quicksum(weight.near * term for weight, term in zip(node.data, args, strict=True))
    if node.op == "product":
        return args[0] * args[1]
    return args[0] ** args[1] if node.op == "power" else getattr(pyo, node.op)(*args)


def as_pyomo(single: SingleLevel) -> tuple[Any, Fold[Any]]:
    """The model less its pairs, in the leader's own sense, and what turns a node into an expression of that model."""
    model, taken = pyo.ConcreteModel("single_level"), Counter[str]()
    model.variable, model.row = pyo.Var(pyo.Any, dense=False), pyo.Constraint(pyo.Any)

    def unique(name: str) -> str:
        taken[name] += 1
        return name if taken[name] == 1 else f"{name}#{taken[name]}"

    translate = Fold(_in_pyomo)
    for variable, ends in single.bounds.items():
        translate.values[variable] = copy = model.variable[unique(variable.name)]
        copy.domain, copy.bounds = pyo.Integers if variable.integer else pyo.Reals, ends.floats()
        copy.set_value(variable.initial, skip_validation=True)
    for row in single.rows:
        if variables_of(row.body):
            model.row[unique(row.name)] = (0, translate(row.body), 0 if row.equal else None)
        elif (level := single.ranges(row.body).sign) < 0 or (level and row.equal):
            raise InputError(f"'{row.name}' cannot hold, so a follower's objective improves without limit")
    leader = single.bilevel.leader
    model.objective = pyo.Objective(expr=leader.sign * translate(single.objective), sense=leader.objective.sense)
    return model, translate


def nl_files(model: Any, followers: Any, native: bool) -> dict[str, str]:
    """The text of the .nl file, and of the .row and .col files that name its constraints and variables."""
    bilevel = smoothed(read_model(model, followers))
    if bilevel.has_integer_followers:
        raise InputError("a follower has integer variables, so the game has no single-level KKT model to write")
    for cause in bilevel.conflicts:
        raise InputError(cause)
    flat, translate = as_pyomo(single := single_level(bilevel))
    flat.complementarity = ComplementarityList() if native else pyo.ConstraintList()
    for pair in single.pairs:
        multiplier = translate(pair.multiplier)
        slack = translate(beyond(pair.variable, pair.side, single.bounds[pair.variable].at(pair.side)))
        flat.complementarity.add(complements(multiplier >= 0, slack >= 0) if native else multiplier * slack <= 0)
    if native:
        pyo.TransformationFactory("mpec.nl").apply_to(flat)
    streams = {suffix: io.StringIO() for suffix in (".nl", ".row", ".col")}
    NLWriter().write(flat, *streams.values(), symbolic_solver_labels=True, linear_presolve=False, scale_model=False)
    return {suffix: stream.getvalue() for suffix, stream in streams.items()}
