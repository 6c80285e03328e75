"""Loops over vectors, and Gaussian elimination, for the small dense arrays of kernels."""

import math
from typing import Any

from ecosim_core.arrays import Floats, Integers, Numbers
from ecosim_core.native.records import Matrix, routine


@routine
def copy(source: Floats, target: Floats) -> None:
    """Overwrite the vector `target` with as many entries of `source`, first to last."""
    for k in range(len(target)):
        target[k] = source[k]


@routine
def fill(target: Numbers, value: float) -> None:
    """Set every entry of a vector."""
    for k in range(len(target)):
        target[k] = value


@routine
def add_multiple(factor: float, source: Floats, target: Floats) -> None:
    """Add `factor` times the vector `source` to `target`. A factor of zero costs nothing."""
    if factor != 0:
        for k in range(len(target)):
            target[k] += factor * source[k]


@routine
def dot(a: Floats, b: Floats) -> float:
    """The scalar product of two vectors."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@routine
def magnitude(z: complex) -> float:
    """|Re z| + |Im z|, which is from 1 to √2 times the modulus."""
    return abs(z.real) + abs(z.imag)


@routine
def infinity_norm(a: Matrix) -> float:
    """The greatest sum of magnitudes along a row. Infinite if an entry is undefined."""
    norm = 0.0
    for i in range(len(a)):
        total = 0.0
        for j in range(len(a[i])):
            total += abs(a[i, j])
        norm = max(norm, total) if math.isfinite(total) else math.inf
    return norm


@routine
def _reciprocal(z: Any) -> Any:
    """1/z, real or complex. Numba's complex division would raise at zero."""
    scale = 1 / magnitude(z)
    unit = z * scale
    return unit.conjugate() * (scale / (unit.real * unit.real + unit.imag * unit.imag))


@routine
def lu_factor(a: Numbers, pivots: Integers) -> None:
    """Overwrite `a` (n, n), real or complex, with its LU factors, by partial pivoting.

    The diagonal is left holding the reciprocals of U's. `pivots` (n,) gets the row that was
    exchanged with each. Zeros cost little, so a banded matrix is quick. A singular one gives
    infinities or NaN.
    """
    n = len(a)
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if magnitude(a[i, k]) > magnitude(a[pivot, k]):
                pivot = i
        pivots[k] = pivot
        end = k + 1  # of the pivot row's entries that are not zero
        for j in range(k, n):
            a[k, j], a[pivot, j] = a[pivot, j], a[k, j]
            if a[k, j] != 0:
                end = j + 1
        a[k, k] = _reciprocal(a[k, k])
        for i in range(k + 1, n):
            if a[i, k] != 0:
                multiple = a[i, k] = a[i, k] * a[k, k]
                for j in range(k + 1, end):
                    a[i, j] -= multiple * a[k, j]


@routine
def lu_solve(factors: Numbers, pivots: Integers, b: Numbers) -> None:
    """Overwrite `b` (n,) with the solution of A x = b, given what `lu_factor` made of A."""
    n = len(factors)
    for k in range(n):
        b[k], b[pivots[k]] = b[pivots[k]], b[k]
        for i in range(k + 1, n):
            b[i] -= factors[i, k] * b[k]
    for k in range(n - 1, -1, -1):
        total = b[k]
        for j in range(k + 1, n):
            total -= factors[k, j] * b[j]
        b[k] = total * factors[k, k]


@routine
def determinant_direction(factors: Numbers, pivots: Integers) -> complex:
    """A positive multiple of det A, of magnitude 1, given what `lu_factor` made of A."""
    direction = 1 + 0j
    for k in range(len(factors)):
        direction *= factors[k, k].conjugate()
        direction *= (1 if pivots[k] == k else -1) / magnitude(direction)
    return direction
