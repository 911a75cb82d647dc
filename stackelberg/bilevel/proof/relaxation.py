"""The single-level model that the bound is on, and the steps that made it. Each must keep every equilibrium."""

from dataclasses import dataclass

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.kkt.cuts import Cut, with_cut
from stackelberg.bilevel.kkt.duality import with_duality
from stackelberg.bilevel.kkt.networks import with_network_bounds
from stackelberg.bilevel.kkt.pairing import with_pairs_joined
from stackelberg.bilevel.kkt.single_level import SingleLevel, single_level
from stackelberg.bilevel.model.scales import Scales, far_limits
from stackelberg.bilevel.model.smoothness import has_edge
from stackelberg.bilevel.model.structure import Bilevel, Limit
from stackelberg.bilevel.proof.intervals.lifting import NoBound, lift
from stackelberg.bilevel.proof.intervals.tree import Tree
from stackelberg.bilevel.stopping import require_time

_PROBING_SECONDS = 0.3


@dataclass(frozen=True)
class Relaxation:
    """`stages` has the model after each step, in order, by the step's name."""

    stages: dict[str, SingleLevel]
    max_min: bool

    @property
    def model(self) -> SingleLevel:
        return [*self.stages.values()][-1]

    def with_cut(self, cut: Cut, margin: float) -> "Relaxation":
        return Relaxation(self.stages | {"a cut": with_cut(self.model, cut, margin)}, self.max_min)


def _require_derivatives(game: Bilevel, deadline: Deadline) -> None:
    """A best response at the foot of a square root meets no first-order condition, and would escape the bound."""
    reach = ranges(game.box)
    for follower in game.followers:
        own = {variable for variable in follower.variables if not variable.integer}
        for source, part in ((follower.objective, follower.expression), *((r.source, r.body) for r in follower.rows)):
            require_time(deadline)
            if has_edge(part, own, reach):
                raise NoBound(f"'{source.name}' is not differentiable throughout its variables' bounds")


def _idle_limits(game: Bilevel, scales: Scales, deadline: Deadline) -> set[Limit]:
    """Followers' far limits at which there is no KKT point. Their multipliers would only spoil the arithmetic."""
    if not (far := far_limits(game, scales)):
        return set()
    single = single_level(game, scales, deadline, for_bound=True)
    tree, idle, allowed = Tree(lift(single, deadline)), set(), Deadline(_PROBING_SECONDS, deadline)
    for pair, multiplier, variable, _, low, high in zip(single.pairs, *tree.lifted.pairs, strict=True):
        if pair.origin is None or pair.origin not in far or tree.root is None:
            continue
        if tree.root.upper[multiplier] == 0 or (
            not allowed.passed() and tree.tighten(tree.root.narrowed(variable, low, high), 20) is None
        ):
            idle.add(pair.origin)
    return idle


def relax(game: Bilevel, scales: Scales, deadline: Deadline) -> Relaxation:
    _require_derivatives(game, deadline)
    game = with_pairs_joined(game, deadline, exact=True)
    conditions = single_level(game, scales, deadline, for_bound=True, idle=_idle_limits(game, scales, deadline))
    bounded = with_network_bounds(conditions)
    tightened, max_min = with_duality(bounded, deadline)
    steps = "the followers' first-order conditions", "the bounds on a network's multipliers", "strong duality"
    return Relaxation(dict(zip(steps, (conditions, bounded, tightened), strict=True)), max_min)
