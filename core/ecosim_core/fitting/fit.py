"""Fitting parameters, delays and initial values to counts, by least squares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from ecosim_core.bifurcation.executor import Executor, Threads
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.fitting import cautions
from ecosim_core.fitting.descent import CLOSE, EXACT, FAIR, Landscape, Minimum, descend
from ecosim_core.fitting.intervals import Uncertainty, uncertainty
from ecosim_core.fitting.misfit import Misfit
from ecosim_core.fitting.results import Fit
from ecosim_core.fitting.search import agreeing, best_of, search
from ecosim_core.fitting.unknowns import Bounds, choose, default_bounds, default_free, fittable
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched
from ecosim_core.simulation.simulate import integrate

__all__ = ["Fit", "default_bounds", "default_free", "executor_for", "fit", "fittable"]

_MOST_STARTS = 10_000
_MOST_UNKNOWNS = 100
_FEWEST_STEPS = 50_000  # allowed to a trial; more than the stiff method waits for
_MOST_STEPS = 1_000_000  # allowed to the study's own run
_SLACK = 10  # times as many steps as that run, for a trial; and as a trial, for an exact run
_WORTH_THREADS = 500  # steps; a shorter run is mostly Python, for which threads would only queue
_NEAR_BOUND = 0.1  # in coordinates
_ROUNDING = 1e-8  # relative change in the sum of squares that may be the integrator's
_CLEARLY_LOWER = 0.01  # of the rise that bounds an interval
_RESTARTS = 3  # from better points met while profiling
_SEARCH_SHARE = 0.7  # of the progress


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
    own = misfit.unknowns.point([one.quantity.value for one in misfit.unknowns.each])
    residuals, steps = misfit.trial(own, FAIR.rtol, lambda _: progress(0.0))
    steps = steps if np.isfinite(residuals).all() else 0
    misfit = replace(misfit, most_steps=max(_FEWEST_STEPS, _SLACK * steps))
    exact = replace(misfit, most_steps=_SLACK * misfit.most_steps)

    def improved(minimum: Minimum) -> None:
        if partial:
            partial(_described(exact, data, minimum, unwatched))

    minima = search(
        misfit, starts, executor_for(steps), portion(progress, 0, _SEARCH_SHARE), improved
    )
    best, doubt = _concluded(exact, minima, portion(progress, _SEARCH_SHARE, 1))
    result = _described(exact, data, best, lambda _: progress(1.0))
    return _judged(result, best, doubt, minima, lambda _: progress(1.0))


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


def _concluded(
    misfit: Misfit, minima: list[Minimum], progress: Progress
) -> tuple[Minimum, Uncertainty]:
    """The best of the minima made exact, and its intervals."""
    furthest = 0.0

    def onward(fraction: float) -> None:
        nonlocal furthest
        progress(furthest := max(furthest, fraction))

    def pulse(_: float) -> None:
        onward(0.0)

    start = best_of(misfit, minima).point
    for _ in range(_RESTARTS):
        best = _onto_bounds(misfit, descend(misfit, start, EXACT, pulse), pulse)
        if math.isinf(best.sse):
            raise ComputationError(_why_no_fit(misfit, best, pulse))
        _, steps = misfit.trial(best.point, CLOSE.rtol, pulse)
        doubt = uncertainty(misfit, best, executor_for(steps), onward)
        if doubt.lowest.sse > best.sse - _CLEARLY_LOWER * doubt.rise:
            return best, doubt
        start = doubt.lowest.point
    return replace(best, converged=False), doubt


def _onto_bounds(misfit: Misfit, best: Minimum, pulse: Progress) -> Minimum:
    """The optimiser stays strictly inside the bounds, even where the least lies on one."""
    land = Landscape(misfit, EXACT, pulse)
    for bounds in (misfit.unknowns.lower, misfit.unknowns.upper):
        for place in np.flatnonzero(np.abs(best.point - bounds) < _NEAR_BOUND):
            moved = best.point.copy()
            moved[place] = bounds[place]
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
    warnings = [*result.warnings, *cautions.about_estimates(unknowns, best.point, doubt)]
    ends = doubt.ends.copy()
    beyond = np.zeros(len(unknowns), dtype=bool)
    for rival in minima:
        if rival.sse < best.sse + doubt.rise:
            margin = np.nan_to_num((doubt.ends[1] - doubt.ends[0]) / 2, posinf=0.0)
            low, high = rival.point < doubt.ends[0], rival.point > doubt.ends[1]
            ends[0] = np.where(low, np.minimum(ends[0], rival.point - margin), ends[0])
            ends[1] = np.where(high, np.maximum(ends[1], rival.point + margin), ends[1])
            beyond |= low | high
    if beyond.any():
        warnings.append(cautions.about_rivals(np.array(unknowns.names)[beyond]))
    reached = len(agreeing(misfit, minima))
    if not best.converged:
        warnings.append("The fit was still improving when it stopped. Apply it and fit again.")
    elif reached == 1 < len(minima):
        warnings.append(
            f"Only one of {len(minima)} starts reached this fit, so a better one may exist. "
            "Try more starts."
        )
    warnings += cautions.about_residuals(misfit, misfit.trial(best.point, EXACT.rtol, pulse)[0])
    pairs = zip(unknowns.values(ends[0]).tolist(), unknowns.values(ends[1]).tolist(), strict=True)
    return replace(
        result,
        intervals=dict(zip(unknowns.names, pairs, strict=True)),
        warnings=(*warnings, *result.run.warnings),
        starts=len(minima),
        agreeing=reached,
    )
