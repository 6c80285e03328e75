"""The explicit method, whose coefficients are in `tableau`."""

import math

import numpy as np

from ecosim_core.dynamics.integrators.kernel.rates import (
    delayed,
    evaluate_loaded,
    interpolate,
    load_state,
    segment_at,
    state_of,
)
from ecosim_core.dynamics.integrators.kernel.recording import has_room
from ecosim_core.dynamics.integrators.kernel.run import GOING, Run
from ecosim_core.dynamics.integrators.kernel.steps import (
    FAILED,
    begin_step,
    finish_step,
    tolerance,
    write_segment,
)
from ecosim_core.dynamics.integrators.kernel.tableau import (
    END,
    ERRORS,
    HALF,
    MATRIX,
    MIDDLE,
    NODES,
    STAGES,
    quintic,
)
from ecosim_core.native.kernels import Kernel, call, routine

_NOISE_EVERY = 8  # steps; rounding errors change slowly beside the tolerance that they back up
_SLIGHT, _SLIGHT_NOISE_EVERY = 1e-3, 64  # while they are under this share of it
_MOST_PASSES = 12
_SETTLED = 0.03  # of the tolerance; a pass that changes the step by less ends the iteration
_MANY_PASSES = 4
_LIMITING_REACH, _MOST_REACH = 1.5, 4.0  # h|λ| where stability begins to tell, and where it ends
_SHORTFALL = 0.75
_IN_ORDER = np.unique(NODES, return_index=True)[1][1:]  # a stage for each time after the first


@Kernel
def advance_explicit(run: Run) -> int:
    """Take steps until something needs attention, and say what."""
    status = GOING
    while status == GOING and run.budget > 0 and has_room(run):
        begin_step(run, _noise_is_due(run))
        status = finish_step(run, _attempt(run), 1 / 5)
    return status


@routine
def _noise_is_due(run: Run) -> bool:
    if run.rejected > 1 or run.steps & (_SLIGHT_NOISE_EVERY - 1) == 0:
        return True
    if run.steps & (_NOISE_EVERY - 1) and not run.rejected:
        return False
    due = False
    for i in range(run.n):
        size = 1.0 if run.sign[i] else abs(run.y[i])
        due |= run.h * run.noise[i] >= _SLIGHT * run.rtol * size
    return due


@routine
def _attempt(run: Run) -> float:
    """A step longer than a delay reads its own polynomial, and is repeated until that settles."""
    overlaps = run.delay_count > 0 and run.t_new > run.t + run.delays[0]
    for passes in range(_MOST_PASSES):
        for i in range(run.n if overlaps else 0):
            run.weight[i] = run.y_new[i]
        error, reach = _step(run)
        change = 0.0
        if overlaps:
            for i in range(run.n):
                change = max(change, abs(run.y_new[i] - run.weight[i]) / tolerance(run, i))
        if not overlaps or (passes > 0 and change < _SETTLED):
            if error <= 1 and (passes >= _MANY_PASSES or reach >= _LIMITING_REACH):
                run.limited += 1
            return error
    run.limited += 2  # for this attempt, and the shorter one that will follow
    return FAILED


@routine
def _step(run: Run) -> tuple[float, float]:
    """Write the step's polynomial. Returns its error as a multiple of the tolerance, and h|λ|.

    The latter comes from the two stages at the end of the step. As it grows, the pair's estimates
    fall short of the error by up to nine times, and are raised to make up for that.
    """
    if run.stages and run.ordinary and _stages_at_once(run):
        _copy_polynomials(run)
        error, rates, points = run.verdict[0], run.verdict[1], run.verdict[2]
    else:  # for large models, states at or near zero, and rates that are undefined
        _stages_in_turn(run)
        error, rates, points = _largest_gaps(run)
    reach = (run.t_new - run.t) / points * rates
    reach = reach if reach < _MOST_REACH else _MOST_REACH
    return error + _SHORTFALL * error * (reach * reach), reach


@routine
def _stages_at_once(run: Run) -> bool:
    """Says whether every slope is finite, as each then adds a finite amount to the polynomial."""
    span = run.span
    span[0], span[1], span[2], span[3] = run.t, run.t_new - run.t, run.rtol, run.most_noise
    for lag in range(run.lag_count):
        if run.lag_delay[lag] > 0:
            _read_pasts(run, lag)
    call(run.stages, span, run.verdict)
    return math.isfinite(run.verdict[3])


@routine
def _copy_polynomials(run: Run) -> None:
    n, c = run.n, run.terms
    for i in range(n):
        write_segment(run, i, c[i], c[n + i], c[2 * n + i], c[3 * n + i], c[4 * n + i])


@routine
def _read_pasts(run: Run, lag: int) -> None:
    """Beyond the history's reach all are looked up first, so that their exponentials overlap."""
    t, h, pasts = run.t, run.t_new - run.t, run.pasts
    if t < run.delays[run.delay_count - 1]:
        for s in range(1, STAGES):
            pasts[lag * STAGES + s] = delayed(run, lag, t + NODES[s] * h)
        return
    i, delay = run.lag_state[lag], run.lag_delay[lag]
    first = segment_at(run, run.lag_cursor[lag], t + NODES[1] * h - delay)
    second, third, fourth = _start(run, first + 1), _start(run, first + 2), _start(run, first + 3)
    segment = first
    for s in _IN_ORDER:
        time = t + NODES[s] * h - delay
        if time < fourth:  # as usual, and then there is no branch to mispredict
            segment = first + (time >= second) + (time >= third)
        else:
            segment = segment_at(run, segment, time)
        pasts[lag * STAGES + s] = interpolate(run, segment, i, time)
    run.lag_cursor[lag] = segment
    for s in _IN_ORDER:
        pasts[lag * STAGES + s] = state_of(run, i, pasts[lag * STAGES + s])
    pasts[lag * STAGES + END] = pasts[lag * STAGES + END - 1]


@routine
def _start(run: Run, segment: int) -> float:
    return float(run.segments[segment * run.stride]) if segment <= run.count else math.inf


@routine
def _stages_in_turn(run: Run) -> None:
    n, h, k = run.n, run.t_new - run.t, run.slopes
    for i in range(n):
        k[i] = run.f[i]
    for s in range(1, STAGES):
        point = run.y_new if s == END else run.middle if s == MIDDLE else run.stage
        newest = min(s, END) - 1  # it comes last, so that the processor waits least for it
        for i in range(n):
            earlier = -0.0
            for j in range(newest):
                earlier += MATRIX[s, j] * k[j * n + i]
            last = h * MATRIX[s, newest] * k[newest * n + i]
            point[i] = run.y[i] + h * earlier + last
            load_state(run, i, point[i], h * earlier + last)
        for i in range(n if s == END else 0):
            run.state_new[i] = run.arguments[1 + i]
        evaluate_loaded(run, run.t + NODES[s] * h, run.slope)
        for i in range(n):
            k[s * n + i] = run.slope[i]


@routine
def _largest_gaps(run: Run) -> tuple[float, float, float]:
    """In tolerances: between the pair's solutions, the last two slopes, and their two points."""
    n, k = run.n, run.slopes
    error = rates = points = 0.0
    for i in range(n):
        run.f_new[i], weight = k[END * n + i], 1 / tolerance(run, i)
        ratio = _summarise(run, i) * weight
        error = max(error, ratio) if ratio < FAILED else FAILED
        rates = max(rates, abs(run.f_new[i] - k[(END - 1) * n + i]) * weight)
        points = max(points, abs(run.y_new[i] - run.stage[i]) * weight)
    return error, rates, points


@routine
def _summarise(run: Run, i: int) -> float:
    """Write the polynomial of coordinate `i`, and return the larger estimate of its error."""
    n, h, k = run.n, run.t_new - run.t, run.slopes
    one = other = half = 0.0
    for s in range(END + 1):
        one += ERRORS[0, s] * k[s * n + i]
        other += ERRORS[1, s] * k[s * n + i]
        half += HALF[s] * k[s * n + i]
    rise, first = run.y_new[i] - run.y[i], h * k[i]
    higher = quintic(rise, h * half, first, h * k[MIDDLE * n + i], h * k[END * n + i])
    write_segment(run, i, first, *higher)
    return max(abs(h * other), abs(h * one))
