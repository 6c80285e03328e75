"""Making a whole run, and keeping its states at some times."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.recording import MOST_PER_STEP
from ecosim_core.dynamics.integrators.kernel.run import Recording
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.errors import InputError
from ecosim_core.model.study import Study, finite_number
from ecosim_core.progress import Progress, unwatched

DEFAULT_RTOL = 1e-8
MOST_POINTS = 5_000_000
_TIGHTEST_RTOL, _LOOSEST_RTOL = 1e-14, 1e-2  # beyond these, error estimates mean nothing
_FIRST_ROOM = 8192  # points for a plot; enough for most runs
_MOST_PLOTTED_POINTS, _MOST_PLOTTED_VALUES = 500_000, 5_000_000


def integrate(
    study: Study,
    t_end: float | None = None,
    *,
    points: int | None = None,
    times: ArrayLike | None = None,
    rtol: float = DEFAULT_RTOL,
    backward: bool = False,
    max_steps: int | None = None,
    progress: Progress = unwatched,
) -> Trajectory:
    """The run to `t_end`, or with `backward` to -`t_end`. An early end is the result's `stop`.

    It is recorded at `points` evenly spaced times, or at `times`, or else closely enough to plot.
    """
    wanted, t_end = _output_times(study, t_end, points, times)
    if not _TIGHTEST_RTOL <= finite_number(rtol, "rtol") <= _LOOSEST_RTOL:
        raise InputError(
            f"rtol must be from {_TIGHTEST_RTOL:g} to {_LOOSEST_RTOL:g}, not {rtol:g}."
        )
    if backward and any(study.delays):
        raise InputError("Equations with a delay cannot be run backwards.")

    solver = Solver(study, t_end, rtol, backward, max_steps, progress)
    t, values = _record_closely(solver) if wanted is None else _record_at(solver, wanted)
    at_start = 0 if times is None else slice(t.searchsorted(0.0, "right"))
    for i, state in enumerate(study.states):
        values[i, at_start] = state.value  # exp(ln x) may differ in the last place
    # A dip below zero that is within the tolerance is the interpolant's, not the population's.
    for i in solver.never_negative if solver.run.recording.negative else ():
        np.maximum(values[i], 0.0, out=values[i])
    t = 0.0 - t if backward else t
    run = Trajectory(study, t, values, solver.events, solver.stop, solver.steps, solver.stiff_steps)
    solver.close()
    return run


def _output_times(
    study: Study, t_end: float | None, points: int | None, times: ArrayLike | None
) -> tuple[Floats | None, float]:
    """The times to record, if the caller chose them, and the duration."""
    if points is not None and times is not None:
        raise InputError("Give either `points` or `times`, not both.")
    wanted = None if times is None else _checked_times(times)
    if t_end is None:
        t_end = study.t_end if wanted is None or wanted[-1] == 0 else float(wanted[-1])
    t_end = finite_number(t_end, "The duration")
    if t_end <= 0:
        raise InputError(f"The duration must be a positive number, not {t_end:g}.")
    if wanted is not None and wanted[-1] > t_end:
        raise InputError(f"The time {wanted[-1]:g} is past the end of the run, {t_end:g}.")
    if points is not None:
        if not isinstance(points, (int, Integral)) or not 2 <= points <= MOST_POINTS:
            raise InputError(
                f"The number of output points must be a whole number from 2 to 5 million, "
                f"not {points!r}."
            )
        wanted = np.linspace(0.0, t_end, points)
    return wanted, t_end


def _checked_times(times: ArrayLike) -> Floats:
    try:
        wanted = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("`times` must be a list of numbers.") from None
    if wanted.ndim != 1 or not 1 <= len(wanted) <= MOST_POINTS:
        raise InputError("`times` must be a flat list of 1 to 5 million output points.")
    if not (np.isfinite(wanted).all() and wanted[0] >= 0 and (np.diff(wanted) >= 0).all()):
        raise InputError("`times` must be finite, in increasing order, and not negative.")
    return wanted


def _record_at(solver: Solver, times: Floats) -> tuple[Floats, Floats]:
    """Run to the end, and return the times (m,) with the states (n, m) at them.

    A run that stops early gives the `times` that it reached, and then that of its end.
    """
    values = np.empty((len(solver.run.step.y), len(times)))
    solver.run.recording = recording = Recording(times=times, values=values, wanted=len(times))
    for _ in solver.slices():
        pass
    if solver.stop:
        return _up_to_the_end(solver)
    if recording.count < len(times):  # the last step ended in an event
        values[:, recording.count :] = np.c_[solver.state]
    return times, values


def _record_closely(solver: Solver) -> tuple[Floats, Floats]:
    """The same at times close enough to plot. A very long run is thinned evenly."""
    n = len(solver.run.step.y)
    most = min(_MOST_PLOTTED_POINTS, _MOST_PLOTTED_VALUES // n)
    times, values = np.empty(_FIRST_ROOM), np.empty((n, _FIRST_ROOM))
    solver.run.recording = recording = Recording(times=times, values=values, every=1)
    for _ in solver.slices():
        room = len(recording.times)
        if recording.count > most:
            _resize(recording, room, every=2)
        elif recording.count + MOST_PER_STEP >= room:
            _resize(recording, min(4 * room, most + MOST_PER_STEP + 1), every=1)
    return _up_to_the_end(solver)


def _resize(recording: Recording, room: int, every: int) -> None:
    """Move to new arrays, keeping one in `every` of the points so far and of those to come."""
    kept = slice(0, recording.count, every)
    times, values = recording.times[kept], recording.values[:, kept]
    recording.times, recording.values = np.empty(room), np.empty((len(values), room))
    recording.wanted = recording.count = count = len(times)
    recording.times[:count], recording.values[:, :count] = times, values
    recording.every *= every


def _up_to_the_end(solver: Solver) -> tuple[Floats, Floats]:
    """What has been recorded, followed by the point that the run reached."""
    recording, count = solver.run.recording, solver.run.recording.count
    times, values = np.empty(count + 1), np.empty((len(recording.values), count + 1))
    times[:count], values[:, :count] = recording.times[:count], recording.values[:, :count]
    times[count], values[:, count] = solver.t, solver.state
    return times, values
