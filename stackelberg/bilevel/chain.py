"""The whole chain: find the units, search locally, verify, and bound globally."""

import contextlib
import functools
import math

import numpy as np

from stackelberg import _clock
from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.bilevel.integer.program import as_linear_game
from stackelberg.bilevel.integer.search import IntegerSearch, confirm_by_highs
from stackelberg.bilevel.local.search import LocalSearch
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.model.units import UnitFit
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.followers import Surveyor
from stackelberg.bilevel.proof.leader import Proof
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.functions import Functions
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.referee.verdict import Equilibrium, Referee
from stackelberg.bilevel.stopping import OutOfTime

AUTO_PROOF_SECONDS = 5.0
_STARTS = 12
_STARTS_SECONDS = 2.0
_FIRST_NODES, _FIRST_SECONDS = 150, 2.0
_MANY_VARIABLES = 100
_MARGIN = 1e-8
_MISFIT = 1e3


class Chain:
    """`deadline` ends the searches. `grace` is a little later, so that the last point found can still be verified."""

    def __init__(self, stated: Bilevel, options: Options, deadline: Deadline, grace: Deadline) -> None:
        self.stated, self.options, self.deadline, self.grace = stated, options, deadline, grace
        self.proving = options.method != "local"
        self._fit = UnitFit(stated, grace)  # this also refuses what is not smooth
        self._functions = Functions(stated, grace)
        self.record = Record(stated, self._referee(self._fit.units()))
        self.first_terrain = self.record.terrain
        self.local: LocalSearch | None = None
        self.proof: Proof | IntegerSearch | None = None
        self.notes: list[str] = []
        self.runaway: int | None = None
        self.proof_seconds = 0.0
        self._earlier_iterations = self._rescalings = 0

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + (self.local.iterations if self.local else 0)

    @property
    def max_min(self) -> bool:
        return isinstance(self.proof, Proof) and self.proof.max_min

    @property
    def rationed(self) -> bool:
        """Whether the proof gets only a few seconds. In interdiction it gets all, as only it can find the optimum."""
        return self.options.method == "auto" and not (self.max_min and self.stated.integer.any())

    @property
    def treatment(self) -> str:
        """What was made of the followers."""
        if isinstance(self.proof, IntegerSearch):
            return self.proof.treatment
        if self.max_min:
            return "max-min as one program, by duality"
        cuts = " and value-function cuts" * self.stated.has_integer_followers
        return self.options.complementarity + cuts

    def _referee(self, unit: Floats, centre: Floats | None = None) -> Referee:
        surveyor = Surveyor(self.options.seed, self.deadline) if self.proving else None
        return Referee(Terrain(self.stated, self._functions, unit, centre), self.options.seed, self.grace, surveyor)

    def run(self) -> None:
        """A short proof comes early, as it usually spares most of the starts."""
        try:
            if self._solve_as_integer_program():
                return
            self._first_point()
            self._search(2)
            self._follow_units()
            self._prove(_FIRST_NODES)
            if self._is_settled():
                return
            self._approach_edges()
            if self._is_settled():
                return
            if not self.max_min:
                self._search(self.options.starts or _STARTS)
            self._try_other_units()
            self._follow_units()
            self._prove()
            self._approach_edges()
        except OutOfTime:
            pass

    def _solve_as_integer_program(self) -> bool:
        terrain = self.record.terrain
        game = as_linear_game(terrain.bilevel, terrain.unit, self.grace) if self.proving else None
        if game is None:
            return False
        surveyor = functools.partial(confirm_by_highs, self.record, self.grace)
        self.record.change_referee(Referee(terrain, self.options.seed, self.grace, surveyor))
        self.proof = IntegerSearch(game, self.record, self.options)
        self.proof.run(self.deadline)
        if self.proof.closed or self.deadline.passed():
            return True
        self.record.change_referee(self._referee(terrain.unit))
        self.proof = None
        return False

    def _first_point(self) -> None:
        """The followers' replies to the model's own values: something to return if IPOPT takes all the time."""
        if self.options.local_search and len(self.stated.variables) > _MANY_VARIABLES:
            self.record.offer(self.record.referee.play(self.record.terrain.centre), "best responses")

    def _is_settled(self) -> bool:
        return self.runaway is not None or (self.proof is not None and self.proof.closed)

    def _search(self, starts: int) -> None:
        """Bring the number of starts that were made in the present units up to this."""
        options = self.options
        if not options.local_search:
            return
        if self.local is None:
            self.local = LocalSearch(
                self.record, options.complementarity, options.seed, options.ipopt, self.deadline, self.grace
            )
        local, began, before = self.local, _clock.now(), self.record.best
        local.deadline = self.deadline.share(0.6) if self.proving and before else self.deadline
        starts = min(starts, options.starts or _STARTS)
        while local.starts < starts and not (local.starts and local.deadline.passed()):
            slow = options.starts is None and local.starts >= 4 and _clock.now() - began > _STARTS_SECONDS
            if slow and self._is_no_better_than(before):
                self.notes.append(
                    f"Only {local.starts} starts were made, as they were slow and agreed; set starts for more."
                )
                break
            local.run_start()
            if local.starts in (starts // 2, starts):  # so that later starts are spared the points already rejected
                local.improve()
        local.deadline = self.deadline

    def _is_no_better_than(self, earlier: Equilibrium | None) -> bool:
        best = self.record.best
        return bool(earlier and best and earlier.cost - best.cost <= self.options.gap * self.record.gap_unit())

    def _rescale(self, unit: Floats, centre: Floats | None = None) -> bool:
        """Start afresh in these units, if they are much different from the present ones."""
        ratios = unit / self.record.terrain.unit
        if np.all((ratios < _MISFIT) & (ratios > 1 / _MISFIT)) or self.deadline.passed():
            return False
        self._earlier_iterations, self.local, self.proof = self.iterations, None, None
        self.record.change_referee(self._referee(unit, centre))
        return True

    def _follow_units(self) -> None:
        """The best point may show that the first guess at the units was wrong."""
        while (best := self.record.best) is not None and self.runaway is None:
            if self._rescalings and (place := self._at_wall(best.point)) is not None:
                self.runaway = place
            elif self._rescalings < 3 and self._rescale(self._units_at(best.point), best.point):
                self._rescalings += 1
                self._search(2)
            else:
                self.runaway = self._at_wall(best.point)
                return

    def _units_at(self, point: Floats) -> Floats:
        """A value that is all but zero says nothing of its variable's size."""
        return self._fit.units(np.where(np.abs(point) > 1e-14 * self.record.terrain.unit, point, 0))

    def _at_wall(self, point: Floats) -> int | None:
        """A variable that IPOPT drove to the wall of the vast box that a diverging solve was confined to."""
        if self.local is None or not self.local.diverged:
            return None
        (low, high), terrain = self.local.walls(), self.record.terrain
        at_wall = ((point <= 0.999 * low) & np.isinf(terrain.lower)) | (
            (point >= 0.999 * high) & np.isinf(terrain.upper)
        )
        return int(at_wall.argmax()) if at_wall.any() else None

    def _try_other_units(self) -> None:
        """With no point found at all, take the sizes of the bounds, and then the model as it is written."""
        first = self.record.terrain.unit
        for unit in (self._fit.units(from_bounds=True), np.ones(len(first))) if self.record.best is None else ():
            if self.record.best is None and self._rescale(unit):
                self._search(4)
        if self.record.best is None and self._rescale(first):
            self._search(1)

    def _approach_edges(self) -> None:
        """An integer follower may switch just where the leader does best. That point can then only be neared."""
        if not (self.proving and self.stated.has_integer_followers) or self.stated.integer.all():
            return
        beside, before = Proof(self.record, self.options, None, _MARGIN), None
        while not self._is_settled() and before != (before := (id(self.record.best), len(self.record.rivals))):
            allowed = Deadline(_FIRST_SECONDS, self.deadline)
            beside.prepare(self.deadline)
            with contextlib.suppress(OutOfTime):
                beside.advance(allowed, 4 * _FIRST_NODES)
            self._prove(_FIRST_NODES)

    def _prove(self, most_nodes: float = math.inf) -> None:
        if not self.proving or self.runaway is not None:
            return
        if not isinstance(self.proof, Proof):
            descend = self.local.descend_from if self.local else None
            self.proof = Proof(self.record, self.options, descend)
        began, first = _clock.now(), most_nodes < math.inf
        allowed = Deadline(AUTO_PROOF_SECONDS - self.proof_seconds if self.rationed else math.inf, self.deadline)
        try:
            self.proof.prepare(allowed)
            self.proof.advance(
                Deadline(_FIRST_SECONDS, allowed.share(0.4)) if first else allowed, most_nodes, with_scip=not first
            )
        except OutOfTime:
            if self.deadline.passed():
                raise
        finally:
            self.proof_seconds += _clock.now() - began
