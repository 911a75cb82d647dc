"""Decide whether a point lies at an equilibrium of the followers, and give that equilibrium exactly."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.check.newton import Values
from stackelberg.bilevel.kkt.cuts import Rival
from stackelberg.bilevel.model.structure import Bilevel, Player
from stackelberg.bilevel.referee.alone import Alone, Derivatives
from stackelberg.bilevel.referee.examiner import Examiner, Finding, Surveyor
from stackelberg.bilevel.referee.newton import Settled, Tie, settle
from stackelberg.bilevel.referee.pieces import Piece, feasible_piece
from stackelberg.bilevel.referee.polish import polish
from stackelberg.bilevel.referee.replies import descend, good_moves
from stackelberg.bilevel.referee.terrain import Terrain

_MOST_TIES = 6
_MOST_RIVALS = 4
_MOST_SURVEYS = 3
_SAME = 1e-4  # choices this close, in reaches, are in one well
_NEAR_TIE = 1e-6
_NEAR_ZERO = 1e-2


@dataclass(frozen=True)
class Equilibrium:
    """`values` holds the exact point, in the user's variables, and `point` is that in doubles, in the smoothed game's.

    `cost` is the leader's, as a minimisation, and `uncertainty` how much the followers' exact replies could add.
    `spread` is how much that cost varies, which is measured only for the best point.
    """

    values: Values
    point: Floats
    cost: float
    uncertainty: float
    regret: float
    multipliers: Floats | None
    slopes: Floats
    assurances: dict[str, str]
    proofs: frozenset[str]
    spread: float = 1.0

    @property
    def tested(self) -> list[str]:
        """The blocks of the followers whose replies are not proved best."""
        return [block for block, assurance in self.assurances.items() if assurance == "tested"]

    @property
    def gap_unit(self) -> float:
        """Gaps are relative to the cost; near zero, to 1, or to the cost's spread if that is less."""
        floor = min(1.0, self.spread)
        return abs(self.cost) if abs(self.cost) > _NEAR_ZERO * floor else floor


@dataclass
class Verdict:
    """`rivals` are choices that followers like about as well as a point tried, and `overturned` counts the better.

    `instead` is the point with a reply that only the exact check found to be better.
    """

    equilibrium: Equilibrium | None = None
    rivals: list[Rival] = field(default_factory=list)
    overturned: int = 0
    stationary: bool = False
    instead: Floats | None = None


class _Challenge(NamedTuple):
    rival: Rival
    gain: float
    decisive: bool
    piece: Piece | None

    def is_ahead(self, already_tied: set[str]) -> bool:
        slightly = self.gain > 0 and self.piece is not None and self.rival.follower.name not in already_tied
        return self.decisive or slightly


def _is_apart(move: Floats, others: list[Floats]) -> bool:
    return all(np.abs(move - other).max() > _SAME for other in others)


class Referee:
    def __init__(
        self, terrain: Terrain, stated: Bilevel, seed: int, deadline: Deadline, surveyor: Surveyor | None = None
    ) -> None:
        self.terrain, self._seed, self._deadline = terrain, seed, deadline
        self._stated, self._surveyor, self.can_prove = stated, surveyor, surveyor is not None
        self.examiner = Examiner(terrain, stated, deadline, surveyor)
        self._derivatives: dict[str, Derivatives] = {}

    def within(self, deadline: Deadline) -> "Referee":
        """The same referee, with less time."""
        hurried = Referee(self.terrain, self._stated, self._seed, deadline, self._surveyor)
        hurried._derivatives = self._derivatives
        return hurried

    @property
    def _choosers(self) -> list[Player]:
        return [follower for follower in self.terrain.bilevel.followers if follower.variables]

    def alone(self, follower: Player, point: Floats) -> Alone:
        if follower.name not in self._derivatives:
            self._derivatives[follower.name] = Derivatives(self.terrain.functions, follower)
        return Alone(self.terrain, self._derivatives[follower.name], follower, point)

    def reply(self, follower: Player, point: Floats, thorough: bool = False) -> Floats:
        """The point with the best choice that can be found for this follower. It is not verified."""
        alone = self.alone(follower, point)
        moves = good_moves(alone, self._seed, thorough, self._deadline)
        stays = alone.violation(alone.stay) <= 1e-9 and not (moves and alone.cost(moves[0]) < alone.cost(alone.stay))
        return point if stays or not moves else alone.moved(moves[0])

    def play(self, point: Floats) -> Floats:
        """Let the followers reply in turn for a few rounds, with the leader held still."""
        for _ in range(3 if 1 < len(self._choosers) <= 20 else 1):
            for follower in self._choosers:
                point = self.reply(follower, point)
        return point

    def judge(self, point: Floats, to_beat: float = np.inf, *, as_witness: bool = False) -> Verdict:
        """No equilibrium is given unless it seems to cost the leader less than `to_beat`.

        For a witness the leader is held still, and convex followers get no second opinion.
        """
        verdict, terrain = Verdict(), self.terrain
        moving = terrain.bilevel.followers if as_witness else terrain.bilevel.players
        settled = polish(terrain, terrain.rounded(point), moving, self._deadline)
        verdict.stationary = settled is not None
        already_tied: set[str] = set()
        for _ in range(_MOST_TIES + 1):
            if settled is None or not -np.inf < settled.reading.value[terrain.functions.rows] < to_beat:
                break
            challenges, finding = self._examine(settled, as_witness)
            verdict.rivals += [challenge.rival for challenge in challenges]
            ahead = [challenge for challenge in challenges if challenge.is_ahead(already_tied)]
            if finding and not finding.tested:
                ahead = []
            decisive = any(challenge.decisive for challenge in ahead)
            verdict.overturned += decisive
            # Even a gain within rounding is removed if the leader can do so, as its root may be much larger.
            already_tied |= {challenge.rival.follower.name for challenge in ahead}
            tied = self._tie(settled, max(ahead, key=lambda c: (c.decisive, c.gain))) if ahead else None
            if tied and (decisive or self._matters(settled, tied)):
                settled = tied
                continue
            if finding and finding.better is not None:
                verdict.instead, verdict.overturned = finding.better, verdict.overturned + (not decisive)
            elif finding and not decisive:
                verdict.equilibrium = self._describe(settled, finding, challenges)
            break
        return verdict

    def _tie(self, settled: Settled, challenge: _Challenge) -> Settled | None:
        """Move the leader until the follower likes its choice as well as the rival."""
        if challenge.piece is None:
            return None
        ties = [*settled.ties, Tie(challenge.rival.follower, challenge.piece)]
        return settle(self.terrain, settled.piece, self._deadline, ties)

    def _matters(self, settled: Settled, tied: Settled) -> bool:
        """Whether breaking a tie that held within rounding moved the point, though not to some other place entirely."""
        point, moved = (entry.piece.state[: len(self.terrain.unit)] for entry in (settled, tied))
        return bool(1e-12 < np.max(np.abs(moved - point) / self.terrain.reach(point)) < 1e-1)

    def _examine(self, settled: Settled, as_witness: bool) -> tuple[list[_Challenge], Finding | None]:
        """Other solvers try each follower first, as they are quick to refute a point."""
        everyone = [self.alone(f, settled.piece.state[: len(self.terrain.unit)]) for f in self._choosers]
        challenges, finding = [], None
        for alone in everyone:
            is_convex = alone.convex and not np.isin(alone.own, settled.piece.excused).any()
            moves = [] if is_convex and as_witness else good_moves(alone, self._seed, True, self._deadline)
            challenges += self._challenges(alone, settled, moves, is_convex)
        for _ in range(_MOST_SURVEYS):
            if any(challenge.decisive for challenge in challenges):
                return challenges, None
            contenders = [(c.rival.follower, c.piece.state if c.piece else c.rival.point) for c in challenges]
            finding, known = self.examiner.examine(settled.piece, everyone, contenders), len(challenges)
            for alone in everyone if finding else ():
                moves = [alone.move_to(point) for point in finding.contenders.get(alone.follower.name, ())]  # type: ignore[union-attr]
                moves += [descend(alone, move, self._deadline) for move in moves]
                seen = [alone.move_to(c.rival.point) for c in challenges if c.rival.follower is alone.follower]
                found = self._challenges(alone, settled, sorted(moves, key=alone.cost), False)
                challenges += [c for c in found if _is_apart(alone.move_to(c.rival.point), seen)]
            if len(challenges) == known:
                break
        return challenges, finding

    def _challenges(self, alone: Alone, settled: Settled, moves: Iterable[Floats], is_convex: bool) -> list[_Challenge]:
        index = self.terrain.functions.cost_index(alone.follower)
        rounding = 4 * settled.reading.noise[index] / self.terrain.size[index] + 1e-15
        weighed: list[Floats] = []
        for move in moves:
            here = is_convex or np.abs(move).max() <= _SAME
            close = alone.cost(move) < (-rounding - 1e-9 * is_convex if here else _NEAR_TIE)
            if close and _is_apart(move, weighed) and len(weighed) < _MOST_RIVALS and alone.violation(move) <= 1e-6:
                weighed.append(move)
        found = (self._weigh(alone, settled, move, is_convex) for move in weighed)
        return [challenge for challenge in found if challenge]

    def _weigh(self, alone: Alone, settled: Settled, move: Floats, is_convex: bool) -> _Challenge | None:
        """Make a trial exactly feasible, and a local best if it is near one. Only then can the costs be compared."""
        terrain, follower, trial = self.terrain, alone.follower, alone.moved(move)
        index = terrain.functions.cost_index(follower)

        def gain(rival: Settled) -> float:
            return float(settled.reading.less(rival.reading.value)[index] - rival.reading.remainder[index])

        best = settle(terrain, feasible_piece(terrain, trial, [follower]), self._deadline)
        polished, piece = polish(terrain, trial, [follower], self._deadline), None
        if polished and not (best and gain(best) > gain(polished) + 64 * best.reading.noise[index]):
            best, piece = polished, polished.piece
        if best is None or np.isnan(gain(best)):
            return None
        point = best.piece.state[: len(trial)]
        if np.abs(alone.move_to(point)).max() <= 1e-11:
            return None
        noise = settled.reading.noise[index] + best.reading.noise[index]
        margin = 32 * noise + (1e-9 if is_convex else 1e-28) * terrain.size[index]
        return _Challenge(Rival(follower, point, 4 * best.reading.noise[index]), gain(best), gain(best) > margin, piece)

    def _describe(self, settled: Settled, finding: Finding, challenges: list[_Challenge]) -> Equilibrium | None:
        terrain, functions = self.terrain, self.terrain.functions
        state, leader, (lowest, highest) = settled.piece.state, functions.rows, finding.enclosure.cost.floats()
        point, uncertainty = self.examiner.as_point(finding.enclosure.values), highest - lowest
        if not (np.isfinite(point).all() and np.isfinite(uncertainty)):
            return None
        if not finding.stationary:  # the replies may lie as far off as Newton's method was still moving them
            changes = np.abs(functions.gradient(leader, state)) * 10 * np.abs(settled.step)
            uncertainty += np.nan_to_num(changes, posinf=0).sum()
        regrets = [c.gain / terrain.spread[functions.cost_index(c.rival.follower)] for c in challenges]
        usable = not terrain.bilevel.has_integer_followers and not settled.piece.excused
        pressed = (settled.piece.lower == settled.piece.upper)[: len(point)]
        slopes = np.where(pressed, settled.reading.value[functions.first_slope :], 0.0)
        return Equilibrium(
            values=finding.enclosure.values,
            point=point,
            cost=finding.enclosure.cost.near,
            uncertainty=float(uncertainty),
            regret=float(max([0.0, *regrets])),
            multipliers=state[functions.variables :] if usable and np.isfinite(slopes).all() else None,
            slopes=slopes,
            assurances=finding.assurances,
            proofs=finding.proofs,
        )
