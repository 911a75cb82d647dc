"""A mixed-integer linear program as its file states it, and the checks that MPS and LP files share."""

import math
from dataclasses import dataclass, field

from stackelberg.base.errors import InputError
from stackelberg.files.exchange.words import Word

_INFINITE, _NEGLIGIBLE = 1e20, 1e-12


def as_limit(number: float) -> float:
    """Files write infinity as 1e20, 1e30 and the like."""
    return number if abs(number) < _INFINITE else math.copysign(math.inf, number)


def _require_reachable(name: Word, lower: float, upper: float) -> None:
    if not (lower < math.inf and upper > -math.inf):
        raise name.error(f"{name} has a limit that no number meets; from 1e20, a limit is infinite")


@dataclass
class Column:
    """`name` is its first mention. `lower` and `upper` hold defaults, but for the sides that are `given`."""

    name: Word
    integer: bool = False
    lower: float = 0.0
    upper: float = math.inf
    given: dict[str, Word] = field(default_factory=dict)

    def bound(self, side: str, number: float, mention: Word) -> None:
        number = as_limit(number)
        if side in self.given and number != getattr(self, side):
            raise mention.error(f"{mention} already has another {side} bound, on line {self.given[side].line}")
        setattr(self, side, number)
        self.given[side] = mention
        _require_reachable(mention, self.lower, self.upper)


@dataclass
class Row:
    """`entries` are coefficients by the names of their columns."""

    name: Word
    entries: dict[str, float] = field(default_factory=dict)
    lower: float = -math.inf
    upper: float = math.inf

    def limit(self, lower: float, upper: float) -> None:
        self.lower, self.upper = as_limit(lower), as_limit(upper)
        _require_reachable(self.name, self.lower, self.upper)


@dataclass
class Program:
    """Columns and rows are in the order of the file."""

    columns: dict[str, Column] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    constant: float = 0.0
    maximises: bool = False
    sense_note: str | None = None  # what was made of a comment on the objective's sense
    skipped_row: str | None = None  # an N row, not the objective, that stands before a constraint
    notes: list[str] = field(default_factory=list)

    def column(self, name: Word) -> Column:
        if name.text not in self.columns:
            self.columns[name.text] = Column(name)
        return self.columns[name.text]

    def require_sound(self) -> None:
        if not self.columns:
            raise InputError("it has no variables")
        if not math.isfinite(self.constant):
            raise InputError("the objective's constant is infinite")
        for name, column in self.columns.items():
            if not abs(self.costs.get(name, 0)) < _INFINITE:
                raise column.name.error(f"the cost of {column.name} is infinite, or at 1e20 or more counts as such")
            if column.upper < 0 and column.lower == 0 and "lower" not in column.given:
                raise column.given["upper"].error(
                    f"{column.name} has a negative upper bound, which some programs take to remove its lower bound "
                    "of 0; give the lower bound too, even if it is -inf"
                )
        for row in self.rows.values():
            for name, number in row.entries.items():
                if number and not _NEGLIGIBLE < abs(number) < math.inf:
                    raise row.name.error(
                        f"'{name}' has the coefficient {number:g} in row {row.name}; it must be finite, and above "
                        "1e-12 in size, or solvers take it for zero"
                    )
