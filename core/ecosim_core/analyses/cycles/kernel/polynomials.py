"""Periodic piecewise polynomials, held as their values at the Lobatto nodes of each interval."""

import numpy as np
from numpy.polynomial import legendre

from ecosim_core.analyses.cycles.kernel.query import Query
from ecosim_core.arrays import Floats
from ecosim_core.native.kernels import routine
from ecosim_core.numerics.kernel.vectors import add, clear

DEGREE = 6  # even, so that a mode too stiff to resolve does not change sign in each interval
SPAN = DEGREE + 1  # nodes in an interval

_TOP = legendre.Legendre.basis(DEGREE)
_POWERS = np.arange(DEGREE + 1.0)
NODES: Floats = np.concatenate([[0.0], (1 + _TOP.deriv().roots().real) / 2, [1.0]])
GAUSS: Floats = (1 + legendre.leggauss(DEGREE)[0]) / 2
NODE_WEIGHTS: Floats = 1 / (DEGREE * SPAN * _TOP(2 * NODES - 1) ** 2)
# From an interval's values at its nodes: to the coefficients in x, which runs from −1 to 1; to its
# slopes at the nodes; and to its values and slopes at the Gauss points.
TO_POWERS = np.linalg.inv((2 * NODES[:, None] - 1) ** _POWERS)
DERIVATIVE: Floats = 2 * _POWERS[1:] * (2 * NODES[:, None] - 1) ** _POWERS[:-1] @ TO_POWERS[1:]
AT_GAUSS: Floats = (2 * GAUSS[:, None] - 1) ** _POWERS @ TO_POWERS
GAUSS_DERIVATIVE: Floats = AT_GAUSS @ DERIVATIVE

_NEWTON_ROUNDS = 4  # from the nearest node, these reach an extreme's value to rounding


@routine
def node(q: Query, interval: int, k: int) -> int:
    """Where in `z` a node of an interval begins."""
    row = DEGREE * interval + k
    return 0 if row == DEGREE * q.count else row * q.n


@routine
def combined(q: Query, interval: int, weights: Floats, row: int, i: int) -> float:
    """Coordinate `i` at an interval's nodes, summed with a row of a matrix of `weights`."""
    total = 0.0
    for k in range(SPAN):
        total += weights[row, k] * q.z[node(q, interval, k) + i]
    return total


@routine
def look_up(q: Query, phase: float, target: Floats, to: int) -> None:
    """Write every coordinate at `phase`."""
    within = phase - np.floor(phase - q.edges[0])
    low, high = 0, q.count
    while high - low > 1:
        middle = (low + high) // 2
        if q.edges[middle] <= within:
            low = middle
        else:
            high = middle
    x = 2 * (within - q.edges[low]) / (q.edges[high] - q.edges[low]) - 1
    clear(target, to, q.n)
    for k in range(SPAN):
        weight = 0.0
        for power in range(DEGREE, -1, -1):
            weight = weight * x + TO_POWERS[power, k]
        add(q.z, node(q, low, k), weight, target, to, q.n)


@routine
def values(q: Query) -> None:
    """A row of coordinates for each of the `rows` phases given."""
    for row in range(q.rows):
        look_up(q, q.given[row], q.answer, row * q.n)


@routine
def extremes(q: Query) -> None:
    """A row of least coordinates, and one of the greatest. `work` takes a polynomial."""
    for i in range(q.n):
        low = high = q.z[i]
        for row in range(DEGREE * q.count):
            low, high = min(low, q.z[row * q.n + i]), max(high, q.z[row * q.n + i])
        for interval in range(q.count):
            reach = 0.0
            for power in range(SPAN):
                q.work[power] = combined(q, interval, TO_POWERS, power, i)
                reach += abs(q.work[power]) if power else 0.0
            if q.work[0] - reach < low or q.work[0] + reach > high:
                for k in range(SPAN):
                    value = _turning_value(q.work, 2 * NODES[k] - 1)
                    low, high = min(low, value), max(high, value)
        q.answer[i], q.answer[q.n + i] = low, high


@routine
def _turning_value(coefficients: Floats, x: float) -> float:
    """Newton's method from `x`: whatever it reaches is a value that the polynomial takes."""
    value = 0.0
    for _ in range(_NEWTON_ROUNDS + 1):
        value = slope = half_bend = 0.0
        for power in range(DEGREE, -1, -1):
            half_bend = half_bend * x + slope
            slope = slope * x + value
            value = value * x + coefficients[power]
        x -= slope / (2 * half_bend)
        x = max(x, -1.0) if x < 1 else 1.0
    return value
