"""The explicit method: order 5, with an error estimate and dense output of order 4.

Dormand and Prince, "A family of embedded Runge-Kutta formulae"; the dense output is that of
Shampine, "Some practical Runge-Kutta formulas".
"""

import numpy as np

from ecosim_core.native.kernels import Kernel, routine
from ecosim_core.simulation.kernel.rates import evaluate
from ecosim_core.simulation.kernel.run import GOING, Run
from ecosim_core.simulation.kernel.steps import (
    FAILED,
    begin_step,
    finish_step,
    tolerance,
    write_segment,
)

_STAGES = 7  # the last is at the end of the step, and is the first of the next
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_A = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_QUARTIC = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)

_NOISE_EVERY = 8  # steps; rounding errors change slowly beside the tolerance that they back up
_MOST_PASSES = 12
_SETTLED = 0.03  # of the tolerance; a pass that changes the step by less ends the iteration
_MANY_PASSES = 4


@Kernel
def advance_explicit(run: Run) -> int:
    """Take steps until something needs attention, and say what."""
    status = GOING
    while status == GOING and run.budget > 0 and run.count + 1 < run.capacity:
        begin_step(run, run.rejected != 0 or run.steps % _NOISE_EVERY == 0)
        status = finish_step(run, _attempt(run), 1 / 5)
    return status


@routine
def _attempt(run: Run) -> float:
    """A step longer than a delay reads its own polynomial, and is repeated until that settles."""
    overlaps = run.delay_count > 0 and run.t_new > run.t + run.delays[0]
    for passes in range(_MOST_PASSES):
        for i in range(run.n):
            run.weight[i] = run.y_new[i]
        error = _step(run)
        change = 0.0
        if overlaps:
            for i in range(run.n):
                change = max(change, abs(run.y_new[i] - run.weight[i]) / tolerance(run, i))
        if not overlaps or (passes > 0 and change < _SETTLED):
            if error <= 1 and (passes >= _MANY_PASSES or _near_instability(run)):
                run.limited += 1
            return error
    run.limited += 2  # for this attempt, and the shorter one that will follow
    return FAILED


@routine
def _step(run: Run) -> float:
    n, h, k = run.n, run.t_new - run.t, run.work
    for i in range(n):
        k[i] = run.f[i]
    for s in range(1, _STAGES):
        point = run.y_new if s == _STAGES - 1 else run.stage
        for i in range(n):
            slope = 0.0
            for j in range(s):
                slope += _A[s, j] * k[j * n + i]
            point[i] = run.y[i] + h * slope
        evaluate(run, run.t + _NODES[s] * h, point, run.f_new)
        for i in range(n):
            k[s * n + i] = run.f_new[i]

    worst = 0.0
    for i in range(n):
        error = quartic = 0.0
        for s in range(_STAGES):
            error += _ERROR[s] * k[s * n + i]
            quartic += _QUARTIC[s] * k[s * n + i]
        ratio = abs(h * error) / tolerance(run, i)
        worst = max(worst, ratio) if ratio < FAILED else FAILED
        # Hermite's cubic through both ends, plus a multiple of θ²(1 - θ)².
        rise, first, last, c4 = run.y_new[i] - run.y[i], h * k[i], h * run.f_new[i], h * quartic
        c2, c3 = 3 * rise - 2 * first - last + c4, first + last - 2 * rise - 2 * c4
        write_segment(run, i, first, c2, c3, c4)
    return worst


@routine
def _near_instability(run: Run) -> bool:
    """Whether h|λ| > 1, from the last two stages, which are at the same time."""
    rates = points = 0.0
    for i in range(run.n):
        size = 1.0 if run.sign[i] else abs(run.y_new[i]) + run.floor[i]
        rates = max(rates, abs(run.f_new[i] - run.work[(_STAGES - 2) * run.n + i]) / size)
        points = max(points, abs(run.y_new[i] - run.stage[i]) / size)
    return (run.t_new - run.t) * rates >= points
