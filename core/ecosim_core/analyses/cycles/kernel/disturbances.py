"""The stages of a cycle's multipliers: how quick its disturbances are, and what carries them."""

import math

from ecosim_core.analyses.cycles.kernel.condensing import linearise_point
from ecosim_core.analyses.cycles.kernel.polynomials import DEGREE, SPAN
from ecosim_core.analyses.cycles.kernel.query import ADDRESS, COUNT, Query
from ecosim_core.arrays import Floats
from ecosim_core.native.kernels import call, routine
from ecosim_core.numerics.kernel.elimination import solve
from ecosim_core.numerics.kernel.vectors import add, clear, copy, dot

LARGEST_LOG = 690.0  # a larger eigenvalue is given as e to this power, about 1e300
_SQUARINGS = 10  # a norm a million times the eigenvalue then overstates it by 1.4%


@routine
def _multiply(a: Floats, left: int, b: Floats, right: int, target: Floats, to: int, n: int) -> None:
    clear(target, to, n * n)
    for i in range(n):
        for k in range(n):
            add(b, right + k * n, a[left + i * n + k], target, to + i * n, n)


@routine
def _norm(a: Floats, start: int, count: int) -> float:
    return float(dot(a, start, a, start, count) ** 0.5)


@routine
def strides(q: Query) -> None:
    """A bound on the eigenvalues of each matrix given, from the norms of its powers. It is close
    unless it is below `limit`. `work` takes two matrices.
    """
    a, area = q.work, q.rows * q.rows
    for k in range(q.count):
        copy(q.given, k * area, a, 0, area)
        bound = 1.0
        for squaring in range(_SQUARINGS + 1):
            size = root = _norm(a, 0, area)
            for _ in range(squaring):
                root **= 0.5
            bound *= root
            if not bound > q.limit:
                break
            clear(a, area, area)
            add(a, 0, 1 / size, a, area, area)
            _multiply(a, area, a, area, a, 0, q.rows)
        q.answer[k] = bound


@routine
def factors(q: Query) -> None:
    """The matrix that carries a disturbance over each interval, if there is no delay.

    The arguments at each Gauss point are given, and `work` takes one interval's equations.
    """
    n = q.terms[COUNT]
    for interval in range(q.count):
        duration = q.period * (q.edges[interval + 1] - q.edges[interval])
        for point in range(DEGREE):
            copy(q.given, (interval * DEGREE + point) * q.width, q.inputs, 0, q.width)
            call(q.terms[ADDRESS], q.inputs, q.outputs)
            linearise_point(q, 0, SPAN * n, point, duration)
        solve(q.work, 0, DEGREE * n, SPAN * n)
        clear(q.answer, interval * n * n, n * n)
        for i in range(n):
            last = (DEGREE * i + DEGREE - 1) * SPAN * n
            add(q.work, last + DEGREE * n, -1.0, q.answer, (interval * n + i) * n, n)


@routine
def _mirror(vector: Floats, start: int, size: int, target: Floats, to: int) -> None:
    """w such that the reflection I − w wᵀ lays the vector along the first axis."""
    length = _norm(vector, start, size)
    first = vector[start] / length + math.copysign(1.0, vector[start])
    for k in range(size):
        target[to + k] = (vector[start + k] / length if k else first) / abs(first) ** 0.5


@routine
def deflated(q: Query) -> None:
    """Each matrix given should take its row of `before` to that of `after`. What each does across
    those, and then the sum of their relative misses. `work` takes a column and two rows.
    """
    a, given, rows, columns = q.work, q.given, q.rows, q.columns
    right, through = rows, rows + columns  # the left mirror comes first
    to, error = 0, 0.0
    for k in range(q.count):
        matrix = k * rows * columns
        for i in range(rows):
            a[i] = dot(given, matrix + i * columns, q.before, k * columns, columns)
            a[i] -= q.after[k * rows + i]
        error += _norm(a, 0, rows) / _norm(q.after, k * rows, rows)
        _mirror(q.after, k * rows, rows, a, 0)
        _mirror(q.before, k * columns, columns, a, right)
        clear(a, through, columns)
        for i in range(rows):
            add(given, matrix + i * columns, a[i], a, through, columns)
        shared = dot(a, through, a, right, columns)
        for i in range(1, rows):
            along = dot(given, matrix + i * columns, a, right, columns) - a[i] * shared
            copy(given, matrix + i * columns + 1, q.answer, to, columns - 1)
            add(a, through + 1, -a[i], q.answer, to, columns - 1)
            add(a, right + 1, -along, q.answer, to, columns - 1)
            to += columns - 1
    q.answer[to] = error


@routine
def merged(q: Query) -> None:
    """Multiply out runs of the factors given, while the condition number stays below `limit`.

    `count` becomes that of the runs. `work` takes three matrices.
    """
    a, n, area, runs = q.work, q.rows, q.rows * q.rows, 0
    copy(q.given, 0, q.answer, 0, area)
    for k in range(1, q.count):
        _multiply(q.given, k * area, q.answer, runs * area, a, 2 * area, n)
        clear(a, 0, 2 * area)
        for i in range(n):
            copy(a, 2 * area + i * n, a, 2 * n * i, n)
            a[2 * n * i + n + i] = 1.0
        solve(a, 0, n, 2 * n)
        size, squares = _norm(a, 2 * area, area), 0.0
        for i in range(n):
            squares += dot(a, 2 * n * i + n, a, 2 * n * i + n, n)
        if size * squares**0.5 < q.limit and abs(math.log(size)) < LARGEST_LOG / 4:
            copy(a, 2 * area, q.answer, runs * area, area)
        else:
            runs += 1
            copy(q.given, k * area, q.answer, runs * area, area)
    q.count = runs + 1
