"""Linear algebra on `matrix`, which has `free` rows and columns."""

import math

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel.inquiry import Inquiry
from ecosim_core.native.kernels import routine
from ecosim_core.numerics.kernel.vectors import add, clear, copy, dot

_RANK = 1e-11  # a row with less of its own belongs to a line of equilibria
_FIRST_SPAN = 1 / 16  # the norm of the matrix times the first time
_TAYLOR_TERMS = 8  # these leave no more than rounding over that time
_SQUARINGS = 50  # a transient's growth is then spread too thin to be seen beside the neutral rate


@routine
def shortest_move(q: Inquiry) -> None:
    """The least `move` that cancels `residual`, in the rows that are independent.

    The rows, over their `weights`, are orthonormalised by modified Gram–Schmidt, longest first.
    """
    m, a, b = q.free, q.square, q.target
    for i in range(m):
        b[i], q.move[i] = -q.residual[i] / q.weights[i], 0.0
        for j in range(m):
            a[i * m + j] = q.matrix[i * m + j] / q.weights[i]
    rank, largest = 0, 0.0
    for k in range(m):
        pivot, length = k, 0.0
        for i in range(k, m):
            own = dot(a, i * m, a, i * m, m) ** 0.5
            if own > length:
                pivot, length = i, own
        largest = max(largest, length)
        if length <= _RANK * largest:
            break
        b[pivot], b[k] = b[k], b[pivot] / length
        for j in range(m):
            a[pivot * m + j], a[k * m + j] = a[k * m + j], a[pivot * m + j] / length
        for i in range(k + 1, m):
            along = dot(a, i * m, a, k * m, m)
            b[i] -= along * b[k]
            for j in range(m):
                a[i * m + j] -= along * a[k * m + j]
        rank += 1
    for k in range(rank - 1, -1, -1):  # backwards, which makes up for lost orthogonality
        lacking = b[k] - dot(a, k * m, q.move, 0, m)
        for j in range(m):
            q.move[j] += lacking * a[k * m + j]


@routine
def left_by_move(q: Inquiry, i: int) -> float:
    return float(dot(q.matrix, i * q.free, q.move, 0, q.free) + q.residual[i])


@routine
def _norm(a: Floats, m: int) -> float:
    norm = 0.0
    for i in range(m):
        total = 0.0
        for j in range(m):
            total += abs(a[i * m + j])
        norm = max(norm, total)
    return norm


@routine
def _premultiply(q: Inquiry, by: Floats, factor: float) -> None:
    """Replace `square` with `factor` times `by` times itself."""
    m, square, product = q.free, q.square, q.product
    clear(product, 0, m * m)
    for i in range(m):
        for k in range(m):
            add(square, k * m, factor * by[i * m + k], product, i * m, m)
    copy(product, 0, square, 0, m * m)


@routine
def growth_rate(q: Inquiry, least: float) -> float:
    """The largest real part of an eigenvalue, or a bound on it that is no more than `least`.

    ln‖exp(At)‖/t falls towards it as t is doubled, which takes one product each time.
    """
    m = q.free
    norm = _norm(q.matrix, m)
    if norm <= least:
        return norm
    time, rate = _FIRST_SPAN / norm, 0.0
    clear(q.square, 0, m * m)
    for term in range(_TAYLOR_TERMS + 1, 0, -1):
        _premultiply(q, q.matrix, time / term)
        for i in range(m):
            q.square[i * m + i] += 1.0
    for _ in range(_SQUARINGS):
        norm = _norm(q.square, m)
        rate += math.log(norm) / time
        if rate <= least:
            break
        _premultiply(q, q.square, 1 / norm / norm)
        time *= 2
    return rate
