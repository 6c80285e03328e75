"""The model's rates and switch levels at a point, with the past looked up."""

import math

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.elementary import SMALL_RISE, Quintic, grown, value_at
from ecosim_core.dynamics.integrators.kernel.run import EPSILON, FLOOR, HEADER, POSITIVE, TERMS, Run
from ecosim_core.native.kernels import call, routine

SAME_TIME = 32 * EPSILON  # relative; sums of delays such as 0.1 + 0.2 and 0.3 agree within it


@routine
def coefficients(c: Floats, row: int, i: int) -> Quintic:
    """Of coordinate `i`, in the segment that begins at `row` of `c`."""
    k = row + HEADER + TERMS * i
    return c[k], c[k + 1], c[k + 2], c[k + 3], c[k + 4], c[k + 5]


@routine
def polynomial(run: Run, segment: int, i: int) -> Quintic:
    return coefficients(run.segments, segment * run.stride, i)


@routine
def interpolate(run: Run, segment: int, i: int, t: float) -> float:
    """Coordinate `i` at time `t`, from the polynomial of `segment`."""
    row = segment * run.stride
    return value_at(polynomial(run, segment, i), (t - run.segments[row]) / run.segments[row + 1])


@routine
def state_of(run: Run, i: int, coordinate: float) -> float:
    return coordinate if run.sign[i] == 0 else run.sign[i] * math.exp(coordinate)


@routine
def delayed(run: Run, lag: int, t: float) -> float:
    """The value of a delayed state for the time `t`, which is within the step being attempted."""
    if run.t < run.delays[run.delay_count - 1]:
        # The history may jump where this step begins or ends. Read the side that is inside.
        margin = min(2 * SAME_TIME * run.t_new, (run.t_new - run.t) / 2)
        t = min(max(t, run.t + margin), run.t_new - margin)
    i, t = run.lag_state[lag], t - run.lag_delay[lag]
    if t < 0:
        if run.history:
            run.history_in[0] = t
            call(run.history, run.history_in, run.history_out)
        return float(run.history_out[i])
    run.lag_cursor[lag] = segment = segment_at(run, run.lag_cursor[lag], t)
    return state_of(run, i, interpolate(run, segment, i, t))


@routine
def segment_at(run: Run, segment: int, t: float) -> int:
    """The one that holds `t`, which is not negative. The search starts from `segment`."""
    while t < run.segments[segment * run.stride] and segment > 0:
        segment -= 1
    while segment < run.count and t >= run.segments[(segment + 1) * run.stride]:
        segment += 1
    return segment


@routine
def load_state(run: Run, i: int, coordinate: float, rise: float) -> None:
    """`rise` is from the start of the step."""
    near = run.sign[i] != 0 and abs(rise) <= SMALL_RISE
    run.arguments[1 + i] = grown(run.state[i], rise) if near else state_of(run, i, coordinate)


@routine
def load_time(run: Run, t: float) -> None:
    """With the delayed states, which may be the present ones."""
    run.arguments[0] = run.direction * t
    for lag in range(run.lag_count):
        if run.lag_delay[lag] <= run.instant_below:
            run.arguments[1 + run.n + lag] = run.arguments[1 + run.lag_state[lag]]
        else:
            run.arguments[1 + run.n + lag] = delayed(run, lag, t)


@routine
def load_for_levels(run: Run, t: float) -> None:
    """Load only the arguments that the switches' levels read, along the attempted step."""
    run.arguments[0] = run.direction * t
    for k in range(run.level_input_count):
        place = run.level_inputs[k]
        lag = place - run.n
        if lag >= 0 and run.lag_delay[lag] > 0:
            run.arguments[1 + place] = delayed(run, lag, t)
        else:
            i = place if lag < 0 else run.lag_state[lag]
            run.arguments[1 + place] = state_of(run, i, interpolate(run, run.count, i, t))


@routine
def _mode(run: Run, switch: int, level: float) -> float:
    if run.kinds[switch] == FLOOR or math.isnan(level):
        return float(np.floor(level))
    return 1.0 if level > 0 or (level == 0 and run.kinds[switch] != POSITIVE) else 0.0


@routine
def changed_switch(run: Run, levels: Floats) -> int:
    """The first switch whose mode among the arguments disagrees with its level, or -1."""
    for k in range(run.switch_count):
        mode, held = _mode(run, k, levels[k]), run.arguments[run.first_mode + k]
        if mode != held and not (math.isnan(mode) and math.isnan(held)):
            return k
    return -1


@routine
def settle_modes(run: Run) -> None:
    """Give the loaded arguments their true modes. Each pass settles one depth of nesting."""
    for _ in range(run.switch_count):
        call(run.levels, run.arguments, run.level_end)
        if changed_switch(run, run.level_end) < 0:
            break
        for k in range(run.switch_count):
            run.arguments[run.first_mode + k] = _mode(run, k, run.level_end[k])


@routine
def evaluate(run: Run, t: float, y: Floats, out: Floats) -> None:
    for i in range(run.n):
        load_state(run, i, y[i], y[i] - run.y[i])
    evaluate_loaded(run, t, out)


@routine
def evaluate_loaded(run: Run, t: float, out: Floats) -> None:
    """dy/dt under the step's modes, continued smoothly past any switch where that is defined."""
    load_time(run, t)
    undefined = _rates(run, out)
    if undefined >= 0 and run.switch_count:
        settle_modes(run)
        undefined = _rates(run, out)
        for k in range(run.switch_count):
            run.arguments[run.first_mode + k] = run.modes[k]
    if run.undefined < 0:
        run.undefined = undefined


@routine
def _rates(run: Run, out: Floats) -> int:
    call(run.rates, run.arguments, out)
    undefined = -1
    for i in range(run.n):
        if run.ignored[i] and run.arguments[1 + i] == 0 and not abs(out[i]) > run.ignored[i]:
            out[i] = 0.0
        out[i] *= run.direction
        if undefined < 0 and not math.isfinite(out[i]):
            undefined = i
    return undefined
