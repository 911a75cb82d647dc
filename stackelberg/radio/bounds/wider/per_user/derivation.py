"""Derive, with SymPy, the functions of a link's power x, floor z and total that the bound tabulates.

`unknown` is a range: what the total adds to the marginal utility, or where the price is free, the cost of a watt.
"""

from typing import Any

import sympy

from stackelberg.radio.model.formulas.algebra import PAYMENT, SINR, STRETCH, X, Z, built, constant, derivative, tidy
from stackelberg.radio.model.formulas.shapes import Shape

TOTAL = PAYMENT  # the interpreter's third input
_RIVAL = sympy.Rational(1, 2**20)  # a share of the power that stands in for silence, where a formula may be undefined


def derive(*formulas: Shape, name: str, has_totals: bool, at_sinr: bool) -> list[tuple[Any]]:
    """The function of this name, and its second derivatives in x, in z and in the total. `at_sinr` ties x to z."""
    (utility, objective, macro), (unknown, gain, charged, most_cost, own_sinr) = formulas, map(constant, range(5))

    def names(power: Any, sinr: Any) -> dict[str, Any]:
        total = TOTAL if has_totals else power
        return {"power": power, "sinr": sinr, "total_power": total, "gain": gain, "interference": gain * Z}

    def slope_of(form: Any, by: Any) -> Any:
        return tidy(derivative(form, by))

    def worth(payment: Any, cost: Any) -> Any:
        return built(objective, names(X, SINR) | {"utility": value, "payment": payment, "price": cost / charged})

    value = built(utility, names(X, SINR))
    shift = unknown if has_totals else 0
    slope, paid, by_total = slope_of(value, X) + shift, slope_of(value, STRETCH), slope_of(value, TOTAL)
    form = {
        "stationary": lambda: worth(paid + X * shift, slope),
        "totalled": lambda: worth(paid + TOTAL * by_total, slope),
        "charged": lambda: worth(X * unknown, unknown),
        "macro": lambda: built(macro, {"macro_sinr": gain * SINR, "macro_power": X}),
        "loss": lambda: -slope_of(worth(X * unknown, unknown), unknown),
        "slope": lambda: slope,
        "drop": lambda: -slope,
        "room": lambda: most_cost - slope,
        "excess": lambda: slope - most_cost,
        "surplus": lambda: value - built(utility, names(_RIVAL * X, _RIVAL * SINR)) - (1 - _RIVAL) * paid,
        "rise": lambda: by_total,
        "fall": lambda: -by_total,
    }[name]()
    form = sympy.sympify(form).xreplace({X: own_sinr * Z, SINR: own_sinr} if at_sinr else {})
    return [(form,), *((slope_of(slope_of(form, by), by),) for by in (X, Z, TOTAL))]
