"""The states within an accepted step, at the times that are wanted or that a plot needs."""

import sys

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.dense_output import (
    DenseOutput,
    reported_state,
    value_at,
)
from ecosim_core.dynamics.integrators.kernel.run import Recording
from ecosim_core.native.records import Matrix, routine

MOST_PER_STEP = 2000  # times that are chosen for a plot

_LEAST_POINTS = 1500  # over the whole duration: more than one per pixel
_CHORD_ERROR = 1e-3  # of a state's size, between a straight line and the curve it stands for
_TINY = sys.float_info.min


@routine
def has_room(recording: Recording, dense: DenseOutput) -> bool:
    """Whether there is room for all that one more step may leave."""
    fits = not recording.every or recording.count + MOST_PER_STEP < len(recording.times)
    return fits and dense.count + 1 < len(dense.start)


@routine
def record_step(recording: Recording, dense: DenseOutput, t_new: float, t_end: float) -> None:
    """Record the times before `t_new`, from the segment of the step being accepted."""
    start, length = dense.start[dense.count], dense.length[dense.count]
    polynomials, sign = dense.coefficients[dense.count], dense.sign
    if recording.every:
        _choose_times(recording, start, length, _pieces(polynomials, sign, length / t_end))
    while recording.count < recording.wanted and recording.times[recording.count] < t_new:
        theta = (recording.times[recording.count] - start) / length
        for i in range(len(sign)):
            _put(recording, i, reported_state(value_at(polynomials[i], theta), sign[i]))
        recording.count += 1


@routine
def record_end(recording: Recording, y: Floats, sign: Floats) -> None:
    """Record the coordinates `y` (n,) for the time of arrival, which no step holds."""
    while recording.count < recording.wanted:
        for i in range(len(y)):
            _put(recording, i, reported_state(y[i], sign[i]))
        recording.count += 1


@routine
def _put(recording: Recording, i: int, state: float) -> None:
    recording.values[i, recording.count] = state
    recording.negative |= state < 0


@routine
def _choose_times(recording: Recording, start: float, length: float, pieces: int) -> None:
    place, piece = recording.count, recording.skip
    while piece < pieces:
        recording.times[place] = start + piece / pieces * length
        place, piece = place + 1, piece + recording.every
    recording.wanted, recording.skip = place, piece - pieces


@routine
def _pieces(polynomials: Matrix, sign: Floats, share: float) -> int:
    """How many straight lines a plot needs for a step that is this `share` of the run.

    A chord strays by an eighth of the second derivative times its length squared.
    """
    curvature = 0.0
    for i in range(len(sign)):
        c = polynomials[i]
        rise, bend = abs(c[1]), 2 * abs(c[2]) + 3 * abs(c[3]) + 4 * abs(c[4]) + 5 * abs(c[5])
        size = 1.0 if sign[i] else abs(c[0]) + rise + bend + _TINY
        curvature = max(curvature, bend / size + (rise / size) * (rise / size))
    needed = max(_LEAST_POINTS * share, (curvature / (8 * _CHORD_ERROR)) ** 0.5)
    return int(needed) + 1 if needed < MOST_PER_STEP else MOST_PER_STEP
