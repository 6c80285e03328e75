"""Exp, pow and polynomials, arranged so that the processor waits little for them."""

import math

import numpy as np

from ecosim_core.dynamics.integrators.kernel.run import SMALLEST
from ecosim_core.native.kernels import routine

SMALL_RISE = 0.33  # up to this, the terms that `grown` leaves out are below rounding

Quintic = tuple[float, float, float, float, float, float]  # coefficients of the powers of θ

_ONE_BITS = 1023 << 52
_MIDDLE_BITS = int(np.float64(1 / math.log(2)).view(np.int64))  # here bits rise as fast as log₂
_FROM_MIDDLE = 1.015 * math.log(2)  # elsewhere they give up to 6% too little


@routine
def rise_at(c: Quintic, theta: float) -> float:
    """From the value at θ = 0."""
    square = theta * theta
    low, middle = c[1] + theta * c[2], c[3] + theta * c[4]
    return theta * low + square * theta * (middle + square * c[5])


@routine
def value_at(c: Quintic, theta: float) -> float:
    return c[0] + rise_at(c, theta)


@routine
def grown(size: float, rise: float) -> float:
    """size·exp(rise) for a small rise, by Taylor's series in Estrin's order."""
    square = rise * rise
    fourth = square * square
    low = 1 + rise * (1 / 2) + square * (1 / 6 + rise * (1 / 24))
    middle = 1 / 120 + rise * (1 / 720) + square * (1 / 5040 + rise * (1 / 40320))
    high = 1 / 362880 + rise * (1 / 3628800) + square * (1 / 39916800 + rise * (1 / 479001600))
    first = size * rise
    return (size + first * low) + (first * fourth * middle + first * (fourth * fourth) * high)


@routine
def state_from(coordinate: float, sign: float) -> float:
    """As it is reported, with an extinct one exactly 0."""
    state = sign * math.exp(coordinate) if sign else coordinate
    return 0.0 if abs(state) < SMALLEST / 2 else state


@routine
def rough_power(base: float, exponent: float) -> float:
    """Continuous and monotonic in a base of 0 or more; within 5% if the power is from ½ to 2."""
    logarithm = (np.float64(base).view(np.int64) - _ONE_BITS) >> 10  # joined up by straight lines
    bits = np.int64(_MIDDLE_BITS + logarithm * int(1024 * exponent))
    return float(bits.view(np.float64) * _FROM_MIDDLE)
