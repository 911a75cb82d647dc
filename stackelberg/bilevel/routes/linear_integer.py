"""The route for a linear game with one integer follower."""

import contextlib

from stackelberg.bilevel.integer.program import as_linear_game
from stackelberg.bilevel.integer.search import FollowerProof, IntegerSearch
from stackelberg.bilevel.proof.witnesses import Witnesses
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.verdict import Referee
from stackelberg.bilevel.routes.outcome import Outcome
from stackelberg.bilevel.setting import Setting
from stackelberg.bilevel.stopping import OutOfTime


def solve_as_integer_program(setting: Setting, record: Record, witnesses: Witnesses) -> Outcome | None:
    """None if the game is of another kind, or if this route ends with time left and nothing proved."""
    terrain, options, grace = record.terrain, setting.options, setting.grace
    try:
        game = as_linear_game(terrain.bilevel, terrain.unit, grace) if setting.proving else None
    except OutOfTime:
        return Outcome("branch and cut", None)
    if game is None:
        return None
    record.change_referee(Referee(terrain, setting.stated, options.seed, grace, FollowerProof(game, grace)))
    search = IntegerSearch(game, record, options, witnesses.gathered())
    with contextlib.suppress(OutOfTime):
        search.run(setting.deadline)
    if search.closed or setting.deadline.passed():
        return Outcome(search.treatment, search)
    record.change_referee(setting.referee())
    return None
