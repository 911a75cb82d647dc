"""All that the dense bound asks of a game. It maximises the sum of f_k(x_k, z_k), with z = b + A x and A >= 0.

As with utilities, the links are a NamedTuple whose methods are compiled into the kernels that call them.
"""

from typing import Protocol

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.lanes import Lanes
from stackelberg.radio.model.utilities.interface import Range, compiled


class Links(Protocol):
    """Only `ceilings` and `contract_box` must be rigorous. The compiled methods may not allocate."""

    def for_thread(self) -> "Links":
        """The same links, with scratch of their own if they need any. This one is not compiled."""

    def terms(self, k: int, x: Lanes, z: Lanes) -> Lanes:
        """f_k, roughly."""

    def harms(self, k: int, box: Floats) -> Range:
        """About the range of -df_k/dz in the box."""

    def ceilings(
        self, k: int, low: Lanes, high: Lanes, z_low: Lanes, z_high: Lanes, x_tilt: Lanes, z_tilt: Lanes
    ) -> tuple[Lanes, Lanes]:
        """On each lane's rectangle, at least f_k + x_tilt (x - low) + z_tilt (z - z_low); and about a value it takes.

        Points that cannot be the maximiser's may be left out, and a rectangle of such points may have -inf.
        """

    def contract_box(self, box: Floats, negligible: float) -> bool:
        """Shrink the box in place, keeping the maximiser. False if it is not there."""


terms = compiled(Links.terms)
harms = compiled(Links.harms)
ceilings = compiled(Links.ceilings)
contract_box = compiled(Links.contract_box)
