"""Solving the collocation equations, whose matrices are mostly zeros."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ecosim_core.arrays import Floats, Integers

Solve = Callable[[Floats], Floats]

_DENSE_UP_TO = 260  # unknowns; up to here LAPACK is quicker than SuperLU


class Block(NamedTuple):
    """Entries of a matrix. The three arrays broadcast, and entries at the same place add up."""

    rows: Integers
    columns: Integers
    values: Floats


def factorised(blocks: Sequence[Block], row_sizes: Floats, column_sizes: Floats) -> Solve:
    """A solver for the square matrix. Pivots are chosen with the given sizes divided out."""
    from scipy.linalg import lapack
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    rows, columns, values = _entries(blocks)
    values = values * column_sizes[columns] / row_sizes[rows]
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError
    size = len(row_sizes)
    if size <= _DENSE_UP_TO:
        matrix = np.bincount(columns * size + rows, values, size * size).reshape(size, size).T
        lu, pivots, singular = lapack.dgetrf(matrix, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError
        return lambda right: column_sizes * lapack.dgetrs(lu, pivots, right / row_sizes)[0]
    try:
        factors = splu(csc_array((values, (rows, columns)), shape=(size, size)))
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    return lambda right: column_sizes * factors.solve(right / row_sizes)


def _entries(blocks: Sequence[Block]) -> Block:
    """All in one flat block."""
    spreads = [np.broadcast(*block) for block in blocks]
    count, start = sum(spread.size for spread in spreads), 0
    flat = Block(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))
    for block, spread in zip(blocks, spreads, strict=True):
        for target, source in zip(flat, block, strict=True):
            target[start : start + spread.size].reshape(spread.shape)[...] = source
        start += spread.size
    return flat
