"""What one solve has so far. The routes add to it, and the report reads it."""

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.integer.search import IntegerSearch
from stackelberg.bilevel.local.search import LocalSearch
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.model.units import UnitFit
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.followers import Surveyor
from stackelberg.bilevel.proof.leader import Proof
from stackelberg.bilevel.proof.witnesses import draw_witnesses
from stackelberg.bilevel.reading.kinks import smoothed
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.functions import Functions
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.referee.verdict import Equilibrium, Referee

AUTO_PROOF_SECONDS = 5.0
_SECONDS_A_WITNESS = 0.5


class Chain:
    """`deadline` ends the searches. `grace` is a little later, so that the last point found can still be verified."""

    def __init__(self, stated: Bilevel, options: Options, deadline: Deadline, grace: Deadline) -> None:
        self.stated, self.options, self.deadline, self.grace = stated, options, deadline, grace
        self.proving = options.method != "local"
        self.game = smoothed(stated)
        self.fit = UnitFit(self.game, grace)
        self._functions = Functions(self.game, grace)
        self.record = Record(self.game, self.referee_in(self.fit.units()))
        self.first_terrain = self.record.terrain
        self.local: LocalSearch | None = None
        self.proof: Proof | IntegerSearch | None = None
        self.notes: list[str] = []
        self.runaway: int | None = None
        self.proof_seconds = 0.0
        self._earlier_iterations = 0
        self._witnesses: list[Equilibrium] = []
        self._generator = np.random.default_rng([options.seed, 1])

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + (self.local.iterations if self.local else 0)

    @property
    def settled(self) -> bool:
        return self.runaway is not None or (self.proof is not None and self.proof.closed)

    @property
    def max_min(self) -> bool:
        return isinstance(self.proof, Proof) and self.proof.max_min

    @property
    def rationed(self) -> bool:
        """Whether the proof gets only a few seconds. In interdiction it gets all, as only it can find the optimum."""
        return self.options.method == "auto" and not (self.max_min and self.game.integer.any())

    @property
    def treatment(self) -> str:
        """What was made of the followers."""
        if isinstance(self.proof, IntegerSearch):
            return self.proof.treatment
        if self.max_min:
            return "max-min as one program, by duality"
        cuts = " and value-function cuts" * self.stated.has_integer_followers
        return self.options.complementarity + cuts

    def referee_in(self, unit: Floats, centre: Floats | None = None) -> Referee:
        surveyor, terrain = (
            Surveyor(self.deadline) if self.proving else None,
            Terrain(self.game, self._functions, unit, centre),
        )
        return Referee(terrain, self.stated, self.options.seed, self.grace, surveyor)

    def gather_witnesses(self) -> list[Equilibrium]:
        """As many as the options ask for, as far as they can be made in a small share of the time."""
        if (count := self.options.witnesses - len(self._witnesses)) > 0:
            allowed = Deadline(_SECONDS_A_WITNESS * count, self.deadline.share(min(0.05 * count, 0.5)))
            referee = self.record.referee.within(allowed)
            self._witnesses += draw_witnesses(referee, count, self._generator, allowed)
            self.record.compare_with(self._witnesses)
        return self._witnesses

    def start_afresh(self, unit: Floats, centre: Floats | None = None) -> None:
        """Keep the record, and drop the searches."""
        self._earlier_iterations, self.local, self.proof = self.iterations, None, None
        self.record.change_referee(self.referee_in(unit, centre))
