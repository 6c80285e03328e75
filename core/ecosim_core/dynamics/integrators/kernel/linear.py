"""Gaussian elimination with row exchanges on `run.matrix`, whose rows are 3 n long."""

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.run import Run
from ecosim_core.native.kernels import routine


@routine
def factorise(run: Run) -> None:
    """Overwrite the matrix with its LU factors. Zeros cost little, so food chains are quick."""
    a, size = run.matrix, 3 * run.n
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(a[i * size + k]) > abs(a[pivot * size + k]):
                pivot = i
        run.pivots[k] = pivot
        end = k + 1
        for j in range(k, size):
            a[k * size + j], a[pivot * size + j] = a[pivot * size + j], a[k * size + j]
            if a[k * size + j] != 0:
                end = j + 1
        for i in range(k + 1, size):
            if a[i * size + k] != 0:
                multiple = a[i * size + k] = a[i * size + k] / a[k * size + k]
                for j in range(k + 1, end):
                    a[i * size + j] -= multiple * a[k * size + j]


@routine
def solve(run: Run, b: Floats, rows: int) -> None:
    """Overwrite `b` with the solution, using the leading block of `rows` rows."""
    a, size = run.matrix, 3 * run.n
    for k in range(rows):
        b[k], b[run.pivots[k]] = b[run.pivots[k]], b[k]
        for i in range(k + 1, rows):
            b[i] -= a[i * size + k] * b[k]
    for k in range(rows - 1, -1, -1):
        total = b[k]
        for j in range(k + 1, rows):
            total -= a[k * size + j] * b[j]
        b[k] = total / a[k * size + k]
