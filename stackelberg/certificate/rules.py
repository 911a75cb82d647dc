"""The second side: the replay of a bound. Each rule takes a step as a hint, and proves what the step needs."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Any

from stackelberg.certificate.box import Box, Ledger, Level, below
from stackelberg.certificate.functions import Function, Part, Tape, span_on, term_of
from stackelberg.certificate.game import COST, FLOOR, POWER, Game
from stackelberg.certificate.maxima import MOST_CELLS, Piece, is_at_most
from stackelberg.certificate.reading import Refusal, double, doubles, position, require, sized, table, typed
from stackelberg.certificate.spans import ANY, MINUS_ONE, ONE, ZERO, Span, add, span_of, total

Step = dict[str, Any]
AXES = "power", "floor", "cost"
_RULES = {
    "split": "link of at",
    "tighten": "",
    "rivals": "link powers",
    "strike": "link power rival",
    "bound": "multipliers ceilings",
    "cut": "link side at",
    "relax": "multipliers bonuses",
    "harm": "link range",
    "slope": "link side at",
    "scale": "",
    "close": "",
}


def slab_of(step: Step) -> tuple[Span, Span]:
    """The powers that a step takes out, and those that it keeps."""
    require(step["side"] in ("below", "above"), 'side must be "below" or "above"')
    at = double(step["at"], "at")
    return ((-inf, at), (at, inf)) if step["side"] == "below" else ((at, inf), (-inf, at))


class Replay:
    """Proves that no equilibrium which meets the leader's constraints has an objective above `claim`."""

    most_cells = MOST_CELLS

    def __init__(self, game: Game, claim: float, tick: Callable[[], None]) -> None:
        self.game, self.claim, self.tick = game, claim, tick

    def prove(self, pieces: Iterable[Piece], limit: float, otherwise: str) -> None:
        require(is_at_most(pieces, limit, self.tick, self.most_cells), otherwise)

    def _prove_finite(self, function: Function, box: Box, link: int, otherwise: str) -> None:
        cell = box.cells[link]
        cells = cell, (span_of(cell[POWER][0]), *cell[1:])  # a range of 1 / x says nothing of x = 0
        pieces = (Piece(each, term_of(function, sign)) for each in cells for sign in (ONE, MINUS_ONE))
        self.prove(pieces, 1e300, otherwise)

    def first_box(self) -> Box:
        box = Box(self.game)
        for number, link in enumerate(self.game.links):
            for risk in map(Function, link.utility_risks):
                self._prove_finite(risk, box, number, f"link {number}'s utility is not shown to be defined everywhere")
            if self.game.carriers:
                self._prove_relaxation(box, number)
        return box

    def run(self, steps: Any) -> None:
        rules = [typed(step, dict, "each step").get("rule") for step in typed(steps, list, "steps")]
        require(rules.count("close") == rules.count("split") + 1, "the steps do not close every box; some are missing")
        boxes = [self.first_box()]
        for number, step in enumerate(steps, 1):
            try:
                require(boxes, "no box is open")
                boxes += self.apply(boxes.pop(), step)
            except Refusal as refusal:
                raise Refusal(f"step {number}: {refusal}") from None

    def apply(self, box: Box, step: Step) -> list[Box]:
        """The boxes that are left of this one. The last is next."""
        self.tick()
        rule = typed(step.get("rule"), str, "rule")
        require(rule in _RULES, f"there is no rule {rule!r:.40}")
        table(step, f"a {rule} step", f"rule {_RULES[rule]}")
        link = position(step.get("link", 0), self.game.size, "link")
        left = getattr(self, f"_{rule}")(box, step, link)
        return [box] if left is None else left

    def _split(self, box: Box, step: Step, link: int) -> list[Box]:
        require(step["of"] in AXES, f"'of' must be one of {', '.join(AXES)}")
        axis, at, upper = AXES.index(step["of"]), double(step["at"], "at"), box.copy()
        require(axis == COST or not box.holds_mixtures, "a mixed strategy may play on both sides of this split")
        box.narrow(link, axis, (-inf, at))
        upper.narrow(link, axis, (at, inf))
        return [upper, box]

    def _close(self, box: Box, step: Step, link: int) -> list[Box]:
        require(box.is_empty or box.bound <= self.claim, f"this box is bounded only by {box.bound:.12g}")
        return []

    def _tighten(self, box: Box, step: Step, link: int) -> None:
        box.tighten()

    def _power(self, given: Any, link: int) -> float:
        power = double(given, "a power")
        is_open = power in self.game.levels[link] if self.game.levels else 0 <= power <= self.game.caps[link]
        require(is_open, f"link {link} cannot play {power:g} W")
        return power

    def _rivals(self, box: Box, step: Step, link: int) -> None:
        require(len(typed(step["powers"], list, "powers")) <= 8, "a link may have up to 8 rival powers")
        box.rivals[link] = tuple(self._power(power, link) for power in step["powers"])

    def _strike(self, box: Box, step: Step, link: int) -> None:
        require(box.holds_mixtures, "only levels can be struck out, and only before the box is relaxed")
        power, rival = self._power(step["power"], link), self._power(step["rival"], link)
        beaten = Piece((span_of(power), *box.cells[link][1:]), term_of(self.game.links[link].advantage, rival=rival))
        self.prove([beaten], below(0.0), "the rival is not shown to beat this level")
        box.levels[link] = {level: rest for level, rest in box.levels[link].items() if level != power}
        box.narrow(link, POWER, (0.0, inf))

    def _limit_multipliers(self, given: list[float]) -> list[float]:
        require(min(given, default=0) >= 0, "the multiplier of a constraint is negative")
        return given

    def _bound(self, box: Box, step: Step, link: int) -> None:
        game = self.game
        equations = list(game.equations.values())
        limits = list(game.limits.values()) if box.relaxed_from is None else []
        multipliers = doubles(step["multipliers"], len(equations) + len(limits), "multipliers")
        self._limit_multipliers(multipliers[len(equations) :])
        plane = box.plane.plus(equations + limits, multipliers)
        ceilings = doubles(step["ceilings"], game.size, "ceilings")
        for number, ceiling in enumerate(ceilings):
            self.prove(box.pieces(number, plane.slopes[number]), ceiling, f"link {number} may exceed its ceiling")
        box.ledger = Ledger(plane.slopes, ceilings, add(plane.constant, total(map(span_of, ceilings)))[1])
        box.bound = min(box.bound, box.ledger.bound)

    def _cut(self, box: Box, step: Step, link: int) -> None:
        require(not box.holds_mixtures, "a mixed strategy may play a level that this would cut off")
        (slab, kept), ledger = slab_of(step), box.ledger
        pieces = box.pieces(link, ledger.slopes[link] if ledger else None, slab)
        self.prove(pieces, box.allowance(link, self.claim) if ledger else -1.0, "these powers may do better")
        box.narrow(link, POWER, kept)

    def _relax(self, box: Box, step: Step, link: int) -> None:
        game = self.game
        require(box.relaxed_from is None, "this box is relaxed already")
        require(not game.has_totals, "a game of total_power cannot be relaxed")
        multipliers = self._limit_multipliers(doubles(step["multipliers"], len(game.limits), "multipliers"))
        box.plane, box.ledger = box.plane.plus(game.limits.values(), multipliers), None
        box.relaxed_from = game.cells_of([cell[POWER] for cell in box.cells], [cell[COST] for cell in box.cells])
        box.cells = box.relaxed_from[:]
        box.levels = [{level: Level(box.dearest(k, level)) for level in own} for k, own in enumerate(box.levels)]
        for bonus in typed(step["bonuses"], list, "bonuses"):
            number = position(sized(bonus, 4, "a bonus")[0], len(box.levels), "a bonus's link")
            level, rival, weight = self._power(bonus[1], number), self._power(bonus[2], number), double(bonus[3], "it")
            require(level in box.levels[number] and weight >= 0, "a bonus needs an open level, and a weight from 0")
            part = Part(game.links[number].advantage, span_of(weight), rival)
            box.levels[number][level] = box.levels[number][level]._replace(bonus=(part,))
        for number in () if game.levels else range(game.size):
            self._prove_relaxation(box, number)

    def _prove_relaxation(self, box: Box, number: int) -> None:
        """The held objective is continuous, and no less than the true one where a limit on power binds."""
        game, link, ((low, high), floor, cost) = self.game, self.game.links[number], box.cells[number]
        self._prove_finite(link.held, box, number, f"link {number}'s relaxed objective is not shown to be defined")
        require(low or term_of(link.payment).range((ZERO, floor, cost)) == ZERO, "a silent link is not shown to pay 0")
        if high == game.caps[number] or game.carriers:
            powers = (low if game.carriers else high, high)
            paid = max(term_of(link.payment).range((powers, floor, cost))[1], 0.0)
            cell, rate = (powers, floor, cost, (0.0, paid)), link.payment_rate
            is_rising = span_on(Tape(rate), cell)[0] >= 0 and (not rate.powers or span_on(link.outcome, cell) != ANY)
            require(is_rising, f"link {number}'s objective may fall as it pays more")
            is_linear = not rate.powers and rate == game.links[number % game.width].payment_rate
            require(is_linear or not game.has_totals, "with total_power, the objective must be linear in payment")

    def _require_smooth(self, box: Box) -> list[Any]:
        require(box.relaxed_from and not box.levels, "this rule needs a relaxed box, and continuous powers")
        return box.relaxed_from or []

    def _harm(self, box: Box, step: Step, link: int) -> None:
        self._require_smooth(box)
        (low, high), slope = doubles(step["range"], 2, "range"), self.game.links[link].held_slopes[FLOOR]
        for sign, limit in ((ONE, high), (MINUS_ONE, -low)):
            self.prove([Piece(box.cells[link], term_of(slope, sign))], limit, "the harm may lie outside this range")
        require(low <= high, "the range is empty")
        box.harms[link] = low, high

    def _slope(self, box: Box, step: Step, link: int) -> None:
        first, (slab, kept) = self._require_smooth(box)[link][POWER], slab_of(step)
        (low, high), effect, is_above = box.cells[link][POWER], box.side_effect(link), step["side"] == "above"
        require(low <= step["at"] <= high, "the cut is outside the link's powers")
        cell = (max(low, slab[0]), min(high, slab[1])), *box.cells[link][1:]
        slope = term_of(self.game.links[link].held_slopes[POWER], ONE if is_above else MINUS_ONE)
        self.prove([Piece(cell, slope)], below(-effect[1] if is_above else effect[0]), "the slope may change sign here")
        box.is_empty |= first[0] < low == step["at"] if is_above else step["at"] == high < first[1]
        box.narrow(link, POWER, kept)

    def _scale(self, box: Box, step: Step, link: int) -> None:
        first, game = self._require_smooth(box), self.game
        require(all(set(own) == {ZERO} for own in box.plane.slopes), "a constraint is priced")
        require(not box.is_scaled_up and any(cell[POWER][1] for cell in first), "there is nothing to scale")
        for number, cell in enumerate(first):
            for quiet in game.definitions[number, FLOOR].constant:  # the growth is linear in it
                fall = term_of(game.links[number].held_growth, MINUS_ONE, quiet)
                self.prove([Piece(cell, fall)], 0.0, f"link {number}'s term may fall as all powers grow")
        box.is_scaled_up = True
