"""Pricing methods, one a file. Each has `propose(problem, options)`; none scores itself."""

from typing import NamedTuple


class Scope(NamedTuple):
    """The games that a method takes. Beyond its most cells, or prices, it would not finish, and is refused."""

    most_cells: int | None = None
    counts_prices: bool = False
    papers_utility_only: bool = False
    compared_only_if_learning: bool = False


BUILT_IN = {
    "exact": Scope(),
    "mpec": Scope(most_cells=400),
    "branch-and-bound": Scope(),
    "price-search": Scope(most_cells=300, counts_prices=True),
    "asymptotic": Scope(papers_utility_only=True),
    "asymptotic-corrected": Scope(papers_utility_only=True),
    "no-price": Scope(),
    "price-update": Scope(most_cells=200, compared_only_if_learning=True),
}
