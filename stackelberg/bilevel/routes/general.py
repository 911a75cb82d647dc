"""The route for any game: the local search and the bound take turns."""

import contextlib
import math

from stackelberg.base import clock
from stackelberg.base.clock import Deadline
from stackelberg.bilevel.proof.leader import Proof
from stackelberg.bilevel.proof.witnesses import Witnesses
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.routes.outcome import Outcome
from stackelberg.bilevel.routes.rescaling import Rescaler
from stackelberg.bilevel.routes.starts import Starts
from stackelberg.bilevel.setting import Setting
from stackelberg.bilevel.stopping import OutOfTime

AUTO_PROOF_SECONDS = 5.0
_FIRST_NODES, _FIRST_SECONDS = 150, 2.0
_GLANCE = 10  # boxes, after the first start
_MANY_VARIABLES = 100
_MARGIN = 1e-8


class _Route:
    def __init__(self, setting: Setting, record: Record, witnesses: Witnesses) -> None:
        self._setting, self._record, self._witnesses = setting, record, witnesses
        self._starts = Starts(setting, record)
        self._rescaler = Rescaler(setting, record, self._starts)
        self._latest: Proof | None = None
        self._proof_seconds = 0.0

    @property
    def _proof(self) -> Proof | None:
        """The one in the present units."""
        return self._latest if self._latest and self._latest.terrain is self._record.terrain else None

    @property
    def _settled(self) -> bool:
        return self._rescaler.runaway is not None or (self._proof is not None and self._proof.closed)

    @property
    def _max_min(self) -> bool:
        return self._proof is not None and self._proof.max_min

    @property
    def _ration(self) -> float:
        """The seconds that the proof gets. In interdiction it gets all, as only it can find the optimum."""
        is_interdiction = self._max_min and self._setting.game.integer.any()
        return AUTO_PROOF_SECONDS if self._setting.options.method == "auto" and not is_interdiction else math.inf

    def run(self) -> None:
        """A short proof comes early, as it usually spares most of the starts."""
        self._first_point()
        self._starts.make(1)
        if self._setting.proving and self._rescaler.fits_best_point():
            self._prove(_GLANCE)
        if self._settled and self._record.best and not self._record.best.tested:
            return
        self._starts.make(2)
        self._rescaler.follow_best_point()
        self._prove(_FIRST_NODES)
        self._approach_edges()
        if self._settled:
            return
        if not self._max_min:
            self._starts.make()
        self._rescaler.try_other_units()
        self._rescaler.follow_best_point()
        self._prove()
        self._approach_edges()

    def outcome(self) -> Outcome:
        setting = self._setting
        treatment = setting.options.complementarity + " and value-function cuts" * setting.stated.has_integer_followers
        return Outcome(
            treatment="max-min as one program, by duality" if self._max_min else treatment,
            prover=self._proof,
            local=self._starts.search,
            iterations=self._starts.iterations,
            notes=tuple(self._starts.notes),
            runaway=self._rescaler.runaway,
            ration_spent=self._proof_seconds >= 0.99 * self._ration,
        )

    def _first_point(self) -> None:
        """The followers' replies to the model's own values: something to return if IPOPT takes all the time."""
        record = self._record
        if self._setting.options.local_search and len(self._setting.game.variables) > _MANY_VARIABLES:
            record.offer(record.referee.play(record.terrain.centre), "best responses")

    def _approach_edges(self) -> None:
        """An integer follower may switch just where the leader does best. That point can then only be neared."""
        setting, record = self._setting, self._record
        if not (setting.proving and setting.stated.has_integer_followers) or setting.game.integer.all():
            return
        beside, before = Proof(record, setting.options, None, margin=_MARGIN), None
        while not self._settled and before != (id(record.best), len(record.rivals)):
            before = id(record.best), len(record.rivals)
            allowed = Deadline(_FIRST_SECONDS, setting.deadline)
            beside.prepare(setting.deadline)
            with contextlib.suppress(OutOfTime):
                beside.advance(allowed, 4 * _FIRST_NODES)
            self._prove(_FIRST_NODES)

    def _prove(self, most_nodes: float = math.inf) -> None:
        setting, local = self._setting, self._starts.search
        if not setting.proving or self._rescaler.runaway is not None:
            return
        if (proof := self._proof) is None:
            descend = local.descend_from if local else None
            self._latest = proof = Proof(self._record, setting.options, descend, self._witnesses.gathered())
        began, first = clock.now(), most_nodes < math.inf
        allowed = Deadline(self._ration - self._proof_seconds, setting.deadline)
        try:
            proof.prepare(allowed)
            share = allowed.share(0.8 if most_nodes == _GLANCE else 0.4)  # a large model's first box needs most of it
            proof.advance(Deadline(_FIRST_SECONDS, share) if first else allowed, most_nodes, with_scip=not first)
        except OutOfTime:
            if setting.deadline.passed():
                raise
        finally:
            self._proof_seconds += clock.now() - began


def search_and_bound(setting: Setting, record: Record, witnesses: Witnesses) -> Outcome:
    route = _Route(setting, record, witnesses)
    with contextlib.suppress(OutOfTime):
        route.run()
    return route.outcome()
