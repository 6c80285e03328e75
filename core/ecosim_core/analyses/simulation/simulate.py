"""Simulating a study."""

from numpy.typing import ArrayLike

from ecosim_core.analyses.simulation import SIMULATE
from ecosim_core.dynamics.integrators.integrate import DEFAULT_RTOL, integrate
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.errors import ComputationError
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched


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
    SIMULATE.require(study)
    run = integrate(study, t_end, points=points, times=times, rtol=rtol, progress=progress)
    if run.stop is not None:
        raise ComputationError(run.stop.message, partial=run)
    return run
