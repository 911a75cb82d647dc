"""How many starts the local search makes, and how much of the time it gets."""

from stackelberg.base import clock
from stackelberg.bilevel.chain import Chain
from stackelberg.bilevel.local.search import LocalSearch
from stackelberg.bilevel.referee.verdict import Equilibrium

_STARTS = 12
_STARTS_SECONDS = 2.0


def search_locally(chain: Chain, starts: int | None = None) -> None:
    """Bring the number of starts that were made in the present units up to this, or else to all that are allowed."""
    options = chain.options
    if not options.local_search:
        return
    if chain.local is None:
        chain.local = LocalSearch(
            chain.record, options.complementarity, options.seed, options.ipopt, chain.deadline, chain.grace
        )
    local, began, before = chain.local, clock.now(), chain.record.best
    local.deadline = chain.deadline.share(0.6) if chain.proving and before else chain.deadline
    allowed = options.starts or _STARTS
    starts = min(starts or allowed, allowed)
    while local.starts < starts and not (local.starts and local.deadline.passed()):
        slow = options.starts is None and local.starts >= 4 and clock.now() - began > _STARTS_SECONDS
        if slow and _is_no_better_than(chain, before):
            chain.notes.append(
                f"Only {local.starts} starts were made, as they were slow and agreed; set starts for more."
            )
            break
        local.run_start()
        if local.starts in (starts // 2, starts):  # so that later starts are spared the points already rejected
            local.improve()
    local.deadline = chain.deadline


def _is_no_better_than(chain: Chain, earlier: Equilibrium | None) -> bool:
    best = chain.record.best
    return bool(earlier and best and earlier.cost - best.cost <= chain.options.gap * chain.record.gap_unit())
