"""Variables that equal a follower's multipliers, so that a leader can be paid a market's clearing price."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.constraint import ConstraintData

from stackelberg.base.errors import InputError
from stackelberg.bilevel.model.structure import Player, Price
from stackelberg.bilevel.reading.expressions import Reader

_MARK = "_stackelberg_dual_of"


def dual_of(constraint: Any) -> Any:
    """A Pyomo variable, indexed as this follower's constraint is, that equals its multiplier.

    That is the rate at which the follower's optimal objective changes as the constraint's limit is raised. Where there
    are several multipliers, the best for the leader counts. Assign it to the model: `model.price = dual_of(...)`.
    """
    if not isinstance(constraint, pyo.Constraint | ConstraintData):
        raise InputError(f"dual_of takes a follower's constraint, not the {type(constraint).__name__} '{constraint}'")
    if not constraint.parent_component().is_constructed():
        raise InputError("dual_of takes a constraint that is already part of a concrete model")
    variable = pyo.Var(list(constraint.keys())) if constraint.is_indexed() else pyo.Var()
    setattr(variable, _MARK, constraint)  # an attribute survives cloning and pickling
    return variable


def is_price(variable: Any) -> bool:
    return hasattr(variable.parent_component(), _MARK)


def declared_prices(model: Any, followers: list[Player], reader: Reader) -> Iterator[Price]:
    owners = ComponentMap((row.source, follower) for follower in followers for row in follower.rows)
    for component in model.component_objects(pyo.Var, active=True):
        if (constraint := getattr(component, _MARK, None)) is None:
            continue
        for index, variable in component.items():
            if constraint.is_indexed() and index not in constraint:
                raise InputError(f"'{variable.name}' is the dual of a row that '{constraint.name}' no longer has")
            source = constraint[index] if constraint.is_indexed() else constraint
            if source not in owners:
                raise InputError(
                    f"'{variable.name}' is the dual of '{source.name}', which is no follower's active constraint"
                )
            if variable.fixed or not variable.is_continuous():
                raise InputError(f"'{variable.name}' is a dual, and cannot be fixed or integer; use a constraint on it")
            if any(own.integer for own in owners[source].variables):
                raise InputError(
                    f"'{variable.name}' is a dual, but {owners[source].name} has integer variables, and no duals"
                )
            yield Price(reader.variable(variable), source, owners[source].name)
