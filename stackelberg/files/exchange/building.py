"""Write a program and its follower's share as a Pyomo model."""

import math
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from stackelberg.base.errors import InputError
from stackelberg.files.exchange.auxiliary import Auxiliary, Interdiction
from stackelberg.files.exchange.ownership import Share
from stackelberg.files.exchange.program import Column, Program


def _linear(terms: Iterable[tuple[float, Any]], constant: float = 0.0) -> Any:
    monomials = [MonomialTermExpression(term) for term in terms if term[0]]
    return LinearExpression([*monomials, constant] if constant else monomials)


def _finite(end: float) -> float | None:
    return end if math.isfinite(end) else None


def _sense(maximises: bool) -> Any:
    return pyo.maximize if maximises else pyo.minimize


def _add_variables(block: Any, name: str, columns: list[Column]) -> dict[str, Any]:
    block.add_component(name, indexed := pyo.Var([column.name.text for column in columns]))
    for column, variable in zip(columns, indexed.values(), strict=True):
        bounds = (_finite(column.lower), _finite(column.upper))
        if column.integer:
            variable.domain = pyo.Binary if bounds == (0, 1) else pyo.Integers
        variable.bounds = bounds
    return dict(indexed.items())


def _add_rows(block: Any, program: Program, rows: Container[str], variables: dict[str, Any]) -> None:
    """Terms follow the order of the columns, so that one program gives one model however its file is laid out."""
    places = {name: place for place, name in enumerate(program.columns)}
    relations: dict[str, Any] = {}
    for name, row in program.rows.items():
        lower, upper = _finite(row.lower), _finite(row.upper)
        if name in rows and (lower, upper) != (None, None):
            body = _linear((row.entries[each], variables[each]) for each in sorted(row.entries, key=places.__getitem__))
            relations[name] = (body, upper) if lower == upper else (lower, body, upper)
    block.rows = pyo.Constraint(list(relations), rule=lambda _, name: relations[name])


def _followers_constant(program: Program, share: Share) -> float:
    """An interdiction file states the follower's objective twice, and other programs use either statement."""
    costs, stated = np.array([(share.costs[name], program.costs.get(name, 0.0)) for name in program.columns]).T
    for sign in (1, -1):
        if np.allclose(sign * costs, stated, rtol=1e-9, atol=0):
            return sign * program.constant
    if stated.any() or program.constant:
        raise InputError("its objective is not the follower's, LO, so it is unclear which the interdictor opposes")
    return 0.0


def _add_interdiction(model: Any, program: Program, interdiction: Interdiction) -> None:
    x, y = model.x, model.follower.y
    above, below = {}, {}
    for name, column in program.columns.items():
        if not math.isfinite(column.upper - column.lower):
            raise InputError(f"'{name}' needs finite bounds to be interdicted")
        above[name] = _linear([(1.0, y[name]), (column.upper, x[name])]) <= column.upper
        if column.lower < 0:
            below[name] = _linear([(1.0, y[name]), (column.lower, x[name])]) >= column.lower
    spent = _linear(zip(interdiction.costs, x.values(), strict=True))
    model.budget = pyo.Constraint(expr=(None, spent, interdiction.budget))
    model.follower.linking = pyo.Constraint(list(above), rule=lambda _, name: above[name])
    model.follower.linking_below = pyo.Constraint(list(below), rule=lambda _, name: below[name])


def build_model(name: str, program: Program, auxiliary: Auxiliary, share: Share) -> Any:
    model = pyo.ConcreteModel(name=name)
    model.follower = follower = pyo.Block()
    variables = _add_variables(follower, "y", [each for key, each in program.columns.items() if key in share.costs])
    own_terms = [(share.costs[column], variable) for column, variable in variables.items()]
    if auxiliary.interdiction is None:
        constant, others = 0.0, [each for key, each in program.columns.items() if key not in share.costs]
        variables |= _add_variables(model, "x", others)
        goal = _linear(((program.costs.get(key, 0.0), variables[key]) for key in program.columns), program.constant)
        model.objective = pyo.Objective(expr=goal, sense=_sense(program.maximises))
        _add_rows(model, program, program.rows.keys() - share.rows, variables)
    else:
        constant, sign = _followers_constant(program, share), 1 if auxiliary.maximises else -1
        model.x = pyo.Var(list(program.columns), domain=pyo.Binary)
        model.objective = pyo.Objective(expr=_linear(((sign * cost, y) for cost, y in own_terms), sign * constant))
        _add_interdiction(model, program, auxiliary.interdiction)
    follower.objective = pyo.Objective(expr=_linear(own_terms, constant), sense=_sense(auxiliary.maximises))
    _add_rows(follower, program, share.rows, variables)
    return model
