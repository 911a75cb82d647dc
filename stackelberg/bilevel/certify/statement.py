"""The game as it was read, in the form in which a certificate states it."""

from typing import Any

from flint import fmpq

from stackelberg.bilevel.graph.nodes import Fold, Node, Variable, degrees, walk, whole_exponent
from stackelberg.bilevel.graph.numbers import read_limit
from stackelberg.bilevel.model.structure import Bilevel, Player, Row
from stackelberg.certificate.own_polynomials import Algebra, Polynomial
from stackelberg.certificate.reading import require


def written(number: fmpq) -> int | float | str:
    """A JSON number if a double equals it, and otherwise a fraction."""
    if number.q == 1 and abs(number) <= 2**53:
        return int(number.p)
    if number.height_bits() < 1000 and fmpq(*float(number).as_integer_ratio()) == number:
        return float(number)
    return f"{number.p}/{number.q}"


def _roots(game: Bilevel) -> list[tuple[Any, Node]]:
    objectives = [(player.objective, player.expression) for player in game.players]
    return objectives + [(row.source, row.body) for row in game.rows]


def has_rounded_constants(game: Bilevel) -> bool:
    """If so, a tie that the user meant may be broken in the exact game, of which alone a certificate speaks."""
    limits = [*game.lower, *game.upper, *(end for row in game.rows for end in (row.lower, row.upper))]
    numbers = list(map(read_limit, limits))
    for node in walk(*(root for _, root in _roots(game))):
        numbers += [node.data] if node.op == "number" else node.data if node.op == "sum" else []
    return any(number.error for number in numbers if number is not None)


class _Writer:
    def __init__(self, game: Bilevel, algebra: Algebra) -> None:
        self._game, self._algebra, self._expanded = game, algebra, Fold(self._expand)
        self._names = [variable.name for variable in game.variables]
        self._prices: dict[int, list[str]] = {}
        for price in game.prices:
            self._prices.setdefault(id(price.source), []).append(price.variable.name)

    def _expand(self, node: Node, args: list[Polynomial]) -> Polynomial:
        if isinstance(node, Variable):
            return {(self._game.place[node],): fmpq(1)}
        if node.op == "number":
            return {(): node.data.value} if node.data.value else {}
        if node.op == "sum":
            total: Polynomial = {}
            for weight, part in zip(node.data, args, strict=True):
                self._algebra.add(total, weight.value, part)
            return total
        if node.op == "product":
            return self._algebra.times(1, *args)
        require(whole_exponent(node) in (1, 2), "the game has a constant that is not rational")
        return args[0] if whole_exponent(node) == 1 else self._algebra.times(1, args[0], args[0])

    def _terms(self, node: Node) -> list[list[Any]]:
        terms = sorted(self._expanded(node).items())
        return [[written(weight), *(self._names[place] for place in monomial)] for monomial, weight in terms]

    @staticmethod
    def _limits(lower: float, upper: float) -> dict[str, Any]:
        ends = {"lower": read_limit(lower), "upper": read_limit(upper)}
        return {side: None if end is None else written(end.value) for side, end in ends.items()}

    def _row(self, row: Row) -> dict[str, Any]:
        entry = {"name": row.source.name, "body": self._terms(row.body), **self._limits(row.lower, row.upper)}
        return entry | {"prices": self._prices[id(row.source)]} if id(row.source) in self._prices else entry

    def _variable(self, variable: Variable) -> dict[str, Any]:
        place = self._game.place[variable]
        limits = self._limits(self._game.lower[place], self._game.upper[place])
        return {"name": variable.name, **limits, "integer": variable.integer}

    def player(self, player: Player) -> dict[str, Any]:
        return {
            "name": player.objective.name,
            "variables": list(map(self._variable, player.variables)),
            "sense": "minimize" if player.sign > 0 else "maximize",
            "objective": self._terms(player.expression),
            "rows": list(map(self._row, player.rows)),
        }


def state_game(game: Bilevel, algebra: Algebra) -> dict[str, Any]:
    """Raises a Refusal if the format cannot hold it."""
    require(not game.has_integer_followers, "a follower has integer variables")
    degree = degrees()
    for source, root in _roots(game):
        require(degree(root) <= 2, f"'{source.name}' has more than linear, bilinear and square terms")
    leader, *followers = map(_Writer(game, algebra).player, game.players)
    return {"leader": leader, "followers": followers}
