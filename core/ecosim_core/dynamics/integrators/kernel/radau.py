"""The stiff method: three-stage Radau IIA collocation, of order 5.

Hairer and Wanner, "Solving Ordinary Differential Equations II". The unknowns z are the rises from
y to the three nodes. Newton's equations split, in the eigenvectors of the inverse Butcher matrix,
into a block of n rows and one of 2 n. They are written in units of each state's size, `weight`.

`run.work` holds three vectors of 3 n: Newton's correction, z, and the residual.
"""

import numpy as np

from ecosim_core.dynamics.integrators.kernel.linear import factorise, solve
from ecosim_core.dynamics.integrators.kernel.rates import evaluate, interpolate, state_of
from ecosim_core.dynamics.integrators.kernel.recording import has_room
from ecosim_core.dynamics.integrators.kernel.run import GOING, HEADER, TERMS, Run
from ecosim_core.dynamics.integrators.kernel.steps import (
    FAILED,
    begin_step,
    finish_step,
    tolerance,
    write_segment,
)
from ecosim_core.native.kernels import Kernel, routine

_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = np.arange(1, 4)
_CUBIC = np.linalg.inv(_NODES[:, None] ** _POWERS)  # z -> coefficients of θ, θ², θ³
_SLOPES = (_POWERS * _NODES[:, None] ** (_POWERS - 1)) @ _CUBIC  # z -> h dy/dt at the nodes
_values, _vectors = np.linalg.eig(_SLOPES)
_real, _complex = np.argmin(abs(_values.imag)), np.argmax(_values.imag)
_FROM_BLOCKS = np.column_stack(
    [_vectors[:, _real].real, _vectors[:, _complex].real, _vectors[:, _complex].imag]
)
_TO_BLOCKS = np.linalg.inv(_FROM_BLOCKS)
_GAMMA, _ALPHA, _BETA = _values[_real].real, _values[_complex].real, _values[_complex].imag

_NUDGE = 1e-7  # of a state's size, for difference quotients: near the square root of epsilon
_INSTANT = 0.2  # of the step; in the Jacobian, a shorter delay counts as none
_MOST_ITERATIONS = 10
_CONVERGED = 0.01  # of the tolerance
_BETWEEN_NODES = 0.4  # of the step; about halfway between the first two nodes


@Kernel
def advance_stiff(run: Run) -> int:
    """Take steps until something needs attention, and say what."""
    status = GOING
    while status == GOING and run.budget > 0 and has_room(run):
        begin_step(run, measure_noise=True)
        _prepare_matrix(run)
        _guess(run)
        error = _error(run) if _collocate(run) else FAILED
        for i in range(run.n):  # for the explicit method, if it takes the next step
            run.state_new[i] = state_of(run, i, run.y_new[i])
        status = finish_step(run, error, 1 / 4)
    return status


@routine
def _prepare_matrix(run: Run) -> None:
    n, h, a, size = run.n, run.t_new - run.t, run.matrix, 3 * run.n
    for k in range(size * size):
        a[k] = 0.0
    for i in range(n):
        run.stage[i] = run.y[i]
        reach = max(abs(run.y[i]), max(run.floor[i], 1e-3 * h * abs(run.f[i])))
        run.weight[i] = 1.0 if run.sign[i] else max(reach, h * run.noise[i] * 1e-3)
    run.instant_below = _INSTANT * h
    evaluate(run, run.t, run.y, run.f_new)
    for j in range(n):
        run.stage[j] = run.y[j] + _NUDGE * run.weight[j]
        evaluate(run, run.t, run.stage, run.slope)
        run.stage[j] = run.y[j]
        for i in range(n):
            entry = h * (run.f_new[i] - run.slope[i]) / run.weight[i] / _NUDGE
            a[i * size + j] = entry
            a[(n + 2 * i) * size + n + 2 * j] = entry
            a[(n + 2 * i + 1) * size + n + 2 * j + 1] = entry
    run.instant_below = 0.0
    for i in range(n):
        run.noise[i] /= 1 + abs(a[i * size + i])  # a fast state forgets its rounding errors
        pair = (n + 2 * i) * (size + 1)
        a[i * size + i] += _GAMMA
        a[pair] += _ALPHA
        a[pair + 1] += _BETA
        a[pair + size] -= _BETA
        a[pair + size + 1] += _ALPHA
    factorise(run)


@routine
def _guess(run: Run) -> None:
    """Continue the last polynomial if it is long enough to be a guide."""
    h, last = run.t_new - run.t, run.count - 1
    guided = last >= 0 and not run.rejected and 6 * run.segments[last * run.stride + 1] > h
    for i in range(run.n):
        for s in range(3):
            z = 0.0
            if guided:
                z = interpolate(run, last, i, run.t + _NODES[s] * h)
                z -= interpolate(run, last, i, run.t)
            run.work[3 * (run.n + i) + s] = z
    _write_cubic(run)


@routine
def _write_cubic(run: Run) -> None:
    for i in range(run.n):
        c1 = c2 = c3 = 0.0
        for s in range(3):
            z = run.work[3 * (run.n + i) + s]
            c1, c2, c3 = c1 + _CUBIC[0, s] * z, c2 + _CUBIC[1, s] * z, c3 + _CUBIC[2, s] * z
        write_segment(run, i, c1, c2, c3, 0.0, 0.0)
        run.y_new[i] = run.y[i] + run.work[3 * (run.n + i) + 2]


@routine
def _collocate(run: Run) -> bool:
    """Newton's method for z. Says whether it converged."""
    previous = 0.0
    for iteration in range(_MOST_ITERATIONS):
        _residual(run)
        change = _correct(run)
        if run.undefined >= 0 or not change < FAILED**3:
            return False
        if change < _CONVERGED / 10 or change * change < _CONVERGED * (previous - change):
            return True
        if iteration > 2 and change > previous:
            return False
        # The first correction can be all in the fast states, and says nothing of the rate.
        previous = change if iteration > 0 else 0.0
    return False


@routine
def _residual(run: Run) -> None:
    n, h, w = run.n, run.t_new - run.t, run.work
    for s in range(3):
        for i in range(n):
            run.stage[i] = run.y[i] + w[3 * (n + i) + s]
        evaluate(run, run.t + _NODES[s] * h, run.stage, run.slope)
        for i in range(n):
            residual = h * run.slope[i]
            for j in range(3):
                residual -= _SLOPES[s, j] * w[3 * (n + i) + j]
            w[3 * (2 * n + i) + s] = residual / run.weight[i]


@routine
def _correct(run: Run) -> float:
    """Improve z, and return the largest change as a multiple of the tolerance."""
    n, w = run.n, run.work
    for i in range(n):
        for block in range(3):
            total = 0.0
            for s in range(3):
                total += _TO_BLOCKS[block, s] * w[3 * (2 * n + i) + s]
            w[n + 2 * i + block - 1 if block else i] = total
    solve(run, w, 3 * n)
    for i in range(n):
        largest = 0.0
        for s in range(3):
            change = _FROM_BLOCKS[s, 0] * w[i] + _FROM_BLOCKS[s, 1] * w[n + 2 * i]
            change = (change + _FROM_BLOCKS[s, 2] * w[n + 2 * i + 1]) * run.weight[i]
            w[3 * (n + i) + s] += change
            largest += abs(change)
        run.slope[i] = largest
    _write_cubic(run)
    return _largest(run)


@routine
def _error(run: Run) -> float:
    """The defect at the start bounds the step's error, and that between nodes the cubic's.

    The usual estimate is the first alone. It lets a fast state take steps so long that, though
    right at their ends, it is wrong in between, where plots and delays read it.
    """
    evaluate(run, run.t_new, run.y_new, run.f_new)
    for i in range(run.n):
        run.slope[i] = run.f[i]
    at_start = _defect(run, 0.0)
    t = run.t + _BETWEEN_NODES * (run.t_new - run.t)
    for i in range(run.n):
        run.stage[i] = interpolate(run, run.count, i, t)
    evaluate(run, t, run.stage, run.slope)
    return max(at_start, _defect(run, (t - run.t) / (run.t_new - run.t)))


@routine
def _defect(run: Run, theta: float) -> float:
    """The error implied by the cubic's slope at θ differing from `run.slope`."""
    c = run.segments
    for i in range(run.n):
        k = run.count * run.stride + HEADER + TERMS * i
        rise = c[k + 1] + theta * (2 * c[k + 2] + 3 * theta * c[k + 3])
        run.slope[i] = ((run.t_new - run.t) * run.slope[i] - rise) / run.weight[i]
    solve(run, run.slope, run.n)
    for i in range(run.n):
        run.slope[i] = abs(run.slope[i]) * run.weight[i]
    return _largest(run)


@routine
def _largest(run: Run) -> float:
    """The largest of `run.slope` as a multiple of its tolerance; infinite if any is undefined."""
    worst = 0.0
    for i in range(run.n):
        ratio = run.slope[i] / tolerance(run, i)
        worst = max(worst, ratio) if ratio >= 0 else np.inf
    return worst
