"""Storing the dense output of a stretch, and finding its extremes, crossings and peaks.

Values are the solver's coordinates, so a population held as a logarithm stays accurate at 1e-300.
"""

import math

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel.search import SearchOutcome, StoredStretch
from ecosim_core.dynamics.integrators.kernel.dense_output import (
    TERMS,
    DenseOutput,
    reported_state,
    state_of,
    value_at,
)
from ecosim_core.native.records import WORD, routine

_MOST_KEPT = 2**24  # bytes of coefficients
_SPARE = 1.25  # times the steps held, so that they are seldom moved
_GROWTH = 8  # room costs nothing until it is written on
_PROBES = 16  # parts of a step; close enough for Newton's method to finish in a few rounds
_NEWTON_ROUNDS = 2  # from a sixteenth of a step, these leave less than the solver's own error
_SIGNED_FLOOR = 1e-2  # of its greatest size: the least scale of a state that swings through zero
_RIPPLE = 300  # times rtol; a lower peak may be the jitter of an explicit method


@routine
def append_slice(stretch: StoredStretch, source: DenseOutput, first: int) -> bool:
    """Add the segments of `source` from `first` on, dropping old slices if memory requires it.

    Returns False, having set `wanted`, if the stretch needs more room.
    """
    dense, opens, capacity = stretch.dense, stretch.opens_slice, len(stretch.dense.start)
    fresh, most = source.count - first, _MOST_KEPT // (WORD * TERMS * len(source.sign))
    if not fresh:
        return True
    while stretch.first < dense.count and (
        dense.count - stretch.first + fresh > most or not opens[stretch.first]
    ):
        stretch.first += 1
    if dense.count + fresh > capacity:
        needed = max(dense.count - stretch.first + fresh, min(_GROWTH * capacity, most))
        stretch.wanted = int(_SPARE * needed) + 1
        return False
    for k in range(fresh):
        segment, place = first + k, dense.count + k
        dense.start[place], dense.length[place] = source.start[segment], source.length[segment]
        for i in range(len(source.sign)):
            for power in range(TERMS):
                dense.coefficients[place, i, power] = source.coefficients[segment, i, power]
        opens[place] = k == 0
    dense.count += fresh
    return True


@routine
def segment_at(stretch: StoredStretch, time: float) -> int:
    """The segment that holds `time`, or the nearest, by bisection."""
    low, high = stretch.first, stretch.dense.count
    while high - low > 1:
        middle = (low + high) >> 1
        if stretch.dense.start[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@routine
def at_node(dense: DenseOutput, node: int, i: int) -> float:
    """Coordinate `i` where the segment `node` begins, or at the very end."""
    if node == dense.count:
        return value_at(dense.coefficients[node - 1, i], 1.0)
    return float(dense.coefficients[node, i, 0])


@routine
def extremes(dense: DenseOutput, i: int, first: int, last: int) -> tuple[float, float]:
    """The least and greatest of coordinate `i`, at the nodes from `first` to `last`."""
    low = high = at_node(dense, last, i)
    for node in range(first, last):
        value = dense.coefficients[node, i, 0]
        low, high = min(low, value), max(high, value)
    return low, high


@routine
def size_of(low: float, high: float, sign: float) -> float:
    """The largest magnitude of a state whose coordinate has this range."""
    return abs(reported_state(high if sign else max(high, -low), sign))


@routine
def scale_of(low: float, high: float, sign: float, greatest: float) -> float:
    """What makes a change in a coordinate with this range a relative one.

    `greatest` is the state's magnitude in the whole run.
    """
    if sign:
        return 1.0
    size = size_of(low, high, sign)
    if low < 0 < high:
        size = max(size, _SIGNED_FLOOR * greatest)
    return size if size > 0 else 1.0


@routine
def crossing_time(dense: DenseOutput, segment: int, i: int, level: float) -> float:
    """When coordinate `i` passes `level` in this segment, by probing and Newton's method."""
    c, theta, least = dense.coefficients[segment, i], 0.0, math.inf
    for probe in range(_PROBES + 1):
        gap = abs(value_at(c, probe / _PROBES) - level)
        if gap < least:
            theta, least = probe / _PROBES, gap
    for _ in range(_NEWTON_ROUNDS):
        theta = _newton_step(theta, value_at(c, theta) - level, _derivatives(c, theta)[0])
    return float(dense.start[segment] + theta * dense.length[segment])


@routine
def _summit(c: Floats, upwards: float) -> float:
    """The θ at which the quintic `c`, times `upwards`, is greatest."""
    probed, best = 0.0, -math.inf
    for probe in range(_PROBES + 1):
        height = upwards * value_at(c, probe / _PROBES)
        if height > best:
            probed, best = probe / _PROBES, height
    polished = probed
    for _ in range(_NEWTON_ROUNDS):
        first, second = _derivatives(c, polished)
        polished = _newton_step(polished, first, second)
    return polished if upwards * value_at(c, polished) > best else probed  # not so at a corner


@routine
def _derivatives(c: Floats, theta: float) -> tuple[float, float]:
    """The first and second derivatives of the quintic `c`."""
    first = c[1] + theta * (2 * c[2] + theta * (3 * c[3] + theta * (4 * c[4] + theta * 5 * c[5])))
    return first, 2 * c[2] + theta * (6 * c[3] + theta * (12 * c[4] + theta * 20 * c[5]))


@routine
def _newton_step(theta: float, residual: float, derivative: float) -> float:
    return min(max(theta - residual / derivative, 0.0), 1.0) if derivative != 0 else theta


@routine
def find_peaks(
    dense: DenseOutput,
    i: int,
    first: int,
    span: tuple[float, float],
    greatest: float,
    rtol: float,
    outcome: SearchOutcome,
) -> None:
    """Give the outcome the extremes of state `i` from the segment `first` on, and its peaks.

    A peak is a turn within the times `span` that it climbs to, and falls from, by over a ripple.
    """
    sign, polynomials = dense.sign[i], dense.coefficients
    low, high = extremes(dense, i, first, dense.count)
    ripple, side = _RIPPLE * rtol * scale_of(low, high, sign, greatest), -1.0 if sign < 0 else 1.0
    best, best_time, climbing, peaks = side * at_node(dense, first, i), 0.0, False, 0
    for segment in range(first, dense.count):
        c = polynomials[segment, i]
        if segment == dense.count - 1:
            theta = 1.0
        elif (c[1] > 0) != (polynomials[segment + 1, i, 1] > 0):
            theta = _summit(c, 1.0 if c[1] > 0 else -1.0)
        else:
            continue
        value, time = value_at(c, theta), dense.start[segment] + theta * dense.length[segment]
        low, high, height = min(low, value), max(high, value), side * value
        if height > best if climbing else height < best:
            best, best_time = height, time
        elif abs(height - best) > ripple:
            if climbing and span[0] <= best_time < span[1]:
                outcome.peaks[i, peaks] = state_of(side * best, sign)
                peaks += 1
            best, best_time, climbing = height, time, not climbing
    low, high = reported_state(low, sign), reported_state(high, sign)
    outcome.low[i], outcome.high[i], outcome.peak_counts[i] = min(low, high), max(low, high), peaks
