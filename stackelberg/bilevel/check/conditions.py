"""The conditions for an equilibrium, written out from the game as it was read, and solved beside a hinted point."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpq

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.check.existence import NEGLIGIBLE, Condition, Rank, System, Unknown, solution
from stackelberg.bilevel.check.newton import Values
from stackelberg.bilevel.graph.gradients import gradient, slopes
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import NOTHING, Fold, Node, Variable, degrees, substitution, total
from stackelberg.bilevel.graph.numbers import rational, read
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.model.mpec import NOT_NEGATIVE, Blending, Ends, beyond
from stackelberg.bilevel.model.structure import Bilevel, Player, Row
from stackelberg.bilevel.stopping import require_time


class Sizes(NamedTuple):
    """What counts as a sizeable change: in each variable, and in each row or objective, by its source's identity."""

    units: Mapping[Variable, float]
    changes: Mapping[int, float]


class Hint(NamedTuple):
    """A point in doubles, and the rows' multipliers there by their sources' identity, positive at a lower limit."""

    point: Mapping[Variable, float]
    multipliers: Mapping[int, float] | None = None


class Pressed(NamedTuple):
    """A limit that holds a follower. Its slack is 0 at the follower's choice, and at every choice if it is `equal`."""

    slack: Node
    multiplier: Interval
    equal: bool


class Choice(NamedTuple):
    """A point with a feasible choice of one follower's. With `pressed`, the follower's Lagrangian is level there."""

    values: Values
    pressed: list[Pressed] | None


@dataclass(frozen=True)
class Enclosure:
    """Holds a point that meets every constraint. A follower's first choice is its own; the rest are no better."""

    values: Values
    cost: Interval
    choices: dict[str, list[Choice]]


class _Copy(NamedTuple):
    """A follower's variables, or stand-ins for them at a rival choice, and its limits with their multipliers."""

    follower: Player
    variables: dict[Variable, Variable]
    limits: list[tuple[Node, Variable, bool]] | None


def _tidy(number: float, unit: float) -> fmpq:
    """Exact solutions are often short decimals, and at a degenerate one only the exact value will do."""
    short = 0.0 if abs(number) <= 1e-12 * unit else float(f"{number:.7e}")
    return read(short).value if abs(short - number) <= 1e-12 * unit else rational(number)


class _Writer:
    def __init__(self, game: Bilevel, sizes: Sizes, deadline: Deadline) -> None:
        self.system, self._game, self._sizes, self._deadline = System(), game, sizes, deadline
        self._blending, self._blended = Blending(), 0
        self._guessed = ranges({})
        self._chosen: set[Variable] = set()
        self._written: list[Condition] = []
        self.multipliers: dict[int, list[Node]] = {}

    def hold(self, variable: Variable, value: Interval) -> None:
        self.system.held[variable] = self._guessed.values[variable] = value

    def _unknown(self, variable: Variable, unknown: Unknown, resting: int = 0) -> Variable:
        self.system.unknowns[variable] = unknown
        if resting:
            self.system.resting[variable] = resting
        self._guessed.values[variable] = Interval.of(unknown.ends.at(resting).value if resting else unknown.guess)
        return variable

    def declare(self, variable: Variable, stated: Variable, number: float, rank: Rank) -> None:
        """`variable` stands for the `stated` one, whose bounds it has."""
        place, unit = self._game.place[stated], self._sizes.units[stated]
        ends = Ends.of(self._game.lower[place], self._game.upper[place])
        sides = {side: end for side, end in ends.sides() if not side or side * (number - end.near) <= 1e-12 * unit}
        if stated.integer or 0 in sides:
            whole = min(max(round(number), self._game.lower[place]), self._game.upper[place])
            self.hold(variable, Interval.of(read(float(whole)).value if stated.integer else sides[0].value))
            return
        self._unknown(variable, Unknown(_tidy(number, unit), unit, rank, ends), next(iter(sides), 0))
        if place >= len(self._game.leader.variables):
            self._chosen.add(variable)

    def _slack(self, size: float, resting: bool) -> Variable:
        return self._unknown(Variable("slack"), Unknown(fmpq(0), size, Rank.SLACK, NOT_NEGATIVE), int(resting))

    def _smooth(self, node: Node, own: Collection[Variable] = ()) -> Node:
        """Pieces that tie share the weight at first if the follower with these variables may need a subgradient."""
        smooth = self._blending.smooth(node)
        for pieces, weights, gaps in self._blending.blends[self._blended :]:
            levels = [self._guessed(piece).near for piece in pieces]
            size = max(map(abs, levels)) + sum(self._spreads(pieces))
            shared = any(map(degrees(own), pieces))
            tied = [place for place, level in enumerate(levels) if not level < max(levels) - NEGLIGIBLE * size * shared]
            tied = tied if shared else tied[:1]
            for place, (weight, gap) in enumerate(zip(weights, gaps, strict=True)):
                share = Unknown(fmpq(1, len(tied)), 1.0, Rank.MULTIPLIER, NOT_NEGATIVE)
                self._unknown(weight, share, place not in tied)
                self.system.pair(weight, slack := self._slack(size or 1.0, place in tied))
                self._written.append(Condition(gap, slack))
            self._written.append(Condition(total(weights) - 1))
        self._blended = len(self._blending.blends)
        return smooth

    def _spreads(self, nodes: Sequence[Node]) -> Iterator[float]:
        """How far one variable's unit moves each."""
        slope = slopes(self._guessed, self.system.unknowns)
        for node in nodes:
            changes = (abs(entry.near) * self.system.unknowns[v].unit for v, entry in slope(node).items())
            yield max((change for change in changes if change > 0), default=0.0)

    def require_rows(self, rows: list[Row], copy: Fold[Node]) -> None:
        for row in rows:
            require_time(self._deadline)
            for side, limit in Ends.of(row.lower, row.upper).sides():
                slack = self._slack(self._sizes.changes[id(row.source)], resting=False) if side else None
                self._written.append(Condition(self._smooth(copy(beyond(row.body, side, limit))), slack))

    def add_follower(self, follower: Player, variables: dict[Variable, Variable], hint: Hint) -> _Copy:
        """With first-order conditions if the hint has multipliers. On integers alone there are none to meet."""
        copy = substitution({stated: own for stated, own in variables.items() if stated is not own})
        if hint.multipliers is None or (variables and all(variable.integer for variable in variables)):
            self.require_rows(follower.rows, copy)
            return _Copy(follower, variables, None if hint.multipliers is None else [])
        own = [variable for variable in variables.values() if variable in self.system.unknowns]
        is_rival = any(stated is not own for stated, own in variables.items())
        size, limits, terms = self._sizes.changes[id(follower.objective)], [], []
        for row in follower.rows:
            require_time(self._deadline)
            hinted, change = hint.multipliers.get(id(row.source), 0.0), self._sizes.changes[id(row.source)]
            for side, limit in Ends.of(row.lower, row.upper).sides():
                body = self._smooth(copy(stated := beyond(row.body, side, limit)), own)
                pressed = side * hinted > 0
                self._written.append(Condition(body, slack := self._slack(change, pressed) if side else None))
                if side and not pressed and not self._guessed(body).near <= NEGLIGIBLE * change:
                    continue
                ends = NOT_NEGATIVE if side else Ends()
                guess = Unknown(rational((side or 1) * hinted), size / change, Rank.MULTIPLIER, ends)
                multiplier = self._unknown(Variable("multiplier"), guess, int(bool(side) and not pressed))
                if slack:
                    self.system.pair(multiplier, slack)
                limits.append((stated, multiplier, not side))
                terms.append(multiplier * body)
                if not is_rival:
                    self.multipliers.setdefault(id(row.source), []).append(-multiplier if side < 0 else multiplier)
        cost = follower.sign * self._smooth(copy(follower.expression), own)
        stands_for = {own: stated for stated, own in variables.items()}
        for variable, slope in zip(own, gradient(cost - total(terms), own), strict=True):
            unknown, side = self.system.unknowns[variable], self.system.resting.get(variable, 0)
            push = self._slack(size / unknown.unit, resting=False) if side else None
            self._written.append(Condition(slope, push, side or 1))
            if push:
                self.system.pair(push, variable, side)
                limits.append((beyond(stands_for[variable], side, unknown.ends.at(side)), push, False))
        return _Copy(follower, variables, limits)

    def add_rival(self, follower: Player, hint: Hint) -> _Copy:
        variables = {stated: Variable(stated.source, stated.integer) for stated in follower.variables}
        for stated, variable in variables.items():
            self.declare(variable, stated, hint.point[stated], Rank.FOLLOWER)
        rival = self.add_follower(follower, variables, hint)
        regret = follower.sign * (substitution(variables)(follower.expression) - follower.expression)
        slack = self._slack(self._sizes.changes[id(follower.objective)], resting=False)
        self._written.append(Condition(self._smooth(regret), slack))
        return rival

    def require(self, body: Node) -> None:
        self._written.append(Condition(body))

    def solve(self, vanishing: Sequence[Node] = ()) -> Values | None:
        """The `vanishing` nodes are made exactly 0, and the other conditions may count on that."""
        zeros = list(map(self._smooth, vanishing))
        without, degree = substitution(dict.fromkeys(zeros, NOTHING)), degrees(self._chosen)
        self.system.conditions = [Condition(zero, first=True) for zero in zeros]
        # Where a condition is curved, a miss by rounding could move a follower by a root of it.
        self.system.conditions += [
            Condition(without(c.body), c.slack, c.side, degree(c.body) <= 1) for c in self._written
        ]
        return solution(self.system, self._deadline)


def _choice(copy: _Copy, point: Values, values: Values) -> Choice:
    moved = {stated: values[own] for stated, own in copy.variables.items() if stated is not own}
    pressed = [Pressed(slack, values[m], equal) for slack, m, equal in copy.limits or () if values[m]]
    return Choice(point | moved if moved else point, None if copy.limits is None else pressed)


def _is_defined(player: Player, here: Fold[Interval]) -> bool:
    return all(here(part).is_finite for part in (player.expression, *(row.body for row in player.rows)))


def enclose_point(
    game: Bilevel,
    sizes: Sizes,
    hint: Hint,
    deadline: Deadline,
    *,
    excused: Collection[str] = (),
    rivals: Sequence[tuple[Player, Hint]] = (),
    vanishing: Sequence[Node] = (),
) -> Enclosure | None:
    """A feasible point beside the hint. With multipliers, all but the `excused` followers are stationary there."""
    writer = _Writer(game, sizes, deadline)
    for place, variable in enumerate(game.variables):
        rank = Rank.LEADER if place < len(game.leader.variables) else Rank.FOLLOWER
        writer.declare(variable, variable, hint.point[variable], rank)
    copies = [
        writer.add_follower(f, {v: v for v in f.variables}, Hint(hint.point) if f.name in excused else hint)
        for f in game.followers
    ]
    stationary = {copy.follower.name: copy.follower.sign for copy in copies if copy.limits is not None}
    for variable, source, name in game.prices:
        if name not in stationary:  # a price is nothing but a multiplier
            return None
        writer.require(variable - stationary[name] * total(writer.multipliers.get(id(source), ())))
    writer.require_rows(game.leader.rows, substitution({}))
    copies += [writer.add_rival(*rival) for rival in rivals]
    if (values := writer.solve(vanishing)) is None:
        return None
    point = {variable: values[variable] for variable in game.variables}
    here, choices = ranges(point), dict[str, list[Choice]]()
    if not all(_is_defined(player, here) for player in game.players):
        return None
    for copy in copies:
        choices.setdefault(copy.follower.name, []).append(_choice(copy, point, values))
    cost = here(game.leader.expression)
    return Enclosure(point, cost if game.leader.sign > 0 else -cost, choices)


def enclose_choice(
    game: Bilevel, sizes: Sizes, follower: Player, point: Values, trial: Mapping[Variable, float], deadline: Deadline
) -> Values | None:
    """The point with a feasible choice of this follower's near a trial. What the trial leaves out stays as it is.

    The rows on those variables alone are not looked at.
    """
    writer, degree = _Writer(game, sizes, deadline), degrees(trial)
    for variable, value in point.items():
        if variable not in trial:
            writer.hold(variable, value)
        else:  # what the trial has moved is moved back last
            rank = Rank.FOLLOWER if trial[variable] == value.near else Rank.LEADER
            writer.declare(variable, variable, trial[variable], rank)
    writer.require_rows([row for row in follower.rows if degree(row.body)], substitution({}))
    if (values := writer.solve()) is None or not _is_defined(follower, ranges(values)):
        return None
    return {variable: values[variable] for variable in point}
