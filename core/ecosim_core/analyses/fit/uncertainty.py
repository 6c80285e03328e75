"""Uncertainty: profile intervals for a fit's estimates, and a bootstrap band for its curves.

For an interval, an unknown is moved, and the rest refitted, until the sum of squares has risen by
s²t². See Bates and Watts, "Nonlinear Regression Analysis and Its Applications". For a linear model
this is estimate ± t·se.
"""

import functools
import math
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from ecosim_core.analyses.fit.least_squares import (
    CLOSE,
    EXACT,
    LeastSquares,
    LocalMinimum,
    Objective,
    executor_for,
    minimise,
)
from ecosim_core.analyses.fit.results import ConfidenceBand, Fit
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.progress import Progress, unwatched

_LEVEL = 0.95
_INERT = 1e-5  # a root-mean-square derivative that differences cannot tell from zero
_DEPENDENT = 1e-5  # a singular value of the normalised Jacobian that they cannot tell from zero
_INVOLVED = 1e-4  # the share of an unknown in such a direction that is more than their error
_STRAIGHT = 0.03  # relative error in the profile's height at which one correction is enough
_BENT = 0.2  # relative departure from the linear model's end that calls for an exact refit
_FIRST_STRIDE, _LONGEST_STRIDE = 0.5, 2.0  # in coordinates, so that the rest can follow
_ENDLESS = math.log(1e5)  # a profile that has not risen after this factor never will
_TRIES = 30
_MOST_PROFILED = 3  # other minima that are profiled; of any more, only the lowest point is taken in

DEFAULT_REFITS = 200
_FEWEST_REFITS, _MOST_REFITS = 40, 10_000  # with fewer, no refit would lie outside the band
_POINTS = 600
_MOST_VALUES = 50_000_000  # kept for all the curves: 400 MB
_PRECISION = 0.01  # of the variance of a count: a fall in the sum of squares that moves no band
_OWN_POOL = 8  # residuals that a state needs, to be resampled from its own alone


@dataclass(frozen=True, eq=False)
class ProfileIntervals:
    """The 95% profile intervals about one minimum."""

    ends: Floats  # the lower and the upper ends as points, shape (2, unknowns)
    rise: float  # of the sum of squares, at the ends
    correlation: Floats  # of the estimates, shape (unknowns, unknowns)
    unidentifiable: tuple[tuple[int, ...], ...]  # groups whose changes can cancel exactly
    lowest: LocalMinimum  # the best point met on the way


def allowed_rise(problem: LeastSquares, best: LocalMinimum) -> float:
    """How far the sum of squares rises from the best fit to the end of an interval."""
    from scipy.special import stdtrit

    freedom = len(problem) - len(problem.unknowns)
    variance = max(best.sse / freedom, problem.resolution**2)
    return variance * float(stdtrit(freedom, (1 + _LEVEL) / 2)) ** 2


def profile_intervals(
    problem: LeastSquares,
    best: LocalMinimum,
    rise: float,
    progress: Progress,
    known: Floats | None = None,
) -> ProfileIntervals:
    """How far each unknown can move from `best` before the sum of squares rises by `rise`.

    An end that is at its bound in `known` is left there.
    """
    unknowns, count = problem.unknowns, len(problem.unknowns)
    objective = Objective(problem, EXACT)
    inverse, unidentifiable, inert = _curvature(objective.jacobian(best.point, range(count)))

    ends = np.array([unknowns.lower, unknowns.upper])
    wanted = np.ones((2, count), dtype=bool) if known is None else known != ends
    wanted[:, [place for group in unidentifiable for place in group]] = False
    sought = [(int(side), int(place)) for side, place in np.argwhere(wanted)]
    tasks = []
    for side, place in sought:
        own = inverse[place, place]
        heading = np.eye(count)[place] if inert[place] else inverse[place] / own
        reach = math.inf if inert[place] else math.sqrt(rise * own)
        profile = _Profile(best, place, rise)
        tasks.append(functools.partial(profile.end, problem, (2 * side - 1) * heading, reach))
    met, executor = {-1: best}, executor_for(problem.residuals_at(best.point, CLOSE.rtol)[1])
    for number, (end, lowest) in executor.run(tasks, progress):
        ends[sought[number]], met[number] = end, lowest
    sizes = np.sqrt(np.where(inert, 1.0, np.diag(inverse)))
    lowest = met[min(sorted(met), key=lambda number: met[number].sse)]
    return ProfileIntervals(ends, rise, inverse / np.outer(sizes, sizes), unidentifiable, lowest)


def over_other_minima(
    problem: LeastSquares, ceiling: float, ends: Floats, minima: list[LocalMinimum]
) -> tuple[Floats, Flags]:
    """`ends` widened over the minima below `ceiling`, and which unknowns differ there."""
    differing = np.zeros(ends.shape[1], dtype=bool)
    explored = 0
    for other in sorted(minima, key=lambda one: one.sse):
        outside = (other.point < ends[0]) | (other.point > ends[1])
        if other.sse < ceiling and outside.any():
            differing |= outside
            own = np.array([other.point, other.point])
            if (explored := explored + 1) <= _MOST_PROFILED:
                rise = ceiling - other.sse
                own = profile_intervals(problem, other, rise, problem.check_cancelled, ends).ends
            ends = np.array([np.minimum(ends[0], own[0]), np.maximum(ends[1], own[1])])
    return ends, differing


def connected_groups(links: Flags) -> tuple[tuple[int, ...], ...]:
    """The connected components, of two or more members, of a symmetric adjacency matrix."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(links, directed=False)
    groups = (np.flatnonzero(labels == label).tolist() for label in range(count))
    return tuple(sorted(tuple(group) for group in groups if len(group) > 1))


def _curvature(jacobian: Floats) -> tuple[Floats, tuple[tuple[int, ...], ...], Flags]:
    """The pseudo-inverse of JᵀJ, the groups in its null space, and the columns that are nil."""
    lengths = np.linalg.norm(jacobian, axis=0)
    inert = lengths < _INERT * math.sqrt(len(jacobian))
    lengths[inert] = math.inf
    _, singular, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
    firm = singular > _DEPENDENT
    null = directions[~firm].T @ directions[~firm]
    involved = (np.diag(null) > _INVOLVED) & ~inert
    unidentifiable = connected_groups((np.abs(null) > _INVOLVED) & np.outer(involved, involved))
    root = directions[firm] / singular[firm, None] / lengths
    return root.T @ root, unidentifiable, inert


@dataclass(frozen=True, eq=False)
class _Profile:
    """The least sum of squares as a function of the unknown at index `place`."""

    best: LocalMinimum
    place: int
    rise: float

    def end(
        self, problem: LeastSquares, heading: Floats, reach: float, progress: Progress
    ) -> tuple[float, LocalMinimum]:
        """One end of the interval, and the best point met.

        `heading` and `reach` are the direction and the distance at which a linear model has it.
        """
        problem = replace(problem, progress=progress)
        unknowns, place, lowest = problem.unknowns, self.place, self.best
        origin, sign = float(self.best.point[place]), float(np.sign(heading[place]))
        bound = float((unknowns.upper if sign > 0 else unknowns.lower)[place])
        room = abs(bound - origin)
        endless = _ENDLESS + max(-sign * origin, 0.0)  # counted from zero, if it lies ahead
        inside, inner, inner_height = self.best.point, 0.0, 0.0
        outer, outer_height = math.inf, math.inf
        distance = min(reach, _FIRST_STRIDE, room)
        for _ in range(_TRIES if room else 0):
            found = self._refit(problem, inside, heading * (distance - inner))
            if self._height(found.sse) > 1 - _STRAIGHT and abs(distance / reach - 1) > _BENT:
                # A refit that stops short in a bent valley would make the interval too narrow.
                tolerances = replace(CLOSE, ftol=_STRAIGHT**3 * self._share)
                found = minimise(problem, found.point, tolerances, held=place)
            lowest = min(lowest, found, key=lambda one: one.sse)
            height = self._height(found.sse)
            if abs(height - 1) < _STRAIGHT and height > inner_height:
                distance = inner + (distance - inner) * (1 - inner_height) / (height - inner_height)
                return origin + sign * min(distance, room), lowest
            if height < 1:
                if distance >= min(room, endless):
                    return bound, lowest
                heading = (found.point - inside) / (distance - inner)
                inside, inner, inner_height = found.point, distance, height
                if inner >= outer:  # that refit had gone astray
                    outer = math.inf
            else:
                outer, outer_height = distance, height
            if math.isinf(outer):
                further = 1.02 * inner / max(inner_height, 0.25)
                distance = min(further, inner + _LONGEST_STRIDE, room)
            elif outer - inner > _STRAIGHT * outer:
                share = (1 - inner_height) / (outer_height - inner_height)
                distance = inner + (outer - inner) * min(max(share, 0.25), 0.97)
            elif height < 1:
                distance = outer  # a cliff; try once more, from close by
            else:
                break
        return (bound if math.isinf(outer) else origin + sign * outer), lowest

    @property
    def _share(self) -> float:
        return self.rise / (self.best.sse + self.rise)

    def _height(self, sse: float) -> float:
        """0 at the estimate, 1 at the end of the interval, and nearly straight between."""
        return math.sqrt(max(sse - self.best.sse, 0.0) / self.rise)

    def _refit(self, problem: LeastSquares, inside: Floats, stride: Floats) -> LocalMinimum:
        unknowns, alone = problem.unknowns, inside.copy()
        alone[self.place] += stride[self.place]
        guesses = [np.clip(one, unknowns.lower, unknowns.upper) for one in (inside + stride, alone)]
        tolerances = replace(CLOSE, ftol=_STRAIGHT * self._share)
        start = min(guesses, key=Objective(problem, tolerances).sse)
        return minimise(problem, start, tolerances, held=self.place)


def check_refits(count: int) -> None:
    """Raise `InputError` unless `count` is a sensible number of bootstrap refits."""
    if not (isinstance(count, Integral) and _FEWEST_REFITS <= count <= _MOST_REFITS):
        raise InputError(f"The number of refits must be from 40 to 10,000, not {count!r}.")


def bootstrap(
    fit: Fit, count: int = DEFAULT_REFITS, *, progress: Progress = unwatched
) -> ConfidenceBand:
    """A pointwise 95% band from `count` refits to resampled residuals, with fixed seeds.

    The band is for the model's curve; single counts scatter more widely.
    """
    check_refits(count)
    problem, names = replace(fit.problem, progress=progress), fit.study.state_names
    point = problem.unknowns.point(list(fit.estimates.values()))
    residuals, steps = problem.residuals_at(point, CLOSE.rtol)
    t = np.linspace(0, problem.t[-1], min(_POINTS, _MOST_VALUES // (count * len(names))))
    tasks = [functools.partial(_refit, problem, point, residuals, t, seed) for seed in range(count)]
    curves = [one for _, one in executor_for(steps).run(tasks, progress) if one is not None]
    if 2 * len(curves) < count:
        raise ComputationError(
            f"Only {len(curves)} of {count} refits succeeded: too few for a band."
        )
    low, high = np.quantile(curves, [(1 - _LEVEL) / 2, (1 + _LEVEL) / 2], axis=0, method="weibull")
    warnings = []
    if failed := count - len(curves):
        warnings.append(f"{failed} of {count} refits failed, so the band may be too narrow.")
    unseen = len(problem.by_state) < len(names)
    if unseen and not np.isfinite(list(fit.intervals.values())).all():
        warnings.append(
            "The data leave some estimates open, so the band of a state without counts "
            "may be far too narrow."
        )
    lows, highs = (dict(zip(names, edge, strict=True)) for edge in (low, high))
    return ConfidenceBand(t, lows, highs, len(curves), tuple(warnings))


def _refit(
    problem: LeastSquares,
    point: Floats,
    residuals: Floats,
    t: Floats,
    seed: int,
    progress: Progress,
) -> Floats | None:
    """The curves of a fit to the model's values plus residuals drawn with replacement."""
    problem = replace(problem, progress=progress)
    random, drawn = np.random.default_rng(seed), np.empty(len(problem))
    for places in problem.by_state.values():
        pool = residuals[places] if places.size >= _OWN_POOL else residuals
        drawn[places] = random.choice(pool - pool.mean(), places.size)
    drawn *= math.sqrt(len(problem) / (len(problem) - len(point)))  # fitting shrank the residuals
    resampled = replace(problem, targets=problem.targets + (drawn - residuals) * problem.unit)
    found = minimise(resampled, point, replace(CLOSE, ftol=_PRECISION / len(problem)))
    if math.isinf(found.sse):
        return None
    study = problem.unknowns.applied(problem.study, found.point)
    run = integrate(study, times=t, max_steps=problem.most_steps, progress=problem.check_cancelled)
    return None if run.stop else run.values
