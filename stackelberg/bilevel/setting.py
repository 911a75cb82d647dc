"""What stays the same throughout one solve."""

from dataclasses import dataclass

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.model.units import UnitFit
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.followers import Surveyor
from stackelberg.bilevel.reading.kinks import smoothed
from stackelberg.bilevel.referee.functions import Functions
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.referee.verdict import Referee


@dataclass(frozen=True)
class Setting:
    """`stated` is the game as it was read, `game` the smoothed one, and `terrain` that in the first guess at its units.

    `deadline` ends the searches. `grace` is a little later, so that the last point found can still be checked.
    """

    stated: Bilevel
    game: Bilevel
    fit: UnitFit
    terrain: Terrain
    options: Options
    deadline: Deadline
    grace: Deadline

    @staticmethod
    def of(stated: Bilevel, options: Options, deadline: Deadline, grace: Deadline) -> "Setting":
        game = smoothed(stated)
        fit = UnitFit(game, grace)
        return Setting(stated, game, fit, Terrain(game, Functions(game, grace), fit.units()), options, deadline, grace)

    @property
    def proving(self) -> bool:
        return self.options.method != "local"

    def referee(self, unit: Floats | None = None, centre: Floats | None = None) -> Referee:
        """In the first units, unless others are given."""
        terrain = self.terrain if unit is None else Terrain(self.game, self.terrain.functions, unit, centre)
        surveyor = Surveyor(self.deadline) if self.proving else None
        return Referee(terrain, self.stated, self.options.seed, self.grace, surveyor)
