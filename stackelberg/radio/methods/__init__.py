"""Pricing methods, one a file. Each has `propose(problem, options)`; none scores itself."""

from typing import NamedTuple


class Scope(NamedTuple):
    """The games that a method takes. Beyond its most cells, or prices, it would not finish, and is refused."""

    most_cells: int | None = None
    counts_prices: bool = False
    papers_utility_only: bool = False
    compared_only_if_learning: bool = False
    takes_wider: bool = False
    wider_baseline: bool = False  # for continuous powers; compared only in wider games, or with protected receivers
    needs_caps: bool = False


MOST_POWERS = 4000  # links times carriers, in a model for IPOPT
BUILT_IN = {
    "exact": Scope(takes_wider=True),
    "mpec": Scope(most_cells=400, takes_wider=True),
    "branch-and-bound": Scope(takes_wider=True),
    "price-search": Scope(most_cells=300, counts_prices=True),
    "asymptotic": Scope(papers_utility_only=True),
    "asymptotic-corrected": Scope(papers_utility_only=True),
    "no-price": Scope(takes_wider=True),
    "price-update": Scope(most_cells=200, compared_only_if_learning=True),
    "iterative-water-filling": Scope(most_cells=400, takes_wider=True, wider_baseline=True),
    "subgradient": Scope(takes_wider=True, wider_baseline=True, needs_caps=True),
}
