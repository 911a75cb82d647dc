"""The femtocell game as its user stated it, in SI units.

Link k has a power x, a floor z (its noise and interference over its direct gain) and a cost of a watt c.
Link 0 is the macro link: its x is zero, its z is the femtocells' interference at it, and its c is a uniform price.
"""

from collections.abc import Callable
from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

from stackelberg.certificate.algebra import Expression, constant, derivative, minus, plus, raised, times, variable
from stackelberg.certificate.formulas import parse
from stackelberg.certificate.functions import Cell, Function
from stackelberg.certificate.reading import double, require, sized, table, typed
from stackelberg.certificate.spans import MINUS_ONE, ONE, ZERO, Span, add, invert, multiply, span_of, total

POWER, FLOOR, COST = range(3)
MOST_LINKS = 1000
NAMED_FORMULAS = {
    "utility": {
        "efficiency": "bandwidth * log(1 + sinr) / (power + circuit_power)",
        "rate": "bandwidth * log(1 + sinr)",
    },
    "objective": {"revenue": "payment", "welfare": "utility"},
    "macro_utility": {},
}
_KEYS = "gains noise macro_power bandwidth circuit_power max_power pricing utility objective"
_OPTIONAL_KEYS = "macro_utility parameters macro_sinr interference_cap min_sinr power_levels"
_VARIABLE_NAMES = {"sinr", "power", "utility", "payment", "macro_sinr", "bandwidth", "circuit_power"}
_X, _Z, _C, _Y = map(variable, "xzcy")


class Row(NamedTuple):
    """A constant, plus coefficients times variables, each of which is named by its link and axis."""

    constant: Span
    terms: list[tuple[Span, int, int]]

    def range(self, cells: list[Cell]) -> Span:
        return add(self.constant, total(multiply(factor, cells[link][axis]) for factor, link, axis in self.terms))


class Link:
    """The functions that rules ask about. `held` is the objective where c is the utility's slope."""

    def __init__(self, utility: Callable[..., Expression], objective: Callable[..., Expression]) -> None:
        self.utility_risks: list[Expression] = []
        self.objective_risks: list[Expression] = []
        own = utility(_X, self.utility_risks)
        slope = derivative(own, "x")
        held = objective(own, times(_X, slope), [])
        self.utility, self.slope, self.payment = Function(own), Function(slope), Function(times(_X, slope))
        self.objective = Function(objective(own, times(_X, _C), self.objective_risks))
        self.held = Function(held)
        self.held_slopes = Function(derivative(held, "x")), Function(derivative(held, "z"))
        self.gain = Function(minus(own, utility(_Y, [])))  # over the rival power
        self.advantage = Function(minus(self.gain.expression, times(_C, minus(_X, _Y))))
        self.held_advantage = Function(minus(self.gain.expression, times(slope, minus(_X, _Y))))


def _amounts(given: Any, count: int, place: str, least: float = 0.0) -> list[float]:
    """One number for all, or one each."""
    numbers = [double(each, place) for each in (sized(given, count, place) if type(given) is list else [given] * count)]
    require(min(numbers) >= least, f"{place} must be {'positive' if least else 'at least zero'}")
    return numbers


class Game:
    def __init__(self, given: Any, tick: Callable[[], None]) -> None:
        self.given = given = table(given, "game", _KEYS, _OPTIONAL_KEYS)
        self.size = size = len(typed(given["gains"], list, "gains"))
        require(2 <= size <= MOST_LINKS + 1, f"a game has from 1 to {MOST_LINKS} femtocells")
        self.gains = [_amounts(sized(row, size, "each row of gains"), size, "gains") for row in given["gains"]]
        require(all(self.gains[link][link] for link in range(1, size)), "a direct gain is zero")
        self.noise = _amounts(given["noise"], size, "noise", 1e-300)
        self.macro_power = _amounts(given["macro_power"], 1, "macro_power")[0]
        self.caps = [0.0, *_amounts(given["max_power"], size - 1, "max_power", 1e-300)]
        require(given["pricing"] in ("per-user", "uniform"), 'pricing must be "per-user" or "uniform"')
        self.is_uniform = given["pricing"] == "uniform"
        self.levels: list[list[float]] = []
        if given.get("power_levels") is not None:
            lists = (typed(own, list, "power_levels") for own in sized(given["power_levels"], size - 1, "power_levels"))
            self.levels = [[0.0], *([double(level, "a power level") for level in own] for own in lists)]
            for own, cap in zip(self.levels, self.caps, strict=True):
                require(own[:1] == [0] and own == sorted(set(own)) and own[-1] <= cap, "levels must rise from 0 W")
        self.texts = {
            key: named.get(text := typed("0" if given.get(key) is None else given[key], str, key), text)
            for key, named in NAMED_FORMULAS.items()
        }
        self.links = self._links(tick)
        self.definitions, self.limits = self._definitions(), self._limits()
        self.victims: list[list[tuple[int, Span]]] = [[] for _ in range(size)]  # whose floor each power raises
        for victim in range(size):
            for coupling, source, _ in self.definitions[victim, FLOOR].terms:
                self.victims[source].append((victim, coupling))

    def _links(self, tick: Callable[[], None]) -> list[Link]:
        given, count = self.given, self.size - 1
        parameters = typed(given.get("parameters") or {}, dict, "parameters")
        for name in parameters:
            require(name.isidentifier() and name not in _VARIABLE_NAMES, f"{name!r:.40} cannot name a parameter")
        stated = {"bandwidth": given["bandwidth"], "circuit_power": given["circuit_power"], **parameters}
        columns = {name: _amounts(each, count, name, -inf) for name, each in stated.items()}

        def link(numbers: tuple[float, ...]) -> Link:
            tick()
            known = dict(zip(columns, map(constant, numbers), strict=True))

            def names(power: Expression) -> dict[str, Expression]:
                return known | {"power": power, "sinr": times(power, raised(_Z, -1))}

            return Link(
                lambda power, risks: parse(self.texts["utility"], names(power), risks),
                lambda own, paid, risks: parse(
                    self.texts["objective"], names(_X) | {"utility": own, "payment": paid}, risks
                ),
            )

        signal = times(constant(self.gains[0][0]), constant(self.macro_power))
        shared = {name: constant(columns[name][0]) for name, each in stated.items() if type(each) is not list}
        shared["macro_sinr"] = times(signal, raised(plus(constant(self.noise[0]), _Z), -1))
        macro = Link(lambda *_: constant(0), lambda _, __, risks: parse(self.texts["macro_utility"], shared, risks))
        each_links_numbers = list(zip(*columns.values(), strict=True))
        kinds = {numbers: link(numbers) for numbers in dict.fromkeys(each_links_numbers)}
        return [macro, *(kinds[numbers] for numbers in each_links_numbers)]

    def _definitions(self) -> dict[tuple[int, int], Row]:
        """Each floor from the powers, and each cost from a uniform price."""
        gains, cells, rows = [[span_of(gain) for gain in row] for row in self.gains], range(1, self.size), {}
        rows[0, FLOOR] = Row(ZERO, [(gains[source][0], source, POWER) for source in cells])
        for link in cells:
            scale = invert(gains[link][link])
            quiet = add(span_of(self.noise[link]), multiply(gains[0][link], span_of(self.macro_power)))
            heard = [(multiply(gains[source][link], scale), source, POWER) for source in cells if source != link]
            rows[link, FLOOR] = Row(multiply(quiet, scale), heard)
        return rows | {(link, COST): Row(ZERO, [(gains[link][0], 0, COST)]) for link in cells if self.is_uniform}

    def _limits(self) -> dict[str, Row]:
        """The leader's constraints. None of these rows may be negative at the mean powers."""
        given, rows = self.given, {}
        load = [(span_of(-self.gains[link][0]), link, POWER) for link in range(1, self.size)]
        if given.get("macro_sinr") is not None:
            target = Fraction(_amounts(given["macro_sinr"], 1, "macro_sinr", 1e-300)[0])
            spare = Fraction(self.gains[0][0]) * Fraction(self.macro_power) / target - Fraction(self.noise[0])
            rows["the macro SINR target"] = Row(span_of(spare), load)
        if given.get("interference_cap") is not None:
            rows["the interference cap"] = Row(span_of(_amounts(given["interference_cap"], 1, "the cap")[0]), load)
        for link, least in enumerate(_amounts(given.get("min_sinr") or 0, self.size - 1, "min_sinr"), 1):
            if least:
                rows[f"link {link}'s SINR floor"] = Row(ZERO, [(ONE, link, POWER), (span_of(-least), link, FLOOR)])
        return rows

    def equation(self, link: int, axis: int) -> Row:
        """A definition, as a row that is zero."""
        row = self.definitions[link, axis]
        return Row(row.constant, [*row.terms, (MINUS_ONE, link, axis)])

    def cells_of(self, powers: list[Span], costs: list[Span]) -> list[Cell]:
        cells: list[Cell] = [(power, ZERO, cost) for power, cost in zip(powers, costs, strict=True)]
        return [(x, self.definitions[link, FLOOR].range(cells), c) for link, (x, _, c) in enumerate(cells)]
