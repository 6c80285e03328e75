"""The verdict on one stretch, if it bears one out."""

import math

from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.attractors.kernel.equilibrium import judge_rest
from ecosim_core.dynamics.attractors.kernel.recurrence import find_returns, repeat_length, scatters
from ecosim_core.dynamics.attractors.kernel.search import (
    CAUGHT,
    CYCLE,
    DYING,
    GONE,
    IRREGULAR,
    LIVING,
    OPEN,
    UNSETTLED,
    VANISHED,
    AttractorSearch,
    KnownAttractors,
    StateRanges,
    StoredStretch,
)
from ecosim_core.dynamics.attractors.kernel.stretch import (
    at_node,
    extremes,
    find_peaks,
    segment_at,
    size_of,
)
from ecosim_core.dynamics.integrators.kernel.dense_output import interpolate, reported_state
from ecosim_core.native.records import routine

MOST_STEPS = 200_000

_IRREGULAR_AFTER = 50_000  # steps: several hundred oscillations
_FORCED_PATIENCE = 100  # times the most steps, to reach the time at which a forced run is judged
_END_OF_TIME = 1e200
_CAUGHT = 0.02  # of a known cycle's range or rest state's size: a run that stays so near is there
_FADED = 1e-6  # of its greatest size, before a falling state counts as dying out
_FALLS = 3  # between equal spans of time, over which it must keep falling
_UNSLOWED = 0.7  # a fall that slows by more within a stretch may be levelling off
_OFF_SECTION = 0.137  # of a period; keeps a peak that lies on the section from counting twice
_LOOKED_BACK = 3  # periods, so that a peak in the middle one has a valley on each side


@routine
def judge(search: AttractorSearch) -> int:
    """Return a verdict and fill in the outcome; or OPEN, or what is needed from Python.

    It may be called again on the same stretch, once that has been supplied.
    """
    stretch, ranges, settings = search.stretch, search.ranges, search.settings
    most = settings.effort * MOST_STEPS
    search.outcome.time, search.outcome.period, search.section.count = stretch.end, 0.0, 0
    _measure_ranges(stretch, ranges)
    # Rates that depend on time may do anything later; the study's duration is all we know.
    if not settings.forced or stretch.end >= 2 * settings.duration:
        search.outcome.match = _nearby_attractor(search.known, ranges, stretch.dense.sign)
        if search.outcome.match >= 0 and not _is_widening(stretch, ranges.fate):
            return CAUGHT
        verdict = judge_rest(search)
        if verdict == OPEN and ranges.living:
            verdict = _judge_motion(search)
        if verdict != OPEN:
            return verdict
    else:
        most *= _FORCED_PATIENCE
    if search.run.control.steps < most and stretch.end < _END_OF_TIME:
        return OPEN
    _describe_stretch(search)
    return UNSETTLED


@routine
def _measure_ranges(stretch: StoredStretch, ranges: StateRanges) -> None:
    dense = stretch.dense
    stretch.late, ranges.living = segment_at(stretch, stretch.end / 2), 0
    for i in range(len(dense.sign)):
        sign = dense.sign[i]
        early_low, early_high = extremes(dense, i, stretch.first, stretch.late)
        low, high = extremes(dense, i, stretch.late, dense.count)
        ranges.late_low[i], ranges.late_high[i] = low, high
        ranges.low[i], ranges.high[i] = min(early_low, low), max(early_high, high)
        ranges.greatest[i] = max(ranges.greatest[i], size_of(ranges.low[i], ranges.high[i], sign))
        ranges.last[i] = last = reported_state(at_node(dense, dense.count, i), sign)
        if size_of(low, high, sign) == 0 or (sign != 0 and last == 0):
            ranges.fate[i] = GONE
        else:
            ranges.fate[i] = DYING if _is_dying(stretch, i, last, ranges.greatest[i]) else LIVING
        ranges.living += ranges.fate[i] == LIVING


@routine
def _is_dying(stretch: StoredStretch, i: int, last: float, greatest: float) -> bool:
    """Whether a state is far below where it has been, and falls at an unslowed pace."""
    if not abs(last) < _FADED * greatest:
        return False
    height = highest = _envelope(stretch, i, 0)
    first_fall = fall = 0.0
    for part in range(1, _FALLS + 1):
        lower = _envelope(stretch, i, part)
        fall, height = height - lower, lower
        if not fall > 0:
            return False
        if part == 1:
            first_fall = fall
    steady = fall > _UNSLOWED * first_fall and highest - height > 1
    vanished = abs(last) < VANISHED * greatest  # as 1/t does, in the end
    return (steady or vanished) and math.exp(height) < _FADED * greatest


@routine
def _envelope(stretch: StoredStretch, i: int, part: int) -> float:
    """The logarithm of a state's largest magnitude, in one of the equal spans of the late part."""
    dense, begin = stretch.dense, stretch.dense.start[stretch.late]
    span = (stretch.end - begin) / (_FALLS + 1)
    first = segment_at(stretch, begin + span * part)
    last = segment_at(stretch, begin + span * (part + 1)) if part < _FALLS else dense.count
    low, high = extremes(dense, i, first + 1, max(last, first + 1))
    edge = interpolate(dense, first, i, begin + span * part)
    low, high = min(low, edge), max(high, edge)
    return high if dense.sign[i] else math.log(max(high, -low))


@routine
def _nearby_attractor(known: KnownAttractors, ranges: StateRanges, sign: Floats) -> int:
    """The first known attractor whose extremes the late part nearly shares, or -1."""
    for k in range(len(known.low)):
        near = ranges.living > 0
        for i in range(len(sign)):
            near &= (known.lost[k, i] == 0) == (ranges.fate[i] == LIVING)
            if ranges.fate[i] == LIVING:
                one = reported_state(ranges.late_low[i], sign[i])
                two = reported_state(ranges.late_high[i], sign[i])
                below, above = min(one, two) - known.low[k, i], max(one, two) - known.high[k, i]
                near &= max(abs(below), abs(above)) <= _CAUGHT * known.size[k, i]
        if near:
            return k
    return -1


@routine
def _is_widening(stretch: StoredStretch, fate: Integers) -> bool:
    """Whether some state's range is wider in the last quarter of the run than just before."""
    dense = stretch.dense
    latest = segment_at(stretch, (dense.start[stretch.late] + stretch.end) / 2)
    for i in range(len(fate)):
        earlier_low, earlier_high = extremes(dense, i, stretch.late, latest)
        low, high = extremes(dense, i, latest, dense.count)
        if fate[i] == LIVING and high - low > (1 + _CAUGHT) * (earlier_high - earlier_low):
            return True
    return False


@routine
def _judge_motion(search: AttractorSearch) -> int:
    """CYCLE, IRREGULAR or OPEN, by the returns to a Poincaré section."""
    section, settings, rtol = search.section, search.settings, search.run.tolerances.rtol
    find_returns(section, search.stretch, search.ranges, settings.delay)
    returns = repeat_length(section, rtol)
    if returns:
        time = section.times[section.count - 1]
        period = time - section.times[section.count - 1 - returns]
        if search.stretch.end - time <= period:  # or else it has stopped coming back
            _describe_cycle(search, time, period)
            return CYCLE
    # By the theorem of Poincaré and Bendixson, irregular motion needs three dimensions.
    roomy = search.ranges.living + settings.forced > 2 or settings.delay > 0
    long_enough = search.run.control.steps >= settings.effort * _IRREGULAR_AFTER
    if long_enough and roomy and scatters(section, rtol):
        _describe_stretch(search)
        return IRREGULAR
    return OPEN


@routine
def _describe_cycle(search: AttractorSearch, time: float, period: float) -> None:
    """Fill in the outcome from the last periods before the return at `time`."""
    stretch, outcome = search.stretch, search.outcome
    last, segment = time - (1 + _OFF_SECTION) * period, segment_at(stretch, time)
    for i in range(len(outcome.state)):
        coordinate = interpolate(stretch.dense, segment, i, time)
        outcome.state[i] = reported_state(coordinate, stretch.dense.sign[i])
    outcome.time, outcome.period = time, period
    _describe_states(search, segment_at(stretch, time - _LOOKED_BACK * period), last - period, last)


@routine
def _describe_stretch(search: AttractorSearch) -> None:
    """Fill in the outcome from the whole stretch."""
    stretch = search.stretch
    for i in range(len(search.outcome.state)):
        search.outcome.state[i] = search.ranges.last[i]
    _describe_states(search, stretch.first, stretch.dense.start[stretch.first], stretch.end)


@routine
def _describe_states(search: AttractorSearch, first: int, begin: float, end: float) -> None:
    """The extremes from the segment `first` on, and the peaks between two times; 0 if lost."""
    ranges, outcome, rtol = search.ranges, search.outcome, search.run.tolerances.rtol
    dense = search.stretch.dense
    for i in range(len(ranges.fate)):
        if ranges.fate[i] == LIVING:
            find_peaks(dense, i, first, (begin, end), ranges.greatest[i], rtol, outcome)
        else:
            outcome.state[i] = outcome.low[i] = outcome.high[i] = outcome.peaks[i, 0] = 0.0
            outcome.peak_counts[i] = 1
