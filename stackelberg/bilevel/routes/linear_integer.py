"""The route for a linear game with one integer follower."""

from stackelberg.bilevel.chain import Chain
from stackelberg.bilevel.integer.program import as_linear_game
from stackelberg.bilevel.integer.search import FollowerProof, IntegerSearch
from stackelberg.bilevel.referee.verdict import Referee


def solve_as_integer_program(chain: Chain) -> bool:
    """False if the game is of another kind, or if this route ends with time left and nothing proved."""
    record, terrain = chain.record, chain.record.terrain
    game = as_linear_game(terrain.bilevel, terrain.unit, chain.grace) if chain.proving else None
    if game is None:
        return False
    record.change_referee(
        Referee(terrain, chain.stated, chain.options.seed, chain.grace, FollowerProof(game, chain.grace))
    )
    chain.proof = IntegerSearch(game, record, chain.options, chain.gather_witnesses())
    chain.proof.run(chain.deadline)
    if chain.proof.closed or chain.deadline.passed():
        return True
    chain.start_afresh(terrain.unit)
    return False
