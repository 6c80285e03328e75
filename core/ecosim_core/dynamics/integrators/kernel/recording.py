"""The states within an accepted step, at the times that are wanted or that a plot needs."""

import math
import sys

from ecosim_core.dynamics.integrators.kernel.elementary import (
    SMALL_RISE,
    grown,
    rise_at,
    state_from,
    value_at,
)
from ecosim_core.dynamics.integrators.kernel.rates import polynomial
from ecosim_core.dynamics.integrators.kernel.run import SMALLEST, Run
from ecosim_core.native.kernels import routine

MOST_PER_STEP = 2000  # times that are chosen for a plot

_LEAST_POINTS = 1500  # over the whole duration: more than one per pixel
_CHORD_ERROR = 1e-3  # of a state's size, between a straight line and the curve it stands for
_TINY = sys.float_info.min


@routine
def has_room(run: Run) -> bool:
    """For all that one more step may leave."""
    fits = not run.every or run.recorded_count + MOST_PER_STEP < run.room
    return fits and run.count + 1 < run.capacity


@routine
def record(run: Run) -> None:
    row = run.count * run.stride
    start, length = run.segments[row], run.segments[row + 1]
    if run.every:
        _choose_times(run, start, length)
    first = last = run.recorded_count
    while last < run.wanted_count and run.wanted[last] < run.t_new:
        last += 1
    run.recorded_count = last
    for i in range(run.n if last > first else 0):
        _record_state(run, i, first, start, 1 / length)


@routine
def record_end(run: Run) -> None:
    """At the time of arrival, which no step holds."""
    for place in range(run.recorded_count, run.wanted_count):
        for i in range(run.n):
            _put(run, i, place, run.y[i])
    run.recorded_count = run.wanted_count


@routine
def _put(run: Run, i: int, place: int, coordinate: float) -> None:
    run.recorded[i * run.room + place] = value = state_from(coordinate, run.sign[i])
    run.negative |= value < 0


@routine
def _record_state(run: Run, i: int, first: int, start: float, per_length: float) -> None:
    """Nearly always the state is far from extinct and changes little, and needs no checks."""
    c, size = polynomial(run, run.count, i), run.state[i]
    times, values, row = run.wanted, run.recorded, i * run.room
    if run.sign[i] and size >= SMALLEST and run.excursions[i] <= SMALL_RISE:
        for place in range(first, run.recorded_count):
            values[row + place] = grown(size, rise_at(c, (times[place] - start) * per_length))
    elif not run.sign[i] and c[0] > 2 * run.excursions[i] + SMALLEST:
        for place in range(first, run.recorded_count):
            values[row + place] = value_at(c, (times[place] - start) * per_length)
    else:
        for place in range(first, run.recorded_count):
            _put(run, i, place, value_at(c, (times[place] - start) * per_length))


@routine
def _choose_times(run: Run, start: float, length: float) -> None:
    pieces = _pieces(run, length)
    place, piece = run.recorded_count, run.skip
    while piece < pieces:
        run.wanted[place] = start + piece / pieces * length
        place, piece = place + 1, piece + run.every
    run.wanted_count, run.skip = place, piece - pieces


@routine
def _pieces(run: Run, length: float) -> int:
    """A chord strays by an eighth of the second derivative times its length squared."""
    curvature = 0.0
    for i in range(run.n):
        c0, c1, c2, c3, c4, c5 = polynomial(run, run.count, i)
        rise, bend = abs(c1), 2 * abs(c2) + 3 * abs(c3) + 4 * abs(c4) + 5 * abs(c5)
        size = 1.0 if run.sign[i] else abs(c0) + rise + bend + _TINY
        curvature = max(curvature, bend / size + (rise / size) * (rise / size))
    for_chords = math.sqrt(abs(curvature) / (8 * _CHORD_ERROR))  # abs spares a call of the library
    needed = max(_LEAST_POINTS * length / run.t_end, for_chords)
    return int(needed) + 1 if needed < MOST_PER_STEP else MOST_PER_STEP
