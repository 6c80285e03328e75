"""The stiff method: three-stage Radau IIA collocation, of order 5.

Hairer and Wanner, "Solving Ordinary Differential Equations II". The unknowns z are the rises from
y to the three nodes. In the eigenvectors of the inverse Butcher matrix, whose eigenvalues are γ and
α ± iβ, Newton's equations for them split into a real and a complex system of n rows.
"""

import math

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.dense_output import DenseOutput, interpolate
from ecosim_core.dynamics.integrators.kernel.rates import evaluate
from ecosim_core.dynamics.integrators.kernel.recording import has_room
from ecosim_core.dynamics.integrators.kernel.run import GOING, RadauWork, Run, StepState
from ecosim_core.dynamics.integrators.kernel.steps import (
    FAILED,
    begin_step,
    finish_step,
    tolerance,
    write_polynomial,
)
from ecosim_core.native.kernels import Kernel
from ecosim_core.native.records import Matrix, routine
from ecosim_core.numerics.kernel.linear_algebra import copy, lu_factor, lu_solve

_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = np.arange(1, 4)
_CUBIC = np.linalg.inv(_NODES[:, None] ** _POWERS)  # z -> coefficients of θ, θ², θ³
_INVERSE_BUTCHER = (_POWERS * _NODES[:, None] ** (_POWERS - 1)) @ _CUBIC  # z -> h dy/dt at nodes
_values, _vectors = np.linalg.eig(_INVERSE_BUTCHER)
_real, _complex = np.argmin(abs(_values.imag)), np.argmax(_values.imag)
_FROM_BLOCKS = np.column_stack(
    [_vectors[:, _real].real, _vectors[:, _complex].real, _vectors[:, _complex].imag]
)
_TO_BLOCKS = np.linalg.inv(_FROM_BLOCKS)
_REAL_SHIFT, _COMPLEX_SHIFT = _values[_real].real, _values[_complex].conjugate()

_ERROR_ORDER = 4.0  # the estimated error grows as this power of the step
_NUDGE = 1e-7  # of a state's size, for difference quotients: near the square root of epsilon
_INSTANT = 0.2  # of the step; in the Jacobian, a shorter delay counts as none
_MOST_ITERATIONS = 10
_CONVERGED = 0.01  # of the tolerance
_BETWEEN_NODES = 0.4  # of the step; about halfway between the first two nodes
_GUIDING = 6  # times its own length, a step's polynomial is a useful guess for the next


@Kernel
def advance_stiff(run: Run) -> int:
    """Take steps until something needs attention, and return the status that says what."""
    status = GOING
    while status == GOING and run.control.budget > 0 and has_room(run.recording, run.dense):
        begin_step(run, measure_noise=True)
        _difference_jacobian(run)
        _factorise(run.radau, run.tolerances.noise)
        _guess(run.dense, run.step, run.control.rejected, run.radau.z)
        error = _estimate_error(run) if _collocate(run) else FAILED
        status = finish_step(run, error, _ERROR_ORDER)
    return status


@routine
def _difference_jacobian(run: Run) -> None:
    """Choose the scales, and put -hJ in `real_matrix`, by forward differences."""
    step, work, tolerances = run.step, run.radau, run.tolerances
    n, h = len(step.y), step.t_new - step.t
    for i in range(n):
        reach = max(abs(step.y[i]), max(tolerances.floor[i], 1e-3 * h * abs(step.f[i])))
        work.scale[i] = 1.0 if run.dense.sign[i] else max(reach, h * tolerances.noise[i] * 1e-3)
    run.past.instant_below = _INSTANT * h
    unmoved = step.f_new  # which is free until the step ends
    evaluate(run, step.t, step.y, unmoved)
    copy(step.y, work.point)
    for j in range(n):
        work.point[j] = step.y[j] + _NUDGE * work.scale[j]
        evaluate(run, step.t, work.point, work.derivative)
        work.point[j] = step.y[j]
        for i in range(n):
            work.real_matrix[i, j] = h * (unmoved[i] - work.derivative[i]) / work.scale[i] / _NUDGE
    run.past.instant_below = 0.0


@routine
def _factorise(work: RadauWork, noise: Floats) -> None:
    """From -hJ to the factors of both systems. Lowers the `noise` (n,) of fast states."""
    for i in range(len(noise)):
        noise[i] /= 1 + abs(work.real_matrix[i, i])  # they forget their rounding errors
        for j in range(len(noise)):
            work.complex_matrix[i, j] = work.real_matrix[i, j]
        work.real_matrix[i, i] += _REAL_SHIFT
        work.complex_matrix[i, i] += _COMPLEX_SHIFT
    lu_factor(work.real_matrix, work.real_pivots)
    lu_factor(work.complex_matrix, work.complex_pivots)


@routine
def _guess(dense: DenseOutput, step: StepState, rejected: int, z: Matrix) -> None:
    """Start `z` (3, n) on the last step's polynomial, if that is a guide, and otherwise at 0."""
    h, last = step.t_new - step.t, dense.count - 1
    guided = last >= 0 and not rejected and _GUIDING * dense.length[last] > h
    for i in range(len(step.y)):
        for s in range(3):
            z[s, i] = 0.0
            if guided:
                ahead = interpolate(dense, last, i, step.t + _NODES[s] * h)
                z[s, i] = ahead - interpolate(dense, last, i, step.t)
    _write_cubics(dense, step, z)


@routine
def _write_cubics(dense: DenseOutput, step: StepState, z: Matrix) -> None:
    for i in range(len(step.y)):
        c1 = c2 = c3 = 0.0
        for s in range(3):
            c1 += _CUBIC[0, s] * z[s, i]
            c2 += _CUBIC[1, s] * z[s, i]
            c3 += _CUBIC[2, s] * z[s, i]
        write_polynomial(dense, step, i, (c1, c2, c3, 0.0, 0.0))
        step.y_new[i] = step.y[i] + z[2, i]


@routine
def _collocate(run: Run) -> bool:
    """Solve for z by the simplified Newton method. Says whether it converged."""
    previous = 0.0
    for iteration in range(_MOST_ITERATIONS):
        _residual(run)
        changes = _correct(run.radau)
        _write_cubics(run.dense, run.step, run.radau.z)
        change = _in_tolerances(run, changes)
        if run.rhs.undefined >= 0 or not change < FAILED**3:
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
    """How far the cubic through z is from having the model's rates at the nodes."""
    step, work, h = run.step, run.radau, run.step.t_new - run.step.t
    for s in range(3):
        for i in range(len(step.y)):
            work.point[i] = step.y[i] + work.z[s, i]
        evaluate(run, step.t + _NODES[s] * h, work.point, work.derivative)
        for i in range(len(step.y)):
            residual = h * work.derivative[i]
            for j in range(3):
                residual -= _INVERSE_BUTCHER[s, j] * work.z[j, i]
            work.residual[s, i] = residual / work.scale[i]


@routine
def _correct(work: RadauWork) -> Floats:
    """Make Newton's correction to z. Returns its size (n,), summed over the nodes."""
    for i in range(len(work.scale)):
        first = second = third = 0.0
        for s in range(3):
            first += _TO_BLOCKS[0, s] * work.residual[s, i]
            second += _TO_BLOCKS[1, s] * work.residual[s, i]
            third += _TO_BLOCKS[2, s] * work.residual[s, i]
        work.real_side[i], work.complex_side[i] = first, complex(second, third)
    lu_solve(work.real_matrix, work.real_pivots, work.real_side)
    lu_solve(work.complex_matrix, work.complex_pivots, work.complex_side)
    for i in range(len(work.scale)):
        first, pair, total = work.real_side[i], work.complex_side[i], 0.0
        for s in range(3):
            change = _FROM_BLOCKS[s, 0] * first + _FROM_BLOCKS[s, 1] * pair.real
            change = (change + _FROM_BLOCKS[s, 2] * pair.imag) * work.scale[i]
            work.z[s, i] += change
            total += abs(change)
        work.real_side[i] = total
    return work.real_side


@routine
def _estimate_error(run: Run) -> float:
    """The defect at the start bounds the step's error, and that between nodes the cubic's.

    The usual estimate is the first alone. It lets a fast state take steps so long that, though
    right at their ends, it is wrong in between, where plots and delays read it.
    """
    step, work, dense = run.step, run.radau, run.dense
    h, cubics = step.t_new - step.t, dense.coefficients[dense.count]
    evaluate(run, step.t_new, step.y_new, step.f_new)
    at_start = _in_tolerances(run, _defect(work, cubics, h, 0.0, step.f))
    t = step.t + _BETWEEN_NODES * h
    for i in range(len(step.y)):
        work.point[i] = interpolate(dense, dense.count, i, t)
    evaluate(run, t, work.point, work.derivative)
    between = _in_tolerances(run, _defect(work, cubics, h, (t - step.t) / h, work.derivative))
    return max(at_start, between)


@routine
def _defect(work: RadauWork, cubics: Matrix, h: float, theta: float, f: Floats) -> Floats:
    """The errors (n,) implied by the derivatives of the `cubics` at θ differing from `f` (n,)."""
    errors = work.real_side
    for i in range(len(f)):
        c = cubics[i]
        errors[i] = (h * f[i] - (c[1] + theta * (2 * c[2] + 3 * theta * c[3]))) / work.scale[i]
    lu_solve(work.real_matrix, work.real_pivots, errors)
    for i in range(len(f)):
        errors[i] = abs(errors[i]) * work.scale[i]
    return errors


@routine
def _in_tolerances(run: Run, errors: Floats) -> float:
    """The largest of `errors` (n,) as a multiple of its tolerance; infinite if any is undefined."""
    worst = 0.0
    for i in range(len(errors)):
        ratio = errors[i] / tolerance(run.tolerances, run.step, i, run.dense.sign[i])
        worst = max(worst, ratio) if ratio >= 0 else math.inf
    return worst
