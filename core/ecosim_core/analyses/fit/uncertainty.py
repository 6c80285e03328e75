"""Confidence intervals from the profile of the sum of squares.

An unknown is moved, and the rest refitted, until the sum has risen by s²t². See Bates and Watts,
"Nonlinear Regression Analysis and Its Applications". For a linear model this is estimate ± t·se.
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
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.numerics.executor import Executor
from ecosim_core.progress import Progress, unwatched

LEVEL = 0.95
_INERT = 1e-5  # a root-mean-square slope that differences cannot tell from zero
_DEPENDENT = 1e-5  # a singular value of the unit slopes that they cannot tell from zero
_INVOLVED = 1e-4  # the share of an unknown in such a direction that is more than their error
_STRAIGHT = 0.03  # relative error in the profile's height at which one correction is enough
_BENT = 0.2  # relative departure from the linear model's end that calls for an exact refit
_FIRST_STRIDE, _LONGEST_STRIDE = 0.5, 2.0  # in coordinates, so that the rest can follow
_ENDLESS = math.log(1e5)  # a profile that has not risen after this factor never will
_TRIES = 30
_MOST_PROFILED = 3  # whose hollows are profiled; of any more, only the lowest point is taken in


@dataclass(frozen=True, eq=False)
class ProfileIntervals:
    ends: Floats  # a row of lower and a row of upper ends, in coordinates
    rise: float  # of the sum of squares, at the ends
    correlation: Floats
    tangled: tuple[tuple[int, ...], ...]  # groups whose changes can cancel exactly
    lowest: LocalMinimum  # the best point met on the way


def allowed_rise(misfit: LeastSquares, best: LocalMinimum) -> float:
    """How far the sum of squares rises from the best fit to the end of an interval."""
    from scipy.special import stdtrit

    freedom = len(misfit) - len(misfit.unknowns)
    variance = max(best.sse / freedom, misfit.resolution**2)
    return variance * float(stdtrit(freedom, (1 + LEVEL) / 2)) ** 2


def profile_intervals(
    misfit: LeastSquares,
    best: LocalMinimum,
    rise: float,
    executor: Executor,
    progress: Progress,
    known: Floats | None = None,
) -> ProfileIntervals:
    """The extent of the hollow about `best`, up to `rise` above it.

    An end that is at its bound in `known` is left there.
    """
    unknowns, count = misfit.unknowns, len(misfit.unknowns)
    land = Objective(misfit, EXACT, lambda _: progress(0.0))
    inverse, tangled, inert = _curvature(land.slopes(best.point, list(range(count))))

    ends = np.array([unknowns.lower, unknowns.upper])
    wanted = np.ones((2, count), dtype=bool) if known is None else known != ends
    wanted[:, [place for group in tangled for place in group]] = False
    sought = [(int(side), int(place)) for side, place in np.argwhere(wanted)]
    tasks = []
    for side, place in sought:
        own = inverse[place, place]
        heading = np.eye(count)[place] if inert[place] else inverse[place] / own
        reach = math.inf if inert[place] else math.sqrt(rise * own)
        profile = _Profile(misfit, best, place, rise)
        tasks.append(functools.partial(profile.end, (2 * side - 1) * heading, reach))
    met = {-1: best}
    for number, (end, lowest) in executor.run(tasks, progress) if tasks else ():
        ends[sought[number]], met[number] = end, lowest
    sizes = np.sqrt(np.where(inert, 1.0, np.diag(inverse)))
    lowest = met[min(sorted(met), key=lambda number: met[number].sse)]
    return ProfileIntervals(ends, rise, inverse / np.outer(sizes, sizes), tangled, lowest)


def over_other_minima(
    misfit: LeastSquares,
    ceiling: float,
    ends: Floats,
    minima: list[LocalMinimum],
    executor: Executor,
    pulse: Progress,
) -> tuple[Floats, Flags]:
    """`ends` widened over the other hollows below `ceiling`, and the unknowns that differ there."""
    differing = np.zeros(ends.shape[1], dtype=bool)
    explored = 0
    for rival in sorted(minima, key=lambda one: one.sse):
        outside = (rival.point < ends[0]) | (rival.point > ends[1])
        if rival.sse < ceiling and outside.any():
            differing |= outside
            own = np.array([rival.point, rival.point])
            if (explored := explored + 1) <= _MOST_PROFILED:
                own = profile_intervals(
                    misfit, rival, ceiling - rival.sse, executor, pulse, ends
                ).ends
            ends = np.array([np.minimum(ends[0], own[0]), np.maximum(ends[1], own[1])])
    return ends, differing


def connected_groups(links: Flags) -> tuple[tuple[int, ...], ...]:
    """The groups of two or more that a symmetric matrix joins."""
    groups: list[set[int]] = []
    for place, row in enumerate(links):
        group = {place, *np.flatnonzero(row).tolist()}
        group = group.union(*(other for other in groups if other & group))
        groups = [*(other for other in groups if not other & group), group]
    return tuple(sorted(tuple(sorted(group)) for group in groups if len(group) > 1))


def _curvature(slopes: Floats) -> tuple[Floats, tuple[tuple[int, ...], ...], Flags]:
    """The pseudo-inverse of JᵀJ, the groups in its null space, and the columns that are nil."""
    lengths = np.linalg.norm(slopes, axis=0)
    inert = lengths < _INERT * math.sqrt(len(slopes))
    lengths[inert] = math.inf
    _, singular, directions = np.linalg.svd(slopes / lengths, full_matrices=False)
    firm = singular > _DEPENDENT
    null = directions[~firm].T @ directions[~firm]
    involved = (np.diag(null) > _INVOLVED) & ~inert
    tangled = connected_groups((np.abs(null) > _INVOLVED) & np.outer(involved, involved))
    root = directions[firm] / singular[firm, None] / lengths
    return root.T @ root, tangled, inert


@dataclass(frozen=True, eq=False)
class _Profile:
    misfit: LeastSquares
    best: LocalMinimum
    place: int
    rise: float

    def end(self, heading: Floats, reach: float, progress: Progress) -> tuple[float, LocalMinimum]:
        """One end of the interval, and the best point met.

        `heading` and `reach` are the direction and the distance at which a linear model has it.
        """

        def pulse(_: float) -> None:
            progress(0.0)

        unknowns, place, lowest = self.misfit.unknowns, self.place, self.best
        origin, sign = float(self.best.point[place]), float(np.sign(heading[place]))
        bound = float((unknowns.upper if sign > 0 else unknowns.lower)[place])
        room = abs(bound - origin)
        endless = _ENDLESS + max(-sign * origin, 0.0)  # counted from zero, if it lies ahead
        inside, inner, inner_height = self.best.point, 0.0, 0.0
        outer, outer_height = math.inf, math.inf
        distance = min(reach, _FIRST_STRIDE, room)
        for _ in range(_TRIES if room else 0):
            found = self._refit(inside, heading * (distance - inner), pulse)
            if self._height(found.sse) > 1 - _STRAIGHT and abs(distance / reach - 1) > _BENT:
                # A descent that stops short in a bent valley would make the interval too narrow.
                care = CLOSE.within(_STRAIGHT**3 * self._share)
                found = minimise(self.misfit, found.point, care, pulse, held=place)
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

    def _refit(self, inside: Floats, stride: Floats, pulse: Progress) -> LocalMinimum:
        unknowns, alone = self.misfit.unknowns, inside.copy()
        alone[self.place] += stride[self.place]
        guesses = [np.clip(one, unknowns.lower, unknowns.upper) for one in (inside + stride, alone)]
        care = CLOSE.within(_STRAIGHT * self._share)
        start = min(guesses, key=Objective(self.misfit, care, pulse).sse)
        return minimise(self.misfit, start, care, pulse, held=self.place)


DEFAULT_REFITS = 200
_FEWEST_REFITS, _MOST_REFITS = 40, 10_000  # with fewer, no refit would lie outside the band
_POINTS = 600
_MOST_VALUES = 50_000_000  # kept for all the curves: 400 MB
_PRECISION = 0.01  # of the variance of a count: a fall in the sum of squares that moves no band
_OWN_POOL = 8  # residuals that a state needs, to be resampled from its own alone


def check_refits(count: int) -> None:
    if not (isinstance(count, Integral) and _FEWEST_REFITS <= count <= _MOST_REFITS):
        raise InputError(f"The number of refits must be from 40 to 10,000, not {count!r}.")


def bootstrap(
    fit: Fit, count: int = DEFAULT_REFITS, *, progress: Progress = unwatched
) -> ConfidenceBand:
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
    return ConfidenceBand(t, lows, highs, len(curves), tuple(warnings))


def _refit(
    misfit: LeastSquares, point: Floats, residuals: Floats, t: Floats, seed: int, progress: Progress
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
    found = minimise(resampled, point, CLOSE.within(_PRECISION / len(misfit)), pulse)
    if math.isinf(found.sse):
        return None
    study = misfit.unknowns.applied(misfit.study, found.point)
    run = integrate(study, times=t, max_steps=misfit.most_steps, progress=pulse)
    return None if run.stop else run.values
