"""Whether a stretch repeats itself, from its returns to a Poincaré section."""

import math

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel.search import (
    LAGS,
    LIVING,
    PoincareSection,
    StateRanges,
    StoredStretch,
)
from ecosim_core.dynamics.attractors.kernel.stretch import (
    at_node,
    crossing_time,
    extremes,
    scale_of,
    segment_at,
)
from ecosim_core.dynamics.integrators.kernel.dense_output import interpolate
from ecosim_core.native.records import Matrix, routine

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
def find_returns(
    section: PoincareSection, stretch: StoredStretch, ranges: StateRanges, delay: float
) -> None:
    """Note where the run is each time its liveliest state rises through the middle of its range.

    A point has the logarithm of the time since the last return, then the coordinates at each lag.
    """
    dense, n = stretch.dense, len(section.weights)
    reference = _weigh_states(ranges, dense.sign, section.weights)
    # The level comes from the end of the stretch, which a transient has left behind.
    low, high = extremes(dense, reference, (stretch.first + dense.count + 1) // 2, dense.count)
    section.swing = min((high - low) * section.weights[reference], 1.0)
    lags = LAGS if delay else 1
    section.width = 1 + n * lags
    level, previous, before = (low + high) / 2, math.inf, at_node(dense, stretch.first, reference)
    for segment in range(stretch.first, dense.count):
        after = at_node(dense, segment + 1, reference)
        if before < level <= after:
            time = crossing_time(dense, segment, reference, level)
            if time > previous and time - delay >= dense.start[stretch.first]:
                point = section.points[section.count]
                section.times[section.count], point[0] = time, _TIMING * math.log(time - previous)
                for lag in range(lags):
                    then = time - _PAST[lag] * delay
                    _read_state(stretch, segment, then, section.weights, point[1 + lag * n :])
                section.count += 1
            previous = time
        before = after


@routine
def _weigh_states(ranges: StateRanges, sign: Floats, weights: Floats) -> int:
    """Set the `weights` (n,), and return the state whose relative range is widest."""
    liveliest, widest = 0, 0.0
    for i in range(len(sign)):
        low, high = ranges.low[i], ranges.high[i]
        scale = scale_of(low, high, sign[i], ranges.greatest[i])
        weights[i] = 1 / scale if ranges.fate[i] == LIVING else 0.0
        if (high - low) * weights[i] > widest:
            liveliest, widest = i, (high - low) * weights[i]
    return liveliest


@routine
def _read_state(
    stretch: StoredStretch, latest: int, time: float, weights: Floats, point: Floats
) -> None:
    """Put in `point` the weighted coordinates at `time`, in the segment `latest` or before it."""
    segment = latest if time >= stretch.dense.start[latest] else segment_at(stretch, time)
    for i in range(len(weights)):
        point[i] = interpolate(stretch.dense, segment, i, time) * weights[i]


@routine
def _spread(points: Matrix, column: int, stride: int) -> float:
    """The range of one column of `points`, over the first row and every `stride`th after it."""
    low, high, k = math.inf, -math.inf, 0
    while k < len(points):  # a `range` with a stride could raise
        low, high, k = min(low, points[k, column]), max(high, points[k, column]), k + stride
    return high - low


@routine
def repeat_length(section: PoincareSection, rtol: float) -> int:
    """The least number of returns after which all repeat, or 0."""
    points, last = section.points[: section.count], section.count - 1
    drift = min(_DRIFT * rtol, _MOST_DRIFT) * section.swing
    most, least_gap = _MOST_PERIODS * drift, math.inf
    for length in range(1, min(_LONGEST_PATTERN, last // _LEAST_PERIODS) + 1):
        gap, mismatch = 0.0, _NOISE * rtol
        for column in range(section.width):
            gap = max(gap, abs(points[last, column] - points[last - length, column]))
        if gap <= most:
            for column in range(section.width):
                mismatch = max(mismatch, _spread(points[last % length :], column, length))
            steady = mismatch <= min(drift * (last // length), most)
            if steady and least_gap > _STEADY_SPLIT * mismatch:
                return length
        least_gap = min(least_gap, gap)
    return 0


@routine
def scatters(section: PoincareSection, rtol: float) -> bool:
    """Whether the returns scatter steadily, with no pattern that they could be nearing."""
    count, points = section.count, section.points[: section.count]
    if count < _LEAST_RETURNS or section.swing < _LEAST_SWING * rtol:
        return False
    column, widest = 0, 0.0
    for other in range(section.width):
        spread = _spread(points, other, 1)
        if spread > widest:
            column, widest = other, spread
    early, late = _spread(points[: count // 2], column, 1), _spread(points[count // 2 :], column, 1)
    if min(early, late) <= _STEADY_SPREAD * max(early, late) or late < _NEARLY * section.swing:
        return False
    creeping = False
    for lag in range(1, min(count // 8, _LONGEST_LAG) + 1):
        creeping |= _creeps(points[count % lag :], column, lag, widest)
    return not creeping


@routine
def _creeps(points: Matrix, column: int, lag: int, spread: float) -> bool:
    """Whether every `lag`th value moves one way, or hardly at all, as on the way to a cycle."""
    moves = len(points) // lag - 1
    furthest = dissent = 0.0
    for phase in range(lag):
        travelled, upwards = 0.0, 0
        for k in range(moves):
            row = phase + k * lag
            move = points[row + lag, column] - points[row, column]
            travelled += abs(move)
            upwards += move > 0
        furthest = max(furthest, travelled)
        dissent = max(dissent, min(upwards, moves - upwards) / moves)
    return bool(furthest < _NEARLY * spread or dissent < _OUT_OF_STEP / moves**0.5)
