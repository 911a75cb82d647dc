"""The functions of one variable that a lifted model is made of. Each holds its value, slope, ranges and bend."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from flint import fmpq

from stackelberg.base.types import Floats
from stackelberg.bilevel.graph.numbers import rational
from stackelberg.bilevel.proof.intervals.rounding import EPSILON, HUGE, TINY, Interval, outward

_LIBRARY_ERROR = 8 * EPSILON  # NumPy's functions are within 4 units in the last place
_NOTHING = fmpq(0)


class Curve(Protocol):
    @property
    def rounding(self) -> float:
        """The relative error of `value` and `slope`."""
        return _LIBRARY_ERROR

    @property
    def value(self) -> Callable[[Floats], Floats]: ...

    @property
    def slope(self) -> Callable[[Floats], Floats]: ...

    def image(self, low: Floats, high: Floats) -> Interval: ...

    def preimage(self, values: Interval, low: Floats, high: Floats) -> Interval:
        """Holds every t of the domain, between `low` and `high`, whose value is among `values`."""
        return low, high

    def bend(self, low: Floats, high: Floats) -> Interval:
        """Holds the second derivative."""


def _monotone_power(low: Floats, high: Floats, exponent: float, share: float) -> Interval:
    """Of numbers that are not negative."""
    low, high = np.abs(low), np.abs(high)
    small, large = (low, high) if exponent > 0 else (high, low)
    least, most = outward(small**exponent, large**exponent, share)
    return np.minimum(least, HUGE), np.where(large > 0, np.maximum(most, TINY), most)


def _common(interval: Interval, low: Floats, high: Floats) -> Interval:
    start, end = np.maximum(interval[0], low), np.minimum(interval[1], high)
    empty = start > end
    return np.where(empty, np.inf, start), np.where(empty, -np.inf, end)


@dataclass(frozen=True)
class Power:
    """The exact exponent is `exponent + rest`."""

    exponent: float
    rest: fmpq = _NOTHING

    @staticmethod
    def of(exponent: fmpq) -> "Power":
        return Power(float(exponent), exponent - rational(float(exponent)))

    @property
    def _whole(self) -> bool:
        return self.exponent % 1 == 0 and not self.rest

    @property
    def rounding(self) -> float:
        return _LIBRARY_ERROR if self._whole else 2e-13  # an exponent's own rounding is magnified by log(t)

    def value(self, t: Floats) -> Floats:
        return t**self.exponent

    def slope(self, t: Floats) -> Floats:
        return self.exponent * t ** (self.exponent - 1)

    def image(self, low: Floats, high: Floats) -> Interval:
        if self._whole and self.exponent % 2 == 0:
            low, high = np.maximum(low, -high), np.maximum(-low, high)
        right = _monotone_power(np.maximum(low, 0), np.maximum(high, 0), self.exponent, self.rounding)
        if not (self._whole and self.exponent % 2) or low.min() >= 0:
            return right
        mirrored = _monotone_power(np.maximum(-high, 0), np.maximum(-low, 0), self.exponent, self.rounding)
        left = -mirrored[1], -mirrored[0]
        only_right, only_left = low >= 0, (high <= 0) & (low < 0)
        least = np.where(only_right, right[0], np.where(only_left, left[0], np.minimum(left[0], right[0])))
        return least, np.where(only_right, right[1], np.where(only_left, left[1], np.maximum(left[1], right[1])))

    def _roots(self, least: Floats, most: Floats) -> Interval:
        """Those that are not negative."""
        start, end = _monotone_power(np.maximum(least, 0), np.maximum(most, 0), 1 / self.exponent, 2e-13)
        return start, np.where(most < 0, -np.inf, end)

    def preimage(self, values: Interval, low: Floats, high: Floats) -> Interval:
        right = _common(roots := self._roots(*values), low, high)
        if not self._whole or low.min() >= 0:
            return right
        left = _common(self._roots(-values[1], -values[0]) if self.exponent % 2 else roots, -high, -low)
        return np.minimum(right[0], -left[1]), np.maximum(right[1], -left[0])

    def bend(self, low: Floats, high: Floats) -> Interval:
        if self.exponent == 2:
            return np.full(len(low), 2.0), np.full(len(low), 2.0)
        ends = self.exponent * (self.exponent - 1) * np.array(Power(self.exponent - 2).image(low, high))
        least, most = outward(ends.min(axis=0), ends.max(axis=0))
        pole = (self.exponent < 0) & (low < 0) & (high > 0)
        return np.where(pole, -np.inf, least), np.where(pole, np.inf, most)


def _logarithms(low: Floats, high: Floats) -> Interval:
    return outward(np.log(np.maximum(low, 0)), np.log(np.maximum(high, 0)), _LIBRARY_ERROR)


def _exponentials(low: Floats, high: Floats) -> Interval:
    least, most = outward(np.exp(low), np.exp(high), _LIBRARY_ERROR)
    return np.minimum(least, HUGE), np.maximum(most, TINY)


@dataclass(frozen=True)
class Exp(Curve):
    value = slope = np.exp
    image = bend = staticmethod(_exponentials)

    def preimage(self, values: Interval, low: Floats, high: Floats) -> Interval:
        return _logarithms(*values)


@dataclass(frozen=True)
class Log(Curve):
    value, slope, image = np.log, np.reciprocal, staticmethod(_logarithms)

    def preimage(self, values: Interval, low: Floats, high: Floats) -> Interval:
        return _exponentials(*values)

    def bend(self, low: Floats, high: Floats) -> Interval:
        return np.full(len(low), -np.inf), np.zeros(len(low))


@dataclass(frozen=True)
class Sine(Curve):
    value, slope = np.sin, np.cos

    def image(self, low: Floats, high: Floats) -> Interval:
        def reaches(phase: float) -> Floats:
            first, last = ((end - phase) / math.tau for end in (low, high))
            return ~(np.ceil(first - 1e-12 * (1 + np.abs(first))) > last + 1e-12 * (1 + np.abs(last)))

        ends = np.sin([low, high])
        least, most = outward(ends.min(axis=0), ends.max(axis=0), _LIBRARY_ERROR)
        return np.where(reaches(-math.pi / 2), -1, least), np.where(reaches(math.pi / 2), 1, most)

    def bend(self, low: Floats, high: Floats) -> Interval:
        least, most = self.image(low, high)
        return -most, -least
