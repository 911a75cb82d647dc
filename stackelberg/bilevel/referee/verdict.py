"""Decide whether a point lies at an equilibrium of the followers, and give that equilibrium exactly."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.bilevel.kkt.cuts import Rival
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.alone import Alone, Derivatives
from stackelberg.bilevel.referee.newton import Settled, Tie, settle
from stackelberg.bilevel.referee.pieces import Piece, feasible_piece
from stackelberg.bilevel.referee.plateaus import may_slide_on, slide_singly
from stackelberg.bilevel.referee.polish import Polished, polish
from stackelberg.bilevel.referee.replies import descend, good_moves
from stackelberg.bilevel.referee.saturation import Saturation
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.referee.valleys import shift_to_floors

_MOST_TIES = 6
_MOST_RIVALS = 4
_SAME = 1e-4  # choices this close, in reaches, are in one well
_NEAR_TIE = 1e-6
_EXACT_TIE = 1e-12


class Survey(NamedTuple):
    """A global search of one follower's choices: what proves that none is better, if anything, and close contenders."""

    proof: str | None
    contenders: list[Floats]


Surveyor = Callable[[Alone, float, float], Survey]


@dataclass(frozen=True)
class Equilibrium:
    """`cost` is the leader's, as a minimisation, and `uncertainty` how much the followers' exact replies could add."""

    point: Floats
    cost: float
    uncertainty: float
    regret: float
    multipliers: Floats | None
    slopes: Floats
    assurances: dict[str, str]
    proofs: frozenset[str]


@dataclass
class Verdict:
    """`rivals` are choices that followers like about as well as a point tried, and `overturned` counts the better."""

    equilibrium: Equilibrium | None = None
    rivals: list[Rival] = field(default_factory=list)
    overturned: int = 0
    stationary: bool = False


class _Challenge(NamedTuple):
    rival: Rival
    gain: float
    decisive: bool
    piece: Piece | None

    def is_ahead(self, already_tied: set[str]) -> bool:
        slightly = self.gain > 0 and self.piece is not None and self.rival.follower.name not in already_tied
        return self.decisive or slightly


class Referee:
    def __init__(self, terrain: Terrain, seed: int, deadline: Deadline, surveyor: Surveyor | None = None) -> None:
        self.terrain, self._seed, self._deadline, self._surveyor = terrain, seed, deadline, surveyor
        self._derivatives: dict[str, Derivatives] = {}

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

    def judge(self, point: Floats, to_beat: float = np.inf) -> Verdict:
        """No equilibrium is given unless it costs the leader less than `to_beat`."""
        verdict, terrain = Verdict(), self.terrain
        polished, doubt = self._polish(terrain.rounded(point))
        verdict.stationary = polished is not None
        already_tied: set[str] = set()
        for _ in range(_MOST_TIES + 1):
            if polished is None or not -np.inf < polished.settled.reading.value[terrain.functions.rows] < to_beat:
                break
            if not np.isfinite(terrain.functions.aside(polished.settled.piece.state[: len(point)])).all():
                break
            challenges, assurances, proofs = self._examine(polished)
            verdict.rivals += [challenge.rival for challenge in challenges]
            ahead = [challenge for challenge in challenges if challenge.is_ahead(already_tied)]
            decisive = any(challenge.decisive for challenge in ahead)
            verdict.overturned += decisive
            # Even a gain within rounding is removed if the leader can do so, as its root may be much larger.
            already_tied |= {challenge.rival.follower.name for challenge in ahead}
            tied = self._tie(polished.settled, max(ahead, key=lambda c: (c.decisive, c.gain))) if ahead else None
            if tied and (decisive or self._matters(polished.settled, tied)):
                polished = Polished(tied, polished.excused)
                continue
            if not decisive:
                verdict.equilibrium = self._describe(polished, doubt, challenges, assurances, proofs)
            break
        return verdict

    def _polish(self, point: Floats) -> tuple[Polished | None, Floats]:
        """Also returns how far each variable may still be from the floor of a flat valley."""
        terrain, players = self.terrain, self.terrain.bilevel.players
        polished, doubt = polish(terrain, point, players, self._deadline), 0 * point
        for last in (False, False, False, True):
            if polished is None:
                break
            piece = polished.settled.piece
            shapes = [(follower, self.alone(follower, point).derivatives) for follower in self._choosers]
            curved = [(f, shape) for f, shape in shapes if not shape.quadratic or shape.coupled]
            shift, doubt = shift_to_floors(terrain, piece, curved)
            moved = piece.state[: len(point)] + shift
            shift = shift + (slide_singly(terrain, moved, curved, self._deadline) - moved)
            if last and np.any(np.abs(shift) > 0.1 * terrain.unit):
                return None, doubt
            if last or not shift.any():
                break
            polished = polish(terrain, terrain.rounded(piece.state[: len(point)] + shift), players, self._deadline)
        return polished, doubt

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

    def _examine(self, polished: Polished) -> tuple[list[_Challenge], dict[str, str], set[str]]:
        terrain, settled = self.terrain, polished.settled
        point = settled.piece.state[: len(terrain.unit)]
        assurances = {follower.block: "convex" for follower in terrain.bilevel.followers}
        challenges, doubtful, proofs = [], [], set()
        everyone = [self.alone(follower, point) for follower in self._choosers]
        for alone in everyone:
            # For a convex follower, the first-order conditions are a certificate, and the solver a second opinion.
            certified = alone.convex and not np.isin(alone.own, polished.excused).any()
            challenges += self._challenges(
                alone, settled, good_moves(alone, self._seed, True, self._deadline), certified
            )
            if not certified:
                assurances[alone.follower.block] = "tested"
                doubtful.append(alone)
        for alone in doubtful:
            if self._surveyor is None or any(challenge.decisive for challenge in challenges):
                break
            index = terrain.functions.cost_index(alone.follower)
            cost, noise = settled.reading.value[index], settled.reading.noise[index]
            survey = self._surveyor(alone, cost, noise)
            moves = [alone.move_to(contender) for contender in survey.contenders]
            moves += [descend(alone, move, self._deadline) for move in moves]
            challenges += self._challenges(alone, settled, sorted(moves, key=alone.cost), False)
            if survey.proof:
                assurances[alone.follower.block] = "proved"
                proofs.add(survey.proof)
        for alone in self._maybe_unsettled(everyone, settled, challenges):
            assurances[alone.follower.block] = "tested"
        return challenges, assurances, proofs

    def _maybe_unsettled(
        self, everyone: list[Alone], settled: Settled, challenges: list[_Challenge]
    ) -> Iterator[Alone]:
        """The followers whose cost may fall too faintly for any of the tests to see."""
        yield from may_slide_on(everyone, self._deadline)
        saturation = Saturation(self.terrain, settled, self._deadline)
        for alone in everyone:
            least = -_EXACT_TIE * self.terrain.size[self.terrain.functions.cost_index(alone.follower)]
            tied = (c.rival.point for c in challenges if c.rival.follower is alone.follower and c.gain >= least)
            if saturation.hides_a_wish(alone, tied):
                yield alone

    def _challenges(self, alone: Alone, settled: Settled, moves: Iterable[Floats], certified: bool) -> list[_Challenge]:
        index = self.terrain.functions.cost_index(alone.follower)
        rounding = 4 * settled.reading.noise[index] / self.terrain.size[index] + 1e-15
        weighed: list[Floats] = []
        for move in moves:
            here = certified or np.abs(move).max() <= _SAME
            close = alone.cost(move) < (-rounding - 1e-9 * certified if here else _NEAR_TIE)
            fresh = all(np.abs(move - seen).max() > _SAME for seen in weighed)
            if close and fresh and len(weighed) < _MOST_RIVALS and alone.violation(move) <= 1e-6:
                weighed.append(move)
        found = (self._weigh(alone, settled, move, certified) for move in weighed)
        return [challenge for challenge in found if challenge]

    def _weigh(self, alone: Alone, settled: Settled, move: Floats, certified: bool) -> _Challenge | None:
        """Make a trial exactly feasible, and a local best if it is near one. Only then can the costs be compared."""
        terrain, follower, trial = self.terrain, alone.follower, alone.moved(move)
        index = terrain.functions.cost_index(follower)

        def gain(rival: Settled) -> float:
            return float(settled.reading.less(rival.reading.value)[index] - rival.reading.remainder[index])

        best = settle(terrain, feasible_piece(terrain, trial, [follower]), self._deadline)
        polished, piece = polish(terrain, trial, [follower], self._deadline), None
        if polished and not (best and gain(best) > gain(polished.settled) + 64 * best.reading.noise[index]):
            best, piece = polished.settled, polished.settled.piece
        if best is None or np.isnan(gain(best)):
            return None
        point = best.piece.state[: len(trial)]
        if np.abs(alone.move_to(point)).max() <= 1e-11:
            return None
        margin = (
            32 * (settled.reading.noise[index] + best.reading.noise[index]) + 1e-9 * certified * terrain.size[index]
        )
        margin += 1e-28 * terrain.size[index]
        return _Challenge(Rival(follower, point, 4 * best.reading.noise[index]), gain(best), gain(best) > margin, piece)

    def _describe(
        self,
        polished: Polished,
        doubt: Floats,
        challenges: list[_Challenge],
        assurances: dict[str, str],
        proofs: set[str],
    ) -> Equilibrium:
        terrain, functions, settled = self.terrain, self.terrain.functions, polished.settled
        state, leader = settled.piece.state, functions.rows
        point, multipliers = state[: functions.variables], state[functions.variables :]
        drift = 10 * np.abs(settled.step) + doubt
        changes = np.nan_to_num(np.abs(functions.gradient(leader, state)) * drift, posinf=0)
        regrets = [c.gain / terrain.spread[functions.cost_index(c.rival.follower)] for c in challenges]
        usable = not terrain.bilevel.has_integer_followers and not len(polished.excused)
        pressed = (settled.piece.lower == settled.piece.upper)[: len(point)]
        slopes = np.where(pressed, settled.reading.value[functions.first_slope :], 0.0)
        return Equilibrium(
            point=point,
            cost=float(settled.reading.value[leader]),
            uncertainty=float(changes.sum() + settled.reading.noise[leader]),
            regret=float(max([0.0, *regrets])),
            multipliers=multipliers if usable and np.isfinite(slopes).all() else None,
            slopes=slopes,
            assurances=assurances,
            proofs=frozenset(proofs),
        )
