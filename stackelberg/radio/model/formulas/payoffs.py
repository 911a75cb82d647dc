"""A game's formulas, with the numbers that their names stand for. Everything here is in SI units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.formulas.domain import require_sound
from stackelberg.radio.model.formulas.evaluation import Arithmetic, evaluate
from stackelberg.radio.model.formulas.spans import SPANS, Sloped, Span, as_sloped, as_span
from stackelberg.radio.model.formulas.syntax import FUNCTIONS, NAME, Node, parse
from stackelberg.radio.model.network import Network, floors, read_only, real_array

UTILITIES = {
    "efficiency": "bandwidth * log(1 + sinr) / (power + circuit_power)",
    "rate": "bandwidth * log(1 + sinr)",
}
OBJECTIVES = {"revenue": "payment", "welfare": "utility"}
VARIABLES = ("sinr", "power", "utility", "payment", "macro_sinr")
_RESERVED = (*VARIABLES, "bandwidth", "circuit_power", *FUNCTIONS)
_NEAR_SILENCE = 1e-15  # of max_power. A slope may be infinite at silence, as that of sqrt(sinr) is.
_LEAST_CHANGE = 1e-9
_UNDEFINED, _KINKED = "is undefined or unbounded", "has no finite slope"
Parameters = Mapping[str, float | Floats]
ALL = slice(None)


def checked_parameters(given: object, cells: int) -> dict[str, float | Floats]:
    if not isinstance(given, Mapping):
        raise InputError("parameters must be a table of names, each with a number or a list of numbers")
    checked: dict[str, float | Floats] = {}
    for name, entry in given.items():
        if not isinstance(name, str) or not NAME.fullmatch(name):
            raise InputError(f"parameters: {name!r:.40} is not a name; use letters, digits and underscores")
        if name in _RESERVED:
            raise InputError(f"parameters.{name}: formulas already have this name; choose another")
        values = real_array(f"parameters.{name}", entry)
        if values.shape not in ((), (cells,)):
            raise InputError(f"parameters.{name} needs one number or a list of {cells}, but has {values.size}")
        if not np.isfinite(values).all():
            raise InputError(f"parameters.{name} must be finite")
        checked[name] = read_only(values) if values.ndim else float(values)
    return checked


def _text(key: str, given: object, named: Mapping[str, str]) -> str:
    if not isinstance(given, str):
        raise InputError(
            f"{key} must be {''.join(f'{name}, ' for name in named)}{'or ' * bool(named)}a formula in quotes"
        )
    return named.get(given, given)


class Payoffs:
    """`links` picks the link that each entry of an array belongs to; by default they lie along its last axis."""

    def __init__(self, network: Network, utility: str, objective: str, macro: str | None, parameters: Parameters):
        self.network = network
        given = {"bandwidth": network.bandwidth, "circuit_power": network.circuit_power, **parameters}
        self.constants = {name: np.broadcast_to(values, network.cells) for name, values in given.items()}
        self._texts = {
            "utility": _text("utility", utility, UTILITIES),
            "objective": _text("objective", objective, OBJECTIVES),
            "macro_utility": _text("macro_utility", "0" if macro is None else macro, {}),
        }
        self._shared = {name: np.float64(values) for name, values in given.items() if np.ndim(values) == 0}
        self.utility_tree = self._parse("utility", [*VARIABLES[:2], *given], UTILITIES)
        self.objective_tree = self._parse("objective", [*VARIABLES[:4], *given], OBJECTIVES)
        self.macro_tree = self._parse("macro_utility", ["macro_sinr", *self._shared], {})

    def _parse(self, key: str, known: list[str], named: Mapping[str, str]) -> Node:
        text = self._texts[key]
        lone_word = NAME.fullmatch(text)  # it may be a misspelt name of a whole formula
        return parse(key, text, (*known, *named) if lone_word else tuple(known))

    def names(self, links: Any = ALL) -> dict[str, Any]:
        return {name: values[links] for name, values in self.constants.items()}

    def utility(self, powers: Any, floor: Any, links: Any = ALL, arithmetic: Arithmetic = SPANS) -> Any:
        names = self.names(links) | {"power": powers, "sinr": powers / floor}
        return evaluate(self.utility_tree, names, arithmetic) + 0.0 * names["sinr"]

    def sloped_utility(self, powers: Any, floor: Floats, links: Any = ALL) -> Sloped:
        """With its derivative in the power. `powers` may be a span."""
        return as_sloped(self.utility(Sloped(powers, np.float64(1)), floor, links))

    def objective(self, powers: Floats, floor: Floats, payments: Floats, links: Any = ALL) -> Floats:
        """Each link's term."""
        own = {"power": powers, "sinr": powers / floor, "utility": self.utility(powers, floor, links)}
        term = evaluate(self.objective_tree, self.names(links) | own | {"payment": payments})
        return term + np.zeros(np.broadcast_shapes(np.shape(own["sinr"]), np.shape(payments)))

    def macro_names(self, load: Any) -> dict[str, Any]:
        network = self.network
        signal = float(network.gains[0, 0] * network.macro_power)
        return self._shared | {"macro_sinr": signal / (float(network.noise[0]) + load)}

    def total(self, costs: Floats, powers: Floats) -> Any:
        """The leader's objective, when a watt `costs` each link so much. `powers` may be a stack of profiles."""
        terms = self.objective(powers, floors(self.network, powers), costs * powers)
        return terms.sum(axis=-1) + evaluate(self.macro_tree, self.macro_names(powers @ self.network.gains[1:, 0]))

    def is_never_negative(self) -> bool:
        """Whether plain ranges show that the objective is at least 0, so that a share of it has a meaning."""
        network = self.network
        cap, quiet = network.max_power, floors(network, 0 * network.max_power)
        power, floor = Span(0 * cap, cap), Span(quiet, floors(network, cap))
        with np.errstate(all="ignore"):
            utility = self.utility(power, floor)
            payment = Span(0 * cap, np.fmin(utility.high - self.utility(0 * cap, quiet), 1e100))
            own = {"power": power, "sinr": power / floor, "utility": utility, "payment": payment}
            terms = as_span(evaluate(self.objective_tree, self.names() | own, SPANS))
            macro = evaluate(self.macro_tree, self.macro_names(Span(0.0, network.gains[1:, 0] @ cap)), SPANS)
        return bool(np.sum(terms.low + 0 * cap) + as_span(macro).low >= 0)

    def _require_discernible(self) -> None:
        """The check compares utilities, so it is blind to changes that are lost in their rounding."""
        cap = self.network.max_power
        trials, quiet = np.geomspace(_NEAR_SILENCE * cap, cap, 200), floors(self.network, 0 * cap)
        found = self.sloped_utility(trials, quiet)
        change = max(np.ptp(found.value, axis=0).max(), np.abs(found.slope * trials).max())
        if 0 < change < _LEAST_CHANGE * np.abs(found.value).max():
            raise InputError(
                f"utility: the powers change it by under {_LEAST_CHANGE:g} of its size, which is too little to check; "
                "take out its value at silence"
            )

    def require_sound(self) -> None:
        network = self.network
        cap, none, quiet = network.max_power, np.zeros(network.cells), floors(network, 0 * network.max_power)
        corners = np.array([[none, quiet, none], [cap, floors(network, cap), none + 1]])
        silent = self.utility(none, quiet)

        def follower(links: Ints, box: list[Any]) -> dict[str, Any]:
            return self.names(links) | {"power": box[0], "sinr": box[0] / box[1]}

        def moving(links: Ints, box: list[Span]) -> dict[str, Any]:
            return follower(links, [Sloped(box[0], np.float64(1)), Sloped(box[1], np.float64(0))])

        def leader(links: Ints, box: list[Span]) -> dict[str, Any]:
            utility = as_span(self.utility(box[0], box[1], links))
            surplus = (utility - silent[links]).through(lambda end: np.maximum(end, 0))  # no follower pays more
            return follower(links, box) | {"utility": utility, "payment": box[2] * surplus}

        def where(link: int, point: Floats) -> str:
            return f"for link {network.labels[link + 1]} at a power of {point[0]:.4g} W"

        audible = corners[:, :2].copy()
        audible[0, 0] = _NEAR_SILENCE * cap
        for key, tree, naming, box, fails in (
            ("utility", self.utility_tree, follower, corners[:, :2], _UNDEFINED),
            ("utility", self.utility_tree, moving, audible, _KINKED),
            ("objective", self.objective_tree, leader, corners, _UNDEFINED),
        ):
            if self._texts[key] not in (*UTILITIES.values(), *OBJECTIVES.values()):
                require_sound(key, self._texts[key], tree, naming, box, fails, where)
        self._require_discernible()
        if self.macro_tree.parts or self.macro_tree.number:
            require_sound(
                "macro_utility",
                self._texts["macro_utility"],
                self.macro_tree,
                lambda _, box: self.macro_names(box[0]),
                np.array([0, network.gains[1:, 0] @ cap]).reshape(2, 1, 1),
                _UNDEFINED,
                lambda _, point: f"at an interference of {point[0]:.4g} W",
            )
