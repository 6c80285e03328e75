"""Eigenvalues of a product of matrices that may span hundreds of orders of magnitude.

Forming the product would lose all but the largest. Orthogonal iteration round the factors parts
the eigenvalues into groups of like size, and only each group's own small product is formed.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ecosim_core.analyses.cycles.asking import ask
from ecosim_core.analyses.cycles.kernel.disturbances import LARGEST_LOG
from ecosim_core.analyses.cycles.kernel.query import MERGED, Query
from ecosim_core.arrays import Complexes, Floats

_SWEEPS = 5  # groups a thousandfold apart in size are then parted to rounding
_PARTED = 1e-12  # what may be left of the coupling between groups
_MOST_CONDITION = 1e5  # of a run of factors that is multiplied out
_MOST_COLUMNS = 40  # leading directions followed through factors that are larger


def merged(factors: Floats) -> Floats:
    """Fewer square factors with the same product, as far as that loses no accuracy."""
    query = Query(count=len(factors), rows=factors.shape[1], limit=_MOST_CONDITION)
    query.given = factors
    return ask(query, MERGED, factors.shape, work=3 * factors[0].size)[: query.count]


def product_eigenvalues(factors: Sequence[Floats] | Floats) -> Complexes:
    """Of the factors applied in turn, first to last."""
    if len(factors) == 1 or all(factor.size == 1 for factor in factors):
        return _formed(factors)
    size = min(min(factor.shape) for factor in factors)
    if max(max(factor.shape) for factor in factors) > size:
        size = min(size, _MOST_COLUMNS)
    frame = _scattered(factors[0].shape[1], size)
    for _ in range(_SWEEPS):
        start, triangles = frame, []
        for factor in factors:
            frame, triangle = _orthogonalised(factor @ frame)
            triangles.append(triangle)
        turn = start.T @ frame
        cuts = [k for k in range(1, size) if np.abs(turn[k:, :k]).max() < _PARTED]
        if len(cuts) == size - 1:
            break
    groups = [slice(*ends) for ends in pairwise([0, *cuts, size])]
    return np.concatenate([_formed([t[g, g] for t in (*triangles, turn)]) for g in groups])


@lru_cache(maxsize=1)
def _scattered(rows: int, columns: int) -> Floats:
    return _orthogonalised(np.random.default_rng(0).normal(size=(rows, columns)))[0]


def _orthogonalised(matrix: Floats) -> tuple[Floats, Floats]:
    """Q and R. NumPy's `qr` spends most of its time outside LAPACK on a matrix this small."""
    from scipy.linalg import lapack

    packed, scalars, *_ = lapack.dgeqrf(matrix)
    frame = lapack.dorgqr(packed, scalars)[0]
    return frame, packed[: len(scalars)] * _upper(len(scalars))


@lru_cache(maxsize=1)
def _upper(size: int) -> Floats:
    return np.triu(np.ones((size, size)))


def _of_numbers(numbers: Floats) -> Complexes:
    with np.errstate(divide="ignore"):
        log_size = np.log(np.abs(numbers)).sum()
    return np.array([np.sign(numbers).prod() * np.exp(min(log_size, LARGEST_LOG))], dtype=complex)


def _formed(factors: Sequence[Floats] | Floats) -> Complexes:
    if factors[0].size == 1:
        return _of_numbers(np.ravel(factors))
    product, log_size = np.eye(len(factors[0])), 0.0
    for factor in factors:
        product = factor @ product
        if (size := np.abs(product).max()) > 0:
            product, log_size = product / size, log_size + np.log(size)
    values: Complexes = np.linalg.eigvals(product).astype(complex)
    return values * float(np.exp(min(log_size, LARGEST_LOG)))
