"""Elimination on many small matrices at once. The last axis runs through the stack.

That is several times quicker than LAPACK at these sizes, and a singular matrix gives NaN or
infinity for itself instead of an exception for all.
"""

import numpy as np

from ecosim_core.arrays import Numbers


def solved(matrices: Numbers, right: Numbers) -> tuple[Numbers, Numbers]:
    """X with `matrices` X = `right`, and each determinant over its modulus."""
    size = len(matrices)
    work = np.concatenate([matrices, right], axis=1)
    pivots = _eliminate(work)
    for k in range(size - 1, 0, -1):
        work[:k, size:] -= work[:k, k, None] * work[k, size:]
    return work[:, size:], (pivots / np.abs(pivots)).prod(axis=0)


def determinants(matrices: Numbers) -> Numbers:
    products: Numbers = _eliminate(matrices.copy()).prod(axis=0)
    return products


def inverted(matrices: Numbers) -> tuple[Numbers, Numbers]:
    """The inverses, and each determinant over its modulus."""
    return solved(matrices, np.broadcast_to(np.eye(len(matrices))[..., None], matrices.shape))


def _eliminate(work: Numbers) -> Numbers:
    """Make it unit upper triangular. Returns the pivots, signed to multiply to the determinant."""
    pivots = np.empty_like(work[:, 0])
    for k in range(len(work)):
        pivots[k] = _pivot(work[k:, k:]) * work[k, k]
        work[k, k + 1 :] /= work[k, k]
        work[k + 1 :, k + 1 :] -= work[k + 1 :, k, None] * work[k, k + 1 :]
    return pivots


def _pivot(block: Numbers) -> Numbers:
    """Bring the row with the largest first entry to the top. Returns the change of sign."""
    sign = np.ones(block.shape[-1])
    for row in block[1:]:
        larger = np.abs(row[0]) > np.abs(block[0, 0])
        if larger.any():
            row[...], block[0] = np.where(larger, block[0], row), np.where(larger, row, block[0])
            sign[larger] *= -1
    return sign
