"""Fitting parameters, delays and initial values to counts, by least squares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from operator import attrgetter

import numpy as np

from ecosim_core.analyses.fit.diagnostics import (
    about_aliasing,
    about_data,
    about_estimates,
    about_other_minima,
    about_residuals,
)
from ecosim_core.analyses.fit.least_squares import (
    CLOSE,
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
    over_other_minima,
    profile_intervals,
)
from ecosim_core.analyses.fit.unknowns import Bounds, choose_unknowns, default_free
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.errors import ComputationError, InputError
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
_SSE = attrgetter("sse")


def fit(
    study: Study,
    data: Observations,
    free: Sequence[str] | None = None,
    *,
    log: bool = False,
    bounds: Bounds | None = None,
    starts: int | None = None,
    progress: Progress = unwatched,
    partial: Callable[[Fit], None] | None = None,
) -> Fit:
    """The values of `free` that bring the model closest to the counts, or to their logarithms.

    The model's time 0 is the first time in the data. `partial` is given each better fit found.
    """
    if starts is not None and not (isinstance(starts, Integral) and 1 <= starts <= _MOST_STARTS):
        raise InputError(f"The number of starts must be from 1 to 10,000, not {starts!r}.")
    misfit = _pose(study, data, free, log, bounds or {})
    furthest = 0.0

    def onward(fraction: float) -> None:
        """A stage that is done again does not turn the progress back."""
        nonlocal furthest
        progress(furthest := max(furthest, fraction))

    def pulse(_: float) -> None:
        onward(0.0)

    residuals, steps = misfit.trial(misfit.unknowns.unchanged, FAIR.rtol, pulse)
    steps = steps if np.isfinite(residuals).all() else 0
    misfit = replace(misfit, most_steps=max(_FEWEST_STEPS, _SLACK * steps))

    def searched(problem: LeastSquares) -> list[LocalMinimum]:
        def improved(minimum: LocalMinimum) -> None:
            if partial:
                partial(_as_fit(_with_more_steps(problem), data, minimum, pulse))

        watch = portion(onward, 0, _SEARCH_SHARE)
        return multistart(problem, starts, executor_for(steps), watch, improved)

    minima = searched(misfit)
    if finer := rescaled(misfit, best_of(misfit, minima), pulse):
        misfit, minima = finer, searched(finer)
        minima[0] = min(minima[0], minimise(finer, finer.unknowns.guess, FAIR, pulse), key=_SSE)
    misfit = _with_more_steps(misfit)
    best, doubt = _polish(misfit, minima, portion(onward, _SEARCH_SHARE, 1), pulse)
    result = _with_diagnostics(_as_fit(misfit, data, best, pulse), best, doubt, minima, pulse)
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
    return LeastSquares.of(
        study, data, choose_unknowns(study, data, chosen, bounds), log, _MOST_STEPS
    )


def _with_more_steps(misfit: LeastSquares) -> LeastSquares:
    """For exact runs, which take more steps."""
    return replace(misfit, most_steps=_SLACK * misfit.most_steps)


def _polish(
    misfit: LeastSquares, minima: list[LocalMinimum], progress: Progress, pulse: Progress
) -> tuple[LocalMinimum, ProfileIntervals]:
    """The best of the minima made exact, and its intervals."""
    start = best_of(misfit, minima).point
    for _ in range(_RESTARTS):
        best = _snapped(misfit, minimise(misfit, start, EXACT, pulse), pulse)
        if math.isinf(best.sse):
            raise ComputationError(_why_no_fit(misfit, best, pulse))
        executor = executor_for(misfit.trial(best.point, CLOSE.rtol, pulse)[1])
        doubt = profile_intervals(misfit, best, allowed_rise(misfit, best), executor, progress)
        if doubt.lowest.sse > best.sse - _CLEARLY_LOWER * doubt.rise:
            return best, doubt
        start = doubt.lowest.point
    return replace(best, converged=False), doubt


def _snapped(misfit: LeastSquares, best: LocalMinimum, pulse: Progress) -> LocalMinimum:
    """Put unknowns on their bounds, or back at the study's values, where that costs nothing.

    The optimiser stays strictly inside the bounds, and lets what has no effect drift.
    """
    land, unknowns = Objective(misfit, EXACT, pulse), misfit.unknowns
    choices = (unknowns.unchanged, math.inf), (unknowns.lower, _NEAR), (unknowns.upper, _NEAR)
    for values, reach in choices:
        for place in np.flatnonzero(np.abs(best.point - values) < reach):
            moved = best.point.copy()
            moved[place] = values[place]
            if (sse := land.sse(moved)) <= best.sse * (1 + _ROUNDING):
                best = replace(best, point=moved, sse=sse)
    return best


def _why_no_fit(misfit: LeastSquares, first: LocalMinimum, pulse: Progress) -> str:
    study = misfit.unknowns.applied(misfit.study, first.point)
    run = integrate(study, float(misfit.t[-1]), points=2, max_steps=_FEWEST_STEPS, progress=pulse)
    if run.stop:
        cause = f"At the study's values: {run.stop.message}"
    elif misfit.log:
        cause = "The model falls to zero or below, where log residuals do not exist."
    else:
        cause = "The model lies many orders of magnitude from the counts."
    return (
        f"No start gave a run that can be compared with all the counts. {cause} "
        "Start from other values, or free others."
    )


def _as_fit(
    misfit: LeastSquares, data: Observations, minimum: LocalMinimum, pulse: Progress
) -> Fit:
    unknowns, count = misfit.unknowns, len(misfit)
    study = unknowns.applied(misfit.study, minimum.point)
    scaled, _ = misfit.trial(minimum.point, EXACT.rtol, pulse)
    residuals = {}
    for state, places in misfit.by_state.items():
        column = residuals[study.state_names[state]] = np.full(data.t.size, np.nan)
        column[misfit.rows[places]] = (scaled * misfit.unit)[places]
    total, unit = float(scaled @ scaled), float(misfit.unit[0])
    log_variance = math.log(total / count) + 2 * math.log(unit) if total else -math.inf
    # The last term makes it the likelihood of the counts themselves, and not of their logarithms.
    deviance = count * (math.log(2 * math.pi) + 1 + log_variance)
    deviance += 2 * float(misfit.targets.sum()) if misfit.log else 0.0
    return Fit(
        study=study,
        data=data,
        log=misfit.log,
        estimates=dict(zip(unknowns.names, unknowns.values(minimum.point).tolist(), strict=True)),
        intervals={},
        sse=total * unit * unit,
        aic=deviance + 2 * (len(unknowns) + 1),
        count=count,
        residuals=residuals,
        run=integrate(study, float(misfit.t[-1]), max_steps=misfit.most_steps, progress=pulse),
        warnings=tuple(about_data(misfit, data)),
        misfit=misfit,
    )


def _with_diagnostics(
    result: Fit,
    best: LocalMinimum,
    doubt: ProfileIntervals,
    minima: list[LocalMinimum],
    pulse: Progress,
) -> Fit:
    """With its intervals and warnings."""
    misfit, unknowns = result.misfit, result.misfit.unknowns
    residuals, steps = misfit.trial(best.point, EXACT.rtol, pulse)
    ceiling, executor = best.sse + doubt.rise, executor_for(steps)
    ends, differing = over_other_minima(misfit, ceiling, doubt.ends, minima, executor, pulse)
    doubt = replace(doubt, ends=ends)
    warnings = [*result.warnings, *about_estimates(unknowns, best.point, doubt)]
    if differing.any():
        warnings.append(about_other_minima(np.array(unknowns.names)[differing]))
    reached = max(len(agreeing(misfit, [best, *minima])) - 1, 1)
    if not best.converged:
        warnings.append("The fit was still improving when it stopped. Apply it and fit again.")
    elif reached == 1 < len(minima):
        warnings.append(
            f"Only one of {len(minima)} starts reached this fit, so a better one may exist. "
            "Try more starts."
        )
    warnings += about_aliasing(misfit, result.run)
    warnings += about_residuals(misfit, residuals)
    pairs = zip(unknowns.values(ends[0]).tolist(), unknowns.values(ends[1]).tolist(), strict=True)
    return replace(
        result,
        intervals=dict(zip(unknowns.names, pairs, strict=True)),
        warnings=(*warnings, *result.run.warnings),
        starts=len(minima),
        agreeing=reached,
    )
