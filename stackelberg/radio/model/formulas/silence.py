"""A formula at and near silence, where it may read 0 / 0 or log(0). This too is the check's own arithmetic.

With the power a share q of some top power, each step is held as q ** order times a range, for all q in (0, 1].
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from stackelberg.radio.model.formulas.evaluation import NUMPY
from stackelberg.radio.model.formulas.spans import DERIVATIVES, Signs, Sloped, Span, apply, as_span

_FAINTEST = 1e-40  # of the floor: the top power, when only the limit is wanted
_ORDER_OF_ZERO = 1e6
_ORDER_OF_DECAY = 16.0  # exp(-1 / q) is below a multiple of any power of q
_ORDER_OF_LOG = -1 / 16  # and log(q) is within a multiple of any negative power
_THROUGH_ZERO = ("expm1", "log1p", "erf")


def _chosen(condition: Any, first: Span, second: Span) -> Span:
    return Span(np.where(condition, first.low, second.low), np.where(condition, first.high, second.high))


def _with_zero(span: Span) -> Span:
    return Span(np.minimum(span.low, 0), np.maximum(span.high, 0))


class Faint(Signs):
    """`whole` is the range of the values, and `limit` is the value at silence, or NaN if that is unknown."""

    @np.errstate(all="ignore")
    def __init__(self, order: Any, factor: Span, whole: Span, limit: Any) -> None:
        low, high = factor.low, factor.high
        growing = Span(np.where(low < 0, -np.inf, low), np.where(high > 0, np.inf, high))
        implied = _chosen(order > 0, _with_zero(factor), _chosen(order < 0, growing, factor))
        self.whole = Span(np.fmax(whole.low, implied.low), np.fmin(whole.high, implied.high))
        self.order, self.factor = order, _chosen(order == 0, self.whole, factor)
        vanishes, is_sharp = (order > 0) & factor.is_finite(), (order == 0) & (high - low <= 1e-12 * np.abs(high))
        explodes, sign = (order < 0) & ((low > 0) | (high < 0)), low + high
        by_order = np.where(explodes, np.inf * sign, np.where(is_sharp, sign / 2, np.nan))
        by_order = np.where(vanishes, np.copysign(0.0, sign), by_order)
        self.limit = np.where(np.isnan(by_order) | (np.isfinite(limit) & (limit != 0)), limit, by_order)

    def __neg__(self) -> "Faint":
        return Faint(self.order, -self.factor, -self.whole, -self.limit)

    def _factor_at(self, order: Any) -> Span:
        return _chosen(self.order > order, _with_zero(self.factor), self.factor)

    def __add__(self, other: Any) -> "Faint":
        other = as_faint(other)
        order = np.minimum(self.order, other.order)
        own, rest = self._factor_at(order), other._factor_at(order)
        # Where terms cancel, what rounding leaves of them must not pass for a sign.
        cancelled = np.maximum(np.minimum(own.high, -rest.low), np.minimum(-own.low, rest.high))
        doubt = 1e-14 * np.clip(cancelled, 0, 1e300) * (self.order == other.order) * (order != 0)
        factor = own + rest + Span(-doubt, doubt)
        return Faint(order, factor, self.whole + other.whole, self.limit + other.limit)

    def __mul__(self, other: Any) -> "Faint":
        other = as_faint(other)
        order, factor = self.order + other.order, self.factor * other.factor
        return Faint(order, factor, self.whole * other.whole, self.limit * other.limit)

    def __pow__(self, power: Any) -> "Faint":
        if isinstance(power, Faint):
            return (power * self.under("log")).under("exp")
        return Faint(self.order * power, self.factor**power, self.whole**power, np.power(self.limit, power))

    def __rpow__(self, base: Any) -> "Faint":
        return (self * np.log(base)).under("exp")

    def under(self, name: str) -> "Faint":
        if name == "sqrt":
            return self**0.5
        whole, order, factor = apply(name, self.whole), self.order, self.factor
        if name in _THROUGH_ZERO:
            applies, new = order > 0, (order, factor * DERIVATIVES[name](_with_zero(self.whole)))
        elif name == "log":
            by_share = Span(1 / (np.e * _ORDER_OF_LOG), 0.0) * order
            applies, new = order != 0, (_ORDER_OF_LOG, by_share + _with_zero(apply("log", factor)))
        else:
            worst = np.maximum(_ORDER_OF_DECAY / (order * factor.high), 1)
            most = np.exp(factor.high * worst - _ORDER_OF_DECAY / order * np.log(worst))
            applies, new = (name == "exp") & (order < 0) & (factor.high < 0), (_ORDER_OF_DECAY, Span(0.0, most))
        return Faint(np.where(applies, new[0], 0.0), _chosen(applies, new[1], whole), whole, NUMPY[name](self.limit))

    def greater(self, other: Any) -> "Faint":
        other = as_faint(other)
        order = np.minimum(self.order, other.order)
        factor = self._factor_at(order).greater(other._factor_at(order))
        for own, rest in ((self, other), (other, self)):
            wins = own.whole.low >= rest.whole.high
            order, factor = np.where(wins, own.order, order), _chosen(wins, own.factor, factor)
        return Faint(order, factor, self.whole.greater(other.whole), np.maximum(self.limit, other.limit))


def as_faint(value: Any) -> Faint:
    if isinstance(value, Faint):
        return value
    span = as_span(value)
    order = np.where((span.low == 0) & (span.high == 0), _ORDER_OF_ZERO, 0.0)
    return Faint(order, span, span, np.where(span.low == span.high, span.low, np.nan))


def up_to(powers: Span, floor: Any) -> Faint:
    """A span from zero stands for all the powers above silence, and zero itself for the faintest of them."""
    top, is_faint = np.where(powers.high > 0, powers.high, _FAINTEST * as_span(floor).low), powers.low == 0
    factor = Span(np.where(is_faint, top, powers.low), top)
    return Faint(1.0 * is_faint, factor, Span(powers.low, top), np.where(is_faint, 0.0, np.nan))


def with_silence(formula: Callable[[Any, Any], Any], powers: Any, floor: Any) -> Any:
    """formula(powers, floor), mended where the powers are zero, or are spans from zero. They may have a slope."""
    has_slope = isinstance(powers, Sloped)
    own = powers.value if has_slope else powers
    span = as_span(own)
    with np.errstate(all="ignore"):
        plain, is_faint = formula(powers, floor), span.low == 0
        if not isinstance(own, Span | np.ndarray | float) or not np.any(is_faint):
            return plain
        faint = up_to(span, floor)
        near = formula(Sloped(faint, powers.slope) if has_slope else faint, as_faint(floor))

    def mended(plain: Any, near: Any) -> Any:
        near = as_faint(near)
        if not isinstance(own, Span):
            return np.where(is_faint, near.limit, plain)
        return _chosen(is_faint, near.whole, as_span(plain))

    if isinstance(plain, Sloped):
        return Sloped(mended(plain.value, near.value), mended(plain.slope, near.slope))
    return mended(plain, near)
