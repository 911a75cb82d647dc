"""The conditions that hold at a game's equilibria and nowhere else: all limits, and the followers' KKT conditions."""

from collections.abc import Iterator
from dataclasses import dataclass

from flint import fmpq

from stackelberg.certificate.own_polynomials import Algebra, Polynomial, completed_squares, partial_derivatives
from stackelberg.certificate.own_statement import OwnGame, Participant, Restriction
from stackelberg.certificate.reading import require


@dataclass(frozen=True, eq=False)
class Fact:
    """The polynomial is zero, or else it is at least zero. `meaning` is for messages."""

    polynomial: Polynomial
    is_zero: bool
    meaning: str = "a branch"


def _limit_facts(restriction: Restriction, algebra: Algebra) -> Iterator[tuple[int, Fact]]:
    """Each with its side: 1 for body - lower, and -1 for upper - body. An equality is one fact."""
    name, lower, body, upper, _ = restriction
    is_equality = lower is not None and upper is not None and lower == upper
    for side, limit in ((1, lower), (-1, None if is_equality else upper)):
        if limit is not None:
            slack = algebra.times(side, body)
            algebra.add(slack, -side * limit, {(): fmpq(1)})
            yield side, Fact(slack, is_equality, f"a limit of {name!r:.60}")


def _require_convex(follower: Participant, game: OwnGame, algebra: Algebra) -> None:
    """Then its KKT conditions are necessary, as its rows are linear, and also sufficient."""

    def own_products(polynomial: Polynomial) -> Polynomial:
        return {term: c for term, c in polynomial.items() if sum(variable in follower.own for variable in term) == 2}

    require(game.integers.isdisjoint(follower.own), f"follower {follower.name} has integer variables")
    for row in follower.restrictions:
        require(not own_products(row.body), f"row {row.name!r:.60} is not linear in its follower's variables")
    squares = completed_squares(own_products(follower.cost), algebra)
    is_convex = squares is not None and all(weight > 0 for weight, _ in squares)
    require(is_convex, f"the cost of follower {follower.name} is not convex in its own variables")


class Conditions:
    """`count` unknowns: the game's variables, and then a multiplier for each limit of a follower's.

    `limits` has each multiplier's limit, and `stationarity` the fact for each variable of a follower's.
    """

    def __init__(self, game: OwnGame, algebra: Algebra) -> None:
        self.game, self.count, self._algebra = game, len(game.names), algebra
        self.facts = [fact for row in game.leader.restrictions for _, fact in _limit_facts(row, algebra)]
        self.limits: dict[int, Fact] = {}
        self.stationarity: dict[int, Fact] = {}
        self.complementarity: set[Fact] = set()
        for follower in game.followers:
            _require_convex(follower, game, algebra)
            self._add_follower(follower)

    def _add_follower(self, follower: Participant) -> None:
        algebra, lagrangian = self._algebra, dict(follower.cost)
        for restriction in follower.restrictions:
            rate: Polynomial = {}  # of the follower's objective, as the limits rise
            for side, limit in _limit_facts(restriction, algebra):
                multiplier = self._add_multiplier(limit)
                algebra.add(lagrangian, -1, multiplier, limit.polynomial)
                algebra.add(rate, follower.sign * side, multiplier)
            for price in restriction.prices:
                difference = rate | {(price,): fmpq(-1)}
                self.facts.append(Fact(difference, True, f"the price of {restriction.name!r:.60}"))
        slopes = partial_derivatives(lagrangian)
        for variable in follower.own:
            meaning = f"stationarity in {self.game.names[variable]!r:.60}"
            self.stationarity[variable] = Fact(slopes.get(variable, {}), True, meaning)
            self.facts.append(self.stationarity[variable])

    def _add_multiplier(self, limit: Fact) -> Polynomial:
        multiplier: Polynomial = {(self.count,): fmpq(1)}
        self.limits[self.count] = limit
        self.count += 1
        self.facts.append(limit)
        if not limit.is_zero:
            product = self._algebra.times(1, multiplier, limit.polynomial)
            self.facts.append(Fact(multiplier, False, f"the sign of the multiplier of {limit.meaning}"))
            self.facts.append(Fact(product, True, f"complementarity at {limit.meaning}"))
            self.complementarity.add(self.facts[-1])
        return multiplier

    def cost_at(self, point: list[fmpq]) -> fmpq:
        """The leader's cost at a point, which must meet every condition exactly."""
        for variable in sorted(self.game.integers):
            require(point[variable].q == 1, f"the point's {self.game.names[variable]!r:.60} is not whole")
        for fact in self.facts:
            level = self._algebra.value(fact.polynomial, point)
            require(level == 0 if fact.is_zero else level >= 0, f"the point breaks {fact.meaning}")
        return self._algebra.value(self.game.leader.cost, point)
