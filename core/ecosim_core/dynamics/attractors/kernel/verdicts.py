"""The verdict on one stretch, if it bears one out."""

import math

from ecosim_core.dynamics.attractors.kernel.inquiry import (
    CAUGHT,
    CYCLE,
    DYING,
    GONE,
    IRREGULAR,
    LIVING,
    OPEN,
    UNSETTLED,
    Inquiry,
)
from ecosim_core.dynamics.attractors.kernel.reading import (
    all_extremes,
    extremes,
    node,
    outline,
    size_of,
    start_of,
    state_of,
    step_at,
    within,
)
from ecosim_core.dynamics.attractors.kernel.recurrence import find_returns, pattern, scatters
from ecosim_core.dynamics.attractors.kernel.resting import VANISHED, rest
from ecosim_core.native.kernels import routine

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
def judge(q: Inquiry) -> int:
    """It may be called again on the same stretch, once Python has supplied what was needed."""
    run, most = q.run, q.effort * MOST_STEPS
    _survey(q)
    # Rates that depend on time may do anything later; the study's duration is all we know.
    if q.autonomous or run.t >= 2 * q.duration:
        verdict = CAUGHT if _caught(q) else rest(q)
        if verdict == OPEN and q.living:
            verdict = _motion(q)
        if verdict != OPEN:
            return verdict
    else:
        most *= _FORCED_PATIENCE
    if run.steps < most and run.t < _END_OF_TIME:
        return OPEN
    _answer_with_all(q)
    return UNSETTLED


@routine
def _survey(q: Inquiry) -> None:
    q.time, q.period, q.living, q.return_count = q.run.t, 0.0, 0, 0
    q.late = step_at(q, q.run.t / 2)
    all_extremes(q, q.first, q.late, q.whole_low, q.whole_high)
    all_extremes(q, q.late, q.count, q.late_low, q.late_high)
    for i in range(q.run.n):
        low, high = q.late_low[i], q.late_high[i]
        q.whole_low[i], q.whole_high[i] = min(q.whole_low[i], low), max(q.whole_high[i], high)
        q.greatest[i] = max(q.greatest[i], size_of(q, i, q.whole_low[i], q.whole_high[i]))
        q.last[i] = state_of(q, i, node(q, q.count, i))
        if size_of(q, i, low, high) == 0 or (q.run.sign[i] != 0 and q.last[i] == 0):
            q.fate[i] = GONE
        else:
            q.fate[i] = DYING if _dying(q, i) else LIVING
        q.living += q.fate[i] == LIVING


@routine
def _dying(q: Inquiry, i: int) -> bool:
    """Whether a state is far below where it has been, and falls at an unslowed pace."""
    if not abs(q.last[i]) < _FADED * q.greatest[i]:
        return False
    height = highest = _envelope(q, i, 0)
    first_fall = fall = 0.0
    for part in range(1, _FALLS + 1):
        lower = _envelope(q, i, part)
        fall, height = height - lower, lower
        if not fall > 0:
            return False
        if part == 1:
            first_fall = fall
    steady = fall > _UNSLOWED * first_fall and highest - height > 1
    vanished = abs(q.last[i]) < VANISHED * q.greatest[i]  # as 1/t does, in the end
    return bool((steady or vanished) and math.exp(height) < _FADED * q.greatest[i])


@routine
def _envelope(q: Inquiry, i: int, part: int) -> float:
    """The logarithm of a state's largest magnitude, in one of the equal spans of the late part."""
    begin = start_of(q, q.late)
    span = (q.run.t - begin) / (_FALLS + 1)
    step = step_at(q, begin + span * part)
    last = step_at(q, begin + span * (part + 1)) if part < _FALLS else q.count
    low, high = extremes(q, i, step + 1, max(last, step + 1))
    edge = within(q, step, i, begin + span * part)
    low, high = min(low, edge), max(high, edge)
    return high if q.run.sign[i] else math.log(max(high, -low))


@routine
def _caught(q: Inquiry) -> bool:
    n = q.run.n
    for other in range(q.known_count):
        near = q.living > 0
        for i in range(n):
            k = 4 * n * other + i
            near &= (q.known[k + 3 * n] == 0) == (q.fate[i] == LIVING)
            if q.fate[i] == LIVING:
                one, two = state_of(q, i, q.late_low[i]), state_of(q, i, q.late_high[i])
                gap = max(abs(min(one, two) - q.known[k]), abs(max(one, two) - q.known[k + n]))
                near &= gap <= _CAUGHT * q.known[k + 2 * n]
        if near:
            q.match = other
            return not _drifting(q)
    return False


@routine
def _drifting(q: Inquiry) -> bool:
    """Whether some state's range is wider in the last quarter of the run than just before."""
    latest = step_at(q, (start_of(q, q.late) + q.run.t) / 2)
    for i in range(q.run.n):
        earlier_low, earlier_high = extremes(q, i, q.late, latest)
        low, high = extremes(q, i, latest, q.count)
        if q.fate[i] == LIVING and high - low > (1 + _CAUGHT) * (earlier_high - earlier_low):
            return True
    return False


@routine
def _motion(q: Inquiry) -> int:
    find_returns(q)
    count = pattern(q)
    if count:
        time = q.return_times[q.return_count - 1]
        period = time - q.return_times[q.return_count - 1 - count]
        if q.run.t - time <= period:  # or else it has stopped coming back
            _answer_with_cycle(q, time, period)
            return CYCLE
    roomy = q.living + 1 - q.autonomous > 2 or q.delay > 0  # Poincaré and Bendixson
    if q.run.steps >= q.effort * _IRREGULAR_AFTER and roomy and scatters(q):
        _answer_with_all(q)
        return IRREGULAR
    return OPEN


@routine
def _answer_with_cycle(q: Inquiry, time: float, period: float) -> None:
    last, step = time - (1 + _OFF_SECTION) * period, step_at(q, time)
    outline(q, step_at(q, time - _LOOKED_BACK * period), last - period, last)
    for i in range(q.run.n):
        q.state[i] = state_of(q, i, within(q, step, i, time)) if q.fate[i] == LIVING else 0.0
    q.time, q.period = time, period


@routine
def _answer_with_all(q: Inquiry) -> None:
    outline(q, q.first, start_of(q, q.first), q.run.t)
    for i in range(q.run.n):
        q.state[i] = q.last[i] if q.fate[i] == LIVING else 0.0
