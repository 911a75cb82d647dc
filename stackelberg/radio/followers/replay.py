"""What the continuous and the discrete check share: how replays are reported, and which equilibrium counts."""

from collections.abc import Callable, Sequence

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats
from stackelberg.radio.model.contract import MethodFailure
from stackelberg.radio.model.problem import Problem


def leaders_choice(problem: Problem, prices: Floats, x: Floats) -> tuple[bool, float]:
    """Of several equilibria, the best for the leader counts: one within its constraints, that serves it best."""
    return problem.constraints.admits(x), problem.objective(prices, problem.watts(x))


def no_equilibrium(reason: str) -> MethodFailure:
    return MethodFailure("time ran out before the followers had settled; raise the limit" if overrun(0.3) else reason)


def describe_replays(
    replays: Sequence[tuple[Floats, bool]], same: Callable[[Floats], bool], revenue: Callable[[Floats], float]
) -> tuple[dict[str, str], list[str]]:
    """A verdict on the replays from silence and from full power, and notes on those that end elsewhere."""
    verdicts, notes = {}, []
    for name, (last, settled) in zip(("from_silence", "from_full_power"), replays, strict=True):
        origin = name.replace("_", " ")
        verdicts[name] = "unsettled" if not settled else "same" if same(last) else "other"
        if not settled and overrun(0.4):
            notes.append(f"Best responses {origin} had not settled when time ran out.")
        elif not settled:
            notes.append(f"Best responses {origin} do not settle at these prices.")
        elif verdicts[name] == "other":
            notes.append(f"Best responses {origin} reach another equilibrium, with revenue {revenue(last):.6g}.")
    return verdicts, notes
