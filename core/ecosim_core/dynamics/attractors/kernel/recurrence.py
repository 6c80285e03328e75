"""Whether a stretch repeats itself, from its returns to a Poincaré section."""

import math

import numpy as np

from ecosim_core.dynamics.attractors.kernel.inquiry import LAGS, LIVING, Inquiry
from ecosim_core.dynamics.attractors.kernel.reading import (
    extremes,
    node,
    rise,
    scale_of,
    start_of,
    step_at,
    within,
)
from ecosim_core.native.kernels import routine

_LONGEST_PATTERN = 64  # returns in one period
_NOISE = 20  # times rtol: how well the dense output repeats on a true cycle
_DRIFT = 100  # times rtol, of the swing, per period; a spiral damped more weakly passes for a cycle
_MOST_DRIFT = 1e-5  # however loose rtol is
_MOST_PERIODS = 200  # more periods excuse no more mismatch
_LEAST_PERIODS = 3
_STEADY_SPLIT = 100  # loops are distinct if they differ by this many times more than they change
_TIMING = 0.01  # the weight of return times, which a slow passage makes noisier than states
_PAST = np.array([0.0, 0.382, 1.0])  # the fractions of a delay at which the past is compared
_LEAST_RETURNS = 24  # to call a motion irregular
_LEAST_SWING = 1e4  # times rtol; the returns of a smaller oscillation scatter with the error
_NEARLY = 3e-3  # of the swing; returns that stay this close to a pattern may be converging on it
_STEADY_SPREAD = 0.8  # returns whose scatter changes by more are still on their way
_OUT_OF_STEP = 0.15  # the share of moves that must go against the majority, at every lag
_LONGEST_LAG = 16


@routine
def find_returns(q: Inquiry) -> None:
    """Where the run is each time its liveliest state rises through the middle of its range."""
    q.reference, widest = 0, 0.0
    for i in range(q.run.n):
        low, high = q.whole_low[i], q.whole_high[i]
        q.weights[i] = 1 / scale_of(q, i, low, high) if q.fate[i] == LIVING else 0.0
        if (high - low) * q.weights[i] > widest:
            q.reference, widest = i, (high - low) * q.weights[i]
    # The level comes from the end of the stretch, which a transient has left behind.
    low, high = extremes(q, q.reference, (q.first + q.count + 1) // 2, q.count)
    q.swing = min((high - low) * q.weights[q.reference], 1.0)
    q.width = 1 + q.run.n * (LAGS if q.delay else 1)
    level, previous, before = (low + high) / 2, math.inf, node(q, q.first, q.reference)
    for step in range(q.first, q.count):
        after = node(q, step + 1, q.reference)
        if before < level <= after:
            time = rise(q, step, q.reference, level)
            if time > previous and time - q.delay >= start_of(q, q.first):
                _note_return(q, step, time, time - previous)
            previous = time
        before = after


@routine
def _note_return(q: Inquiry, step: int, time: float, interval: float) -> None:
    """Its point has the logarithm of the interval, and then the coordinates at each lag."""
    n, row = q.run.n, q.return_count * q.width
    q.return_times[q.return_count] = time
    q.points[row] = _TIMING * math.log(interval)
    for lag in range(LAGS if q.delay else 1):
        then = time - _PAST[lag] * q.delay
        earlier = step if then >= start_of(q, step) else step_at(q, then)
        for i in range(n):
            q.points[row + 1 + lag * n + i] = within(q, earlier, i, then) * q.weights[i]
    q.return_count += 1


@routine
def _spread(q: Inquiry, column: int, first: int, end: int, stride: int) -> float:
    """The range of one entry of the points, over a range of returns."""
    low, high, k = math.inf, -math.inf, first
    while k < end:  # a `range` with a stride could raise
        value = q.points[k * q.width + column]
        low, high, k = min(low, value), max(high, value), k + stride
    return high - low


@routine
def pattern(q: Inquiry) -> int:
    """The least number of returns after which all repeat, or 0."""
    last, rtol = q.return_count - 1, q.run.rtol
    drift = min(_DRIFT * rtol, _MOST_DRIFT) * q.swing
    most, least_gap = _MOST_PERIODS * drift, math.inf
    for count in range(1, min(_LONGEST_PATTERN, last // _LEAST_PERIODS) + 1):
        gap, mismatch = 0.0, _NOISE * rtol
        for column in range(q.width):
            gap = max(gap, _spread(q, column, last - count, last + 1, count))
        if gap <= most:
            for column in range(q.width):
                mismatch = max(mismatch, _spread(q, column, last % count, last + 1, count))
            steady = mismatch <= min(drift * (last // count), most)
            if steady and least_gap > _STEADY_SPLIT * mismatch:
                return count
        least_gap = min(least_gap, gap)
    return 0


@routine
def scatters(q: Inquiry) -> bool:
    """Whether the returns scatter steadily, with no pattern that they could be nearing."""
    count = q.return_count
    if count < _LEAST_RETURNS or q.swing < _LEAST_SWING * q.run.rtol:
        return False
    column, widest = 0, 0.0
    for other in range(q.width):
        spread = _spread(q, other, 0, count, 1)
        if spread > widest:
            column, widest = other, spread
    early, late = _spread(q, column, 0, count // 2, 1), _spread(q, column, count // 2, count, 1)
    if min(early, late) <= _STEADY_SPREAD * max(early, late) or late < _NEARLY * q.swing:
        return False
    creeping = False
    for lag in range(1, min(count // 8, _LONGEST_LAG) + 1):
        creeping |= _creeps(q, column, lag, widest)
    return not creeping


@routine
def _creeps(q: Inquiry, column: int, lag: int, spread: float) -> bool:
    """Whether every `lag`th value moves one way, or hardly at all, as on the way to a cycle."""
    first, moves = q.return_count % lag, q.return_count // lag - 1
    furthest = dissent = 0.0
    for phase in range(first, first + lag):
        travelled, upwards = 0.0, 0
        for k in range(moves):
            place = (phase + k * lag) * q.width + column
            move = q.points[place + lag * q.width] - q.points[place]
            travelled += abs(move)
            upwards += move > 0
        furthest = max(furthest, travelled)
        dissent = max(dissent, min(upwards, moves - upwards) / moves)
    return bool(furthest < _NEARLY * spread or dissent < _OUT_OF_STEP / moves**0.5)
