"""The bound that a solve may claim: that of its prover, unless a known equilibrium was lost on the way."""

import contextlib
import dataclasses
import math

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.chain import Chain
from stackelberg.bilevel.proof.witnesses import Lost, require_kept_by_smoothing
from stackelberg.bilevel.status import Bound, is_beaten
from stackelberg.bilevel.stopping import OutOfTime

_SECONDS_A_NODE = 0.3


def audited_bound(chain: Chain) -> Bound | None:
    """A loss becomes the prover's obstacle."""
    proof, options = chain.proof, chain.options
    if proof is None or proof.bound == -math.inf:
        return None
    bound, witnesses, best = Bound(proof.bound, proof.basis), chain.gather_witnesses(), chain.record.best
    known = [best, *witnesses] if best else witnesses
    allowed = Deadline(_SECONDS_A_NODE * options.witness_nodes * len(known), chain.grace.share(0.5))
    try:
        with contextlib.suppress(OutOfTime):
            for witness in (point for point in known if not point.tested):
                require_kept_by_smoothing(chain.record.terrain, witness)
                proof.follow(witness, allowed)
        spread = best.spread if best else 0.0
        if any(is_beaten(bound.value, dataclasses.replace(point, spread=spread), options.gap) for point in known):
            raise Lost(bound.basis)
    except Lost as reason:
        proof.obstacle = str(reason)
        return None
    return bound
