"""The bound that a solve may claim: that of its prover, unless a known equilibrium was lost on the way."""

import contextlib
import dataclasses
import math
from typing import NamedTuple

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.proof.witnesses import Lost, Witnesses, require_kept_by_smoothing
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.routes.outcome import Prover
from stackelberg.bilevel.setting import Setting
from stackelberg.bilevel.status import Bound, is_beaten
from stackelberg.bilevel.stopping import OutOfTime

_SECONDS_A_NODE = 0.3


class Audit(NamedTuple):
    """`obstacle` says why there is no bound, if there is a reason beyond lack of time."""

    bound: Bound | None
    obstacle: str | None = None


def audit(setting: Setting, record: Record, witnesses: Witnesses, prover: Prover | None) -> Audit:
    if prover is None or prover.bound == -math.inf:
        return Audit(None, prover.obstacle if prover else None)
    options, bound, drawn = setting.options, Bound(prover.bound, prover.basis), witnesses.gathered()
    known, spread = ([record.best, *drawn], record.best.spread) if record.best else (drawn, 0.0)
    allowed = Deadline(_SECONDS_A_NODE * options.witness_nodes * len(known), setting.grace.share(0.5))
    try:
        with contextlib.suppress(OutOfTime):
            for witness in (point for point in known if not point.tested):
                require_kept_by_smoothing(record.terrain, witness)
                prover.follow(witness, allowed)
        if any(is_beaten(bound.value, dataclasses.replace(point, spread=spread), options.gap) for point in known):
            raise Lost(bound.basis)
    except Lost as reason:
        return Audit(None, str(reason))
    return Audit(bound)
