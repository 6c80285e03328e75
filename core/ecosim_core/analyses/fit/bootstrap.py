"""A band about the fitted curves, from refits to resampled residuals."""

import functools
import math
from dataclasses import replace
from numbers import Integral

import numpy as np

from ecosim_core.analyses.fit.descent import CLOSE, descend
from ecosim_core.analyses.fit.fit import executor_for
from ecosim_core.analyses.fit.intervals import LEVEL
from ecosim_core.analyses.fit.misfit import Misfit
from ecosim_core.analyses.fit.results import Band, Fit
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.progress import Progress, unwatched

__all__ = ["DEFAULT_REFITS", "Band", "bootstrap", "check_refits"]

DEFAULT_REFITS = 200
_FEWEST, _MOST = 40, 10_000  # with fewer, no refit would lie outside the band
_POINTS = 600
_MOST_VALUES = 50_000_000  # kept for all the curves: 400 MB
_PRECISION = 0.01  # of the variance of a count: a fall in the sum of squares that moves no band
_OWN_POOL = 8  # residuals that a state needs, to be resampled from its own alone


def check_refits(count: int) -> None:
    if not (isinstance(count, Integral) and _FEWEST <= count <= _MOST):
        raise InputError(f"The number of refits must be from 40 to 10,000, not {count!r}.")


def bootstrap(fit: Fit, count: int = DEFAULT_REFITS, *, progress: Progress = unwatched) -> Band:
    """The band is for the model's curve; single counts scatter more widely. It is seeded."""
    check_refits(count)
    misfit, names = fit.misfit, fit.study.state_names
    point = misfit.unknowns.point(list(fit.estimates.values()))
    residuals, steps = misfit.trial(point, CLOSE.rtol, lambda _: progress(0.0))
    t = np.linspace(0, misfit.t[-1], min(_POINTS, _MOST_VALUES // (count * len(names))))
    tasks = [functools.partial(_refit, misfit, point, residuals, t, seed) for seed in range(count)]
    curves = [one for _, one in executor_for(steps).run(tasks, progress) if one is not None]
    if 2 * len(curves) < count:
        raise ComputationError(
            f"Only {len(curves)} of {count} refits succeeded: too few for a band."
        )
    low, high = np.quantile(curves, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0, method="weibull")
    warnings = []
    if failed := count - len(curves):
        warnings.append(f"{failed} of {count} refits failed, so the band may be too narrow.")
    unseen = len(misfit.by_state) < len(names)
    if unseen and not np.isfinite(list(fit.intervals.values())).all():
        warnings.append(
            "The data leave some estimates open, so the band of a state without counts "
            "may be far too narrow."
        )
    lows, highs = (dict(zip(names, edge, strict=True)) for edge in (low, high))
    return Band(t, lows, highs, len(curves), tuple(warnings))


def _refit(
    misfit: Misfit, point: Floats, residuals: Floats, t: Floats, seed: int, progress: Progress
) -> Floats | None:
    """The curves of a fit to the model's values plus residuals drawn with replacement."""

    def pulse(_: float) -> None:
        progress(0.0)

    random, drawn = np.random.default_rng(seed), np.empty(len(misfit))
    for places in misfit.by_state.values():
        pool = residuals[places] if places.size >= _OWN_POOL else residuals
        drawn[places] = random.choice(pool - pool.mean(), places.size)
    drawn *= math.sqrt(len(misfit) / (len(misfit) - len(point)))  # fitting shrank the residuals
    resampled = replace(misfit, targets=misfit.targets + (drawn - residuals) * misfit.unit)
    found = descend(resampled, point, CLOSE.within(_PRECISION / len(misfit)), pulse)
    if math.isinf(found.sse):
        return None
    study = misfit.unknowns.applied(misfit.study, found.point)
    run = integrate(study, times=t, max_steps=misfit.most_steps, progress=pulse)
    return None if run.stop else run.values
