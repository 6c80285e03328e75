"""A quick proof, by the argument principle, that no characteristic root is unstable.

Δ(λ) = λI - Σ Aₖ exp(-λτₖ). Its determinant is followed up the imaginary axis, in steps so short
that it turns by less than a right angle. With n states, no root is unstable if it makes n quarter
turns in all.
"""

import math

from ecosim_core.arrays import Complexes, Floats, Integers
from ecosim_core.native.records import ComplexMatrix, Shared, routine, shared
from ecosim_core.numerics.kernel.linear_algebra import (
    determinant_direction,
    fill,
    lu_factor,
    lu_solve,
    magnitude,
)

_MARGIN = 0.9  # of the longest step that is safe
_CLEAR = 1e-7  # of a bound on the roots; errors in the Jacobian cannot bring one so near the axis
_MOST_WORK = 2e6  # in cubed sizes: a few milliseconds


@shared
class WindingWork(Shared):
    """The work space of `is_surely_stable`."""

    matrix: ComplexMatrix  # (n, n) Δ(iω), each row over its weight; and then its LU factors
    pivots: Integers  # (n,) as are the rest
    column: Complexes
    weights: Floats  # a bound on each row of dΔ/dω
    row_sums: Floats


def allocate_winding_work(n: int) -> WindingWork:
    """The work space for a system of `n` states."""
    return WindingWork().allocate(matrix=(n, n), pivots=n, column=n, weights=n, row_sums=n)


@routine
def is_surely_stable(
    entries: Floats, rows: Integers, columns: Integers, delays: Floats, work: WindingWork
) -> bool:
    """Whether every root is proved to have a negative real part. False proves nothing.

    The four arrays list the entries of the matrices Aₖ: each one's value, place and delay.
    """
    n, reach = len(work.weights), _bound_rows(entries, rows, delays, work)
    stride, omega, turns, last = _MARGIN / n, 0.0, 0, 0
    for _ in range(int(_MOST_WORK / n**3)):
        for i in range(n):
            fill(work.matrix[i], 0.0)
            work.matrix[i, i] = complex(0.0, omega / work.weights[i])
        for k in range(len(entries)):
            size, angle = entries[k] / work.weights[rows[k]], omega * delays[k]
            work.matrix[rows[k], columns[k]] -= size * complex(math.cos(angle), -math.sin(angle))
        lu_factor(work.matrix, work.pivots)
        z = determinant_direction(work.matrix, work.pivots)
        quadrant = (0 if z.real > 0 else 1) if z.imag >= 0 else (3 if z.real > 0 else 2)
        turns, last = turns + (quadrant - last + 1) % 4 - 1, quadrant
        step = stride / _norm_of_inverse(work)
        if not step > _CLEAR * reach or (omega == 0 and not z.real > 0):
            return False
        if omega * stride >= reach:  # from here on, it is within a right angle of (iω)ⁿ
            return n - 1 <= turns <= n
        omega += step
    return False


@routine
def _bound_rows(entries: Floats, rows: Integers, delays: Floats, work: WindingWork) -> float:
    """Set the `weights`. Returns a bound on the moduli of the unstable roots, or infinity."""
    fill(work.weights, 1.0)
    fill(work.row_sums, 0.0)
    reach = 0.0
    for k in range(len(entries)):
        work.weights[rows[k]] += delays[k] * abs(entries[k])
        work.row_sums[rows[k]] += abs(entries[k])
        reach = max(reach, work.row_sums[rows[k]]) if math.isfinite(entries[k]) else math.inf
    return reach


@routine
def _norm_of_inverse(work: WindingWork) -> float:
    """A bound on the greatest row sum of the factorised matrix's inverse. Infinite if singular."""
    n, norm = len(work.column), 0.0
    fill(work.row_sums, 0.0)
    for j in range(n):
        fill(work.column, 0.0)
        work.column[j] = 1.0
        lu_solve(work.matrix, work.pivots, work.column)
        for i in range(n):
            work.row_sums[i] += magnitude(work.column[i])
    for i in range(n):
        norm = max(norm, work.row_sums[i]) if math.isfinite(work.row_sums[i]) else math.inf
    return norm
