"""When the search in SINR is used, and when the searches in power."""

from collections.abc import Callable

from stackelberg.base.clock import Deadline, paused
from stackelberg.radio.bounds.formula.game import formula_of
from stackelberg.radio.bounds.formula.sinr.scouts import Scout
from stackelberg.radio.model.formulas.codes import CONCAVE
from stackelberg.radio.model.problem import Problem
from stackelberg.search.loop import Proof

_MOST_LINKS = 30  # for a game that either search can take
_MOST_LINKS_AT_ALL = 300  # its linear programs are dense in the links
_HEAD_START = 2.0  # seconds


def search_in_turn(problem: Problem, proof: Proof, scout: Scout, in_power: Callable[[Deadline], None]) -> None:
    """Those in power cover only plain formulas. They are quicker, unless the utility is S-shaped and steep."""
    deadline, cells, is_plain = proof.goal.deadline, problem.network.cells, problem.payoffs.is_plain
    if is_plain and (cells > _MOST_LINKS or formula_of(problem).tape.constants[:, CONCAVE].all()):
        in_power(deadline)
        return
    if is_plain:
        in_power(Deadline(min(_HEAD_START, deadline.remaining() / 2), deadline))
    if (proof.is_open() or not is_plain) and cells <= _MOST_LINKS_AT_ALL:
        with paused():
            from stackelberg.radio.bounds.formula.sinr.bound import SinrBound

        proof.search(SinrBound(problem, scout, proof.upper), deadline.share(0.8) if is_plain else deadline)
    if is_plain and proof.is_open():
        in_power(deadline)
