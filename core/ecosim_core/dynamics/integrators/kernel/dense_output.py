"""The solution between the ends of steps, as one quintic for each step and state.

The integrators work in coordinates. A state's coordinate is the state itself where its `sign` is 0,
and otherwise ln|state|, so that a population keeps its relative accuracy however small it gets.
"""

import math

from ecosim_core.arrays import Floats
from ecosim_core.native.records import Shared, Stack, routine, shared

SMALLEST = 1e-300  # a population below this is extinct
LARGEST = 1e300  # a state beyond this has blown up
TERMS = 6  # coefficients of a quintic


@shared
class DenseOutput(Shared):
    """Consecutive steps, or segments. Each has polynomials in θ = (t - start)/length."""

    count: int  # of the segments in use
    start: Floats  # (capacity,)
    length: Floats  # (capacity,)
    coefficients: Stack  # (capacity, n, TERMS), by rising power of θ
    sign: Floats  # (n,)


@routine
def value_at(c: Floats, theta: float) -> float:
    """The quintic with the coefficients `c`, by Horner's rule."""
    upper = c[3] + theta * (c[4] + theta * c[5])
    return float(c[0] + theta * (c[1] + theta * (c[2] + theta * upper)))


@routine
def interpolate(dense: DenseOutput, segment: int, i: int, t: float) -> float:
    """Coordinate `i` at time `t`, from the polynomial of `segment`."""
    theta = (t - dense.start[segment]) / dense.length[segment]
    return value_at(dense.coefficients[segment, i], theta)


@routine
def state_of(coordinate: float, sign: float) -> float:
    """The state that a coordinate stands for."""
    return sign * math.exp(coordinate) if sign else coordinate


@routine
def reported_state(coordinate: float, sign: float) -> float:
    """The same as it is given to users, with an extinct population exactly 0."""
    state = state_of(coordinate, sign)
    return 0.0 if abs(state) < SMALLEST / 2 else state
