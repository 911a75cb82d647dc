"""Refuse, by name, every part of a Pyomo model that would otherwise be ignored or misread."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.base import ICategorizedObject

from stackelberg.base.errors import InputError
from stackelberg.bilevel.reading.piecewise import uses_ordered_sets

_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
_PASSIVE = {pyo.Var, pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Expression, pyo.BuildAction, pyo.BuildCheck}
_PASSIVE_EXTRAS = ("ContinuousSet", "Port")  # a DerivativeVar that is not yet discretised, or an Arc, is still refused
_SOS_SUFFIXES = ("sosno", "ref", "sos", "sosref")
TWO_LEVELS = "games with three levels are not supported, only one leader above its followers"


def active_parts(components: Iterable[Any]) -> list[Any]:
    """Pyomo's own walk over these fails on a MatrixConstraint."""
    parts = (part for entry in components for part in (entry.values() if hasattr(entry, "values") else [entry]))
    return list(ComponentSet(part for part in parts if getattr(part, "active", True)))


def screen_model(model: Any) -> None:
    if isinstance(model, ICategorizedObject):
        raise InputError("pyomo.kernel models are not supported; write the model as a pyomo.environ ConcreteModel")
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError("the model must be a Pyomo ConcreteModel; call create_instance() on an abstract one")
    for component in model.component_objects(active=True):
        if not component.is_constructed():
            raise InputError(f"'{component.name}' is abstract; call create_instance() on the model that it comes from")
        if (
            component.ctype not in _UNDERSTOOD | _PASSIVE
            and component.ctype.__name__ not in _PASSIVE_EXTRAS
            and active_parts([component])
            and not uses_ordered_sets(component.parent_block())
        ):
            kind = component.ctype.__name__
            raise InputError(f"'{component.name}' is a {kind}; only algebraic constraints are supported")
    for suffix in model.component_objects(pyo.Suffix, active=True):
        _screen_suffix(suffix)


def _screen_suffix(suffix: Any) -> None:
    """Other suffixes are hints to solvers, or room for their output, and do not change the game."""
    if suffix.local_name in _SOS_SUFFIXES and len(suffix):
        raise InputError(
            f"the suffix '{suffix.name}' declares special ordered sets, which are not supported; "
            "state them with binary variables of the leader"
        )
    for entry in suffix.values():
        if isinstance(entry, pyo.Var) or getattr(entry, "is_potentially_variable", bool)():
            raise InputError(
                f"the suffix '{suffix.name}' holds '{entry}'; to tie a variable to a multiplier, use dual_of"
            )


def follower_blocks(model: Any, followers: Any) -> list[Any]:
    blocks: list[Any] = []
    single = isinstance(followers, pyo.Block | BlockData | str) or not isinstance(followers, Iterable)
    for entry in [followers] if single else followers:
        if isinstance(entry, list | tuple):
            raise InputError(f"followers must be one flat list of blocks; {TWO_LEVELS}")
        if not isinstance(entry, pyo.Block | BlockData):
            raise InputError(f"a follower must be a Pyomo block, not the {type(entry).__name__} '{entry}'")
        if not entry.parent_component().is_constructed() or not entry.model().is_constructed():
            raise InputError(f"follower '{entry.name}' is a block of an abstract model; pass the instance's own block")
        blocks += entry.values() if entry.is_indexed() else [entry]
    if not blocks:
        raise InputError("followers is empty; list at least one block")
    inside, seen = ComponentSet(model.block_data_objects(active=True)), ComponentSet()
    for block in blocks:
        if block is model or block not in inside:
            raise InputError(f"follower '{block.name}' is not an active block inside the model")
        if block in seen:
            raise InputError(f"follower '{block.name}' is listed twice")
        seen.add(block)
    for block in blocks:
        for part in block.component_data_objects(pyo.Block, active=True):
            if part in seen:
                raise InputError(f"follower '{part.name}' lies inside another follower, '{block.name}'; {TWO_LEVELS}")
    return blocks


def only_objective(name: str, objectives: list[Any], is_leader: bool) -> Any:
    if len(objectives) == 1:
        return objectives[0]
    found = ", ".join(f"'{objective.name}'" for objective in objectives) or "no objective"
    message = f"{name} has {found}; it needs exactly one active objective"
    if len({id(objective.parent_block()) for objective in objectives}) > 1:
        several = "games with several leaders are not supported, and a block that follows must be listed in followers"
        message += f": {several if is_leader else TWO_LEVELS}"
    raise InputError(message)
