"""How many starts the local search makes, and how much of the time it gets."""

from stackelberg.base import clock
from stackelberg.bilevel.local.search import LocalSearch
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.verdict import Equilibrium
from stackelberg.bilevel.setting import Setting

_STARTS = 12
_STARTS_SECONDS = 2.0


class Starts:
    """The local search begins again whenever the record changes its units."""

    def __init__(self, setting: Setting, record: Record) -> None:
        self._setting, self._record = setting, record
        self._searches: list[LocalSearch] = []
        self.notes: list[str] = []

    @property
    def search(self) -> LocalSearch | None:
        return next((search for search in self._searches if search.terrain is self._record.terrain), None)

    @property
    def iterations(self) -> int:
        return sum(search.iterations for search in self._searches)

    def make(self, starts: int | None = None) -> None:
        """Bring the number that were made in the present units up to this, or else to all that are allowed."""
        setting, options, record = self._setting, self._setting.options, self._record
        if not options.local_search:
            return
        if (local := self.search) is None:
            local = LocalSearch(
                record, options.complementarity, options.seed, options.ipopt, setting.deadline, setting.grace
            )
            self._searches.append(local)
        began, before = clock.now(), record.best
        local.deadline = setting.deadline.share(0.6) if setting.proving and before else setting.deadline
        allowed = options.starts or _STARTS
        starts = min(starts or allowed, allowed)
        while local.starts < starts and not (local.starts and local.deadline.passed()):
            slow = options.starts is None and local.starts >= 4 and clock.now() - began > _STARTS_SECONDS
            if slow and self._is_no_better_than(before):
                self.notes.append(
                    f"Only {local.starts} starts were made, as they were slow and agreed; set starts for more."
                )
                break
            local.run_start()
            if local.starts in (starts // 2, starts):  # so that later starts are spared the points already rejected
                local.improve()
        local.deadline = setting.deadline

    def _is_no_better_than(self, earlier: Equilibrium | None) -> bool:
        best = self._record.best
        return bool(earlier and best and earlier.cost - best.cost <= self._setting.options.gap * best.gap_unit)
