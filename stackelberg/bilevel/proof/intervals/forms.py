"""Linear forms whose coefficients carry a bound on their own rounding."""

from collections.abc import Iterable
from typing import NamedTuple

from stackelberg.bilevel.proof.intervals.rounding import EPSILON

CONSTANT = -1


class Rounded(NamedTuple):
    value: float
    error: float

    @staticmethod
    def given(number: float) -> "Rounded":
        """Pyomo has rounded the model's constants a few times already."""
        return Rounded(number, 4 * EPSILON * abs(number))

    def times(self, other: "Rounded") -> "Rounded":
        value = self.value * other.value
        return Rounded(value, abs(self.value) * other.error + abs(other.value) * self.error + EPSILON * abs(value))


ONE = Rounded(1.0, 0.0)
Terms = dict[int, Rounded]  # by column, with the constant under CONSTANT


def scaled(terms: Terms, factor: Rounded) -> Terms:
    return {column: coefficient.times(factor) for column, coefficient in terms.items()} if factor.value else {}


def added(parts: Iterable[Terms]) -> Terms:
    """A coefficient that cancels to within its rounding is taken to be zero, as it was meant to be."""
    total: Terms = {}
    merged = set()
    for part in parts:
        for column, coefficient in part.items():
            if column in total:
                value = total[column].value + coefficient.value
                coefficient = Rounded(value, total[column].error + coefficient.error + EPSILON * abs(value))
                merged.add(column)
            total[column] = coefficient
    for column in merged:
        if column != CONSTANT and abs(total[column].value) <= total[column].error:
            del total[column]
    return total
