"""Step-size control: what both methods do before and after they attempt a step."""

import math

from ecosim_core.dynamics.integrators.kernel.breakpoints import pass_breakpoints, push_breakpoint
from ecosim_core.dynamics.integrators.kernel.dense_output import SMALLEST, DenseOutput
from ecosim_core.dynamics.integrators.kernel.rates import evaluate, load_arguments, settle_modes
from ecosim_core.dynamics.integrators.kernel.recording import record_end, record_step
from ecosim_core.dynamics.integrators.kernel.run import (
    ARRIVED,
    CHATTER,
    EPSILON,
    GOING,
    OUT_OF_RANGE,
    SHORTEST_STEP,
    UNDERFLOW,
    Arguments,
    RightHandSide,
    Run,
    StepState,
    StepTolerances,
    Switches,
)
from ecosim_core.native.records import call, routine, run_kernel
from ecosim_core.numerics.kernel.linear_algebra import copy

FAILED = 1e10  # the error of an attempt whose iteration did not converge

_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.84, 0.2, 5.0
_LOG_ROUNDING = 4 * EPSILON  # of a logarithm's size, is always allowed
_WORTH_ITERATING = 4  # a step longer than a delay costs about this many that are not
_PIECES_PER_STEP = 64  # at most, in the search for flips
_MOST_NOISE = 1e-9  # of the largest state; near a pole rounding would excuse a jump across it
_RISEN = 1e3  # times its floor, a state has left zero behind
_BURST_FLIPS, _BURST_SHARE = 1000, 1e-4  # so many flips in such a share of the run are chatter


@routine
def begin_step(run: Run, measure_noise: bool) -> None:
    """Choose `t_new`, and bring `f`, the modes and the tolerances up to date."""
    step, tolerances = run.step, run.tolerances
    step.stale |= pass_breakpoints(run.breakpoints, step.t, run.control.t_end)
    step.t_new = _end_of_step(run)
    run.rhs.undefined = -1
    if run.past.longest:  # a straight line, for delays that reach into the step itself
        for i in range(len(step.y)):
            rise = 0.0 if step.stale else (step.t_new - step.t) * step.f[i]
            write_polynomial(run.dense, step, i, (rise, 0.0, 0.0, 0.0, 0.0))
    if step.stale or measure_noise:
        load_arguments(run, step.t, step.y)
        if step.stale:
            settle_modes(run.switches, run.arguments)
            copy(run.arguments.modes, run.switches.modes)
            evaluate(run, step.t, step.y, step.f)
            step.stale = run.rhs.undefined >= 0
        _measure_noise(run.rhs, run.arguments, tolerances)
    for i in range(len(step.y)):
        if step.y[i] == 0:
            tolerances.floor[i] = tolerances.rising_floor
        elif abs(step.y[i]) > _RISEN * tolerances.rising_floor:
            tolerances.floor[i] = SMALLEST


@routine
def _end_of_step(run: Run) -> float:
    h = min(run.control.h, run.control.longest_step)
    if len(run.switches.kinds):
        h = min(h, _PIECES_PER_STEP * run.flips.piece)
    if run.past.shortest < h < _WORTH_ITERATING * run.past.shortest:
        h = run.past.shortest
    target = run.breakpoints.times[0] if run.breakpoints.count else run.control.t_end
    return min(run.step.t + h, target)


@routine
def _measure_noise(rhs: RightHandSide, arguments: Arguments, tolerances: StepTolerances) -> None:
    """Bound the rounding errors of the rates at the loaded arguments."""
    call(rhs.bounded_rates, arguments.values, rhs.bounded)
    largest = 1.0
    for i in range(len(arguments.states)):
        largest = max(largest, abs(arguments.states[i]))
        tolerances.noise[i] = rhs.bounded[1, i] if math.isfinite(rhs.bounded[1, i]) else 0.0
    tolerances.most_noise = _MOST_NOISE * largest


@routine
def write_polynomial(
    dense: DenseOutput, step: StepState, i: int, terms: tuple[float, float, float, float, float]
) -> None:
    """Give coordinate `i` these coefficients of θ to θ⁵ in the step being attempted."""
    dense.start[dense.count], dense.length[dense.count] = step.t, step.t_new - step.t
    c = dense.coefficients[dense.count, i]
    c[0] = step.y[i]
    c[1], c[2], c[3], c[4], c[5] = terms
    step.excursions[i] = abs(c[1]) + abs(c[2]) + abs(c[3]) + abs(c[4]) + abs(c[5])


@routine
def tolerance(tolerances: StepTolerances, step: StepState, i: int, sign: float) -> float:
    """The error allowed in coordinate `i`: relative to the state, but never below rounding."""
    h, size = step.t_new - step.t, max(abs(step.y[i]), abs(step.y_new[i]))
    noise = min(h * tolerances.noise[i], tolerances.most_noise)
    if sign:
        return float(tolerances.rtol + noise + _LOG_ROUNDING * size)
    allowed = tolerances.rtol * max(size, tolerances.floor[i]) + noise
    if tolerances.floor[i] > SMALLEST:  # on leaving zero, rounding in time itself is what counts
        allowed += 8 * EPSILON * step.t / h * abs(step.y_new[i] - step.y[i])
    return float(allowed)


@routine
def finish_step(run: Run, error: float, order: float) -> int:
    """Accept or reject the attempt, choose the next length, and return the run's status.

    `error` is a multiple of the tolerance, and grows as the length to the power `order`.
    """
    step, control = run.step, run.control
    control.budget -= 1
    error = error if error < FAILED and run.rhs.undefined < 0 else FAILED
    factor = min(max(_SAFETY * error ** (-1 / order), _MOST_SHRINKING), _MOST_GROWTH)
    if control.rejected:
        factor = min(factor, 1.0)
    h = (step.t_new - step.t) * factor
    control.h = max(h, control.h) if factor >= _MOST_GROWTH else h  # it may have been cut short
    control.rejected = control.rejected + 1 if error > 1 else 0
    status = GOING if control.rejected else _accept(run)
    if status == GOING and step.t >= control.t_end:
        record_end(run.recording, step.y, run.dense.sign)
        return ARRIVED
    if status == GOING and control.h < max(SHORTEST_STEP * step.t, SMALLEST):
        return UNDERFLOW
    return status


@routine
def _accept(run: Run) -> int:
    step, t_end, status = run.step, run.control.t_end, GOING
    if len(run.switches.kinds) and run_kernel(run.switches.cut, run):
        step.stale = True
        if run.past.longest and step.t_new < t_end:
            push_breakpoint(run.breakpoints, step.t_new, 1)
        if _count_flip(run.switches, step.t_new, t_end) > _BURST_FLIPS:
            status = CHATTER
    if status == GOING and _may_leave_limits(run):
        status = OUT_OF_RANGE
    record_step(run.recording, run.dense, step.t_new, t_end)
    step.t = step.t_new
    copy(step.y_new, step.y)
    copy(step.f_new, step.f)
    run.dense.count += 1
    run.control.steps += 1
    return status


@routine
def _count_flip(switches: Switches, t: float, t_end: float) -> int:
    """Add a flip at `t` to the latest burst, or begin another. Returns how many that has."""
    if t - switches.burst_start > _BURST_SHARE * t_end:
        switches.burst_start, switches.burst_count = t, 0
    switches.burst_count += 1
    return switches.burst_count


@routine
def _may_leave_limits(run: Run) -> bool:
    """A polynomial stays between the least and greatest of its Bernstein coefficients."""
    step, limits, floor = run.step, run.limits, run.tolerances.floor
    for i in range(len(step.y)):
        reach = 2 * step.excursions[i]
        if limits.lower[i] < step.y[i] - reach and step.y[i] + reach < limits.upper[i]:
            continue
        c = run.dense.coefficients[run.dense.count, i]
        b1 = c[0] + c[1] / 5
        b2 = c[0] + (4 * c[1] + c[2]) / 10
        b3 = c[0] + (6 * c[1] + 3 * c[2] + c[3]) / 10
        b4 = c[0] + (4 * c[1] + 3 * c[2] + 2 * c[3] + c[4]) / 5
        lower = min(limits.lower[i], -floor[i]) if floor[i] > SMALLEST else limits.lower[i]
        if min(b1, b2, b3, b4, step.y_new[i]) < lower:
            return True
        if max(b1, b2, b3, b4, step.y_new[i]) > limits.upper[i]:
            return True
    return False
