"""The femtocell game as its user stated it, in SI units.

Each link has a power x, a floor z (its noise and interference over its direct gain) and a cost of a watt c.
Link 0 is the macro link. Its x is its power if the leader picks that, its z is the femtocells' interference at it, and
its c is a uniform price. With carriers, each has K + 1 links, numbered on; c is then a femtocell's total power.
"""

import re
from collections.abc import Callable
from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

from stackelberg.certificate.algebra import constant, plus, raised, times
from stackelberg.certificate.formulas import parse
from stackelberg.certificate.functions import Cell
from stackelberg.certificate.links import C, Link, X, Z
from stackelberg.certificate.reading import double, require, sized, table, typed
from stackelberg.certificate.spans import MINUS_ONE, ONE, ZERO, Span, add, invert, multiply, negate, span_of, total

POWER, FLOOR, COST = range(3)
MOST_GAINS = 10**6
NAMED_FORMULAS = {
    "utility": {
        "efficiency": "bandwidth * log(1 + sinr) / (total_power + circuit_power)",
        "rate": "bandwidth * log(1 + sinr)",
    },
    "objective": {"revenue": "payment", "welfare": "utility"},
    "macro_utility": {},
}
_KEYS = "gains noise macro_power bandwidth circuit_power max_power pricing utility objective"
_OPTIONAL_KEYS = "macro_utility parameters power_levels price_per carriers max_macro_power"
_LIMIT_KEYS = "macro_sinr interference_cap protected min_sinr"
_RESERVED = "sinr power utility payment macro_sinr bandwidth circuit_power"


class Row(NamedTuple):
    """A constant, plus coefficients times variables, each of which is named by its link and axis."""

    constant: Span
    terms: list[tuple[Span, int, int]]

    def range(self, cells: list[Cell]) -> Span:
        return add(self.constant, total(multiply(factor, cells[link][axis]) for factor, link, axis in self.terms))


def _amounts(given: Any, count: int, place: str, least: float = 0.0) -> list[float]:
    """One number for all, or one each."""
    numbers = [double(each, place) for each in (sized(given, count, place) if type(given) is list else [given] * count)]
    require(min(numbers) >= least, f"{place} must be {'positive' if least else 'at least zero'}")
    return numbers


class Game:
    def __init__(self, given: Any, tick: Callable[[], None]) -> None:
        self.given = given = table(given, "game", _KEYS, f"{_OPTIONAL_KEYS} {_LIMIT_KEYS}")
        self.carriers = typed(given["carriers"], int, "carriers") if "carriers" in given else None
        tables = [given["gains"]] if self.carriers is None else sized(given["gains"], self.carriers, "gains")
        self.width = width = len(typed(tables[0], list, "gains")) if tables else 0  # K + 1
        self.size = width * len(tables)
        require(
            width >= 2 and self.size * width <= MOST_GAINS, f"a game has femtocells, and up to {MOST_GAINS:,} gains"
        )
        rows = (sized(row, width, "each row of gains") for each in tables for row in sized(each, width, "gains"))
        self.gains = [_amounts(row, width, "gains") for row in rows]  # from each link, to those of its carrier
        self.followers = [link for link in range(self.size) if link % width]
        require(all(self.gains[link][link % width] for link in self.followers), "a direct gain is zero")
        self.noise = _amounts(given["noise"], width, "noise", 1e-300)
        self.macro_power = 0.0 if "max_macro_power" in given else self._amount("macro_power")  # its fixed part
        femtocells = _amounts(given["max_power"], width - 1, "max_power", 1e-300)
        self.caps = [self._amount("max_macro_power"), *femtocells] * len(tables)
        require(given["pricing"] in ("per-user", "uniform"), 'pricing must be "per-user" or "uniform"')
        require(given.get("price_per", "watt") in ("watt", "interference"), "price_per must be watt or interference")
        self.is_uniform, is_per_watt = given["pricing"] == "uniform", given.get("price_per") == "watt"
        self.charged = [(1.0 if is_per_watt else row[0]) if k % width else 0.0 for k, row in enumerate(self.gains)]
        self.levels = self._levels() if "power_levels" in given else []
        require(not (self.carriers and self.is_uniform), "with carriers, only per-user prices are covered")
        require(
            not (self.levels and (self.carriers or self.caps[0])), "levels need one carrier and a fixed macro power"
        )
        self.texts = {
            key: named.get(text := typed(given.get(key, "0"), str, key), text) for key, named in NAMED_FORMULAS.items()
        }
        self.links = self._links(tick)
        self.definitions, self.limits = self._definitions(), self._limits()
        self.equations = {  # each of these rows, a variable less its definition, is zero
            subject: Row(negate(row.constant), [(ONE, *subject), *((negate(by), k, v) for by, k, v in row.terms)])
            for subject, row in self.definitions.items()
        }
        self.victims: list[list[tuple[int, Span]]] = [[] for _ in range(self.size)]  # whose floor each power raises
        for victim in range(self.size):
            for coupling, source, _ in self.definitions[victim, FLOOR].terms:
                self.victims[source].append((victim, coupling))

    def _amount(self, key: str) -> float:
        return _amounts(self.given[key], 1, key, 1e-300)[0] if key in self.given else 0.0

    def _levels(self) -> list[list[float]]:
        levels = [[0.0]]
        for link, given in enumerate(sized(self.given["power_levels"], self.width - 1, "power_levels"), 1):
            own = [double(level, "a power level") for level in typed(given, list, "power_levels")]
            require(
                own[:1] == [0] and own == sorted(set(own)) and own[-1] <= self.caps[link], "levels must rise from 0"
            )
            levels.append(own)
        return levels

    def _links(self, tick: Callable[[], None]) -> list[Link]:
        given, texts, width = self.given, self.texts, self.width
        parameters = typed(given.get("parameters", {}), dict, "parameters")
        for name in parameters:
            is_free = name not in _RESERVED.split() and (name, given["utility"]) != ("total_power", "efficiency")
            require(name.isidentifier() and is_free, f"{name!r:.40} cannot name a parameter")
        stated = {"bandwidth": given["bandwidth"], "circuit_power": given["circuit_power"], **parameters}
        columns = {name: _amounts(each, width - 1, name, -inf) for name, each in stated.items()}
        shared = {name: constant(columns[name][0]) for name, each in stated.items() if type(each) is not list}
        used = set(re.findall(r"\w+", f"{texts['utility']} {texts['objective']}")) - set(parameters)
        self.has_totals = bool(self.carriers) and "total_power" in used
        links, kinds = [], dict[Any, Link]()
        for link in range(self.size):
            tick()
            direct = constant(self.gains[link][own := link % width])
            if own:
                formulas, names = (texts["utility"], texts["objective"]), {"total_power": C} if self.has_totals else {}
                names |= {"gain": direct, "interference": times(direct, Z)} if {"gain", "interference"} & used else {}
                names |= {name: constant(column[own - 1]) for name, column in columns.items()}
            else:
                formulas, power = ("0", texts["macro_utility"]), X if self.caps[0] else constant(self.macro_power)
                sinr = times(direct, power, raised(plus(constant(self.noise[0]), Z), -1))
                parse(formulas[1], names := {"macro_sinr": sinr, "macro_power": power} | shared, [])  # no other name
            if (kind := (formulas, *names.items())) not in kinds:
                kinds[kind] = Link(*formulas, names)
            links.append(kinds[kind])
        return links

    def _definitions(self) -> dict[tuple[int, int], Row]:
        """Each floor from the powers; then each cost from a uniform price, or each total from the powers."""
        rows, width = {}, self.width
        for link in range(self.size):
            macro, own = link - link % width, link % width
            scale = invert(span_of(self.gains[link][own])) if own else ONE
            quiet = add(span_of(self.noise[own]), multiply(span_of(self.gains[macro][own]), span_of(self.macro_power)))
            sources = (source for source in range(macro, macro + width) if source != link and self.caps[source])
            heard = [(multiply(span_of(self.gains[source][own]), scale), source, POWER) for source in sources]
            rows[link, FLOOR] = Row(multiply(quiet, scale) if own else ZERO, heard)
        for link in self.followers:
            if self.is_uniform:
                rows[link, COST] = Row(ZERO, [(span_of(self.charged[link]), 0, COST)])
            elif self.has_totals:
                whole = [(ONE, each, POWER) for each in range(link, self.size, width)]
                rows[link, COST] = Row(ZERO, whole if link < width else [(ONE, link % width, COST)])
        return rows

    def _limits(self) -> dict[str, Row]:
        """The leader's constraints, and the budgets over carriers. None is negative at the mean powers."""
        given, width, rows = self.given, self.width, {}
        floors = _amounts(given.get("min_sinr", 0), width - 1, "min_sinr")
        for carrier, macro in enumerate(range(0, self.size, width)):
            links, where = range(macro + 1, macro + width), f" on carrier {carrier + 1}" * bool(self.carriers)
            load = [(span_of(-self.gains[link][0]), link, POWER) for link in links]
            if "macro_sinr" in given:
                reach = Fraction(self.gains[macro][0]) / Fraction(self._amount("macro_sinr"))
                spare = span_of(reach * Fraction(self.macro_power) - Fraction(self.noise[0]))
                rows[f"the macro SINR target{where}"] = Row(spare, [*load, (span_of(reach), macro, POWER)])
            if "interference_cap" in given:
                rows[f"the interference cap{where}"] = Row(span_of(self._amount("interference_cap")), load)
            for number, receiver in enumerate(typed(given.get("protected", []), list, "protected"), 1):
                lists = sized(table(receiver, "a receiver", "gains cap")["gains"], self.size // width, "its gains")
                heard = zip(
                    _amounts(sized(lists[carrier], width - 1, "its gains"), width - 1, "gains"), links, strict=True
                )
                cap = span_of(double(receiver["cap"], "its cap"))
                rows[f"receiver {number}'s cap{where}"] = Row(cap, [(span_of(-gain), k, POWER) for gain, k in heard])
            for link, least in zip(links, floors, strict=True):
                if least:
                    terms = [(ONE, link, POWER), (span_of(-least), link, FLOOR)]
                    rows[f"link {link - macro}'s SINR floor{where}"] = Row(ZERO, terms)
        for link in range(width) if self.carriers else ():
            if self.caps[link]:
                terms = [(MINUS_ONE, each, POWER) for each in range(link, self.size, width)]
                rows[f"link {link}'s budget"] = Row(span_of(self.caps[link]), terms)
        return rows

    def cells_of(self, powers: list[Span], costs: list[Span]) -> list[Cell]:
        cells: list[Cell] = [(power, ZERO, cost) for power, cost in zip(powers, costs, strict=True)]
        return [(x, self.definitions[link, FLOOR].range(cells), c) for link, (x, _, c) in enumerate(cells)]
