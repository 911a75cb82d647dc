"""One price for all: refine the best price without derivatives, for any utility."""

from typing import Protocol

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats

GRACE = 0.05


class Priced(Protocol):
    """The best price so far and its equilibrium, which `offer` replaces by a better one."""

    price: float
    x: Floats

    def offer(self, price: float, start: Floats) -> object: ...


def pattern_search(best: Priced, width: float) -> bool:
    """Step either way by this share of the price, which finds a kink, a jump or an edge too. False if time ran out."""
    for _ in range(200):
        if overrun(GRACE):
            return False
        price = best.price
        best.offer(price * (1 + width), best.x)
        best.offer(price / (1 + width), best.x)
        width *= 0.25 if best.price == price else 1.5
        if width < 1e-12:
            break
    return True
