"""A second opinion from SCIP, for models too large for the interval search. One run of SCIP decides nothing."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.background import Background
from stackelberg.bilevel.proof.intervals.curves import Exp, Log, Power
from stackelberg.bilevel.proof.intervals.lifted import Box, Curves, Lifted
from stackelberg.bilevel.proof.intervals.tree import Tree
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.status import is_beaten

BY_SCIP = "two formulations that agree in SCIP"
BEATEN = "SCIP's bound was beaten by a verified point, so it is not used."
_FORMULATIONS = ("nested", "lifted")
_START_UP = 0.4
_LARGEST = 1e4  # SCIP's tolerances are relative, so beside larger numbers they would swallow the gap


def _is_too_steep(group: Curves, box: Box) -> bool:
    """In any formulation, SCIP stays 1e-9 away from a pole, and takes 1e20 for infinity."""
    low, high = box.lower[group.argument], box.upper[group.argument]
    if isinstance(group.curve, Exp):
        return bool(high.max() > 35)
    has_pole = isinstance(group.curve, Log) or (isinstance(group.curve, Power) and group.curve.exponent < 0)
    return has_pole and bool(np.any((low < 1e-7) & (high > -1e-7)))


def _row_scales(lifted: Lifted) -> Floats:
    """Powers of two that bring each row's largest entry near 1. A row that defines a column is left as it is."""
    largest = np.full(len(lifted.rows.lower), 1e-100)
    np.maximum.at(largest, lifted.rows.row, np.abs(lifted.rows.entry))
    largest[[*lifted.definitions.values(), *np.flatnonzero(largest == 1e-100)]] = 1
    return np.exp2(-np.round(np.log2(largest)))


def _fits(lifted: Lifted, box: Box) -> bool:
    """Whether the model, which is already shifted and in units, has no number that SCIP's tolerances would change."""
    rows, pairs, scales = lifted.rows, lifted.pairs, _row_scales(lifted)
    reach, sizes = np.maximum(-box.lower, box.upper)[rows.column], np.abs(rows.entry) * scales[rows.row]
    lost = (sizes < 1e-7) & (sizes * reach > 1e-10)
    offsets = [np.maximum(rows.lower, -rows.upper) * scales, np.maximum(box.lower, -box.upper), sizes[reach > 0]]
    largest = np.concatenate([*offsets, np.abs(pairs.low[box.upper[pairs.multiplier] > 0])]).max()
    return not lost.any() and largest < _LARGEST and not any(_is_too_steep(group, box) for group in lifted.curves)


def _end(number: float) -> float | None:
    """Dropping a far limit can only weaken a bound."""
    return float(number) if abs(number) < 100 * _LARGEST else None


def _describe(lifted: Lifted, box: Box) -> dict[str, Any]:
    """The model as plain data, within a box that is known to hold all its solutions."""
    rows, terms, scales = lifted.rows, {}, _row_scales(lifted)
    rows = rows._replace(entry=rows.entry * scales[rows.row], lower=rows.lower * scales, upper=rows.upper * scales)
    entries: list[list[tuple[int, float]]] = [[] for _ in rows.lower]
    for row, column, entry in zip(rows.row.tolist(), rows.column.tolist(), rows.entry.tolist(), strict=True):
        entries[row].append((column, entry))
    for column, row in lifted.definitions.items():
        others = [entry for entry in entries[row] if entry[0] != column]
        terms[column], entries[row] = ("sum", others, -(rows.lower[row] + rows.upper[row]) / 2), []
    # A power may have a second definition, from a column that comes later.
    for result, first, second in np.transpose(lifted.products).tolist():
        terms |= {result: ("product", first, second)} if second < result else {}
    for curve, results, arguments in lifted.curves:
        exponent = curve.exponent if isinstance(curve, Power) else None
        places = zip(results.tolist(), arguments.tolist(), strict=True)
        terms |= {
            result: (type(curve).__name__, argument, exponent) for result, argument in places if argument < result
        }
    # Bounds that were derived are eased, as SCIP's own tolerances could find no room within them.
    margin = 1e-6 * lifted.size * ~lifted.integer
    lower, upper = np.maximum(box.lower - margin, lifted.box.lower), np.minimum(box.upper + margin, lifted.box.upper)
    idle = lifted.pairs.multiplier[box.upper[lifted.pairs.multiplier] == 0]
    upper[idle] = 0
    middles = np.where(rows.upper - rows.lower < 1e-11, (rows.lower + rows.upper) / 2, [rows.lower, rows.upper])
    return {
        "objective": lifted.objective,
        "columns": [(_end(lower[c]), _end(upper[c]), bool(lifted.integer[c]), terms.get(c)) for c in range(len(lower))],
        "rows": [
            (row, _end(low), _end(high), bool(implied))
            for row, low, high, implied in zip(entries, *middles, lifted.implied, strict=True)
            if (_end(low), _end(high)) != (None, None)
        ],
        "pairs": [
            (int(multiplier), int(variable), side, (low + high) / 2)
            for multiplier, variable, side, low, high in zip(*lifted.pairs, strict=True)
            if upper[multiplier] > 0
        ],
    }


class SecondOpinion:
    """Runs the two formulations in turn, in the background, while the interval search goes on.

    `bound` is on the leader's cost, which is the lifted model's objective over `factor`. It is the weaker of their two.
    """

    def __init__(self, record: Record, options: Options, factor: float) -> None:
        self._record, self._options, self._factor = record, options, factor
        self._request: dict[str, Any] | None = None
        self._run: Background | None = None
        self._claims: list[float] = []
        self.bound = -math.inf
        self.remark: str | None = None

    def poll(self, tree: Tree, try_point: Callable[[Floats], None], deadline: Deadline) -> bool:
        """Start SCIP, or take in what it has found. True if there was news."""
        assert tree.root is not None
        if self._request is None and _fits(tree.lifted, tree.root):
            self._request = _describe(tree.lifted, tree.root) | {"originals": len(self._record.terrain.unit)}
            self._start(self._request, deadline)
        elif self._request is None:
            self._request, self.remark = {}, "SCIP could not help: the model's numbers are beyond its precision."
        if (answer := self._answer()) is None:
            return False
        usable = abs(answer["bound"]) < 1e15 and answer["status"] not in ("unbounded", "inforunbd")
        claim = math.inf if answer["status"] == "infeasible" else answer["bound"] if usable else -math.inf
        self._claims.append(claim / self._factor)
        if len(self._claims) == len(_FORMULATIONS):
            self.bound = max(self.bound, min(self._claims))
        elif claim > -math.inf:
            self._start(self._request, deadline)
        if answer["point"] is not None:
            try_point(np.array(answer["point"]))
        if self._distrusts(max(self._claims)):
            self._stop()
        return True

    def wait(self) -> bool:
        """A moment, if SCIP is still running. False if it is not."""
        if self._run is not None:
            time.sleep(0.01)
        return self._run is not None

    def dismiss(self) -> None:
        """The next poll starts it again."""
        self._stop()
        self._request, self._claims = None, []
        self._distrusts(self.bound)

    def _start(self, request: dict[str, Any], deadline: Deadline) -> None:
        turn, options = len(self._claims), self._options
        if (seconds := min(deadline.remaining() * (0.9 if turn else 0.6) - _START_UP, 1e9)) > 0:
            tolerance = 0.25 * options.gap * self._factor * self._record.gap_unit()
            settings = {"limits/time": seconds, "limits/absgap": tolerance}
            settings["randomization/randomseedshift"] = (2 * options.seed + turn) % 2**31
            request = request | {"formulation": _FORMULATIONS[turn], "settings": settings}
            self._run = Background(Path(__file__).with_name("scip_worker.py"), request)

    def _answer(self) -> Any:
        """A run gives one, as it ends."""
        if self._run is None:
            return None
        answers = self._run.answers()
        if self._run.failure:
            self.remark = f"SCIP could not help: {self._run.failure}."
        if answers or not self._run.running:
            self._stop()
        return answers[0] if answers else None

    def _stop(self) -> None:
        if self._run is not None:
            self._run.close()
            self._run = None

    def _distrusts(self, claim: float) -> bool:
        if beaten := self._record.best is not None and is_beaten(claim, self._record.best, self._options.gap):
            self.bound, self.remark = -math.inf, BEATEN
        return beaten
