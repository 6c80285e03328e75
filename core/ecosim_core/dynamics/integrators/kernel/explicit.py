"""The explicit method: order 5 at the ends of a step and between them, with two error estimates.

The pair is that of Bogacki and Shampine, "An efficient Runge-Kutta (4,5) pair". Its stages,
weighted by HALF, also give the middle of the step to order 5. One more stage there fixes the
quintic of the dense output. That stage needs only order 4, and so does not use the last.
"""

import math

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.dense_output import DenseOutput
from ecosim_core.dynamics.integrators.kernel.rates import evaluate
from ecosim_core.dynamics.integrators.kernel.recording import has_room
from ecosim_core.dynamics.integrators.kernel.run import (
    GOING,
    ExplicitWork,
    Run,
    StepControl,
    StepState,
    StepTolerances,
)
from ecosim_core.dynamics.integrators.kernel.steps import (
    FAILED,
    begin_step,
    finish_step,
    tolerance,
    write_polynomial,
)
from ecosim_core.native.kernels import Kernel
from ecosim_core.native.records import Matrix, routine
from ecosim_core.numerics.kernel.linear_algebra import copy

STAGES = 9
END, MIDDLE = 7, 8  # the stage at the end of a step is the first of the next
NODES = np.array([0, 1 / 6, 2 / 9, 3 / 7, 2 / 3, 3 / 4, 1, 1, 1 / 2])
# fmt: off
_ROWS = (
    (),
    (1 / 6,),
    (2 / 27, 4 / 27),
    (183 / 1372, -162 / 343, 1053 / 1372),
    (68 / 297, -4 / 11, 42 / 143, 1960 / 3861),
    (597 / 22528, 81 / 352, 63099 / 585728, 58653 / 366080, 4617 / 20480),
    (174197 / 959244, -30942 / 79937, 8152137 / 19744439, 666106 / 1039181, -29421 / 29068,
     482048 / 414219),
    (587 / 8064, 0, 4440339 / 15491840, 24353 / 124800, 387 / 44800, 2152 / 5985, 7267 / 94080),
    (26099 / 368640, 0, 23019147 / 76267520, 147 / 1280, -3537 / 573440, 4507 / 191520,
     -7267 / 1505280),
)
# The larger of these counts. Either alone passes through zero where the true error does not.
ERRORS = np.array([
    [-3 / 1280, 0, 6561 / 632320, -343 / 20800, 243 / 12800, -1 / 95, 0, 0],
    [3817 / 1959552, 0, -140181 / 15491840, 4224731 / 272937600, -8557 / 403200, 57928 / 4363065,
     23930231 / 4366535040, -3293 / 556956],
])
HALF = np.array([
    455 / 6144, 0, 10256301 / 35409920, 2307361 / 17971200, -387 / 102400, 73 / 5130,
    -7267 / 215040, 1 / 32,
])
# fmt: on
MATRIX = np.array([[*row, *[0] * (END - len(row))] for row in _ROWS])

_ERROR_ORDER = 5.0  # the estimated error grows as this power of the step
_NOISE_EVERY = 8  # steps; rounding errors change slowly beside the tolerance that they back up
_SLIGHT, _SLIGHT_NOISE_EVERY = 1e-3, 64  # while they are under this share of it
_MOST_PASSES = 12
_SETTLED = 0.03  # of the tolerance; a pass that changes the step by less ends the iteration
_MANY_PASSES = 4
_LIMITING_REACH, _MOST_REACH = 1.5, 4.0  # h|λ| where stability begins to tell, and where it ends
_SHORTFALL = 0.75  # times (h|λ|)², the share by which the estimates understate the error


@Kernel
def advance_explicit(run: Run) -> int:
    """Take steps until something needs attention, and return the status that says what."""
    status = GOING
    while status == GOING and run.control.budget > 0 and has_room(run.recording, run.dense):
        begin_step(run, _noise_is_due(run.control, run.tolerances, run.step.y, run.dense.sign))
        status = finish_step(run, _attempt(run), _ERROR_ORDER)
    return status


@routine
def _noise_is_due(
    control: StepControl, tolerances: StepTolerances, y: Floats, sign: Floats
) -> bool:
    """Whether the rounding errors of the rates should be measured again."""
    if control.rejected > 1 or control.steps % _SLIGHT_NOISE_EVERY == 0:
        return True
    if control.steps % _NOISE_EVERY and not control.rejected:
        return False
    due = False
    for i in range(len(y)):
        size = 1.0 if sign[i] else abs(y[i])
        due |= control.h * tolerances.noise[i] >= _SLIGHT * tolerances.rtol * size
    return due


@routine
def _attempt(run: Run) -> float:
    """Attempt a step, and return its error as a multiple of the tolerance.

    A step longer than a delay reads its own polynomial, and is repeated until that settles.
    """
    step, work = run.step, run.explicit
    overlaps = run.past.shortest > 0 and step.t_new > step.t + run.past.shortest
    for passes in range(_MOST_PASSES):
        _runge_kutta_step(run, work.points, work.stages)
        _write_quintics(run.dense, step, work.stages)
        error, reach = _estimate_error(work, step, run.tolerances, run.dense.sign)
        change = 0.0
        for i in range(len(step.y) if overlaps else 0):
            allowed = tolerance(run.tolerances, step, i, run.dense.sign[i])
            change = max(change, abs(step.y_new[i] - work.previous[i]) / allowed)
            work.previous[i] = step.y_new[i]
        if not overlaps or (passes > 0 and change < _SETTLED):
            if error <= 1 and (passes >= _MANY_PASSES or reach >= _LIMITING_REACH):
                run.control.limited += 1
            return error
    run.control.limited += 2  # for this attempt, and the shorter one that will follow
    return FAILED


@routine
def _runge_kutta_step(run: Run, points: Matrix, stages: Matrix) -> None:
    """Fill `points` and `stages` (STAGES, n) with y and dy/dt at each stage, and set the end."""
    step, h = run.step, run.step.t_new - run.step.t
    copy(step.f, stages[0])
    for s in range(1, STAGES):
        for i in range(len(step.y)):
            mean = 0.0
            for j in range(min(s, END)):
                mean += MATRIX[s, j] * stages[j, i]
            points[s, i] = step.y[i] + h * mean
        evaluate(run, step.t + NODES[s] * h, points[s], stages[s])
    copy(points[END], step.y_new)
    copy(stages[END], step.f_new)


@routine
def _estimate_error(
    work: ExplicitWork, step: StepState, tolerances: StepTolerances, sign: Floats
) -> tuple[float, float]:
    """The step's error as a multiple of the tolerance, and h|λ| for the dominant eigenvalue.

    The latter comes from the two stages at the end of the step. As it grows, the pair's estimates
    fall short of the error by up to nine times, and are raised to make up for that.
    """
    h, stages, points = step.t_new - step.t, work.stages, work.points
    error = stage_gap = point_gap = 0.0
    for i in range(len(sign)):
        one = other = 0.0
        for s in range(END + 1):
            one += ERRORS[0, s] * stages[s, i]
            other += ERRORS[1, s] * stages[s, i]
        weight = 1 / tolerance(tolerances, step, i, sign[i])
        ratio = max(abs(h * other), abs(h * one)) * weight
        # An end that has overflowed has an infinite tolerance, which would excuse any error.
        error = max(error, ratio) if ratio < FAILED and math.isfinite(step.y_new[i]) else FAILED
        stage_gap = max(stage_gap, abs(stages[END, i] - stages[END - 1, i]) * weight)
        point_gap = max(point_gap, abs(points[END, i] - points[END - 1, i]) * weight)
    reach = h / point_gap * stage_gap
    reach = reach if reach < _MOST_REACH else _MOST_REACH
    return error + _SHORTFALL * error * (reach * reach), reach


@routine
def _write_quintics(dense: DenseOutput, step: StepState, stages: Matrix) -> None:
    h = step.t_new - step.t
    for i in range(len(step.y)):
        half = 0.0
        for s in range(END + 1):
            half += HALF[s] * stages[s, i]
        first, middle, last = h * stages[0, i], h * stages[MIDDLE, i], h * stages[END, i]
        c2, c3, c4, c5 = quintic(step.y_new[i] - step.y[i], h * half, first, middle, last)
        write_polynomial(dense, step, i, (first, c2, c3, c4, c5))


@routine
def quintic(
    rise: float, half_rise: float, first: float, middle: float, last: float
) -> tuple[float, float, float, float]:
    """The terms in θ² to θ⁵, from the rises to θ = 1 and ½ and the slopes in θ at 0, ½ and 1.

    It is Hermite's cubic through both ends, plus θ²(1 - θ)²(`even` + `odd` θ).
    """
    even = 16 * half_rise - 8 * middle + 4 * (rise - first)
    odd = 16 * middle - 24 * rise + 4 * (first + last)
    return (
        3 * rise - 2 * first - last + even,
        first + last - 2 * rise + odd - 2 * even,
        even - 2 * odd,
        odd,
    )
