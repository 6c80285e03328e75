"""Linear algebra on many small matrices at once, in which a singular one spoils no other.

`solved`, `inverted` and `determinants` are Gaussian elimination with partial pivoting on arrays
whose *last* axis runs through the stack, which for thousands of tiny matrices is several times
quicker than LAPACK. The other functions call LAPACK, and take the stack first, as NumPy does.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ecosim_core.arrays import Complexes, Floats, Numbers
from ecosim_core.numerics.newton import batches
from ecosim_core.progress import CheckCancelled

BATCH_WORK = 4_000_000  # in cubed sizes of matrices; some milliseconds
SMALLEST_WORK = 500  # what even a 1×1 matrix costs, in the same unit
HUGE = 1e150  # stands for an entry that is infinite or undefined


def quick_batches(count: int, size: int, check_cancelled: CheckCancelled) -> Iterator[slice]:
    """Slices that cover `count` matrices of `size`, each few enough to invert in milliseconds."""
    for batch in batches(count, BATCH_WORK // max(size**3, SMALLEST_WORK)):
        check_cancelled()
        yield batch


def inverses(matrices: Numbers) -> Complexes:
    """Of (..., n, n). That of an exactly singular matrix is huge, and not an error."""
    try:
        return np.linalg.inv(matrices).astype(complex, copy=False)
    except np.linalg.LinAlgError:
        if matrices.ndim > 2:
            return np.array([inverses(matrix) for matrix in matrices])
    for nudge in (1e-16j, 1e-15 + 1e-15j):  # the first is lost on an imaginary diagonal
        shifts = nudge * np.abs(matrices.diagonal()) + 1e-100j
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(matrices + np.diag(shifts)).astype(complex, copy=False)
    return np.full(matrices.shape, np.nan, dtype=complex)


def perron_bound(matrices: Floats) -> Floats:
    """A close upper bound on the spectral radius of each non-negative matrix in (k, n, n)."""
    size = matrices.shape[-1]
    if size == 1:
        return matrices[:, 0, 0]
    if size == 2:
        a, b, c, d = np.fmin(matrices, HUGE).reshape(-1, 4).T
        return np.asarray((a + d) / 2 + np.hypot((a - d) / 2, np.sqrt(b) * np.sqrt(c)))
    if size <= 8:
        radii: Floats = np.abs(np.linalg.eigvals(np.fmin(matrices, HUGE)))
        return np.asarray(radii.max(axis=1))
    vectors = np.ones((len(matrices), size, 1))
    for _ in range(24):  # the power method, averaged so that it cannot cycle
        images = matrices @ vectors
        bounds: Floats = (images / vectors).max(axis=(1, 2))
        vectors = np.sqrt(vectors * images / images.max(axis=1, keepdims=True)) + 1e-150
    return np.where(matrices.any(axis=(1, 2)), bounds, 0.0)


# Gaussian elimination, with the stack last


def solved(matrices: Numbers, right: Numbers) -> tuple[Numbers, Numbers]:
    """X, (n, r, k), with `matrices` X = `right`, and each determinant over its modulus, (k,)."""
    size = len(matrices)
    work = np.concatenate([matrices, right], axis=1)
    pivots = _eliminate(work)
    for k in range(size - 1, 0, -1):
        work[:k, size:] -= work[:k, k, None] * work[k, size:]
    return work[:, size:], (pivots / np.abs(pivots)).prod(axis=0)


def determinants(matrices: Numbers) -> Numbers:
    """(k,), of (n, n, k)."""
    products: Numbers = _eliminate(matrices.copy()).prod(axis=0)
    return products


def inverted(matrices: Numbers) -> tuple[Numbers, Numbers]:
    """The inverses of (n, n, k), and each determinant over its modulus.

    A singular matrix gives NaN or infinity.
    """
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
