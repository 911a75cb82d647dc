"""Each method's colour, marker and dashes, which follow its name and not its place in a list."""

import zlib
from collections.abc import Sequence
from typing import Any

Look = dict[str, Any]
# Okabe and Ito's palette, safe for colour-blind readers. Markers and dashes repeat the distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = "osD^vP*X<>"
_DASHES = ("-", "--", "-.", ":")
_BUILT_IN = {
    "exact": ("#000000", "o", "-"),
    "branch-and-bound": ("#444444", "*", "-"),
    "mpec": ("#56B4E9", "<", "--"),
    "price-search": ("#999933", ">", "-."),
    "asymptotic": ("#E69F00", "v", ":"),
    "asymptotic-corrected": ("#009E73", "^", "-."),
    "no-price": ("#999999", "X", ":"),
    "price-update": ("#8C510A", "p", "--"),
    "iterative-water-filling": ("#44AA99", "d", ":"),
    "subgradient": ("#AA4499", "H", "--"),
}
_OWN_COLOURS = ("#0072B2", "#D55E00", "#CC79A7", "#332288", "#17BECF", "#882255", "#9467BD")
_OWN_MARKERS = "sDoPh"


def style(index: int) -> Look:
    return {"color": COLOURS[index % 7], "marker": _MARKERS[index % 10], "linestyle": _DASHES[index % 4]}


def line_style(index: int) -> Look:
    return style(index) | {"marker": ""}


def method_looks(names: Sequence[str]) -> list[Look]:
    """A user's method has the colour that its name hashes to, or the next one if an earlier method has that."""
    looks: list[Look] = []
    taken: list[int] = []
    for name in names:
        if name in _BUILT_IN:
            colour, marker, dashes = _BUILT_IN[name]
        else:
            count, hashed = len(_OWN_COLOURS), zlib.crc32(name.encode())
            slot = min(((hashed + step) % count for step in range(count)), key=taken.count)
            variant = slot + count * taken.count(slot)
            colour, marker, dashes = _OWN_COLOURS[slot], _OWN_MARKERS[variant % 5], _DASHES[variant % 3]
            taken.append(slot)
        looks.append({"color": colour, "marker": marker, "linestyle": dashes})
    return looks
