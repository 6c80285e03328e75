"""Warnings about a fit: its data, the identifiability of its estimates, and its residuals."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ecosim_core.analyses.fit.least_squares import LeastSquares
from ecosim_core.analyses.fit.uncertainty import ProfileIntervals, connected_groups
from ecosim_core.analyses.fit.unknowns import Unknowns
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.model.observations import Observations
from ecosim_core.model.wording import series

_ALIKE = 0.95  # a correlation between estimates at which one can stand in for the other,
_WIDE = 1.0  # which matters once an interval spans this in coordinates: a factor of e
_POOR = 0.5  # of the variance left unexplained
_EXACT = 1e-6  # a share so small that the pattern of the residuals is of no interest
_CHANCE = 2.6  # standard errors; chance exceeds it one time in 200
_NOTABLE = 0.3  # a smaller correlation among residuals hardly moves an interval
_UNEVEN = 3.0  # ratio between the scatters of two states
_OUTLYING = 5.0  # times the median residual: over three standard deviations
_ENOUGH = 8  # counts of a state, to judge its residuals
_VISIBLE = 0.05  # of a curve's range; a smaller swing is no oscillation
_FEWEST_SWINGS = 4


def about_data(problem: LeastSquares, data: Observations) -> Iterator[str]:
    """Warnings of counts that the fit leaves out."""
    study = problem.study
    if unmatched := [name for name in data.values if name not in study.initial]:
        yield f"The model has no state {_listed(unmatched, 'or')}, so those counts are not used."
    for name, counts in data.values.items():
        if problem.log and name in study.initial and (lost := np.count_nonzero(counts <= 0)):
            yield (
                f"Counts of zero or less have no logarithm, so {lost} of `{name}` "
                f"{'is' if lost == 1 else 'are'} left out, which can bias the fit upwards. "
                "Plain residuals use them all."
            )


def about_estimates(
    unknowns: Unknowns, point: Floats, intervals: ProfileIntervals
) -> Iterator[str]:
    """Warnings of estimates that are confounded, undetermined or at a bound."""
    names = unknowns.names
    for group in intervals.unidentifiable:
        yield (
            f"{_listed(names[k] for k in group)} cannot be told apart by these data: a change in "
            "one can be made up for exactly. Their estimates are one choice among many, and their "
            "intervals span their bounds. Fix one at a known value."
        )
    rest = ~np.isin(range(len(names)), sum(intervals.unidentifiable, ()))
    wide = rest & (intervals.ends[1] - intervals.ends[0] > _WIDE)
    for group in connected_groups((np.abs(intervals.correlation) > _ALIKE) & np.outer(wide, wide)):
        yield (
            f"{_listed(names[k] for k in group)} cannot be told apart well by these data: a change "
            "in one can be nearly made up for. Fix one at a known value, or add data."
        )
    for k in np.flatnonzero(rest).tolist():
        name, unknown = names[k], unknowns.each[k]
        low = intervals.ends[0, k] <= unknowns.lower[k]
        if low and intervals.ends[1, k] >= unknowns.upper[k]:
            yield f"These data do not determine `{name}`: any value within its bounds fits them."
        elif point[k] <= unknowns.lower[k] or point[k] >= unknowns.upper[k]:
            side, bound = ("lower", unknown.low) if low else ("upper", unknown.high)
            yield f"`{name}` is at its {side} bound, {bound:g}; a better fit may lie beyond it."
        elif np.isinf(intervals.ends[:, k]).any():
            side = "upper" if math.isinf(intervals.ends[1, k]) else "lower"
            yield f"These data set no {side} limit to `{name}`, so its estimate means little."


def about_other_minima(names: Iterable[str]) -> str:
    """The warning that quite different values of `names` fit about as well."""
    return (
        f"Quite different values of {_listed(names)} fit about as well, so these data cannot tell "
        "the solutions apart. The intervals are widened to take them in."
    )


def about_residuals(problem: LeastSquares, residuals: Floats) -> Iterator[str]:
    """Warnings of a poor fit, and of errors that are not independent and equally large."""
    unexplained = problem.unexplained(float(residuals @ residuals))
    if unexplained < _EXACT:
        return
    if unexplained > _POOR:
        share = "none" if unexplained >= 1 else f"only {1 - unexplained:.0%}"
        yield (
            f"The fit explains {share} of the variation in the counts. Unless that variation is "
            "noise, free other values, start from a better guess, or change the model."
        )
    names = problem.study.state_names
    typical = float(np.median(np.abs(residuals)))
    for k, at in problem.by_state.items():
        first = residuals[at[problem.t[at] == 0]]
        held = f"{names[k]}(0)" not in problem.unknowns.names
        if held and first.size and abs(first.mean()) > _OUTLYING * typical:
            yield (
                f"`{names[k]}(0)` is held at {problem.study.states[k].value:g}, far from its first "
                "count, which distorts the other estimates. Fit it too, or set it."
            )
    judged = {names[k]: at for k, at in problem.by_state.items() if at.size >= _ENOUGH}
    own = {name: residuals[at] for name, at in judged.items() if residuals[at].any()}
    if streaky := [name for name, one in own.items() if _correlated(one[1:], one[:-1])]:
        yield (
            f"The residuals of {_listed(streaky)} run in streaks, so the errors are not "
            "independent, and the intervals and any band are probably too narrow."
        )
    scatter = {name: float(np.linalg.norm(one)) / math.sqrt(one.size) for name, one in own.items()}
    advice = "" if problem.log else " Log residuals may suit these data better."
    order = sorted(scatter, key=scatter.__getitem__)
    if order and scatter[order[-1]] > _UNEVEN * scatter[order[0]]:
        yield (
            f"The residuals of `{order[-1]}` are much larger than those of `{order[0]}`, but the "
            f"intervals assume that they are alike.{advice}"
        )
    elif not problem.log:
        model = np.abs(problem.targets / problem.unit - residuals)
        sizes = {name: (np.abs(one), model[judged[name]]) for name, one in own.items()}
        if growing := [n for n, (r, x) in sizes.items() if _correlated(r - r.mean(), x - x.mean())]:
            yield (
                f"The residuals of {_listed(growing)} grow with the counts, but the intervals "
                f"assume that they do not.{advice}"
            )


def about_aliasing(problem: LeastSquares, run: Trajectory) -> Iterator[str]:
    """A warning if the fit has under two counts a period, when a slower cycle fits as well."""
    for k, at in problem.by_state.items():
        curve, gaps = run.values[k], np.diff(np.unique(problem.t[at]))
        turns = np.flatnonzero(np.diff(np.diff(curve) > 0)) + 1
        swings = np.diff(run.t[turns])[np.abs(np.diff(curve[turns])) > _VISIBLE * np.ptp(curve)]
        if swings.size >= _FEWEST_SWINGS and gaps.size and np.median(swings) < np.median(gaps):
            yield (
                f"The fitted `{problem.study.state_names[k]}` oscillates faster than it was "
                "counted, so these data cannot show that it does, and the estimates may be far "
                "out. Bound the rates or the delay, and fit again."
            )
            return


def _correlated(first: Floats, second: Floats) -> bool:
    least = max(_CHANCE / math.sqrt(first.size), _NOTABLE)
    return bool(first @ second > least * np.linalg.norm(first) * np.linalg.norm(second))


def _listed(names: Iterable[str], word: str = "and") -> str:
    return series((f"`{name}`" for name in names), word)
