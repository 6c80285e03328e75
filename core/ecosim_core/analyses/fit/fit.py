"""Fitting parameters, delays and initial values to counts, by least squares.

`multistart` finds local minima of the problem in `least_squares`. The best is polished, and then
given intervals by `uncertainty` and warnings by `diagnostics`.
"""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.analyses.fit import FIT, diagnostics
from ecosim_core.analyses.fit.least_squares import (
    EXACT,
    FAIR,
    LeastSquares,
    LocalMinimum,
    Objective,
    executor_for,
    minimise,
)
from ecosim_core.analyses.fit.multistart import agreeing, best_of, multistart, rescaled
from ecosim_core.analyses.fit.results import Fit
from ecosim_core.analyses.fit.uncertainty import (
    ProfileIntervals,
    allowed_rise,
    check_refits,
    over_other_minima,
    profile_intervals,
)
from ecosim_core.analyses.fit.uncertainty import bootstrap as band_of
from ecosim_core.analyses.fit.unknowns import Bounds, choose_unknowns, default_free
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.files.data.matching import load_data
from ecosim_core.files.data.options import DataOptions
from ecosim_core.model import names
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched

_MOST_STARTS = 10_000
_MOST_UNKNOWNS = 100
_FEWEST_STEPS = 50_000  # allowed to a trial; more than the stiff method waits for
_MOST_STEPS = 1_000_000  # allowed to the study's own run
_SLACK = 10  # times as many steps as that run, for a trial; and as a trial, for an exact run
_NEAR = 0.1  # a bound, in coordinates
_ROUNDING = 1e-8  # relative change in the sum of squares that may be the integrator's
_CLEARLY_LOWER = 0.01  # of the rise that bounds an interval
_RESTARTS = 3  # from better points met while profiling
_SEARCH_SHARE = 0.7  # of the progress
_FIT_SHARE = 0.3  # likewise, when a bootstrap follows
_SSE = attrgetter("sse")


def fit(
    study: Study,
    data: str | os.PathLike[str] | Mapping[str, ArrayLike] | Observations | None = None,
    free: Sequence[str] | None = None,
    *,
    log: bool = False,
    bounds: Bounds | None = None,
    starts: int | None = None,
    bootstrap: int | None = None,
    reading: Mapping[str, object] | None = None,
    progress: Progress = unwatched,
    partial: Callable[[Fit], None] | None = None,
) -> Fit:
    """Estimate the parameters and initial values named in `free`, such as ["r", "x(0)"].

    `data` is a file, or a mapping from "t" and states to columns, or by default the study's own.
    `bootstrap` is a number of refits for a band, and `reading` settles how a file is read.
    """
    FIT.require(study, varying=study.values)
    if bootstrap:
        check_refits(bootstrap)
    counts = _observations(study, data, reading or {})
    share = _FIT_SHARE if bootstrap else 1.0
    watch = portion(progress, 0, share)
    found = _estimate(study, counts, free, log, bounds, starts, watch, partial)
    read = () if counts is study.data else counts.warnings
    found = replace(found, warnings=(*read, *found.warnings))
    if not bootstrap:
        return found
    if partial:
        partial(found)
    try:
        band = band_of(found, bootstrap, progress=portion(progress, share, 1))
    except ComputationError as error:
        raise ComputationError(str(error), partial=found) from error
    return replace(found, band=band, warnings=(*found.warnings, *band.warnings))


def _observations(study: Study, data: object, reading: Mapping[str, object]) -> Observations:
    if isinstance(data, str | os.PathLike):
        try:
            options = DataOptions(**reading)  # type: ignore[arg-type]
        except TypeError:
            known = ", ".join(DataOptions.__dataclass_fields__)
            raise InputError(f"`reading` takes {known}, not {dict(reading)}.") from None
        return load_data(data, study, options)
    if reading:
        raise InputError("The options for reading data need a data file.")
    data = study.data if data is None else data
    if data is None:
        raise InputError(f"`{study.model.name}` holds no data; name a CSV, TSV or xlsx file.")
    if isinstance(data, Observations):
        return data
    if not isinstance(data, Mapping) or "t" not in data:
        raise InputError("The data must be a file, or a mapping from `t` and states to columns.")
    try:
        columns = {names.canonical(str(name)): np.array(data[name], dtype=float) for name in data}
    except (TypeError, ValueError):
        raise InputError("Each column of the data must be a list of numbers.") from None
    return Observations(columns.pop("t"), columns)


def _estimate(
    study: Study,
    data: Observations,
    free: Sequence[str] | None,
    log: bool,
    bounds: Bounds | None,
    starts: int | None,
    progress: Progress,
    partial: Callable[[Fit], None] | None,
) -> Fit:
    """The values of `free` that bring the model closest to the counts, or to their logarithms.

    The model's time 0 is the first time in the data. `partial` is given each better fit found.
    """
    if starts is not None and not (isinstance(starts, Integral) and 1 <= starts <= _MOST_STARTS):
        raise InputError(f"The number of starts must be from 1 to 10,000, not {starts!r}.")
    furthest = 0.0

    def onward(fraction: float) -> None:
        """A stage that is done again does not turn the progress back."""
        nonlocal furthest
        progress(furthest := max(furthest, fraction))

    problem = replace(_pose(study, data, free, log, bounds or {}), progress=onward)
    residuals, steps = problem.residuals_at(problem.unknowns.unchanged, FAIR.rtol)
    steps = steps if np.isfinite(residuals).all() else 0
    problem = replace(problem, most_steps=max(_FEWEST_STEPS, _SLACK * steps))

    def search(problem: LeastSquares) -> list[LocalMinimum]:
        def improved(minimum: LocalMinimum) -> None:
            if partial:
                partial(_as_fit(_with_more_steps(problem), data, minimum))

        watch = portion(onward, 0, _SEARCH_SHARE)
        return multistart(problem, starts, executor_for(steps), watch, improved)

    minima = search(problem)
    if finer := rescaled(problem, best_of(problem, minima)):
        problem, minima = finer, search(finer)
        minima[0] = min(minima[0], minimise(finer, finer.unknowns.guess, FAIR), key=_SSE)
    problem = _with_more_steps(problem)
    best, intervals = _polish(problem, minima, portion(onward, _SEARCH_SHARE, 1))
    result = _with_diagnostics(problem, _as_fit(problem, data, best), best, intervals, minima)
    progress(1.0)
    return result


def _pose(
    study: Study, data: Observations, free: Sequence[str] | None, log: bool, bounds: Bounds
) -> LeastSquares:
    if not any(state in data.values for state in study.state_names):
        raise InputError(
            f"The data are of {', '.join(data.values)}, but the model's states are "
            f"{', '.join(study.state_names)}. Match a column to a state."
        )
    if isinstance(free, str):
        free = [name for name in free.split(",") if name.strip()]
    chosen = default_free(study, data) if free is None else list(free)
    if len(chosen) > _MOST_UNKNOWNS:
        raise InputError(f"At most {_MOST_UNKNOWNS} values can be fitted, not {len(chosen)}.")
    unknowns = choose_unknowns(study, data, chosen, bounds)
    return LeastSquares.of(study, data, unknowns, log, _MOST_STEPS)


def _with_more_steps(problem: LeastSquares) -> LeastSquares:
    """The problem for exact runs, which take more steps."""
    return replace(problem, most_steps=_SLACK * problem.most_steps)


def _polish(
    problem: LeastSquares, minima: list[LocalMinimum], progress: Progress
) -> tuple[LocalMinimum, ProfileIntervals]:
    """The best minimum at full accuracy and its intervals, restarting if those find a better."""
    start = best_of(problem, minima).point
    for _ in range(_RESTARTS):
        best = _snapped(problem, minimise(problem, start, EXACT))
        if math.isinf(best.sse):
            raise ComputationError(_why_no_fit(problem, best))
        intervals = profile_intervals(problem, best, allowed_rise(problem, best), progress)
        if intervals.lowest.sse > best.sse - _CLEARLY_LOWER * intervals.rise:
            return best, intervals
        start = intervals.lowest.point
    return replace(best, converged=False), intervals


def _snapped(problem: LeastSquares, best: LocalMinimum) -> LocalMinimum:
    """Put unknowns on their bounds, or back at the study's values, where that costs nothing.

    The optimiser stays strictly inside the bounds, and lets what has no effect drift.
    """
    objective, unknowns = Objective(problem, EXACT), problem.unknowns
    choices = (unknowns.unchanged, math.inf), (unknowns.lower, _NEAR), (unknowns.upper, _NEAR)
    for values, reach in choices:
        for place in np.flatnonzero(np.abs(best.point - values) < reach):
            moved = best.point.copy()
            moved[place] = values[place]
            if (sse := objective.sse(moved)) <= best.sse * (1 + _ROUNDING):
                best = replace(best, point=moved, sse=sse)
    return best


def _why_no_fit(problem: LeastSquares, first: LocalMinimum) -> str:
    study, end = problem.unknowns.applied(problem.study, first.point), float(problem.t[-1])
    run = integrate(study, end, points=2, max_steps=_FEWEST_STEPS, progress=problem.check_cancelled)
    if run.stop:
        cause = f"At the study's values: {run.stop.message}"
    elif problem.log:
        cause = "The model falls to zero or below, where log residuals do not exist."
    else:
        cause = "The model lies many orders of magnitude from the counts."
    return (
        f"No start gave a run that can be compared with all the counts. {cause} "
        "Start from other values, or free others."
    )


def _as_fit(problem: LeastSquares, data: Observations, minimum: LocalMinimum) -> Fit:
    """The result at `minimum`, without intervals."""
    unknowns, count = problem.unknowns, len(problem)
    study = unknowns.applied(problem.study, minimum.point)
    scaled, _ = problem.residuals_at(minimum.point, EXACT.rtol)
    residuals = {}
    for state, places in problem.by_state.items():
        column = residuals[study.state_names[state]] = np.full(data.t.size, np.nan)
        column[problem.rows[places]] = (scaled * problem.unit)[places]
    total, unit = float(scaled @ scaled), float(problem.unit[0])
    log_variance = math.log(total / count) + 2 * math.log(unit) if total else -math.inf
    # The last term makes it the likelihood of the counts themselves, and not of their logarithms.
    deviance = count * (math.log(2 * math.pi) + 1 + log_variance)
    deviance += 2 * float(problem.targets.sum()) if problem.log else 0.0
    end = float(problem.t[-1])
    run = integrate(study, end, max_steps=problem.most_steps, progress=problem.check_cancelled)
    return Fit(
        study=study,
        data=data,
        log=problem.log,
        estimates=dict(zip(unknowns.names, unknowns.values(minimum.point).tolist(), strict=True)),
        intervals={},
        sse=total * unit * unit,
        aic=deviance + 2 * (len(unknowns) + 1),
        count=count,
        residuals=residuals,
        run=run,
        warnings=tuple(diagnostics.about_data(problem, data)),
        problem=replace(problem, progress=unwatched),
    )


def _with_diagnostics(
    problem: LeastSquares,
    result: Fit,
    best: LocalMinimum,
    intervals: ProfileIntervals,
    minima: list[LocalMinimum],
) -> Fit:
    """`result` with its intervals and warnings."""
    unknowns = problem.unknowns
    residuals, _ = problem.residuals_at(best.point, EXACT.rtol)
    ends, differing = over_other_minima(problem, best.sse + intervals.rise, intervals.ends, minima)
    intervals = replace(intervals, ends=ends)
    warnings = [*result.warnings, *diagnostics.about_estimates(unknowns, best.point, intervals)]
    if differing.any():
        warnings.append(diagnostics.about_other_minima(np.array(unknowns.names)[differing]))
    reached = max(len(agreeing(problem, [best, *minima])) - 1, 1)
    if not best.converged:
        warnings.append("The fit was still improving when it stopped. Apply it and fit again.")
    elif reached == 1 < len(minima):
        warnings.append(
            f"Only one of {len(minima)} starts reached this fit, so a better one may exist. "
            "Try more starts."
        )
    warnings += diagnostics.about_aliasing(problem, result.run)
    warnings += diagnostics.about_residuals(problem, residuals)
    pairs = zip(unknowns.values(ends[0]).tolist(), unknowns.values(ends[1]).tolist(), strict=True)
    return replace(
        result,
        intervals=dict(zip(unknowns.names, pairs, strict=True)),
        warnings=(*warnings, *result.run.warnings),
        starts=len(minima),
        agreeing=reached,
    )
