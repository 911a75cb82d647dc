"""What a heuristic hands over: prices or powers, and numbers of its own."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats
from stackelberg.radio.model.network import Network, real_array
from stackelberg.radio.model.prices import power_vector, price_vector

KINDS = ("prices", "powers")
_POWERS = re.compile(
    r"(.*[./])?((tx|opt(imal)?|pred(icted)?|best)[ _-]?)?powers?([ _-]?[\[(]?(w|opt|\d+)[\])]?)?", re.I
)


class Answer(NamedTuple):
    """`kind` is one of KINDS, and says what the K, or K x N, `values` are. Powers are in W.

    `macro_power` is as given. It counts only where the leader picks it, and `macro_vector` then checks it.
    """

    kind: str
    values: Floats
    details: Mapping[str, float | None] = {}
    notes: tuple[str, ...] = ()
    macro_power: Floats | None = None


def says_powers(name: object) -> bool:
    return isinstance(name, str) and bool(_POWERS.fullmatch(name))


def kind_named(name: object) -> str:
    """What numbers under this name are. A name that leaves the unit of powers in doubt is refused."""
    if says_powers(name):
        return "powers"
    if isinstance(name, str) and re.match(r"(.*[./])?(tx[ _-]?)?powers?[ _\[(-]*(dbm?|dbw|mw)\b", name, re.I):
        raise InputError(f"'{name}' holds powers in another unit; give them in W, under the name 'powers'")
    return "prices"


def _as_number(entry: Any) -> float | None:
    with_item = getattr(entry, "shape", None) == () and hasattr(entry, "item")  # NumPy's and PyTorch's scalars
    number = entry.item() if with_item else entry
    return number if isinstance(number, int | float) and math.isfinite(number) else None


def _detached(values: Any) -> Any:
    """A PyTorch tensor may track gradients or lie on a GPU."""
    return values.detach().cpu() if hasattr(values, "detach") else values


def checked_answer(network: Network, kind: str, values: Any, macro_power: Any = None) -> Answer:
    checked = (price_vector if kind == "prices" else power_vector)(network, _detached(values))
    macro = None if macro_power is None else real_array("macro_power", _detached(macro_power))
    return Answer(kind, checked, macro_power=macro)


def read_answer(network: Network, given: Any) -> Answer:
    """From bare prices, or from a mapping with `prices` or `powers`. A mapping of the links' labels holds prices.

    A mapping may add `macro_power`, which may stand alone where there are no prices to set.
    """
    is_table = network.carriers and hasattr(given, "columns")
    if is_table or not hasattr(given, "keys") or set(map(str, given.keys())) == set(network.labels[1:]):
        return checked_answer(network, kind_named(getattr(given, "name", None)), given)
    keys = list(given.keys())
    priced = [key for key in keys if str(key).lower() in ("price", "prices")]
    powered = [key for key in keys if says_powers(key) or (not priced and kind_named(key) == "powers")]
    macro = given["macro_power"] if "macro_power" in keys else None
    if keys == ["macro_power"]:
        return checked_answer(network, "prices", 0.0, macro)
    if not priced and not powered:
        if macro is not None or any(np.size(given[key]) > 1 for key in keys):
            raise InputError(f"expected the key 'prices' or 'powers', but got {', '.join(map(repr, keys[:6]))}")
        return checked_answer(network, kind_named(getattr(given, "name", None)), given)
    answer = checked_answer(network, "prices" if priced else "powers", given[(priced or powered)[0]], macro)
    others = {str(key): _as_number(given[key]) for key in keys if key not in (*priced, *powered)}
    notes = ("Both prices and powers were given. The prices are scored.",) if priced and powered else ()
    return answer._replace(details={name: entry for name, entry in others.items() if entry is not None}, notes=notes)


def looks_like_powers(network: Network, prices: Floats, silencing: Floats) -> bool:
    """Whether these prices lie in the range of the powers, and are far too low to move any link."""
    return bool(prices.any() and (prices <= 1.001 * network.max_power).all() and (prices <= 1e-6 * silencing).all())
