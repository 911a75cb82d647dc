"""Start again in other units when the first guess at them proves wrong."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.routes.starts import Starts
from stackelberg.bilevel.setting import Setting

_MISFIT = 1e3
_MOST_RESCALINGS = 3


class Rescaler:
    """`runaway` is the place of a variable that was seen to run off."""

    def __init__(self, setting: Setting, record: Record, starts: Starts) -> None:
        self._setting, self._record, self._starts, self._rescalings = setting, record, starts, 0
        self.runaway: int | None = None

    def fits_best_point(self) -> bool:
        """Whether there is one, and nothing suggests other units."""
        best, local = self._record.best, self._starts.search
        return bool(best and local and not local.diverged and self._are_present(self._units_at(best.point)))

    def follow_best_point(self) -> None:
        """Take the units that the best point suggests, until they stay put or a variable is seen to run off."""
        while (best := self._record.best) is not None and self.runaway is None:
            if self._rescalings and (place := self._at_wall(best.point)) is not None:
                self.runaway = place
            elif self._rescalings < _MOST_RESCALINGS and self._rescale(self._units_at(best.point), best.point):
                self._rescalings += 1
                self._starts.make(2)
            else:
                self.runaway = self._at_wall(best.point)
                return

    def try_other_units(self) -> None:
        """With no point found at all, take the sizes of the bounds, and then the model as it is written."""
        record, first = self._record, self._record.terrain.unit
        if record.best is not None:
            return
        for unit, starts in ((self._setting.fit.units(from_bounds=True), 4), (np.ones(len(first)), 4), (first, 1)):
            if record.best is None and self._rescale(unit):
                self._starts.make(starts)

    def _are_present(self, unit: Floats) -> bool:
        ratios = unit / self._record.terrain.unit
        return bool(np.all((ratios < _MISFIT) & (ratios > 1 / _MISFIT)))

    def _rescale(self, unit: Floats, centre: Floats | None = None) -> bool:
        """Start afresh in these units, if they are much different from the present ones."""
        if self._are_present(unit) or self._setting.deadline.passed():
            return False
        self._record.change_referee(self._setting.referee(unit, centre))
        return True

    def _units_at(self, point: Floats) -> Floats:
        """A value that is all but zero says nothing of its variable's size."""
        return self._setting.fit.units(np.where(np.abs(point) > 1e-14 * self._record.terrain.unit, point, 0))

    def _at_wall(self, point: Floats) -> int | None:
        """A variable that IPOPT drove to the wall of the vast box that a diverging solve was confined to."""
        local, terrain = self._starts.search, self._record.terrain
        if local is None or not local.diverged:
            return None
        low, high = local.walls()
        at_wall = (point <= 0.999 * low) & np.isinf(terrain.lower)
        at_wall |= (point >= 0.999 * high) & np.isinf(terrain.upper)
        return int(at_wall.argmax()) if at_wall.any() else None
