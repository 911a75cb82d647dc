"""Find linear equalities that follow from the others, as one node's flow balance does. IPOPT crawls on them."""

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from stackelberg._types import Bools, Ints
from stackelberg.bilevel.model.expressions import is_affine, is_number
from stackelberg.bilevel.model.structure import Row

_MOST_ENTRIES = 1_000_000


def implied_equalities(rows: list[Row]) -> Bools:
    implied = np.zeros(len(rows), dtype=bool)
    linear = [
        index
        for index, row in enumerate(rows)
        if row.lower == row.upper and not is_number(row.body) and is_affine(row.body)
    ]
    if len(linear) < 2:
        return implied
    forms = [generate_standard_repn(rows[index].body - rows[index].lower, quadratic=False) for index in linear]
    columns: dict[int, int] = {}
    places = [columns.setdefault(id(variable), len(columns)) for form in forms for variable in form.linear_vars]
    starts = np.cumsum([0, *(len(form.linear_vars) for form in forms)])
    coefficients = np.array([coefficient for form in forms for coefficient in form.linear_coefs], dtype=float)
    matrix = sparse.csr_array((coefficients, places, starts), shape=(len(forms), len(columns)))
    constants = np.array([form.constant for form in forms], dtype=float)
    for group in _tied_groups(matrix):
        block = matrix[group]
        used = np.unique(block.indices)
        if 0 < len(group) * len(used) <= _MOST_ENTRIES:
            dense = np.column_stack([block[:, used].toarray(), constants[group]])
            dense /= np.maximum(np.abs(dense).max(axis=0), 1e-300)
            dense /= np.linalg.norm(dense, axis=1, keepdims=True)
            triangle, order = qr(dense.T, mode="r", pivoting=True)
            rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-14 * np.sqrt(len(group)))
            implied[np.array(linear)[group[order[rank:]]]] = True
    return implied


def _tied_groups(matrix: sparse.csr_array) -> list[Ints]:
    """Rows that share variables, less those that have a variable to themselves and so cannot be implied."""
    touches = (matrix != 0).astype(float)
    tied = np.flatnonzero(touches @ (touches.sum(axis=0) == 1) == 0)
    if len(tied) < 2:
        return []
    count, labels = connected_components(touches[tied] @ touches[tied].T, directed=False)
    return [group for label in range(count) if len(group := tied[labels == label]) > 1]
