"""Refuse a formula that is undefined, unbounded or not smooth somewhere on the allowed powers."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.model.formulas.evaluation import evaluate
from stackelberg.radio.model.formulas.silence import Faint
from stackelberg.radio.model.formulas.spans import SPANS, Sloped, Span, as_span
from stackelberg.radio.model.formulas.syntax import Node, fault

_LARGEST = 1e100
_MOST_BOXES, _MOST_ROUNDS = 20_000, 100
# From links and a span for each coordinate, the value of every name.
Naming = Callable[[Ints, list[Span]], Mapping[str, Any]]


class Domain(NamedTuple):
    """`corners` is [low or high, coordinate, link]. `fails` and `where` word a fault.

    With `falls`, limits are taken at silence, so a step may be infinite if the whole is not. The whole may still be
    minus infinity on the links that `falls` marks.
    """

    naming: Naming
    corners: Floats
    fails: str
    where: Callable[[int, Floats], str]
    falls: Any = None


def _is_sound(node: Node, names: Mapping[str, Any], least: Any, most: float, count: int) -> Bools:
    found = evaluate(node, names, SPANS)
    value = as_span(found.value if isinstance(found, Sloped) else found.whole if isinstance(found, Faint) else found)
    sound = (value.low >= least) & (value.high <= most)
    if isinstance(found, Sloped) and most < np.inf:
        sound &= as_span(found.slope).is_finite()
    return np.broadcast_to(sound, count)


def _soundness(tree: Node, domain: Domain, links: Ints, low: Floats, high: Floats) -> Bools:
    """[node, box], for the nodes that can fail on their own, in the order of `_risky`."""
    with np.errstate(all="ignore"):
        names = domain.naming(links, [Span(*ends) for ends in zip(low, high, strict=True)])
    of_a_step: Any = (-_LARGEST, _LARGEST)
    of_the_whole = of_a_step
    if domain.falls is not None:
        of_a_step, of_the_whole = (-np.inf, np.inf), (np.where(domain.falls[links], -np.inf, -_LARGEST), _LARGEST)
    limits = [(node, of_the_whole if node is tree else of_a_step) for node in _risky(tree)]
    return np.array([_is_sound(node, names, least, most, len(links)) for node, (least, most) in limits])


def _risky(tree: Node) -> list[Node]:
    return [
        node for node in tree.walk() if node is tree or node.kind not in ("+", "-", "*", "negate", "name", "number")
    ]


def require_sound(key: str, text: str, tree: Node, domain: Domain) -> None:
    """Boxes are halved until each is shown sound, or one cannot be."""
    (low, high), links, fails, where = domain.corners, np.arange(domain.corners.shape[2]), domain.fails, domain.where
    for turn in range(_MOST_ROUNDS):
        sound = _soundness(tree, domain, links, low, high)
        doubted = ~sound.all(axis=0)
        if not doubted.any():
            return
        links, low, high, sound = links[doubted], low[:, doubted], high[:, doubted], sound[:, doubted]
        for point in (low, high):
            for box, node in np.argwhere(~_soundness(tree, domain, links, point, point).T)[:1]:
                raise fault(key, text, _risky(tree)[node].place, f"this {fails} {where(links[box], point[:, box])}")
        is_slow = domain.falls is not None and not low[0].all()  # limits take far longer than spans
        if len(links) > _MOST_BOXES // (1 + 19 * is_slow) or turn == _MOST_ROUNDS - 1:
            break
        axis = turn % len(low)
        # A coordinate is left whole where only another one is to blame.
        flattened = (np.where(np.arange(len(low))[:, None] == other, low, high) for other in range(len(low)))
        to_blame = np.array([_soundness(tree, domain, links, low, ends).all(axis=0) for ends in flattened])
        wide = (high[axis] > low[axis]) & (to_blame[axis] | ~to_blame.any(axis=0))
        middle = np.where(low[axis] > 0, np.sqrt(np.abs(low[axis] * high[axis])), (7 * low[axis] + high[axis]) / 8)
        upper_low, upper_high = low[:, wide], high[:, wide]
        upper_low[axis], high[axis] = middle[wide], np.where(wide, middle, high[axis])
        links, low, high = np.append(links, links[wide]), np.hstack([low, upper_low]), np.hstack([high, upper_high])
    place = _risky(tree)[sound[:, 0].argmin()].place
    raise fault(key, text, place, f"as far as its ranges show, this {fails} {where(links[0], low[:, 0])}")
