"""Small dense systems. A matrix lies by rows of `width` from `start`, its right sides included.

A singular one gives infinities or NaN.
"""

from ecosim_core.arrays import Floats
from ecosim_core.native.kernels import routine
from ecosim_core.numerics.kernel.vectors import add


@routine
def solve(a: Floats, start: int, size: int, width: int) -> None:
    """Overwrite the right sides with the solutions, by Gaussian elimination with row exchanges."""
    for k in range(size):
        corner = pivot = start + k * width + k
        for i in range(1, size - k):
            below = corner + i * width
            if abs(a[below]) > abs(a[pivot]):
                pivot = below
        inverse = 1 / a[pivot]
        for j in range(width - k):
            a[pivot + j], a[corner + j] = a[corner + j], inverse * a[pivot + j]
        for i in range(1, size - k):
            below = corner + i * width
            add(a, corner + 1, -a[below], a, below + 1, width - k - 1)
    for k in range(size - 1, 0, -1):
        for i in range(k):
            above = start + i * width
            add(a, start + k * width + size, -a[above + k], a, above + size, width - size)


@routine
def triangulate(a: Floats, start: int, rows: int, columns: int, width: int) -> None:
    """Rotate pairs of rows until the first `columns` are zero below the diagonal."""
    for k in range(columns):
        corner = start + k * width + k
        for i in range(1, rows - k):
            below = corner + i * width
            if a[below] != 0:
                scale = abs(a[corner]) + abs(a[below])
                cosine, sine = a[corner] / scale, a[below] / scale
                inverse = 1 / (cosine * cosine + sine * sine) ** 0.5
                cosine, sine = cosine * inverse, sine * inverse
                for j in range(width - k):
                    upper, lower = a[corner + j], a[below + j]
                    a[corner + j] = cosine * upper + sine * lower
                    a[below + j] = cosine * lower - sine * upper
