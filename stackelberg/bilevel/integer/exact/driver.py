"""Set the compiled search up for a game, if the game is small and on whole numbers, and run it a little at a time."""

import numpy as np

from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.bilevel.integer.exact import general, interdiction, nodes
from stackelberg.bilevel.integer.exact.follower import make_follower
from stackelberg.bilevel.integer.program import LinearGame

_DEPTH = 300
_CUTS = 24
_LARGEST = 1e13
_FOLLOWER_NODES = 200  # between looks at the clock


def _finite_box(game: LinearGame, matrix: Floats, rows: Ints, free: Bools) -> tuple[Floats, Floats]:
    """The bounds of the `free` variables, tightened by these rows."""
    lower, upper = game.lower.copy(), game.upper.copy()
    for _ in range(3):
        before = np.array([lower, upper])
        for row in rows:
            used = np.flatnonzero(matrix[row])
            weights = matrix[row, used]
            terms = weights * np.where(weights > 0, lower[used], upper[used])
            others = np.where(np.eye(len(used), dtype=bool), 0, terms).sum(axis=1)
            ends = np.floor((game.limit[row] - others) / np.abs(weights))
            ends[~free[used] | ~(np.abs(others) < _LARGEST)] = np.inf
            upper[used] = np.where(weights > 0, np.minimum(upper[used], ends), upper[used])
            lower[used] = np.where(weights < 0, np.maximum(lower[used], -ends), lower[used])
        if np.array_equal(before, [lower, upper]):
            break
    return lower, upper


class ExactSearch:
    """`point` is the best equilibrium so far, and `bound` is on the game's `cost`."""

    def __init__(self, game: LinearGame, matrix: Floats, lower: Floats, upper: Floats, ceiling: float = np.inf) -> None:
        self._problem, self._top, self._ceiling = (game, matrix, lower, upper), 0, ceiling
        self._search = _interdiction(*self._problem) or _general(*self._problem)
        self._search.best[-1] = ceiling

    def afresh(self, ceiling: float) -> "ExactSearch":
        """The same search from its start, for points that cost less than this."""
        return ExactSearch(*self._problem, ceiling)

    def holds(self, point: Floats) -> bool:
        """Whether an equilibrium is still in an open box, within its rows and cuts, or is no better than the best."""
        search, game = self._search, self._problem[0]
        if self._top == general.TOO_HARD or (cost := game.cost @ point) >= search.best[-1]:
            return True
        boxes, stack = slice(self._top + 1), search.stack
        if isinstance(search, interdiction.Search):
            point = np.append(point[~game.own], -game.follower_cost @ point)
            rows = search.matrices[boxes] @ point
        else:
            rows = search.matrix @ point
        inside = (stack.lower[boxes, : len(point)] <= point) & (point <= stack.upper[boxes, : len(point)])
        meets = (rows <= stack.upper[boxes, len(point) :]).all(axis=1)
        return bool(np.any(inside.all(axis=1) & meets & (stack.bound[boxes] <= cost)))

    @property
    def running(self) -> bool:
        return self._top >= 0

    @property
    def point(self) -> Floats | None:
        return self._search.best[:-1].copy() if self._search.best[-1] < self._ceiling else None

    @property
    def bound(self) -> float:
        if self._top == general.TOO_HARD:
            return -np.inf
        return float(np.ceil(self._search.stack.bound[: self._top + 1].min(initial=self._search.best[-1])))

    def advance(self, steps: int) -> None:
        self._search.follower.nodes_left[0] = _FOLLOWER_NODES
        if isinstance(self._search, interdiction.Search):
            self._top = interdiction.advance(self._search, self._top, steps)
        else:
            self._top = general.advance(self._search, self._top, steps)


def _planted(matrix: Floats, limit: Floats, cost: Floats, lower: Floats, upper: Floats) -> nodes.Stack:
    stack = nodes.Stack.empty(matrix, _DEPTH)
    nodes.plant(stack, matrix, cost)
    stack.lower[0, : len(cost)], stack.upper[0] = lower, np.concatenate([upper, limit])
    return stack


def _general(game: LinearGame, matrix: Floats, lower: Floats, upper: Floats) -> general.Search:
    order, own, count = np.argsort(~game.follows, kind="stable"), game.own, int(game.follows.sum())
    rows, wish = np.vstack([matrix[order], game.follower_cost]), game.follower_cost
    limit = np.append(game.limit[order], np.maximum(wish * lower, wish * upper).sum())
    limit = np.minimum(limit, np.maximum(rows * lower, rows * upper).sum(axis=1))
    takes, gives = (rows[:count] > 0).any(axis=0), (rows[:count] < 0).any(axis=0)
    # Every best response has a variable at its bound if moving it there saves the follower both cost and room.
    upper = np.where(own & (wish > 0) & ~gives & (lower == game.lower), lower, upper)
    lower = np.where(own & (wish < 0) & ~takes & (upper == game.upper), upper, lower)
    spans = np.maximum(limit - np.minimum(rows * lower, rows * upper).sum(axis=1), 1)[:count, None]
    bulk = np.asarray((np.abs(rows[:count]) / spans).sum(axis=0))
    return general.Search(
        matrix=rows,
        limit=limit,
        cost=game.cost,
        harm=np.subtract(takes, gives, dtype=float)[~own],
        leader_weights=bulk[~own],
        weights=1 + np.abs(game.cost),
        uses=np.zeros((256, count)),
        worth=np.zeros(256),
        stored=np.zeros(1, dtype=np.int64),
        recalled=np.zeros(1, dtype=bool),
        point=np.zeros(len(own)),
        best=np.append(np.zeros(len(own)), np.inf),
        stack=_planted(rows, limit, game.cost, lower, upper),
        follower=make_follower(rows[:count, own], wish[own], lower[own], upper[own], _DEPTH),
    )


def _interdiction(game: LinearGame, matrix: Floats, lower: Floats, upper: Floats) -> interdiction.Search | None:
    """None unless the leader pays the gain of a follower who packs."""
    own, blockers, wish = game.own, game.blockers, game.follower_cost[game.own]
    packing = game.follows & ~matrix[:, ~own].any(axis=1)
    sizes, room, leader_rows = matrix[packing][:, own], game.limit[packing], matrix[~game.follows]
    if blockers is None or not wish.any() or leader_rows[:, own].any() or lower[own].any() or not packing.any():
        return None
    rate = -game.cost[own][np.abs(wish).argmax()] / wish[np.abs(wish).argmax()]
    if sizes.min() < 0 or room.min() < 0 or rate <= 0 or rate % 1 or np.any(game.cost[own] != -rate * wish):
        return None
    most, cost = upper[own], np.append(game.cost[~own], rate)
    matrices = np.zeros((_DEPTH, len(leader_rows) + _CUTS, len(cost)))
    rows = matrices[0]
    rows[: len(leader_rows), :-1] = leader_rows[:, ~own]
    limit = np.minimum(game.limit[~game.follows], np.maximum(leader_rows * lower, leader_rows * upper).sum(axis=1))
    box = np.append(lower[~own], 0), np.append(upper[~own], np.maximum(-wish, 0) @ most)
    follower = make_follower(sizes, wish, lower[own], most, _DEPTH)
    follower.room[:] = np.minimum(room, sizes @ most)
    shuts = np.bincount(blockers[own] + 1, np.maximum(-wish, 0) * most, len(cost))[1:]
    return interdiction.Search(
        matrices=matrices,
        limit=limit,
        cost=cost,
        blockers=blockers[own],
        most=most,
        bulk=(sizes / np.maximum(room, 1)[:, None]).sum(axis=0) + 1e-9,
        lighter=(sizes[:, None, :] <= sizes[:, :, None]).all(axis=0) & (most >= 1) & (wish < 0),
        weights=1.0 + shuts.astype(float),
        shut=np.zeros(len(most)),
        cut=np.zeros(len(cost)),
        left=np.zeros(len(room)),
        point=np.zeros(len(cost)),
        rounds=np.zeros(1, dtype=np.int64),
        best=np.append(np.zeros(len(own)), np.inf),
        stack=_planted(rows, np.append(limit, np.zeros(_CUTS)), cost, *box),
        follower=follower,
    )


def exact_search(game: LinearGame) -> ExactSearch | None:
    """None unless all numbers are whole, all ranges finite, and all sums far below 2^53."""
    if not (game.integer.all() and game.whole_rows and game.whole_cost and game.whole_follower_cost):
        return None
    if sum(game.matrix.shape) + _CUTS > nodes.MOST_SIZE or not game.follows.any():
        return None
    matrix = game.matrix.toarray()
    numbers = np.vstack([matrix, game.cost, game.follower_cost])
    # The leader's rows may narrow only its own variables: the follower is free to break them.
    lower, upper = _finite_box(game, matrix, np.arange(len(matrix)), ~game.own)
    theirs = _finite_box(game, matrix, np.flatnonzero(game.follows), game.integer)
    lower, upper = np.maximum(lower, theirs[0]), np.minimum(upper, theirs[1])
    reach = np.maximum(-lower, upper)
    if not np.all(lower <= upper) or not (np.abs(numbers) + 1).dot(reach).max() < _LARGEST:
        return None
    return ExactSearch(game, matrix, lower, upper)
