"""What both methods do before and after they attempt a step."""

import math

from ecosim_core.dynamics.integrators.kernel.breakpoints import pass_breakpoints, push_breakpoint
from ecosim_core.dynamics.integrators.kernel.elementary import rough_power
from ecosim_core.dynamics.integrators.kernel.rates import (
    evaluate_loaded,
    load_time,
    polynomial,
    settle_modes,
    state_of,
)
from ecosim_core.dynamics.integrators.kernel.recording import record, record_end
from ecosim_core.dynamics.integrators.kernel.run import (
    ARRIVED,
    CHATTER,
    EPSILON,
    GOING,
    HEADER,
    OUT_OF_RANGE,
    SMALLEST,
    TERMS,
    UNDERFLOW,
    Run,
)
from ecosim_core.native.kernels import call, routine, run_kernel

SHORTEST_STEP = 64 * EPSILON  # of the time; the stages of a shorter one are misplaced by rounding
LOG_ROUNDING = 4 * EPSILON  # of a logarithm's size, is always allowed
FAILED = 1e10  # the error of an attempt whose iteration did not converge

_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.84, 0.2, 5.0
_WORTH_ITERATING = 4  # a step longer than a delay costs about this many that are not
_SCANS_PER_STEP = 64
_MOST_NOISE = 1e-9  # of the largest state; near a pole rounding would excuse a jump across it
_RISEN = 1e3  # times its floor, a state has left zero behind
_BURST_FLIPS, _BURST_SHARE = 1000, 1e-4  # so many flips in such a share of the run are chatter


@routine
def begin_step(run: Run, measure_noise: bool) -> None:
    """Choose `t_new`, and bring `f`, the modes and the sizes of errors up to date.

    The states are taken afresh from the coordinates along with the noise, before rounding adds up.
    """
    pass_breakpoints(run)
    h = min(run.h, run.longest_step)
    if run.switch_count:
        h = min(h, _SCANS_PER_STEP * run.scan)
    if run.delay_count and run.delays[0] < h < _WORTH_ITERATING * run.delays[0]:
        h = run.delays[0]
    target = run.break_times[0] if run.break_count else run.t_end
    run.t_new = min(run.t + h, target)
    run.undefined = -1

    if run.delay_count:
        _guess_segment(run)
    if run.stale or measure_noise:
        for i in range(run.n):
            run.arguments[1 + i] = run.state[i] = state_of(run, i, run.y[i])
        load_time(run, run.t)
        if run.stale:
            settle_modes(run)
            run.box_until = 0.0
            for k in range(run.switch_count):
                run.modes[k] = run.arguments[run.first_mode + k]
            evaluate_loaded(run, run.t, run.f)
            run.stale = run.undefined >= 0
        call(run.rounding, run.arguments, run.work)
        run.most_noise = _MOST_NOISE
        for i in range(run.n):
            run.most_noise = max(run.most_noise, _MOST_NOISE * abs(run.arguments[1 + i]))
            run.noise[i] = run.work[run.n + i] if math.isfinite(run.work[run.n + i]) else 0.0
    ordinary = True
    for i in range(run.n):
        if run.y[i] == 0:
            run.floor[i] = run.rising_floor
        elif abs(run.y[i]) > _RISEN * run.rising_floor:
            run.floor[i] = SMALLEST
        ordinary &= run.ignored[i] == 0 and (run.floor[i] == SMALLEST or run.sign[i] != 0)
    run.ordinary = ordinary


@routine
def _guess_segment(run: Run) -> None:
    """A straight line, for delays that reach into the step itself."""
    h = run.t_new - run.t
    for i in range(run.n):
        write_segment(run, i, 0.0 if run.stale else h * run.f[i], 0.0, 0.0, 0.0, 0.0)


@routine
def write_segment(run: Run, i: int, c1: float, c2: float, c3: float, c4: float, c5: float) -> None:
    row = run.count * run.stride
    run.segments[row] = run.t
    run.segments[row + 1] = run.t_new - run.t
    k = row + HEADER + TERMS * i
    run.segments[k] = run.y[i]
    run.segments[k + 1] = c1
    run.segments[k + 2] = c2
    run.segments[k + 3] = c3
    run.segments[k + 4] = c4
    run.segments[k + 5] = c5
    run.excursions[i] = abs(c1) + abs(c2) + abs(c3) + abs(c4) + abs(c5)


@routine
def tolerance(run: Run, i: int) -> float:
    """The error allowed in coordinate `i`: relative to the state, but never below rounding."""
    h, size = run.t_new - run.t, max(abs(run.y[i]), abs(run.y_new[i]))
    noise = min(h * run.noise[i], run.most_noise)
    if run.sign[i]:
        return float(run.rtol + noise + LOG_ROUNDING * size)
    allowed = run.rtol * max(size, run.floor[i]) + noise
    if run.floor[i] > SMALLEST:  # on leaving zero, rounding in time itself is what counts
        allowed += 8 * EPSILON * run.t / h * abs(run.y_new[i] - run.y[i])
    return float(allowed)


@routine
def finish_step(run: Run, error: float, exponent: float) -> int:
    """Accept or reject the attempt, whose error grows as h^(1/exponent), and choose the next."""
    run.budget -= 1
    h = run.t_new - run.t
    error = error if error < FAILED and run.undefined < 0 else FAILED
    factor = min(max(_SAFETY * rough_power(error, -exponent), _MOST_SHRINKING), _MOST_GROWTH)
    if run.rejected:
        factor = min(factor, 1.0)
    run.h = max(h * factor, run.h) if factor >= _MOST_GROWTH else h * factor
    run.rejected = run.rejected + 1 if error > 1 else 0
    status = GOING if run.rejected else _accept(run)
    if status == GOING and run.t >= run.t_end:
        record_end(run)
        return ARRIVED
    if status == GOING and run.h < max(SHORTEST_STEP * run.t, SMALLEST):
        return UNDERFLOW
    return status


@routine
def _accept(run: Run) -> int:
    status = GOING
    if run.switch_count and run_kernel(run.cut, run):
        run.stale = 1
        if run.delay_count:
            push_breakpoint(run, run.t_new, 1)
        if run.t_new - run.burst_start > _BURST_SHARE * run.t_end:
            run.burst_start, run.burst_count = run.t_new, 0
        run.burst_count += 1
        if run.burst_count > _BURST_FLIPS:
            status = CHATTER
    if status == GOING and _may_leave_range(run):
        status = OUT_OF_RANGE
    record(run)
    run.t = run.t_new
    for i in range(run.n):
        run.y[i] = run.y_new[i]
        run.f[i] = run.f_new[i]
        run.state[i] = run.state_new[i]
    run.count += 1
    run.steps += 1
    return status


@routine
def _may_leave_range(run: Run) -> bool:
    """A polynomial stays between the least and greatest of its Bernstein coefficients."""
    for i in range(run.n):
        reach = 2 * run.excursions[i]
        if run.lower[i] < run.y[i] - reach and run.y[i] + reach < run.upper[i]:
            continue
        c0, c1, c2, c3, c4, _ = polynomial(run, run.count, i)
        b1 = c0 + c1 / 5
        b2 = c0 + (4 * c1 + c2) / 10
        b3 = c0 + (6 * c1 + 3 * c2 + c3) / 10
        b4 = c0 + (4 * c1 + 3 * c2 + 2 * c3 + c4) / 5
        lower = run.lower[i]
        if run.floor[i] > SMALLEST:
            lower = min(lower, -run.floor[i])
        if min(b1, b2, b3, b4, run.y_new[i]) < lower:
            return True
        if max(b1, b2, b3, b4, run.y_new[i]) > run.upper[i]:
            return True
    return False
