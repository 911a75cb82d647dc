"""A bound from SCIP on the single-level model, with each complementary pair as an SOS1 set, and so no big-M."""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import pyscipopt
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core import expr as nodes

from stackelberg._types import Floats
from stackelberg.bilevel.model.expressions import Rebuilder
from stackelberg.bilevel.model.kkt import SingleLevel
from stackelberg.bilevel.model.structure import Bilevel, free_variables, span
from stackelberg.bilevel.referee.convexity import value_range

_FUNCTIONS = SimpleNamespace(
    **{name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    log10=lambda x: pyscipopt.log(x) / math.log(10),
    tan=lambda x: pyscipopt.sin(x) / pyscipopt.cos(x),
)
_DOMAINS = {"sqrt": (0, math.inf), "asin": (-1, 1), "acos": (-1, 1)}


class NoBound(Exception):
    """SCIP cannot give a bound that is valid for the bilevel problem."""


class Relaxed(NamedTuple):
    """`bound` is on the single-level objective: +inf if there is no point. `values` are the original variables'."""

    bound: float
    values: Floats | None
    unbounded: bool


def _has_edge(node: Any, own: Any) -> bool:
    """Whether a follower's choice can reach a point where this function is defined but has no two-sided derivative."""
    if isinstance(node, int | float) or not node.is_expression_type():
        return False
    if any(_has_edge(child, own) for child in node.args):
        return True
    if not any(variable in own for variable in free_variables(node.args[0])):
        return False
    if isinstance(node, nodes.PowExpression):
        exponent = node.args[1] if isinstance(node.args[1], int | float) else 0.5
        lowest = value_range(node.args[0])[0]
        return exponent > 0 and exponent % 1 != 0 and (lowest < 0 or (lowest == 0 and exponent < 1))
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _DOMAINS:
        (low, high), (least, most) = _DOMAINS[node.getname()], value_range(node.args[0])
        return least <= low or most >= high != math.inf
    return False


def require_differentiable(bilevel: Bilevel, single: SingleLevel) -> None:
    """A best response at the foot of a square root meets no first-order condition, and would escape the bound."""
    for follower in bilevel.followers:
        own = ComponentSet(single.copies[variable] for variable in follower.variables)
        parts = [(follower.objective, follower.objective.expr), *((row.source, row.body) for row in follower.rows)]
        for source, expression in parts:
            if _has_edge(single.copy(source, expression), own):
                raise NoBound(f"'{source.name}' is not differentiable throughout its variables' bounds")


def _within_range(place: str, expression: Any) -> Any:
    """SCIP takes a coefficient below 1e-9 for zero, and would then prove things of another problem."""
    numbers = [getattr(expression, name, 0) for name in ("number", "constant")] + list(getattr(expression, "coefs", ()))
    for term, coefficient in getattr(expression, "terms", {}).items():
        reach = math.prod(max(-variable.getLbOriginal(), variable.getUbOriginal()) for variable in term.vartuple)
        if term.vartuple and abs(coefficient) * reach > 1e-8:
            numbers.append(coefficient)
    if any(number and not 1e-8 < abs(number) < 1e12 for number in numbers):
        raise NoBound(f"{place} has a coefficient beyond SCIP's precision; use variables of size near 1")
    for child in getattr(expression, "children", ()):
        if not isinstance(child, pyscipopt.Variable):
            _within_range(place, child)
    return expression


def solve_globally(single: SingleLevel, gap: float, seconds: float, seed: int) -> Relaxed:
    scip = pyscipopt.Model()
    scip.hideOutput()
    limits = {"limits/time": min(seconds, 1e9), "limits/gap": gap / 2, "limits/absgap": gap / 4, "limits/memory": 4000}
    scip.setParams(limits | {"randomization/randomseedshift": seed % 2**31})
    scip.setParams({"numerics/feastol": 1e-7, "constraints/nonlinear/tightenlpfeastol": False})  # its LP solver's floor
    twins = ComponentMap(
        (variable, scip.addVar(lb=variable.lb, ub=variable.ub, vtype="C" if variable.is_continuous() else "I"))
        for variable in single.model.component_data_objects(pyo.Var)
    )
    for variable in twins:
        low, high = span(*variable.bounds)
        if 0 < high - low < 1e-6 or max(low, -high) > 1e9:
            raise NoBound(f"the bounds of '{variable.index()}' are beyond SCIP's precision; rescale it")
    translate = Rebuilder(twins.__getitem__, _FUNCTIONS)
    cost = scip.addVar(lb=None)
    try:
        scip.addCons(_within_range("the objective", translate(single.model.objective.expr)) - cost <= 0)
        for row in single.model.component_data_objects(pyo.Constraint, active=True):
            body = translate(row.body)
            if row.parent_component() is not single.model.cut:  # a cut's tiny terms are those of a choice near zero
                _within_range(f"'{row.index()}'", body)
            scip.addCons(pyscipopt.ExprCons(body, row.lb, row.ub))
    except (AttributeError, TypeError, NotImplementedError, ValueError):
        raise NoBound("the model has a function that SCIP lacks, such as a variable exponent or an arcsine") from None
    for pair in single.pairs:
        slack = scip.addVar()
        scip.addCons(slack == translate(pair.slack))
        scip.addConsSOS1([twins[pair.multiplier], slack])
    scip.setObjective(cost)
    try:
        scip.optimize()
    except Exception as error:  # PySCIPOpt raises plain exceptions
        raise NoBound(f"SCIP stopped with an error ({error})") from None
    status, bound = scip.getStatus(), scip.getDualbound()
    if status == "infeasible":
        return Relaxed(math.inf, None, False)
    values = np.array([scip.getVal(twins[copy]) for copy in single.copies.values()]) if scip.getNSols() else None
    usable = abs(bound) < 1e15 and status not in ("unbounded", "inforunbd")
    return Relaxed(bound if usable else -math.inf, values, status == "unbounded")
