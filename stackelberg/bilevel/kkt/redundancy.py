"""Find linear equalities that follow from the others, as one node's flow balance does. IPOPT crawls on them."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Ints
from stackelberg.bilevel.compiled import stacked
from stackelberg.bilevel.graph.elimination import dependent
from stackelberg.bilevel.graph.nodes import Node, degrees
from stackelberg.bilevel.graph.polynomials import Monomial, polynomials
from stackelberg.bilevel.stopping import require_time

_MOST_ENTRIES = 1_000_000


def implied_equalities(bodies: Mapping[int, Node], exact: bool, deadline: Deadline | None) -> set[int]:
    """Of bodies that must be 0. A rank in doubles says which, or, if `exact`, only where to look in rationals."""
    degree, expand = degrees(), polynomials()
    keys = [key for key, body in bodies.items() if degree(body) == 1]
    if len(keys) < 2:
        return set()
    forms, columns = [expand(bodies[key]) for key in keys], dict[Monomial, int]({(): 0})
    numbered = [{columns.setdefault(monomial, len(columns)): n.near for monomial, n in form.items()} for form in forms]
    matrix = stacked(numbered, len(columns))
    implied: list[int] = []
    for group in _tied_groups(matrix[:, 1:]):
        seeming = group[_seem_implied(matrix[group])]
        if not (exact and len(seeming)):
            implied += seeming.tolist()
            continue
        rows = ({monomial: number.value for monomial, number in forms[row].items()} for row in group)
        for row, is_implied in zip(group.tolist(), dependent(rows), strict=True):
            require_time(deadline)
            implied += [row] * is_implied
    return {keys[row] for row in implied}


def _seem_implied(block: sparse.csr_array) -> Ints:
    used = np.unique(block.indices)
    if not 0 < block.shape[0] * len(used) <= _MOST_ENTRIES:
        return np.zeros(0, dtype=np.int64)
    dense = block[:, used].toarray()
    dense /= np.maximum(np.abs(dense).max(axis=0), 1e-300)
    dense /= np.maximum(np.linalg.norm(dense, axis=1, keepdims=True), 1e-300)
    triangle, order = qr(dense.T, mode="r", pivoting=True)
    return order[np.count_nonzero(np.abs(np.diag(triangle)) > 1e-14 * np.sqrt(len(dense))) :]


def _tied_groups(matrix: sparse.csr_array) -> list[Ints]:
    """Rows that share variables, less those that have a variable to themselves and so cannot be implied."""
    touches = (matrix != 0).astype(float)
    tied = np.flatnonzero(touches @ (touches.sum(axis=0) == 1) == 0)
    if len(tied) < 2:
        return []
    count, labels = connected_components(touches[tied] @ touches[tied].T, directed=False)
    return [group for label in range(count) if len(group := tied[labels == label]) > 1]
