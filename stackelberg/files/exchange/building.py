"""Write a program and its follower's share as a Pyomo model."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from stackelberg._errors import InputError
from stackelberg.files.exchange.auxiliary import Auxiliary, Interdiction
from stackelberg.files.exchange.ownership import Share
from stackelberg.files.exchange.program import Program


def _linear(terms: Iterable[tuple[float, Any]], constant: float = 0.0) -> Any:
    monomials = [MonomialTermExpression(term) for term in terms if term[0]]
    return LinearExpression([*monomials, constant] if constant else monomials)


def _finite(end: float) -> float | None:
    return end if math.isfinite(end) else None


def _sense(maximises: bool) -> Any:
    return pyo.maximize if maximises else pyo.minimize


def _add_variables(block: Any, name: str, program: Program, columns: list[int]) -> dict[int, Any]:
    block.add_component(name, indexed := pyo.Var([program.columns[column] for column in columns]))
    variables = dict(zip(columns, indexed.values(), strict=True))
    for column, variable in variables.items():
        bounds = (_finite(program.lower[column]), _finite(program.upper[column]))
        if program.integer[column]:
            variable.domain = pyo.Binary if bounds == (0, 1) else pyo.Integers
        variable.bounds = bounds
    return variables


def _add_rows(block: Any, program: Program, rows: Iterable[int], variables: dict[int, Any]) -> None:
    starts, columns, values = (getattr(program.matrix, part).tolist() for part in ("indptr", "indices", "data"))
    relations: dict[str, Any] = {}
    for row in rows:
        lower, upper = _finite(program.row_lower[row]), _finite(program.row_upper[row])
        if lower is None and upper is None:
            continue
        body = _linear((values[entry], variables[columns[entry]]) for entry in range(starts[row], starts[row + 1]))
        relations[program.rows[row]] = (body, upper) if lower == upper else (lower, body, upper)
    block.rows = pyo.Constraint(list(relations), rule=lambda _, name: relations[name])


def _followers_constant(program: Program, share: Share) -> float:
    """An interdiction file states the follower's objective twice, and other programs use either statement."""
    costs = np.array([share.costs[column] for column in range(len(program.columns))])
    for sign in (1, -1):
        if np.allclose(sign * costs, program.costs, rtol=1e-9, atol=0):
            return sign * program.constant
    if any(program.costs) or program.constant:
        raise InputError("its objective is not the follower's, LO, so it is unclear which the interdictor opposes")
    return 0.0


def _add_interdiction(model: Any, program: Program, interdiction: Interdiction) -> None:
    x, y = model.x, model.follower.y
    uppers, lowers = (dict(zip(program.columns, ends, strict=True)) for ends in (program.upper, program.lower))
    for name in program.columns:
        if not math.isfinite(uppers[name] - lowers[name]):
            raise InputError(f"'{name}' needs finite bounds to be interdicted")
    spent = _linear(zip(interdiction.costs, x.values(), strict=True))
    model.budget = pyo.Constraint(expr=(None, spent, interdiction.budget))
    model.follower.linking = pyo.Constraint(
        program.columns, rule=lambda _, name: _linear([(1.0, y[name]), (uppers[name], x[name])]) <= uppers[name]
    )
    model.follower.linking_below = pyo.Constraint(
        [name for name in program.columns if lowers[name] < 0],
        rule=lambda _, name: _linear([(1.0, y[name]), (lowers[name], x[name])]) >= lowers[name],
    )


def build_model(name: str, program: Program, auxiliary: Auxiliary, share: Share) -> Any:
    model = pyo.ConcreteModel(name=name)
    model.follower = follower = pyo.Block()
    variables = _add_variables(follower, "y", program, sorted(share.costs))
    own_terms = [(share.costs[column], variable) for column, variable in variables.items()]
    if auxiliary.interdiction is None:
        constant, others = 0.0, [column for column in range(len(program.columns)) if column not in share.costs]
        variables |= _add_variables(model, "x", program, others)
        goal = _linear(((cost, variables[column]) for column, cost in enumerate(program.costs)), program.constant)
        model.objective = pyo.Objective(expr=goal, sense=_sense(program.maximises))
        _add_rows(model, program, (row for row in range(len(program.rows)) if row not in share.rows), variables)
    else:
        constant, sign = _followers_constant(program, share), 1 if auxiliary.maximises else -1
        model.x = pyo.Var(program.columns, domain=pyo.Binary)
        model.objective = pyo.Objective(expr=_linear(((sign * cost, y) for cost, y in own_terms), sign * constant))
        _add_interdiction(model, program, auxiliary.interdiction)
    follower.objective = pyo.Objective(expr=_linear(own_terms, constant), sense=_sense(auxiliary.maximises))
    _add_rows(follower, program, sorted(share.rows), variables)
    return model
