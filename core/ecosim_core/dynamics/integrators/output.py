"""Making a whole run, and keeping its states (rows) at some times (columns)."""

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.recording import MOST_PER_STEP
from ecosim_core.dynamics.integrators.kernel.run import Run
from ecosim_core.dynamics.integrators.solver import Solver

_FIRST_ROOM = 8192  # points; enough for most runs
_MOST_POINTS = 500_000
_MOST_VALUES = 5_000_000


def record_at(solver: Solver, times: Floats) -> tuple[Floats, Floats]:
    """A run that stops early gives the `times` that it reached, and then that of its end."""
    run = solver.run
    run.wanted = times
    run.wanted_count = run.room = room = len(times)
    run.recorded = values = np.empty((run.n, room))
    for _ in solver.slices():
        pass
    if solver.stop:
        return _up_to_the_end(solver)
    if run.recorded_count < room:  # the last step ended in an event
        values[:, run.recorded_count :] = np.c_[solver.state]
    return times, values


def record_closely(solver: Solver) -> tuple[Floats, Floats]:
    """At times close enough to plot. A very long run is thinned evenly."""
    run = solver.run
    most = min(_MOST_POINTS, _MOST_VALUES // run.n)
    run.every = 1
    run.room, run.wanted = _FIRST_ROOM, np.empty(_FIRST_ROOM)
    run.recorded = np.empty((run.n, _FIRST_ROOM))
    for _ in solver.slices():
        if run.recorded_count > most:
            _move(run, run.room, every=2)
        elif run.recorded_count + MOST_PER_STEP >= run.room:
            _move(run, min(4 * run.room, most + MOST_PER_STEP + 1), every=1)
    return _up_to_the_end(solver)


def _move(run: Run, room: int, every: int) -> None:
    """Keep so many of the points, and of those to come, in new arrays."""
    kept = slice(0, run.recorded_count, every)
    times, values = run.wanted[kept], run.recorded[:, kept]
    run.room, run.wanted, run.recorded = room, np.empty(room), np.empty((run.n, room))
    run.wanted_count = run.recorded_count = count = len(times)
    run.wanted[:count], run.recorded[:, :count] = times, values
    run.every *= every


def _up_to_the_end(solver: Solver) -> tuple[Floats, Floats]:
    run = solver.run
    count = run.recorded_count
    times, values = np.empty(count + 1), np.empty((run.n, count + 1))
    times[:count], values[:, :count] = run.wanted[:count], run.recorded[:, :count]
    times[count], values[:, count] = run.t, solver.state
    return times, values
