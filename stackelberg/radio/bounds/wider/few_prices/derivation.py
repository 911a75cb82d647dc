"""Derive the functions that `codes.py` lists, with SymPy."""

from typing import Any

from stackelberg.radio.bounds.wider.few_prices.codes import GAIN, NOISE, PAYMENT, PRICE, TOTAL
from stackelberg.radio.model.formulas.algebra import SINR, STRETCH, X, Z, built, constant, derivative, tidy
from stackelberg.radio.model.formulas.shapes import Shape


def _over_one_line(form: Any) -> Any:
    """1 / (1 + x / z) becomes z / (z + x), whose z can cancel."""

    def is_nested(part: Any) -> bool:
        return bool(part.is_Pow and part.exp.is_Integer and part.base.is_Add and part.base.is_rational_function())

    return form.replace(is_nested, lambda part: part.base.together() ** part.exp)


def _power_of_ratio(power: Any) -> Any:
    """Apart, so that the slope of (x / z) ** a has z in it only once."""
    return X**power.exp * Z**-power.exp


def derive(utility: Shape, objective: Shape, macro: Shape, total_power: Shape) -> list[tuple[Any, ...]]:
    """On one carrier, `total_power` is the power itself."""
    total, price, payment, gain, noise = map(constant, (TOTAL, PRICE, PAYMENT, GAIN, NOISE))

    def slope_of(form: Any, by: Any) -> Any:
        return tidy(_over_one_line(derivative(form, by)))

    own = {"power": X, "sinr": X / Z, "interference": gain * Z}
    own["total_power"] = built(total_power, own)
    value = built(utility, own).replace(lambda part: part.is_Pow and part.base == X / Z, _power_of_ratio)
    slope = slope_of(value, X)
    paid = slope_of(built(utility, own | {"sinr": SINR}), STRETCH)  # finite at silence, even where the slope is not
    worth = built(objective, own | {"utility": value, "price": price, "payment": payment})
    served = built(macro, {"macro_sinr": gain * total / (noise + X), "macro_power": total})
    jets: list[tuple[Any, ...]] = []
    for form in (value, paid, slope, slope_of(value, total), worth, served):
        jet = (form, *(slope_of(form, by) for by in (X, Z, total, price, payment)))
        jets += [jet[:3], jet[3:]]
    return jets
