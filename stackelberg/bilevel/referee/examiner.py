"""Take a point that the solvers agree on to the exact check, and find out what can be proved of it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.check.conditions import Choice, Enclosure, Hint, Sizes, enclose_choice, enclose_point
from stackelberg.bilevel.check.newton import Values
from stackelberg.bilevel.check.replies import Anchor, is_better
from stackelberg.bilevel.graph.gradients import slopes
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import Node, Variable, walk
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.model.smoothness import has_kink, is_root
from stackelberg.bilevel.model.structure import Bilevel, Player
from stackelberg.bilevel.reading.kinks import with_kinks
from stackelberg.bilevel.referee.alone import Alone
from stackelberg.bilevel.referee.pieces import Piece
from stackelberg.bilevel.referee.terrain import Terrain

_VANISHED, _FLAT_BOTTOM = 1e-9, 3e-2  # in what a unit's move changes
_FAINT = 1e-7
_MOST_PUSHED = 8


class Survey(NamedTuple):
    """A global search of one follower's choices: what proves that none is better, if anything, and close contenders."""

    proof: str | None
    contenders: list[Floats]


Surveyor = Callable[[Alone, Player, list[Choice]], Survey]
Contender = tuple[Player, Floats]  # a choice that a follower likes nearly as well, with multipliers at a local best


class Finding(NamedTuple):
    """`stationary` says that all first-order conditions were solved. A `better` choice refutes the point."""

    enclosure: Enclosure
    stationary: bool
    assurances: dict[str, str]
    proofs: frozenset[str]
    contenders: dict[str, list[Floats]]
    better: Floats | None = None

    @property
    def tested(self) -> int:
        return list(self.assurances.values()).count("tested")


def _factors(*parts: Node) -> Iterator[tuple[Node, float]]:
    """The sums and variables that are factors, each with its exponent."""
    for node in walk(*parts):
        is_power = node.op == "power" and node.args[1].op == "number"
        for factor in node.args[:1] if is_power else node.args if node.op == "product" else ():
            if factor.op in ("sum", "variable"):
                yield factor, node.args[1].data.near if is_power else 1.0


class Examiner:
    def __init__(self, terrain: Terrain, stated: Bilevel, deadline: Deadline, surveyor: Surveyor | None) -> None:
        self._terrain, self._deadline, self._surveyor = terrain, deadline, surveyor
        self._stated = stated.without(terrain.lifted)
        self._followers = {follower.name: follower for follower in self._stated.followers}
        units = dict(zip(terrain.bilevel.variables, terrain.unit.tolist(), strict=True))
        self._sizes = Sizes(units, terrain.scales.size)

    def _hint(self, state: Floats) -> Hint:
        game, count = self._terrain.bilevel, len(self._terrain.unit)
        multipliers = dict(zip(game.row_place, state[count:].tolist(), strict=False))
        is_bare = len(state) == count < count + len(game.rows)
        return Hint(dict(zip(game.variables, state.tolist(), strict=False)), None if is_bare else multipliers)

    def as_point(self, values: Values) -> Floats:
        """In doubles, and in the smoothed game's variables."""
        return np.array([value.near for value in with_kinks(self._terrain.bilevel, values).values()])

    def feasible_beside(self, follower: Player, point: Floats) -> Floats | None:
        """The point with this follower's choice made exactly feasible, if that can be done."""
        exact = {v: Interval.at(n) for v, n in self._hint(point).point.items() if v in self._stated.place}
        stated = self._followers[follower.name]
        trial = {variable: exact[variable].near for variable in stated.variables}
        found = enclose_choice(self._stated, self._sizes, stated, exact, trial, self._deadline)
        if found is None:
            return None
        moved = point.copy()
        moved[self._terrain.bilevel.places(found)] = [value.near for value in found.values()]
        return moved

    def _vanishing(self, hint: Hint) -> tuple[list[Node], list[Node]]:
        """Factors that are all but zero, and those with the bases of high powers that a solver has left near it.

        A tie or a flat bottom rests on such a factor being exactly zero. Newton's method cannot see that unaided.
        """
        game = self._stated
        parts = [part for f in game.followers for part in (f.expression, *(row.body for row in f.rows))]
        roots = filter(is_root, walk(game.leader.expression, *(row.body for row in game.leader.rows)))
        here = ranges({variable: Interval.at(number) for variable, number in hint.point.items()})
        slope = slopes(here, {variable for variable in game.variables if not variable.integer})
        tight, loose = dict[Node, None](), dict[Node, None]()
        for factor, exponent in _factors(*parts, *roots):
            if exponent <= 0 or not (level := abs(here(factor).near)) < np.inf or has_kink(factor):
                continue
            change = max((abs(entry.near) * self._sizes.units[v] for v, entry in slope(factor).items()), default=0.0)
            if level < _VANISHED * change and (level or not isinstance(factor, Variable)):
                tight[factor] = loose[factor] = None
            elif exponent > 2 and level < _FLAT_BOTTOM * change:
                loose[factor] = None
        return list(tight), list(loose)

    def examine(self, piece: Piece, everyone: list[Alone], contenders: Sequence[Contender]) -> Finding | None:
        """None unless the point is shown to lie beside an exactly feasible one."""
        hint, game = self._hint(piece.state), self._stated
        excused = {alone.follower.name for alone in everyone if np.isin(alone.own, piece.excused).any()}
        rivals = [(self._followers[follower.name], self._hint(state)) for follower, state in contenders]
        is_plain = all(alone.derivatives.quadratic and alone.convex for alone in everyone)
        best: Finding | None = None

        def attempts() -> Iterator[tuple[list[Node], list[tuple[Player, Hint]]]]:
            yield from [([], rivals)] * is_plain
            tight, loose = self._vanishing(hint)
            yield from [(tight, rivals)] * bool(tight)
            yield from [([], rivals)] * (not is_plain)
            yield from [(loose, [])] * (best is None and loose != tight)
            yield from [(tight, [])] * (best is None and bool(rivals))

        for vanishing, others in attempts():
            found = enclose_point(
                game, self._sizes, hint, self._deadline, excused=excused, rivals=others, vanishing=vanishing
            )
            if found is not None:
                finding = self._assure(found, everyone, not excused)
                best = finding if best is None or finding.tested < best.tested or finding.contenders else best
                if not finding.tested or finding.contenders or self._surveyor is None:
                    break
        if best is None and (found := enclose_point(game, self._sizes, Hint(hint.point), self._deadline)):
            best = self._assure(found, everyone, stationary=False)
        return best and best._replace(better=self._better_choice(best, everyone, contenders))

    def _assure(self, enclosure: Enclosure, everyone: list[Alone], stationary: bool) -> Finding:
        assurances = {follower.block: "convex" for follower in self._stated.followers}
        proofs, contenders = set(), {}
        for alone in everyone:
            follower = self._followers[alone.follower.name]
            choices, box = enclosure.choices[follower.name], {v: self._stated.box[v] for v in follower.variables}
            is_level = choices[0].pressed is not None and not alone.integer.any()
            if is_level and Anchor(follower, choices[0], self._deadline).is_convex_on(box):
                continue
            survey = self._surveyor(alone, follower, choices) if self._surveyor else Survey(None, [])
            assurances[follower.block] = "proved" if survey.proof else "tested"
            if survey.proof:
                proofs.add(survey.proof)
            elif survey.contenders:
                contenders[follower.name] = survey.contenders
        return Finding(enclosure, stationary, assurances, frozenset(proofs), contenders)

    def _better_choice(self, finding: Finding, everyone: list[Alone], contenders: Sequence[Contender]) -> Floats | None:
        """Doubles cannot see a gain of 1e-30, so followers that are not proved get exact comparisons."""
        values = finding.enclosure.values
        for alone in (alone for alone in everyone if finding.assurances[alone.follower.block] == "tested"):
            follower = self._followers[alone.follower.name]
            hints = (self._hint(state).point for whose, state in contenders if whose is alone.follower)
            trials = [{variable: hint[variable] for variable in follower.variables} for hint in hints]
            # A push alone keeps the other variables exact, which a gain of 1e-100 needs. Then they may make room.
            here = {variable: values[variable].near for variable in follower.variables}
            pushes = (trial for push in self._pushes(alone, finding.stationary) for trial in (push, here | push))
            for trial in (*pushes, *trials):
                rival = enclose_choice(self._stated, self._sizes, follower, values, trial, self._deadline)
                if rival is not None and is_better(follower, rival, values):
                    return self.as_point(rival)
        return None

    def _pushes(self, alone: Alone, stationary: bool) -> Iterator[dict[Variable, float]]:
        """Each variable on which the cost seems level, sent far and then a little, either way."""
        level = (np.abs(alone.gradient(alone.stay)) < _FAINT) & (alone.integer | (not stationary))
        for place in np.flatnonzero(level)[:_MOST_PUSHED].tolist():
            variable, lengths = alone.follower.variables[place], (100, 9, 3, 1) if alone.integer[place] else (100, 0.25)
            for length in np.outer(lengths, (1, -1)).flat if variable in self._stated.place else ():
                moved = alone.moved(length * (np.arange(len(alone.own)) == place))[alone.own[place]]
                if abs(moved - alone.point[alone.own[place]]) > 1e-3 * alone.reach[place]:
                    yield {variable: float(moved)}
