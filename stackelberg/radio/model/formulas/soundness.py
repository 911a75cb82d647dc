"""What a game's formulas must meet on one carrier, before anything is solved."""

from typing import Any

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.formulas.domain import Domain, require_sound
from stackelberg.radio.model.formulas.evaluation import evaluate
from stackelberg.radio.model.formulas.payoffs import OBJECTIVES, UTILITIES, Payoffs
from stackelberg.radio.model.formulas.silence import Faint, as_faint, up_to
from stackelberg.radio.model.formulas.spans import SPANS, Sloped, Span, as_span, greater
from stackelberg.radio.model.formulas.syntax import EXTREMES, fault
from stackelberg.radio.model.network import floors

_NEAR_SILENCE = 1e-15  # of max_power. A slope may be infinite at silence, as that of sqrt(sinr) is.
_LEAST_CHANGE = 1e-9
_HIGHEST_PRICE = _HIGHEST_PAYMENT = 1e20  # tried where nothing else limits them
_UNDEFINED, _KINKED = "is undefined or unbounded", "has no finite slope"
# A box's coordinates. The last two are a share of the most that a link may pay, and its power on other carriers.
_POWER, _FLOOR, _SHARE, _ELSEWHERE = range(4)


def _require_discernible(payoffs: Payoffs) -> None:
    """The check compares utilities, so it is blind to changes that are lost in their rounding."""
    cap = payoffs.network.max_power
    trials, quiet = np.geomspace(_NEAR_SILENCE * cap, cap, 200), floors(payoffs.network, 0 * cap)
    found = payoffs.sloped_utility(trials, quiet)
    change = max(np.ptp(found.value, axis=0).max(), np.abs(found.slope * trials).max())
    if 0 < change < _LEAST_CHANGE * np.abs(found.value).max():
        raise InputError(
            f"utility: the powers change it by under {_LEAST_CHANGE:g} of its size, which is too little to check; "
            "take out its value at silence"
        )


def _corners(payoffs: Payoffs) -> Floats:
    """[low or high, coordinate, link]."""
    network, most = payoffs.network, payoffs.rules.max_macro_power
    cap, none = network.max_power, np.zeros(network.cells)
    quiet, loud = floors(network, none), floors(network, cap)
    if most is not None:
        heard = network.gains[0, 1:] / payoffs.constants["gain"]
        quiet, loud = network.noise[1:] / payoffs.constants["gain"], loud + heard * max(most - network.macro_power, 0)
    least = none if network.min_power is None else np.minimum(network.min_power, cap)
    corners = np.array([[least, quiet, none, none], [cap, loud, none + 1, cap]])
    return corners if payoffs.uses("total_power") else corners[:, :_ELSEWHERE]


class _Names:
    """The value of every name, on boxes. With `by_limits`, a power that starts at silence stands for its limit."""

    def __init__(self, payoffs: Payoffs, corners: Floats, by_limits: bool) -> None:
        self._payoffs, self._by_limits = payoffs, by_limits
        with np.errstate(all="ignore"):
            self._silent = payoffs.utility(corners[0, _POWER], corners[0, _FLOOR])
        self._pays_any = payoffs.uses("interference") | ~np.isfinite(self._silent) | (corners[0, _POWER] > 0)

    def _own(self, links: Ints, power: Any, floor: Any, box: list[Span]) -> dict[str, Any]:
        names = self._payoffs.link_names(power, floor, links)
        return names | {"total_power": power + box[_ELSEWHERE]} if len(box) > _ELSEWHERE else names

    def follower(self, links: Ints, box: list[Span]) -> dict[str, Any]:
        power, floor = box[:_SHARE]
        if not (self._by_limits and (power.low == 0).any()):
            return self._own(links, power, floor, box)
        return self._own(links, up_to(power, floor), as_faint(floor), box)

    def moving(self, links: Ints, box: list[Span]) -> dict[str, Any]:
        return self._own(links, Sloped(box[_POWER], np.float64(1)), Sloped(box[_FLOOR], np.float64(0)), box)

    def leader(self, links: Ints, box: list[Span]) -> dict[str, Any]:
        """No follower pays more than its utility is above that of silence."""
        names, pays_any = self.follower(links, box), self._pays_any[links]
        utility = evaluate(self._payoffs.utility_tree, names, SPANS)
        most = _HIGHEST_PAYMENT if pays_any.any() else greater(utility - self._silent[links], 0.0)
        alike = as_faint if isinstance(names["power"], Faint) else as_span
        paid = {"payment": most * alike(box[_SHARE]), "price": alike(Span(0.0, _HIGHEST_PRICE))}
        return names | paid | {"utility": utility}


def _falls_without_limit(payoffs: Payoffs, key: str, corners: Floats) -> Floats:
    """For each link, whether the formula is minus infinity at silence. One that has no value there is refused."""
    none, quiet = corners[0, _POWER], corners[0, _FLOOR]
    limits = payoffs.utility(none, quiet) if key == "utility" else payoffs.objective(none, quiet, payoffs.rules.charged)
    tree = payoffs.utility_tree if key == "utility" else payoffs.objective_tree
    for link in np.flatnonzero(~(limits < np.inf)):
        where = f"for link {payoffs.network.labels[link + 1]} at a power of 0 W"
        cause = "where it rises without limit" if limits[link] > 0 else "and no limit was found there"
        raise fault(key, payoffs.texts[key], tree.place, f"this {_UNDEFINED} {where}, {cause}")
    return np.isinf(limits)


def _require_macro(payoffs: Payoffs) -> None:
    network, most = payoffs.network, payoffs.rules.max_macro_power
    ends = [(0, network.gains[1:, 0] @ network.max_power), *([] if most is None else [(0, most)])]

    def where(_: int, point: Floats) -> str:
        return f"at an interference of {point[0]:.4g} W" + "".join(f" and a power of {own:.4g} W" for own in point[1:])

    domain = Domain(lambda _, box: payoffs.macro_names(*box), np.array(ends).T[:, :, None], _UNDEFINED, where)
    require_sound("macro_utility", payoffs.texts["macro_utility"], payoffs.macro_tree, domain)


def require_sound_with_levels(payoffs: Payoffs) -> None:
    none = np.zeros(payoffs.network.cells)
    if payoffs.rules.combine == "min":
        raise InputError('power_levels cannot be combined with combine = "min", which needs continuous powers')
    if np.isneginf(payoffs.utility(none, floors(payoffs.network, none))).any():
        raise InputError(
            "power_levels cannot be combined with a utility that is minus infinity at silence, as a link would pay any "
            "price for its lowest level"
        )
    if payoffs.silence_is_priced:
        raise InputError("power_levels cannot be combined with an objective that counts the price of a silent link")


def require_sound_formulas(payoffs: Payoffs, wider_keys: list[str]) -> None:
    """Limits at silence, and kinks in a utility, are only for a game with none of the `wider_keys`."""
    corners, keys = _corners(payoffs), " or ".join(wider_keys)
    for link in np.flatnonzero(payoffs.rules.charged == 0) if payoffs.uses("price") and not wider_keys else ():
        raise InputError(f"objective: link {payoffs.network.labels[link + 1]} cannot be charged, so it has no price")
    by_limits = payoffs.needs_limits and not wider_keys
    names, audible = _Names(payoffs, corners, by_limits), corners.copy()
    audible[0, _POWER] = np.maximum(corners[0, _POWER], _NEAR_SILENCE * corners[1, _POWER])
    for node in payoffs.utility_tree.walk() if wider_keys else ():
        if node.kind in EXTREMES and node.names() - {*payoffs.constants}:
            raise fault("utility", payoffs.texts["utility"], node.place, f"with {keys}, a utility may have no kink")

    def where(link: int, point: Floats) -> str:
        remark = f"; with {keys}, no limit is taken there" if wider_keys and point[_POWER] == 0 else ""
        return f"for link {payoffs.network.labels[link + 1]} at a power of {point[_POWER]:.4g} W{remark}"

    own = slice(None) if payoffs.uses("total_power") else slice(_SHARE)
    for key, tree, domain in (
        ("utility", payoffs.utility_tree, Domain(names.follower, corners[:, own], _UNDEFINED, where)),
        ("utility", payoffs.utility_tree, Domain(names.moving, audible[:, own], _KINKED, where)),
        ("objective", payoffs.objective_tree, Domain(names.leader, corners, _UNDEFINED, where)),
    ):
        if payoffs.texts[key] not in (*UTILITIES.values(), *OBJECTIVES.values()):
            falls = _falls_without_limit(payoffs, key, corners) if by_limits else None
            require_sound(key, payoffs.texts[key], tree, domain._replace(falls=falls))
    _require_discernible(payoffs)
    if payoffs.macro_tree.parts or payoffs.macro_tree.number:
        _require_macro(payoffs)
