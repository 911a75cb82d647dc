"""A game's formulas, with the numbers that their names stand for. Everything here is in SI units."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.base.types import Bools, Floats
from stackelberg.radio.model.formulas.evaluation import evaluate
from stackelberg.radio.model.formulas.silence import Faint, as_faint, up_to, with_silence
from stackelberg.radio.model.formulas.spans import SPANS, Sloped, Span, as_sloped, as_span
from stackelberg.radio.model.formulas.syntax import FUNCTIONS, NAME, Node, parse
from stackelberg.radio.model.network import Network, floors, read_only, real_array

UTILITIES = {
    "efficiency": "bandwidth * log(1 + sinr) / (total_power + circuit_power)",
    "rate": "bandwidth * log(1 + sinr)",
}
OBJECTIVES = {"revenue": "payment", "welfare": "utility"}
VARIABLES = ("sinr", "power", "total_power", "interference", "utility", "payment", "price", "macro_sinr")
_OF_A_LINK, _OF_A_PLAY = ("sinr", "power", "total_power", "gain", "interference"), ("utility", "payment", "price")
_MAY_BE_HIDDEN = ("total_power", "gain", "interference", "price", "macro_power", "min", "max", "erfc")  # by parameters
_RESERVED = {*VARIABLES, "bandwidth", "circuit_power", *FUNCTIONS} - {*_MAY_BE_HIDDEN}
_MAY_FAIL = ("/", "**", "log", "log2", "log10")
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


class Rules(NamedTuple):
    """What the formulas' meaning depends on, beside the network. At a price of 1, a watt costs each link `charged`."""

    charged: Floats
    combine: str
    has_carriers: bool
    max_macro_power: float | None


def _has_gap(tree: Node, names: Mapping[str, Any]) -> bool:
    """Whether some step is infinite or undefined at these values, and no constant is to blame."""
    failing = [node for node in tree.walk() if node.kind in _MAY_FAIL and not np.isfinite(evaluate(node, names)).all()]
    return bool(failing) and all(node.names() & {*VARIABLES} for node in failing)


class Payoffs:
    """`links` picks the link that each entry of an array belongs to; by default they lie along its last axis.

    Without carriers, the trees have `power` for `total_power`. With them, only the trees, `names` and `shared` apply,
    and `gain` is not among the `names`. A parameter that hides a name is "parameters.name" in all three.
    """

    def __init__(
        self, network: Network, utility: str, objective: str, macro: str | None, parameters: Parameters, rules: Rules
    ) -> None:
        self.network, self.rules = network, rules
        self._hidden = {name: f"parameters.{name}" for name in parameters if name in _MAY_BE_HIDDEN}
        given = {"bandwidth": network.bandwidth, "circuit_power": network.circuit_power, **parameters}
        shared = [name for name, values in given.items() if np.ndim(values) == 0]
        self.shared = {self._hidden.get(name, name): np.float64(given[name]) for name in shared}
        self.constants = {self._hidden.get(name, name): np.broadcast_to(given[name], network.cells) for name in given}
        if network.carriers is None:
            self.constants["gain"] = network.gains.diagonal()[1:]
        self.texts = {
            "utility": _text("utility", utility, UTILITIES),
            "objective": _text("objective", objective, OBJECTIVES),
            "macro_utility": _text("macro_utility", "0" if macro is None else macro, {}),
        }
        of_the_macro = [name for name in ("macro_sinr", "macro_power") if name not in parameters]
        self.utility_tree = self._parse("utility", utility, [*_OF_A_LINK, *given], UTILITIES)
        self.objective_tree = self._parse("objective", objective, [*_OF_A_LINK, *_OF_A_PLAY, *given], OBJECTIVES)
        self.macro_tree = self._parse("macro_utility", macro, [*of_the_macro, *shared], {})
        self._used = self.utility_tree.names() | self.objective_tree.names()

    def _parse(self, key: str, given: str | None, known: list[str], named: Mapping[str, str]) -> Node:
        text = self.texts[key]
        lone_word = NAME.fullmatch(text)  # it may be a misspelt name of a whole formula
        tree = parse(key, text, tuple(dict.fromkeys((*known, *named) if lone_word else known)))
        alike = {} if self.rules.has_carriers else {"total_power": "power"}
        return tree.renamed(alike if given in named else alike | self._hidden)

    def names(self, links: Any = ALL) -> dict[str, Any]:
        return {name: values[links] for name, values in self.constants.items()}

    def link_names(self, powers: Any, floor: Any, links: Any = ALL) -> dict[str, Any]:
        """All that a utility may use."""
        names = self.names(links) | {"power": powers, "total_power": powers, "sinr": powers / floor}
        return names | {"interference": floor * names["gain"]} if self.uses("interference") else names

    def uses(self, name: str) -> bool:
        """Whether the utility or the objective does."""
        return name in self._used

    @cached_property
    def needs_limits(self) -> bool:
        """Whether the utility or the objective has a value at silence only as a limit, which may be minus infinity."""
        none = np.zeros(self.network.cells)
        names = self.link_names(none, floors(self.network, none))
        paid = {"utility": evaluate(self.utility_tree, names), "payment": none, "price": none + 1}
        return _has_gap(self.utility_tree, names) or _has_gap(self.objective_tree, names | paid)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the objective is a sum of smooth terms, each of which is a constant at silence."""
        kinked = any(tree.has_kinks() for tree in (self.utility_tree, self.objective_tree, self.macro_tree))
        varies = self.uses("interference") or self.uses("price")
        return self.rules.combine == "sum" and not (kinked or varies or self.needs_limits)

    @np.errstate(all="ignore")
    def _silent_term(self) -> tuple[Floats, Floats]:
        """With its slope in the price. Each is NaN unless it is the same at all prices and floors."""
        none, price = 0 * self.network.max_power, as_faint(Span(0.0, 1e100))
        floor = Span(floors(self.network, none), floors(self.network, self.network.max_power))
        power = up_to(Span(none, none), floor)
        names = self.link_names(power, as_faint(floor))
        names["utility"] = evaluate(self.utility_tree, names, SPANS)
        term = evaluate(self.objective_tree, names | {"payment": price * power, "price": price}, SPANS)
        still = {name: Sloped(own, as_faint(0.0)) for name, own in names.items() if isinstance(own, Faint)}
        paid = {"payment": Sloped(price * power, power), "price": Sloped(price, as_faint(1.0))}
        slope = as_sloped(evaluate(self.objective_tree, names | still | paid, SPANS)).slope
        return as_faint(term).limit + none, as_faint(slope).limit + none

    @cached_property
    def silence_is_priced(self) -> bool:
        """Whether a silent link's term may depend on its price."""
        if not (self.uses("price") or (self.needs_limits and self.uses("payment"))):
            return False
        term, slope = self._silent_term()
        return bool((np.isnan(term) & (slope != 0)).any())

    @cached_property
    def always_falls_at_silence(self) -> Bools:
        """Whether each link's term is minus infinity there, whatever the others do."""
        return np.isneginf(self._silent_term()[0]) if self.needs_limits else self.falls_at_silence

    @cached_property
    def falls_at_silence(self) -> Bools:
        """Whether each link's term is minus infinity there, while all are silent."""
        none = np.zeros(self.network.cells)
        return np.isneginf(self.objective(none, floors(self.network, none), none) if self.needs_limits else none)

    def _at_any_power(self, formula: Callable[[Any, Any], Any], powers: Any, floor: Any) -> Any:
        return with_silence(formula, powers, floor) if self.needs_limits else formula(powers, floor)

    def utility(self, powers: Any, floor: Any, links: Any = ALL) -> Any:
        """In arrays, or in any arithmetic of the check's."""

        def formula(powers: Any, floor: Any) -> Any:
            names = self.link_names(powers, floor, links)
            return evaluate(self.utility_tree, names, SPANS) + 0.0 * names["sinr"]

        return self._at_any_power(formula, powers, floor)

    def sloped_utility(self, powers: Any, floor: Floats, links: Any = ALL) -> Sloped:
        """With its derivative in the power. `powers` may be a span."""
        return as_sloped(self.utility(Sloped(powers, np.float64(1)), floor, links))

    def objective(self, powers: Floats, floor: Floats, costs: Floats, links: Any = ALL) -> Floats:
        """Each link's term, when a watt `costs` it so much."""
        prices = costs / self.rules.charged[links] if self.uses("price") else None

        def formula(powers: Any, floor: Any) -> Any:
            names = self.link_names(powers, floor, links)
            paid = {"utility": evaluate(self.utility_tree, names, SPANS), "payment": costs * powers, "price": prices}
            return evaluate(self.objective_tree, names | paid, SPANS)

        shape = np.broadcast_shapes(np.shape(powers), np.shape(floor), np.shape(costs))
        return self._at_any_power(formula, powers, floor) + np.zeros(shape)

    def combined(self, terms: Floats) -> Any:
        """The links' terms, which lie along the last axis, as one."""
        return terms.min(axis=-1) if self.rules.combine == "min" else terms.sum(axis=-1)

    def macro_names(self, load: Any, macro_power: Any = None) -> dict[str, Any]:
        network = self.network
        sent = network.macro_power if macro_power is None else macro_power
        signal = float(network.gains[0, 0]) * sent
        return self.shared | {"macro_sinr": signal / (float(network.noise[0]) + load), "macro_power": sent}

    def total(self, costs: Floats, powers: Floats) -> Any:
        """The leader's objective. `powers` may be a stack of profiles."""
        terms = self.objective(powers, floors(self.network, powers), costs)
        return self.combined(terms) + evaluate(self.macro_tree, self.macro_names(powers @ self.network.gains[1:, 0]))

    def is_never_negative(self) -> bool:
        """Whether plain ranges show that the objective is at least 0, so that a share of it has a meaning."""
        network = self.network
        cap, quiet = network.max_power, floors(network, 0 * network.max_power)
        power, floor, sent = Span(0 * cap, cap), Span(quiet, floors(network, cap)), None
        if most := self.rules.max_macro_power:
            direct, sent = network.gains.diagonal()[1:], Span(0.0, most)
            floor = Span(network.noise[1:] / direct, floor.high + most * network.gains[0, 1:] / direct)
        with np.errstate(all="ignore"):
            utility = self.utility(power, floor)
            payment = Span(0 * cap, np.fmin(utility.high - self.utility(0 * cap, quiet), 1e100))
            paid = {"utility": utility, "payment": payment, "price": Span(0.0, 1e100)}
            terms = as_span(evaluate(self.objective_tree, self.link_names(power, floor) | paid, SPANS))
            macro = evaluate(self.macro_tree, self.macro_names(Span(0.0, network.gains[1:, 0] @ cap), sent), SPANS)
        return bool(self.combined(terms.low + 0 * cap) + as_span(macro).low >= 0)
