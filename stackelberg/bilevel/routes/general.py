"""The route for any game: the local search and the bound take turns."""

import contextlib
import math

from stackelberg.base import clock
from stackelberg.base.clock import Deadline
from stackelberg.bilevel.chain import AUTO_PROOF_SECONDS, Chain
from stackelberg.bilevel.proof.leader import Proof
from stackelberg.bilevel.routes.rescaling import Rescaler
from stackelberg.bilevel.routes.starts import search_locally
from stackelberg.bilevel.stopping import OutOfTime

_FIRST_NODES, _FIRST_SECONDS = 150, 2.0
_MANY_VARIABLES = 100
_MARGIN = 1e-8


def search_and_bound(chain: Chain) -> None:
    """A short proof comes early, as it usually spares most of the starts."""
    rescaler = Rescaler(chain)
    _first_point(chain)
    search_locally(chain, 2)
    rescaler.follow_best_point()
    _prove(chain, _FIRST_NODES)
    if chain.settled:
        return
    _approach_edges(chain)
    if chain.settled:
        return
    if not chain.max_min:
        search_locally(chain)
    rescaler.try_other_units()
    rescaler.follow_best_point()
    _prove(chain)
    _approach_edges(chain)


def _first_point(chain: Chain) -> None:
    """The followers' replies to the model's own values: something to return if IPOPT takes all the time."""
    record = chain.record
    if chain.options.local_search and len(chain.game.variables) > _MANY_VARIABLES:
        record.offer(record.referee.play(record.terrain.centre), "best responses")


def _approach_edges(chain: Chain) -> None:
    """An integer follower may switch just where the leader does best. That point can then only be neared."""
    if not (chain.proving and chain.stated.has_integer_followers) or chain.game.integer.all():
        return
    record = chain.record
    beside, before = Proof(record, chain.options, None, margin=_MARGIN), None
    while not chain.settled and before != (id(record.best), len(record.rivals)):
        before = id(record.best), len(record.rivals)
        allowed = Deadline(_FIRST_SECONDS, chain.deadline)
        beside.prepare(chain.deadline)
        with contextlib.suppress(OutOfTime):
            beside.advance(allowed, 4 * _FIRST_NODES)
        _prove(chain, _FIRST_NODES)


def _prove(chain: Chain, most_nodes: float = math.inf) -> None:
    if not chain.proving or chain.runaway is not None:
        return
    if not isinstance(chain.proof, Proof):
        descend = chain.local.descend_from if chain.local else None
        chain.proof = Proof(chain.record, chain.options, descend, chain.gather_witnesses())
    began, first = clock.now(), most_nodes < math.inf
    allowed = Deadline(AUTO_PROOF_SECONDS - chain.proof_seconds if chain.rationed else math.inf, chain.deadline)
    try:
        chain.proof.prepare(allowed)
        chain.proof.advance(
            Deadline(_FIRST_SECONDS, allowed.share(0.4)) if first else allowed, most_nodes, with_scip=not first
        )
    except OutOfTime:
        if chain.deadline.passed():
            raise
    finally:
        chain.proof_seconds += clock.now() - began
