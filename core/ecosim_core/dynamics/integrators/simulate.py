"""Simulating a study."""

from functools import lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.output import record_at, record_closely
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.study import Study, finite_number
from ecosim_core.progress import Progress, unwatched

DEFAULT_RTOL = 1e-8
MOST_POINTS = 5_000_000
_FEW_POINTS = 100_000
_TIGHTEST_RTOL, _LOOSEST_RTOL = 1e-14, 1e-2  # beyond these, error estimates mean nothing


def simulate(
    study: Study,
    t_end: float | None = None,
    *,
    points: int | None = None,
    times: ArrayLike | None = None,
    rtol: float = DEFAULT_RTOL,
    progress: Progress = unwatched,
) -> Trajectory:
    """The time course from t = 0 to `t_end`, which defaults to the study's duration.

    It is recorded at `points` evenly spaced times, or at `times`, or else closely enough to plot.
    A run that cannot go on raises `ComputationError`, whose `partial` is the run up to there.
    """
    run = integrate(study, t_end, points=points, times=times, rtol=rtol, progress=progress)
    if run.stop is not None:
        raise ComputationError(run.stop.message, partial=run)
    return run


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
    """As `simulate`, but an early end is the result's `stop`. `backward` runs to -`t_end`."""
    wanted, t_end = _output_times(study, t_end, points, times)
    if not _TIGHTEST_RTOL <= finite_number(rtol, "rtol") <= _LOOSEST_RTOL:
        raise InputError(
            f"rtol must be from {_TIGHTEST_RTOL:g} to {_LOOSEST_RTOL:g}, not {rtol:g}."
        )
    if backward and any(study.delays):
        raise InputError("Equations with a delay cannot be run backwards.")

    solver = Solver(study, t_end, rtol, backward, max_steps, progress)
    t, values = record_closely(solver) if wanted is None else record_at(solver, wanted)
    at_start = 0 if times is None else slice(t.searchsorted(0.0, "right"))
    for i, state in enumerate(study.states):
        values[i, at_start] = state.value  # exp(ln x) may differ in the last place
    # A dip below zero that is within the tolerance is the interpolant's, not the population's.
    for i in solver.never_negative if solver.run.negative else ():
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
        few = points <= _FEW_POINTS
        wanted = _remembered(t_end, points).copy() if few else _evenly_spaced(t_end, points)
    return wanted, t_end


def _evenly_spaced(t_end: float, points: int) -> Floats:
    times = np.arange(float(points)) * (t_end / (points - 1))  # as `linspace`, but quicker
    times[-1] = t_end
    return times


_remembered = lru_cache(maxsize=4)(_evenly_spaced)  # a sweep asks for the same times in every run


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
