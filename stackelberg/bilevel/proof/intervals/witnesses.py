"""Known solutions that the search carries along, so that a step which loses one is caught and named."""

from collections.abc import Sequence

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.bilevel.proof.intervals.lifted import Box, Lifted

_TOLERANCE = 1e-7  # a witness is known only in doubles, so a step is blamed only if it misses by more than this


class Witness:
    """`values` has every column. A witness on the border of boxes goes into each, and is lost only with the last."""

    def __init__(self, lifted: Lifted, values: Floats) -> None:
        self.values, self._scale, self._objective = values, lifted.size + np.abs(values), lifted.objective
        self.boxes = 1

    @property
    def highest_cost(self) -> float:
        return float(self.values[self._objective] + _TOLERANCE * self._scale[self._objective])

    def distance(self, box: Box) -> float:
        return float(np.nanmax(np.maximum(box.lower - self.values, self.values - box.upper) / self._scale, initial=0))

    def breaks_rows(self, lifted: Lifted) -> bool:
        rows, count = lifted.rows, len(lifted.rows.lower)
        levels = np.bincount(rows.row, rows.entry * self.values[rows.column], count)
        slack = _TOLERANCE * np.bincount(rows.row, np.abs(rows.entry) * self._scale[rows.column], count)
        return bool(np.any((levels < rows.lower - slack) | (levels > rows.upper + slack)))


class Escort:
    """Takes witnesses through the steps of a search. `lost` names the first step that left one in no box."""

    def __init__(self) -> None:
        self.lost: str | None = None

    def share_out(self, step: str, witnesses: Sequence[Witness], boxes: Sequence[Box]) -> list[list[Witness]]:
        """Those that each box holds, when a step has put these boxes in the place of one."""
        shares: list[list[Witness]] = [[] for _ in boxes]
        for witness in witnesses:
            distances = [witness.distance(box) for box in boxes]
            least = min([_TOLERANCE, *distances])
            holders = [share for share, distance in zip(shares, distances, strict=True) if distance <= least + 1e-12]
            for share in holders:
                share.append(witness)
            witness.boxes += len(holders) - 1
            if not witness.boxes:
                self.lost = self.lost or step
        return shares

    def kept(self, step: str, witnesses: Sequence[Witness], box: Box | None) -> list[Witness]:
        shares = self.share_out(step, witnesses, [] if box is None else [box])
        return shares[0] if shares else []

    def bounded(self, step: str, witnesses: Sequence[Witness], bound: float) -> list[Witness]:
        self.kept(step, [witness for witness in witnesses if bound > witness.highest_cost], None)
        return [witness for witness in witnesses if not bound > witness.highest_cost]
