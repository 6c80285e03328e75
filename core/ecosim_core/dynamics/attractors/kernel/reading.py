"""Passes over the dense output of a stretch: extremes, crossings and turning points.

Values are the solver's coordinates, so a population held as a logarithm stays accurate at 1e-300.
"""

import math

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel.inquiry import LIVING, Inquiry
from ecosim_core.dynamics.integrators.kernel.elementary import Quintic, state_from, value_at
from ecosim_core.dynamics.integrators.kernel.rates import coefficients
from ecosim_core.dynamics.integrators.kernel.run import HEADER, TERMS
from ecosim_core.native.kernels import routine

_PROBES = 16  # parts of a step; close enough for Newton's method to finish in a few rounds
_NEWTON_ROUNDS = 2  # from a sixteenth of a step, these leave less than the solver's own error
_SIGNED_FLOOR = 1e-2  # of its greatest size: the least scale of a state that swings through zero
_RIPPLE = 300  # times rtol; a lower peak may be the jitter of an explicit method


@routine
def start_of(q: Inquiry, step: int) -> float:
    return float(q.rows[step * q.run.stride])


@routine
def _time_in(q: Inquiry, step: int, theta: float) -> float:
    row = step * q.run.stride
    return float(q.rows[row] + theta * q.rows[row + 1])


@routine
def _quintic(q: Inquiry, step: int, i: int) -> Quintic:
    return coefficients(q.rows, step * q.run.stride, i)


@routine
def _derivative(c: Quintic) -> Quintic:
    return c[1], 2 * c[2], 3 * c[3], 4 * c[4], 5 * c[5], 0.0


@routine
def _solved(c: Quintic, theta: float, level: float) -> float:
    """Near `theta`, where the polynomial has the value `level`."""
    for _ in range(_NEWTON_ROUNDS):
        slope = value_at(_derivative(c), theta)
        if slope != 0:
            theta = min(max(theta - (value_at(c, theta) - level) / slope, 0.0), 1.0)
    return theta


@routine
def node(q: Inquiry, k: int, i: int) -> float:
    if k == q.count:
        return value_at(_quintic(q, k - 1, i), 1.0)
    return float(q.rows[k * q.run.stride + HEADER + TERMS * i])


@routine
def extremes(q: Inquiry, i: int, first: int, last: int) -> tuple[float, float]:
    """Of a coordinate, at the nodes from `first` to `last`."""
    low = high = node(q, last, i)
    for k in range(first, last):
        value = q.rows[k * q.run.stride + HEADER + TERMS * i]
        low, high = min(low, value), max(high, value)
    return low, high


@routine
def all_extremes(q: Inquiry, first: int, last: int, lows: Floats, highs: Floats) -> None:
    """The same for every coordinate, in one pass over memory."""
    n, stride, rows = q.run.n, q.run.stride, q.rows
    for i in range(n):
        lows[i] = highs[i] = node(q, last, i)
    for k in range(first, last):
        for i in range(n):
            value = rows[k * stride + HEADER + TERMS * i]
            lows[i], highs[i] = min(lows[i], value), max(highs[i], value)


@routine
def step_at(q: Inquiry, time: float) -> int:
    low, high = q.first, q.count
    while high - low > 1:
        middle = (low + high) >> 1
        if q.rows[middle * q.run.stride] <= time:
            low = middle
        else:
            high = middle
    return low


@routine
def within(q: Inquiry, step: int, i: int, time: float) -> float:
    row = step * q.run.stride
    return value_at(_quintic(q, step, i), (time - q.rows[row]) / q.rows[row + 1])


@routine
def state_of(q: Inquiry, i: int, coordinate: float) -> float:
    return state_from(coordinate, q.run.sign[i])


@routine
def size_of(q: Inquiry, i: int, low: float, high: float) -> float:
    """The largest magnitude of a state whose coordinate has this range."""
    return abs(state_of(q, i, high if q.run.sign[i] else max(high, -low)))


@routine
def scale_of(q: Inquiry, i: int, low: float, high: float) -> float:
    """What makes a change in a coordinate with this range a relative one."""
    if q.run.sign[i]:
        return 1.0
    size = size_of(q, i, low, high)
    if low < 0 < high:
        size = max(size, _SIGNED_FLOOR * q.greatest[i])
    return size if size > 0 else 1.0


@routine
def rise(q: Inquiry, step: int, i: int, level: float) -> float:
    """The time at which a coordinate passes `level` in this step."""
    c = _quintic(q, step, i)
    nearest, least = 0.0, math.inf
    for probe in range(_PROBES + 1):
        gap = abs(value_at(c, probe / _PROBES) - level)
        if gap < least:
            nearest, least = probe / _PROBES, gap
    return _time_in(q, step, _solved(c, nearest, level))


@routine
def _summit(c: Quintic, upwards: float) -> float:
    probed, best = 0.0, -math.inf
    for probe in range(_PROBES + 1):
        height = upwards * value_at(c, probe / _PROBES)
        if height > best:
            probed, best = probe / _PROBES, height
    polished = _solved(_derivative(c), probed, 0.0)
    return polished if upwards * value_at(c, polished) > best else probed  # not so at a corner


@routine
def outline(q: Inquiry, first: int, begin: float, end: float) -> None:
    """Answer with the extremes from the step `first` on, and the peaks between two times."""
    place = 0
    for i in range(q.run.n):
        if q.fate[i] == LIVING:
            q.peak_counts[i] = _outline_state(q, i, first, (begin, end), place)
        else:
            q.low[i] = q.high[i] = q.peaks[place] = 0.0
            q.peak_counts[i] = 1
        place += q.peak_counts[i]


@routine
def _outline_state(q: Inquiry, i: int, first: int, span: tuple[float, float], place: int) -> int:
    """Returns the number of peaks: turns that it climbs to, and falls from, by over a ripple."""
    low, high = extremes(q, i, first, q.count)
    ripple, sign = _RIPPLE * q.run.rtol * scale_of(q, i, low, high), q.run.sign[i]
    side = -1.0 if sign < 0 else 1.0
    best, best_time, climbing, peaks = side * node(q, first, i), 0.0, False, 0
    for step in range(first, q.count):
        c = _quintic(q, step, i)
        if step == q.count - 1:
            theta = 1.0
        elif (c[1] > 0) != (_quintic(q, step + 1, i)[1] > 0):
            theta = _summit(c, 1.0 if c[1] > 0 else -1.0)
        else:
            continue
        value, time = value_at(c, theta), _time_in(q, step, theta)
        low, high, height = min(low, value), max(high, value), side * value
        if height > best if climbing else height < best:
            best, best_time = height, time
        elif abs(height - best) > ripple:
            if climbing and span[0] <= best_time < span[1]:
                q.peaks[place + peaks] = sign * math.exp(side * best) if sign else best
                peaks += 1
            best, best_time, climbing = height, time, not climbing
    low, high = state_of(q, i, low), state_of(q, i, high)
    q.low[i], q.high[i] = min(low, high), max(low, high)
    return peaks
