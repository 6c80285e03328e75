"""Fitting parameters, delays and initial values to counts, by least squares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from operator import attrgetter

import numpy as np

from ecosim_core.analyses.fit import cautions
from ecosim_core.analyses.fit.descent import CLOSE, EXACT, FAIR, Landscape, Minimum, descend
from ecosim_core.analyses.fit.intervals import Uncertainty, allowed_rise, uncertainty, with_rivals
from ecosim_core.analyses.fit.misfit import Misfit
from ecosim_core.analyses.fit.results import Fit
from ecosim_core.analyses.fit.scales import rescaled
from ecosim_core.analyses.fit.search import agreeing, best_of, search
from ecosim_core.analyses.fit.unknowns import Bounds, choose, default_bounds, default_free, fittable
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.numerics.executor import Executor, Threads
from ecosim_core.progress import Progress, portion, unwatched

__all__ = ["Fit", "default_bounds", "default_free", "executor_for", "fit", "fittable"]

_MOST_STARTS = 10_000
_MOST_UNKNOWNS = 100
_FEWEST_STEPS = 50_000  # allowed to a trial; more than the stiff method waits for
_MOST_STEPS = 1_000_000  # allowed to the study's own run
_SLACK = 10  # times as many steps as that run, for a trial; and as a trial, for an exact run
_WORTH_THREADS = 500  # steps; a shorter run is mostly Python, for which threads would only queue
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
    misfit = _problem(study, data, free, log, bounds or {})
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

    def searched(problem: Misfit) -> list[Minimum]:
        def improved(minimum: Minimum) -> None:
            if partial:
                partial(_described(_patient(problem), data, minimum, pulse))

        watch = portion(onward, 0, _SEARCH_SHARE)
        return search(problem, starts, executor_for(steps), watch, improved)

    minima = searched(misfit)
    if finer := rescaled(misfit, best_of(misfit, minima), pulse):
        misfit, minima = finer, searched(finer)
        minima[0] = min(minima[0], descend(finer, finer.unknowns.guess, FAIR, pulse), key=_SSE)
    misfit = _patient(misfit)
    best, doubt = _concluded(misfit, minima, portion(onward, _SEARCH_SHARE, 1), pulse)
    result = _judged(_described(misfit, data, best, pulse), best, doubt, minima, pulse)
    progress(1.0)
    return result


def executor_for(steps: int) -> Executor:
    """For tasks whose runs take about this many steps."""
    return Threads(None if steps >= _WORTH_THREADS else 1)


def _problem(
    study: Study, data: Observations, free: Sequence[str] | None, log: bool, bounds: Bounds
) -> Misfit:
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
    return Misfit.of(study, data, choose(study, data, chosen, bounds), log, _MOST_STEPS)


def _patient(misfit: Misfit) -> Misfit:
    """For exact runs, which take more steps."""
    return replace(misfit, most_steps=_SLACK * misfit.most_steps)


def _concluded(
    misfit: Misfit, minima: list[Minimum], progress: Progress, pulse: Progress
) -> tuple[Minimum, Uncertainty]:
    """The best of the minima made exact, and its intervals."""
    start = best_of(misfit, minima).point
    for _ in range(_RESTARTS):
        best = _tidied(misfit, descend(misfit, start, EXACT, pulse), pulse)
        if math.isinf(best.sse):
            raise ComputationError(_why_no_fit(misfit, best, pulse))
        executor = executor_for(misfit.trial(best.point, CLOSE.rtol, pulse)[1])
        doubt = uncertainty(misfit, best, allowed_rise(misfit, best), executor, progress)
        if doubt.lowest.sse > best.sse - _CLEARLY_LOWER * doubt.rise:
            return best, doubt
        start = doubt.lowest.point
    return replace(best, converged=False), doubt


def _tidied(misfit: Misfit, best: Minimum, pulse: Progress) -> Minimum:
    """Put unknowns on their bounds, or back at the study's values, where that costs nothing.

    The optimiser stays strictly inside the bounds, and lets what has no effect drift.
    """
    land, unknowns = Landscape(misfit, EXACT, pulse), misfit.unknowns
    choices = (unknowns.unchanged, math.inf), (unknowns.lower, _NEAR), (unknowns.upper, _NEAR)
    for values, reach in choices:
        for place in np.flatnonzero(np.abs(best.point - values) < reach):
            moved = best.point.copy()
            moved[place] = values[place]
            if (sse := land.sse(moved)) <= best.sse * (1 + _ROUNDING):
                best = replace(best, point=moved, sse=sse)
    return best


def _why_no_fit(misfit: Misfit, first: Minimum, pulse: Progress) -> str:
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


def _described(misfit: Misfit, data: Observations, minimum: Minimum, pulse: Progress) -> Fit:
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
        warnings=tuple(cautions.about_data(misfit, data)),
        misfit=misfit,
    )


def _judged(
    result: Fit, best: Minimum, doubt: Uncertainty, minima: list[Minimum], pulse: Progress
) -> Fit:
    """With its intervals and warnings."""
    misfit, unknowns = result.misfit, result.misfit.unknowns
    residuals, steps = misfit.trial(best.point, EXACT.rtol, pulse)
    ceiling, executor = best.sse + doubt.rise, executor_for(steps)
    ends, differing = with_rivals(misfit, ceiling, doubt.ends, minima, executor, pulse)
    doubt = replace(doubt, ends=ends)
    warnings = [*result.warnings, *cautions.about_estimates(unknowns, best.point, doubt)]
    if differing.any():
        warnings.append(cautions.about_rivals(np.array(unknowns.names)[differing]))
    reached = max(len(agreeing(misfit, [best, *minima])) - 1, 1)
    if not best.converged:
        warnings.append("The fit was still improving when it stopped. Apply it and fit again.")
    elif reached == 1 < len(minima):
        warnings.append(
            f"Only one of {len(minima)} starts reached this fit, so a better one may exist. "
            "Try more starts."
        )
    warnings += cautions.about_aliasing(misfit, result.run)
    warnings += cautions.about_residuals(misfit, residuals)
    pairs = zip(unknowns.values(ends[0]).tolist(), unknowns.values(ends[1]).tolist(), strict=True)
    return replace(
        result,
        intervals=dict(zip(unknowns.names, pairs, strict=True)),
        warnings=(*warnings, *result.run.warnings),
        starts=len(minima),
        agreeing=reached,
    )
