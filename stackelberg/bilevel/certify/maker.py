"""Make the certificate of a solve's answer, have it checked, and say what bound the result may then state."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from stackelberg.base import clock
from stackelberg.base.clock import Deadline
from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats
from stackelberg.bilevel.audit import Audit
from stackelberg.bilevel.certify.points import exact_equilibrium
from stackelberg.bilevel.certify.products import units_of
from stackelberg.bilevel.certify.search import Proof, Search
from stackelberg.bilevel.certify.statement import has_rounded_constants, state_game, written
from stackelberg.bilevel.graph.numbers import below, nearest
from stackelberg.bilevel.proof.witnesses import Lost
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.setting import Setting
from stackelberg.bilevel.status import Bound, status_of
from stackelberg.bilevel.stopping import OutOfTime
from stackelberg.certificate.own_conditions import Conditions
from stackelberg.certificate.own_games import check_own_game
from stackelberg.certificate.own_polynomials import Algebra
from stackelberg.certificate.own_statement import read_own_game
from stackelberg.certificate.reading import CERTIFICATE_FORMAT, Refusal, require

BY_CERTIFICATE = "a certificate that was checked in rationals"
SMALL_WORK = 75_000
_SMALL_GAME = 120  # variables and rows
_CLOSING_MARGIN = 3
_SAME_COST = 0.01  # of the gap


class Certified(NamedTuple):
    audit: Audit
    checked: bool = False
    notes: tuple[str, ...] = ()


def no_certificate(reason: object) -> str:
    return f"No certificate was made: {reason}."


class _Maker:
    """`audit` loses its bound as soon as an exact equilibrium beats it, whatever becomes of the certificate."""

    def __init__(self, setting: Setting, record: Record, audit: Audit, claim: str) -> None:
        self._setting, self._record, self.audit, self._claim = setting, record, audit, claim
        self._options, self._is_wanted = setting.options, setting.options.certificate is not None
        self._deadline = Deadline(self._options.time_limit) if self._is_wanted else setting.deadline
        self._algebra = Algebra(self._tick, math.inf if self._is_wanted else SMALL_WORK)
        self._may_keep_gap = self._is_wanted and claim in ("feasible", "failed")
        self._reserve = 0.2 * self._options.time_limit if self._may_keep_gap else 0.0

    def _tick(self) -> None:
        require(not self._setting.grace.interrupted, "the solve was interrupted")
        require(
            not self._deadline.passed(), f"it was not ready within the time limit of {self._options.time_limit:g} s"
        )

    def _exact_point(self, conditions: Conditions, units: Floats) -> list[fmpq] | None:
        """The record's point, with its multipliers."""
        if (best := self._record.best) is None:
            return None
        guess = [best.values[variable].middle for variable in self._setting.stated.variables]
        if (point := exact_equilibrium(conditions, guess, units, self._algebra)) is None:
            raise Refusal("no equilibrium in rationals was found at the answer")
        cost = nearest(conditions.cost_at(point))
        self._heed(cost)
        is_same = abs(cost - best.cost) <= _SAME_COST * self._options.gap * best.gap_unit
        require(is_same, "the equilibrium in rationals has another objective than the answer")
        return point

    def _slack(self) -> float:
        return 0.5 * self._options.gap * self._record.best.gap_unit if self._record.best else 0.0

    def _heed(self, cost: float) -> None:
        """No bound may lie above the cost of an exact equilibrium."""
        if (bound := self.audit.bound) is None or bound.value <= cost:
            return
        if bound.value > cost + self._slack():
            self.audit = Audit(None, str(Lost(bound.basis)))
            raise Refusal("an exact equilibrium beats the bound")
        self.audit = Audit(Bound(cost, bound.basis))

    def _offer(self, point: list[fmpq]) -> None:
        record, count = self._record, len(self._setting.stated.variables)
        record.change_referee(record.referee.within(self._deadline))
        with contextlib.suppress(OutOfTime):
            record.offer(np.array(list(map(nearest, point[:count]))), "the search for a certificate")

    def _seconds_to_close(self, search: Search) -> float:
        """An answer with a gap needs time for each case that is left open. The first case shows how much."""
        if not self._may_keep_gap:
            return 0.0
        began = clock.now()
        search.proof()
        return _CLOSING_MARGIN * (clock.now() - began)

    def _take(self, conditions: Conditions, better: list[fmpq]) -> None:
        cost = nearest(conditions.cost_at(better))
        self._offer(better)
        self._heed(cost)
        is_taken = self._record.best is not None and self._record.best.cost <= cost + self._slack()
        require(is_taken, f"it found a better equilibrium, of objective {conditions.game.leader.sign * cost!r}")

    def _prove(self, conditions: Conditions) -> tuple[list[fmpq] | None, Proof]:
        best, units = self._record.best, self._record.terrain.unit
        units = units_of(conditions, units if best is None else np.maximum(units, np.abs(best.point)))
        point = self._exact_point(conditions, units)
        search = Search(conditions, units, point, self._slack(), self._algebra)
        closing, advances = self._seconds_to_close(search), 0
        while search.open_cases:
            if self._deadline.remaining() < closing * (search.open_cases + advances / 4) + self._reserve:
                break
            advances += 1
            if (better := search.advance()) is not None:
                self._take(conditions, better)
                point = self._exact_point(conditions, units)
                search.aim_at(point, self._slack())
        if (proof := search.proof()) is None:
            raise Refusal("a case was left with no bound; finite bounds on all variables may help")
        return point, proof

    def _bound(self, checked: float) -> Bound | None:
        """The certificate speaks of the exact game. Where that may not be the one meant, it proves nothing alone."""
        own = self.audit.bound
        is_exact = not (self._record.terrain.lifted or has_rounded_constants(self._setting.stated))
        if own is not None and not (is_exact and self._claim in ("feasible", "failed")):
            return Bound(checked if is_exact else min(checked, own.value), f"{own.basis}, and by {BY_CERTIFICATE}")
        return Bound(checked, BY_CERTIFICATE) if is_exact or self._claim == "infeasible" else None

    def _notes_on_gap(self, checked: float, bound: Bound | None) -> tuple[str, ...]:
        own, sign = self.audit.bound, self._setting.stated.leader.sign
        if own is not None and own.value > checked:
            return (f"The search's bound of {sign * own.value:.9g} is tighter than the certificate's, but unchecked.",)
        if bound is None or bound.value < checked:
            return (
                f"The certificate's bound of {sign * checked:.9g} takes rounded constants and vast limits as exact.",
            )
        return ()

    def _answer(self, conditions: Conditions, point: list[fmpq], bound: float) -> dict[str, Any]:
        assert self._record.best is not None
        names, sign, unit = conditions.game.names, conditions.game.leader.sign, self._record.best.gap_unit
        values, cost = list(map(written, point)), nearest(conditions.cost_at(point))
        return {
            "objective": 0.0 + sign * cost,
            "bound": 0.0 + sign * bound,
            **({"unit": unit} if unit != abs(self._record.best.cost) else {}),
            "point": {"values": dict(zip(names, values, strict=False)), "multipliers": values[len(names) :]},
        }

    def make(self) -> Certified:
        """Raises a Refusal that says why there is none."""
        game = state_game(self._setting.stated, self._algebra)
        conditions = Conditions(read_own_game(game, self._algebra), self._algebra)
        point, proof = self._prove(conditions)
        ends = [end for end in (proof.bound, point and conditions.cost_at(point)) if end is not None]
        checked = below(min(ends)) if ends else math.inf
        bound = self._bound(checked)
        status = status_of(self._record.best, bound, self._options.gap)
        require(status != "failed", "there is no point, and it was not shown that there is none")
        require(status != "feasible" or self._may_keep_gap, "its bound could not be brought within the gap")
        answer = self._answer(conditions, point, checked) if point else dict.fromkeys(("objective", "bound", "point"))
        claim = {"format": CERTIFICATE_FORMAT, "kind": "bilevel", "status": status, "gap": self._options.gap}
        (self._options.certificate or check_own_game)(claim | answer | {"game": game, "steps": proof.steps}, self._tick)
        notes = self._notes_on_gap(checked, bound) if status == "feasible" else ()
        return Certified(Audit(bound) if bound else self.audit, True, notes)


def certify(setting: Setting, record: Record, audit: Audit, claim: str) -> Certified:
    """`claim` is the status so far. Unless a certificate is asked for, only a small one is tried, and in silence."""
    is_wanted, stated = setting.options.certificate is not None, setting.stated
    is_usual = setting.proving and setting.options.local_search  # a test of the bounds on their own gets no help
    is_small = len(stated.variables) + len(stated.rows) <= _SMALL_GAME
    if not is_wanted and not (is_usual and is_small and claim != "failed" and audit.obstacle is None):
        return Certified(audit)
    maker = _Maker(setting, record, audit, claim)
    try:
        return maker.make()
    except (Refusal, InputError) as reason:  # a file that cannot be written must not cost the result
        note = no_certificate(reason)
    except (ArithmeticError, ValueError):
        note = no_certificate("the game's numbers are too large or too small for doubles")
    return Certified(maker.audit, notes=(note,) * is_wanted)
