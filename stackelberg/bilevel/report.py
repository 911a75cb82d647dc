"""Put a finished search into words and fields."""

import dataclasses
import math

import numpy as np

from stackelberg.bilevel.diagnosis import explain_failure, linear_conflict
from stackelberg.bilevel.local.ipopt import ipopt_name
from stackelberg.bilevel.model.structure import listed
from stackelberg.bilevel.proof.intervals.tree import BY_INTERVALS
from stackelberg.bilevel.proof.scouting import NEAR_AN_EDGE
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.verdict import Equilibrium
from stackelberg.bilevel.result import BilevelResult
from stackelberg.bilevel.routes.general import AUTO_PROOF_SECONDS
from stackelberg.bilevel.routes.outcome import Outcome
from stackelberg.bilevel.setting import Setting
from stackelberg.bilevel.status import Bound, gap_between, status_of
from stackelberg.bilevel.stopping import OutOfTime, require_time

STOPPED = "The search was stopped before it had finished."
_UNATTAINED = "With an integer follower and a continuous variable of the leader's, the optimum may not be attained."


@dataclasses.dataclass(frozen=True)
class Report:
    """`bound` and `obstacle` are the audit's."""

    setting: Setting
    record: Record
    outcome: Outcome
    bound: Bound | None
    obstacle: str | None

    def _why_unproved(self) -> list[str]:
        setting, best, prover = self.setting, self.record.best, self.outcome.prover
        if not setting.proving:
            return [
                "The method local seeks no bound; the methods auto and global do.",
                *[STOPPED] * setting.deadline.passed(),
            ]
        if self.obstacle:
            return [f"No bound: {self.obstacle}."]
        if self.bound and self.record.gap(self.bound.value) <= setting.options.gap:
            return []
        remarks = [prover.remark] if prover and prover.remark else []
        if best is not None and best.uncertainty > 0.5 * setting.options.gap * best.gap_unit:
            return [f"Rounding leaves the objective at the followers' replies uncertain by {best.uncertainty:.1e}."]
        if setting.stated.has_integer_followers and not all(v.integer for v in setting.stated.leader.variables):
            remarks.append(_UNATTAINED)
        if setting.deadline.passed():
            return [STOPPED, *remarks]
        if self.outcome.ration_spent:
            return [f"The proof was given {AUTO_PROOF_SECONDS:g} s; the method global gives it all the time.", *remarks]
        return ["The bound could not be brought any closer; finite bounds on all variables may help.", *remarks]

    def _multipliers(self, best: Equilibrium) -> dict[str, float]:
        """The rate at which each follower's objective, in its own sense, changes as a limit is raised."""
        if best.multipliers is None:
            return {}
        functions, rates = self.record.terrain.functions, dict[str, float]()
        for follower, stated in zip(self.setting.game.followers, self.setting.stated.followers, strict=True):
            sources = [*(row.source for row in follower.rows), *follower.variables]
            numbers = np.append(best.multipliers[functions.own_rows(follower)], best.slopes[functions.own(follower)])
            by_source = dict(zip(map(id, sources), numbers.tolist(), strict=True))
            users = [*(row.source for row in stated.rows), *stated.variables]
            rates |= {source.name: 0.0 + follower.sign * by_source[id(source)] for source in users}
        return rates

    def _with_answer(self, best: Equilibrium, blank: BilevelResult) -> BilevelResult:
        setting, first, bound, local = self.setting, self.setting.terrain, self.bound, self.outcome.local
        if best.multipliers is not None and np.any(np.abs(best.multipliers) > 1e12 * first.multiplier_unit):
            best = dataclasses.replace(best, multipliers=None)  # they have only grown without limit
        sign, notes = setting.stated.leader.sign, self._why_unproved()
        is_open = np.isinf(np.where(best.point > 0, first.upper, first.lower))
        runs_off = is_open & (np.abs(best.point) > 1e5 * first.unit)
        if bound is None and runs_off.any():
            names = listed(setting.game.variables[place] for place in np.flatnonzero(runs_off))
            notes.insert(0, f"The problem may be unbounded: nothing limits {names}, which came out very large.")
        tested = [follower.name for follower in setting.stated.followers if follower.block in best.tested]
        if tested:
            names = ", ".join(tested[:4]) + (f" and {len(tested) - 4} more" if len(tested) > 4 else "")
            notes.append(f"No better response was found for {names}, but one is not ruled out.")
        if self.record.origin == NEAR_AN_EDGE and _UNATTAINED not in notes:
            notes.append(f"{_UNATTAINED} This point lies just short of where a follower would switch.")
        if setting.stated.has_integer_followers:
            stationarity = None
        elif best.multipliers is None:
            stationarity = "none"
            notes.append("The followers' best responses here have no multipliers that could be found.")
        else:
            deadline = setting.grace if len(best.point) < 50 else setting.deadline
            stationarity = local.stationarity(best.point, deadline) if local else "unknown"
        result = dataclasses.replace(
            blank,
            status=status_of(best, bound, setting.options.gap),
            objective=0.0 + sign * best.cost,
            regret=best.regret,
            stationarity=stationarity,
            followers=best.assurances,
            values={variable.name: 0.0 + value.near for variable, value in best.values.items()},
            multipliers=self._multipliers(best),
            notes=(*notes, *blank.notes),
        )
        if bound is None:
            return result
        basis = "; ".join([f"bound by {bound.basis}", *(f"followers by {basis}" for basis in sorted(best.proofs))])
        least = float(min(bound.value, best.cost))
        return dataclasses.replace(result, bound=sign * least, gap=float(gap_between(best, bound.value)), proof=basis)

    def _without_answer(self, blank: BilevelResult) -> BilevelResult:
        record, bound = self.record, self.bound
        is_empty = bound is not None and bound.value == math.inf
        try:
            if conflict := linear_conflict(self.setting.game, record.terrain, self.setting.grace):
                return self._proved_empty(Bound(math.inf, BY_INTERVALS), conflict, blank)
            require_time(None if is_empty else self.setting.deadline)
            cause = explain_failure(record, self.outcome.local.ends if self.outcome.local else [], self.setting.grace)
        except OutOfTime:
            cause = "no equilibrium had been verified when the search was stopped"
        if bound is None or not is_empty:
            return dataclasses.replace(blank, message=cause, notes=(*self._why_unproved(), *blank.notes))
        if record.terrain.lifted and " is unbounded" in cause:  # it would stop at the limit that was taken for none
            return dataclasses.replace(blank, message=cause)
        return self._proved_empty(bound, f"it is proved that there is no equilibrium; {cause}", blank)

    def _proved_empty(self, bound: Bound, message: str, blank: BilevelResult) -> BilevelResult:
        status = status_of(None, bound, self.setting.options.gap)
        return dataclasses.replace(blank, status=status, message=message, proof=f"by {bound.basis}")

    def result(self) -> BilevelResult:
        record, notes = self.record, [*self.outcome.notes, *self.setting.stated.notes]
        if lifted := record.terrain.lifted:
            notes.append(f'Limits of 1e15 or more were taken to mean "none": those of {listed(lifted.values())}.')
        origin = f"; point from {record.origin}" if record.best else ""
        blank = BilevelResult(
            status=status_of(None, None, self.setting.options.gap),
            method=f"{'global' if self.setting.proving else 'local'} ({self.outcome.treatment}{origin})",
            solver=ipopt_name() if self.outcome.iterations else "",
            rejected=record.rejected,
            iterations=self.outcome.iterations,
            notes=tuple(notes),
        )
        if (runaway := self.outcome.runaway) is not None:
            objective, name = self.setting.stated.leader.objective.name, self.setting.game.variables[runaway].name
            cause = f"the problem is unbounded, by all signs: '{objective}' keeps improving as '{name}' runs off"
            notes.append("Unboundedness is not proved.")
            return dataclasses.replace(blank, message=f"{cause}; give it a bound", notes=tuple(notes))
        return self._with_answer(record.best, blank) if record.best else self._without_answer(blank)
