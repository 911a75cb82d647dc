"""A grid's values as text and as numbers, and the measures that can be drawn against them."""

import json
from typing import Any, NamedTuple

from stackelberg.base.errors import InputError, require_choice
from stackelberg.files.access import located
from stackelberg.files.units import in_unit, split_quantity
from stackelberg.reports.result_tables import with_unit
from stackelberg.studies.plan import Plan

SOURCE_KEYS = ("gains", "drop")
_NAMES = {
    "cells": "Femtocells, K",
    "noise": "Noise power",
    "macro_sinr": "Macro SINR target",
    "min_sinr": "SINR floor",
    "max_power": "Maximum power",
    "carriers": "Carriers, N",
    "min_power": "Minimum power",
    "own_min_sinr": "Followers' own SINR floor",
    "max_price": "Price ceiling",
    "max_macro_power": "Maximum macro power",
    "macro_exponent": "Macro path-loss exponent",
    "femto_exponent": "Femto path-loss exponent",
}
_METRES, _DECIBELS = ("_radius", "_distance"), ("shadowing", "_loss")


class NumericKey(NamedTuple):
    """`values` has the key's number at each grid point, in `unit`."""

    column: str
    label: str
    unit: str
    values: list[float]


def as_text(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def usual_unit(key: str) -> str:
    """Of a key whose unit may be left out."""
    return "" if "." in key else "m" if key.endswith(_METRES) else "dB" if key.endswith(_DECIBELS) else ""


def _name(key: str) -> str:
    return key.removeprefix("parameters.") if "." in key else _NAMES.get(key, key.replace("_", " ").capitalize())


def _unit(key: str, values: list[Any]) -> str | None:
    """That of the first value that has one. None if the values are not all numbers."""
    parts = [split_quantity(value) if isinstance(value, str) else None for value in values]
    if not all(part or type(value) in (int, float) for part, value in zip(parts, values, strict=True)):
        return None
    return next((part[1] for part in parts if part), usual_unit(key))


def numeric_keys(plan: Plan) -> dict[str, NumericKey]:
    keys = {}
    for key, axis in plan.axes.items():
        if key not in SOURCE_KEYS and (unit := _unit(key, axis)) is not None:
            numbers = {value: in_unit(value, unit) if unit else value for value in axis}
            values = [numbers[point[key]] for point in plan.points]
            keys[key] = NumericKey(f"{key}_{unit}" if unit else key, with_unit(_name(key), unit), unit, values)
    return keys


def points_where(plan: Plan, where: dict[str, Any]) -> list[int]:
    """The grid points with these values, given as the grid has them or as their numbers."""
    chosen, numeric = list(range(len(plan.points))), numeric_keys(plan)
    for key, wanted in where.items():
        require_choice("grid key", key, plan.axes)
        numbers = {at for at, number in enumerate(numeric[key].values if key in numeric else ()) if number == wanted}
        chosen = [at for at in chosen if at in numbers or plan.points[at][key] == wanted]
        if not chosen:
            raise InputError(f"the grid has no {key} = {wanted!r}")
    return chosen


def numeric_key(plan: Plan, key: str) -> NumericKey:
    keys = numeric_keys(plan)
    if not keys:
        raise InputError("the grid has no key with numbers to draw against")
    by_column = {own.column: own for own in keys.values()}
    if key not in by_column:
        require_choice("numeric grid key", key, keys)
    return (by_column | keys)[key]


def require_drawable(plan: Plan) -> None:
    """Before anything is run. A measure may be a plug-in's own, and so is known only afterwards."""
    for curve in plan.figures.curves or ():
        with located("figures.curves"):
            numeric_key(plan, curve.x)
            points_where(plan, curve.where)
