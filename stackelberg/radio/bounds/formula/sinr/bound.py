"""The search in SINR, as the branch and reduce takes it."""

import math
from typing import Any

import numpy as np

from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.boxes import Boxes
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game, formula_of
from stackelberg.radio.bounds.formula.sinr.branching import (
    Node,
    guess_of,
    half_of,
    mixed_link,
    power_split,
    price_split,
)
from stackelberg.radio.bounds.formula.sinr.conditions import FULL, INSIDE, SILENT
from stackelberg.radio.bounds.formula.sinr.cover import MOST_COST, SEEKS_RIVAL, Setting, fit, macro_line, quarters
from stackelberg.radio.bounds.formula.sinr.pieces import (
    COLUMNS,
    ERROR,
    FIRST_HIGH,
    FIRST_LOW,
    IS_STALE,
    KIND,
    LINK,
    RIVAL,
    WORTH,
    Z_HIGH,
    Z_LOW,
)
from stackelberg.radio.bounds.formula.sinr.program import (
    Corners,
    Multipliers,
    Program,
    Solution,
    corners_of,
    lagrangian,
)
from stackelberg.radio.bounds.formula.sinr.scouts import Scout
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import best_responses
from stackelberg.radio.model.utilities.formula.utility import tape_of
from stackelberg.search.frontier import MEMORY_BYTES
from stackelberg.search.loop import Bound, Search

_PIECES = 60  # about the most that a link has in a node
_CUT_AT_ONCE = 3  # of each link's highest pieces
_ROUNDS, _FIRST_ROUNDS = 6, 30
_FAINT, _FAR_COST = 1e-30, 1e250
_WORTHLESS = -1e280  # a term at or below this is minus infinity


def _first_pieces(problem: Problem, game: Game, is_uniform: bool) -> Floats:
    """Silence, full power and what lies between, for each link. Their rival is its best response to no price."""
    loud, none = (game.base + game.coupling @ game.cap) * (1 + 2 * PAD), 0 * game.cap
    pieces = np.zeros((3, len(loud), COLUMNS))
    pieces[:, :, LINK], pieces[:, :, KIND] = np.arange(len(loud)), [[SILENT], [INSIDE], [FULL]]
    pieces[:, :, FIRST_HIGH], pieces[INSIDE, :, FIRST_HIGH] = MOST_COST, 2 * game.cap / game.base
    if not is_uniform and not problem.payoffs.silence_is_priced:
        pieces[SILENT, :, FIRST_LOW] = np.where(game.leak > 0, MOST_COST, 0)  # any cost that silences it will do
    pieces[:, :, Z_LOW], pieces[:, :, Z_HIGH], pieces[:, :, IS_STALE] = game.base * (1 - 2 * PAD), loud, SEEKS_RIVAL
    pieces[:, :, RIVAL] = best_responses(problem.scaled, game.base, none) / game.base
    return pieces.reshape(-1, COLUMNS)


def _grows_beyond_reach(problem: Problem, game: Game, setting: Setting, root: Node) -> bool:
    """Whether some term may go on rising at the costs beyond the search, where a link is silent or all but so."""
    silent, faint, _ = root.pieces.reshape(3, -1, COLUMNS)
    is_charged, is_held = game.leak > 0, setting.is_uniform & ~formula_of(problem).silenceable

    def tops(chosen: Floats, low: float, high: float) -> Floats:
        pieces = np.vstack([chosen, root.pieces])
        pieces[: len(chosen), FIRST_LOW], pieces[: len(chosen), FIRST_HIGH] = low, high
        alive = fit(game, setting._replace(is_uniform=False), pieces, root.box.copy())
        return np.where(alive, pieces[:, WORTH : WORTH + 4].max(axis=1), _WORTHLESS)[: len(chosen)]

    if is_held.any() and (tops(faint[is_charged & is_held], 0.0, _FAINT) == math.inf).any():
        return True
    if not setting.silence_is_priced:
        return False
    at_the_edge, beyond = (tops(silent[is_charged], MOST_COST, high) for high in (MOST_COST, _FAR_COST))
    return bool((beyond > at_the_edge + PAD * np.abs(at_the_edge) + _FAINT).any())


class SinrBound(Bound):
    """`known` is a bound already proved."""

    def __init__(self, problem: Problem, scout: Scout, known: float) -> None:
        game, typical = scout.best.game, scout.typical
        self.incumbent, self._game, self._scout, self._known, self._typical = scout.best, game, scout, known, typical
        payoffs, cells, is_uniform = problem.payoffs, len(game.cap), typical is not None
        self._is_max_min, tilts = payoffs.rules.combine == "min", np.zeros((cells, 3))
        tape = tape_of(payoffs, in_sinr=True)
        self._setting = Setting(
            tape,
            0.0,
            math.inf,
            -math.inf,
            tilts,
            is_uniform,
            payoffs.silence_is_priced,
            payoffs.utility_tree.has_kinks(),
        )
        highest = MOST_COST / (game.leak.max() or 1.0) if is_uniform else math.inf
        self._root = Node(
            _first_pieces(problem, game, is_uniform), np.array([np.zeros(cells + 1), [*game.cap, highest]]), tilts
        )
        self.box, self._program = np.array([self._root]), Program(game, is_uniform, self._is_max_min)
        self.covers_all = not _grows_beyond_reach(problem, game, self._setting, self._root)

    def _setting_of(self, node: Node, cutoff: float = -math.inf) -> Setting:
        """The least term beats the cutoff only if every term does."""
        needed = -math.inf
        if self._is_max_min and cutoff > -math.inf:
            macro = macro_line(self._game, node.box)[1]
            needed = cutoff - macro - PAD * (abs(cutoff) + abs(macro))
        lowest, highest = node.box[:, -1].tolist()
        return self._setting._replace(lowest=lowest, highest=highest, needed=needed, tilts=node.tilts)

    def _fit(self, node: Node, cutoff: float) -> bool:
        """False if some link has no piece left."""
        alive = fit(self._game, self._setting_of(node, cutoff), node.pieces, node.box)
        node.pieces = node.pieces[alive & ~(node.pieces[:, WORTH : WORTH + 4].max(axis=1) <= _WORTHLESS)]
        return bool(np.bincount(node.pieces[:, LINK].astype(np.int64), minlength=len(self._game.cap)).all())

    def _bound(self, node: Node, corners: Corners, size: float) -> tuple[float, Floats, Solution | None]:
        """With how far each piece is below its link's highest."""
        game, box = self._game, node.box
        first, most, (_, slope) = macro_line(game, box)
        macro, slope = (first, slope) if abs(slope) < math.inf else (most, 0.0)
        solution = self._program.solve(box, corners, slope, size)
        multipliers = solution.multipliers if solution else self._program.plain()
        if solution and solution.misses:  # with no weight on the objective, a negative bound shows the node empty
            weightless = Multipliers(multipliers.of_links * [[1], [1], [1], [0]], multipliers.of_rows)
            if lagrangian(game, box, corners, weightless, 0.0)[0] < 0:
                return -math.inf, np.zeros(len(node.pieces)), None
        bound, shortfalls = lagrangian(game, box, corners, multipliers, slope)
        weights = multipliers.of_links[-1]
        node.tilts = np.ascontiguousarray(np.where(weights > 1e-9, multipliers.of_links[:3] / weights, 0).T)
        return bound + macro + PAD * abs(macro), shortfalls, solution

    def _size(self, corners: Corners, cutoff: float) -> float:
        """About that of the terms."""
        if abs(cutoff) < math.inf and cutoff != 0:
            return max(abs(cutoff), 1e-6 * abs(np.median(corners.worth)))
        sizes = np.abs(corners.worth[(np.abs(corners.worth) < 1e200) & (np.abs(corners.worth) > 1e-200)])
        return float(np.median(sizes)) if len(sizes) else 1.0

    def _to_cut(self, node: Node, shortfalls: Floats, solution: Solution | None, excess: float) -> Any:
        """Each link's highest pieces, and those that the program mixed, unless cutting would gain next to nothing."""
        pieces, cells = node.pieces, len(self._game.cap)
        is_wide = (pieces[:, FIRST_LOW] < (1 - 1e-11) * pieces[:, FIRST_HIGH]) & (pieces[:, FIRST_HIGH] > 1e-100)
        is_wide |= pieces[:, Z_LOW] < (1 - 1e-9) * pieces[:, Z_HIGH]
        is_loose = is_wide & ((pieces[:, ERROR] > 0.02 * excess / cells) | (pieces[:, ERROR] == math.inf))
        order = np.lexsort((shortfalls, pieces[:, LINK]))
        links, ranks = pieces[order, LINK], np.empty(len(pieces))
        ranks[order] = np.arange(len(pieces)) - np.searchsorted(links, links)
        return is_loose & ((ranks < _CUT_AT_ONCE) | (solution.shares.any(axis=1) if solution else False))

    def _plan(self, node: Node, corners: Corners, solution: Solution | None, excess: float, can_refine: bool) -> None:
        """Choose how the node is split, if it comes to that."""
        game, box = self._game, node.box
        split, worth, width = mixed_link(node, corners, solution) if solution else (None, 0.0, 0.0)
        least, most = macro_line(game, box)[2]
        if (most - least) * (game.load @ (box[HIGH, :-1] - box[LOW, :-1])) > max(worth, excess / 2):
            split, worth, width = power_split(game, box, game.load), math.inf, 0.0
        if self._typical is not None and (by_price := price_split(box, self._typical, width)):
            split, worth = by_price, math.inf
        if can_refine and (split is None or worth < 0.3 * excess < math.inf) and solution:
            split = None
        elif split is None:
            split = power_split(game, box, 1 / (box[HIGH, :-1] + game.base))
        node.split, node.is_stuck = split, split is None and not can_refine
        node.guess = guess_of(node, corners, solution) if solution else None

    @np.errstate(all="ignore")
    def _reduce(self, node: Node, search: Search, rounds: int) -> float:
        """Bound the node and cut its highest pieces in turn. What it loses is worth at most the cutoff."""
        least, cutoff, slow = math.inf, search.cutoff, 0
        search.set_aside(cutoff)
        for turn in range(rounds):
            if not self._fit(node, cutoff):
                return cutoff
            corners = corners_of(self._game, node.pieces, self._setting.is_uniform)
            size = self._size(corners, cutoff)
            bound, shortfalls, solution = self._bound(node, corners, size)
            excess = bound - cutoff if cutoff > -math.inf else 1e-3 * size
            slow, least = slow + (least - bound < 0.25 * excess < math.inf), min(least, bound)
            if least <= cutoff:
                return least
            kept = ~(shortfalls > (bound - cutoff) * (1 + PAD) + PAD * abs(bound))
            chosen = self._to_cut(node, shortfalls, solution, excess) & kept
            has_room = np.count_nonzero(kept) < _PIECES * len(self._game.cap)
            is_last = turn == rounds - 1 or 4 * slow >= rounds - 2 or search.deadline.passed()
            is_last |= not (has_room and chosen.any())
            if is_last:
                self._plan(node, corners, solution, excess, bool(has_room and chosen.any()))
                if node.split is not None:
                    node.pieces = node.pieces[kept]
                    return least
            if solution and turn == 0:
                node.pieces[chosen & solution.shares.any(axis=1), IS_STALE] = SEEKS_RIVAL
            node.pieces = np.vstack([node.pieces[kept & ~chosen], quarters(node.pieces[chosen])])
            if is_last:
                break
        return least

    def _look(self, node: Node, search: Search) -> None:
        if node.guess is not None and not search.deadline.passed():
            with np.errstate(all="ignore"):
                self._scout(node.guess, node.box, self._setting_of(node), search.nodes)

    def start(self, search: Search) -> None:
        search.tighten(self._known)
        search.tighten(self._reduce(self._root, search, _FIRST_ROUNDS))
        self._look(self._root, search)

    def frontier(self, upper: float) -> Boxes:
        """It holds only references, so it is told how many nodes fit in memory."""
        nodes = MEMORY_BYTES // (8 * COLUMNS * _PIECES * len(self._game.cap))
        return Boxes(self.box, upper, nodes * (self.box.nbytes + 16), batch=1)

    def expand(self, children: Any, search: Search) -> Floats:
        node = children[0, 0]
        if node.split is None:
            bound = self._reduce(node, search, _ROUNDS)
            return np.array([bound, math.nan if node.is_stuck else -math.inf])
        children[:, 0] = [half_of(self._game, node, node.split, side) for side in (LOW, HIGH)]
        return np.array([self._reduce(half, search, _ROUNDS) for half in children[:, 0]])

    def follow(self, frontier: Boxes, search: Search) -> None:
        if len(frontier):
            self._look(frontier.best_box()[0], search)
