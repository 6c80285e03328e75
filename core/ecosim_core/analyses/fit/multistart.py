"""The global search of a fit: several starts, and rescaling of guesses that are far out.

A model that cycles at the wrong pace fits a long series worse than a flat line does, and a local
method then finds the flat line. So a start is fitted to the first few counts, and that window is
doubled until it holds them all.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.fit.least_squares import (
    FAIR,
    ROUGH,
    LeastSquares,
    LocalMinimum,
    Objective,
    minimise,
)
from ecosim_core.arrays import Floats
from ecosim_core.numerics.executor import Executor
from ecosim_core.progress import Progress, portion

_MOST_STARTS = 40  # unless the caller asks for more
_BATCH = 4  # starts between looks at the results; fixed, so that the cores do not matter
_DRAWS = 12  # random points, of which the best becomes a start
_SPREADS = (0.7, 1.5, 3.0)  # of the draws, as natural logarithms of a factor
_FIRST_SHARES = (1 / 4, 1 / 8, 1 / 16, 1 / 32)  # of the counts, in the first window
_RIDGE = 0.1  # keeps what a short window cannot determine from flying off
_SAME = 2e-3  # relative difference between sums of squares that counts as none
_ALIKE = 0.5  # of the variance of one count: a difference in them that is no evidence
_EFFORT = 300  # runs of the greatest length, after which the search ends: some ten seconds
_NEGLIGIBLE = 1e-10  # a mean squared residual that is the integrator's own
_AGREEING = 3  # starts that must reach the best fit before the search ends early,
_CONVINCING = 0.15  # and the most of the variance that it may then leave unexplained

# Rescaling.
_SHALLOW, _STEEP = 0.02, 20.0  # spreads of the data by which a unit step moves the model
_FACTORS = [10.0**power for power in (-2, 2, -4, 4, -6, 6, -8, 8, -10, 10, -12, 12)]
_CLEARLY = 0.9  # of the sum of squares, for a leap to be taken
_FINEST = 1e-4  # the most that a scale shrinks at once on account of its value
_ROUNDS = 10


def multistart(
    problem: LeastSquares,
    starts: int | None,
    executor: Executor,
    progress: Progress,
    improved: Callable[[LocalMinimum], None],
) -> list[LocalMinimum]:
    """The local minimum from each start, in order. `improved` is given each new best.

    Without a number of `starts`, it goes on until several agree on a good fit.
    """
    total = starts or _MOST_STARTS
    minima: list[LocalMinimum] = []
    least = math.inf
    for first in range(0, total, _BATCH):
        numbers = range(first, min(first + _BATCH, total))
        leader = best_of(problem, minima).point if math.isfinite(least) else None
        tasks = [functools.partial(_from_start, problem, number, leader) for number in numbers]
        found = {}
        share = portion(progress, math.sqrt(first / total), math.sqrt(numbers.stop / total))
        for place, minimum in executor.run(tasks, share):
            found[place] = minimum
            if minimum.sse < least * (1 - _SAME):
                least = minimum.sse
                improved(minimum)
        minima += [found[place] for place in sorted(found)]
        if starts is None and _is_settled(problem, minima):
            break
    return minima


def agreeing(problem: LeastSquares, minima: list[LocalMinimum]) -> list[LocalMinimum]:
    """The minima that the data cannot rank below the best."""
    return _within(problem, minima, max(_SAME, _ALIKE / len(problem)))


def best_of(problem: LeastSquares, minima: list[LocalMinimum]) -> LocalMinimum:
    """The lowest minimum; among equals the earliest, which is nearest the study's values."""
    return _within(problem, minima, _SAME)[0]


def _within(problem: LeastSquares, minima: list[LocalMinimum], share: float) -> list[LocalMinimum]:
    limit = min(one.sse for one in minima) * (1 + share) + _NEGLIGIBLE * len(problem)
    return [one for one in minima if one.sse <= limit]


def _is_settled(problem: LeastSquares, minima: list[LocalMinimum]) -> bool:
    if sum(one.steps for one in minima) > _EFFORT * problem.most_steps:
        return True
    best = agreeing(problem, minima)
    return len(best) >= _AGREEING and problem.unexplained(best[0].sse) < _CONVINCING


def _from_start(
    problem: LeastSquares, number: int, leader: Floats | None, progress: Progress
) -> LocalMinimum:
    """The first two starts are the study's values, the very first with all the data at once."""
    problem, unknowns = replace(problem, progress=progress), problem.unknowns
    if number == 0:
        return minimise(problem, unknowns.unchanged, FAIR)
    balanced = problem.balanced()
    share = _FIRST_SHARES[(number - 1) // len(_SPREADS) % len(_FIRST_SHARES)]
    early = int(np.count_nonzero(problem.t == 0))
    count = max(math.ceil(share * len(problem)), early + len(unknowns) + 1)
    point = unknowns.guess
    if number > 1:
        centre = leader if leader is not None and number % _BATCH == 0 else point
        objective = Objective(balanced.first(count), ROUGH)
        point = min(_draws(problem, centre, number), key=objective.sse)
    point, steps = _fit_growing_window(balanced, point, count)
    found = minimise(problem, point, FAIR)
    return replace(found, steps=found.steps + steps)


def _fit_growing_window(problem: LeastSquares, point: Floats, count: int) -> tuple[Floats, int]:
    """The point and the steps taken. A run that fails is first fitted as far as it gets."""
    fitted = steps = 0
    while True:
        residuals, _ = problem.first(count).residuals_at(point, ROUGH.rtol)
        reached = int(np.isnan(np.append(residuals, np.nan)).argmax())
        if reached == len(problem) or reached <= fitted or problem.t[reached - 1] == 0:
            return point, steps
        found = minimise(problem.first(reached), point, ROUGH, ridge=_RIDGE)
        point, steps, fitted, count = found.point, steps + found.steps, reached, 2 * reached


def _draws(problem: LeastSquares, centre: Floats, number: int) -> list[Floats]:
    """Points scattered about `centre`, with some unknowns anywhere on their sliders or bounds."""
    unknowns, random = problem.unknowns, np.random.default_rng(number)
    spread = _SPREADS[(number + 1) % len(_SPREADS)]
    ranges = (one if math.isfinite(one.high - one.low) else one.quantity for one in unknowns.each)
    ends = np.array([(one.low, one.high) for one in ranges])
    counted = np.array([one.guess != one.quantity.value and one.initial for one in unknowns.each])
    draws = []
    for _ in range(_DRAWS):
        near = centre + np.where(counted, 0.1, spread) * random.standard_normal(len(centre))
        anywhere = unknowns.point(random.uniform(*ends.T))
        outside = (near <= unknowns.lower) | (near >= unknowns.upper)
        roaming = (random.random(len(centre)) < 1 / 4) & ~counted
        draws.append(np.where(outside | roaming, anywhere, near))
    return draws


def rescaled(problem: LeastSquares, best: LocalMinimum) -> LeastSquares | None:
    """The problem with other guesses and scales, or None if the present ones suit `best`.

    This mends first guesses that are wrong by orders of magnitude, as when the units differ.
    """
    given = problem
    for _ in range(_ROUNDS if math.isfinite(best.sse) else 0):
        jacobian = Objective(problem, FAIR).jacobian(best.point, range(len(best.point)))
        steepness = np.linalg.norm(jacobian, axis=0) / math.sqrt(len(problem))
        changed = _finer(problem, best, steepness) or _leap(problem, best, steepness)
        if changed is None:
            break
        problem, best = changed, minimise(changed, changed.unknowns.guess, FAIR)
    return None if problem is given else _with_guesses(problem, problem.unknowns.values(best.point))


def _finer(problem: LeastSquares, best: LocalMinimum, steepness: Floats) -> LeastSquares | None:
    """Shrink the scale of unknowns that change the fit too fast for finite differences."""
    sizes = np.abs(best.point)
    coarse = (sizes < 1) & (steepness > _STEEP)
    if not coarse.any():
        return None
    factors = np.minimum(1 / steepness.clip(min=1), np.where(sizes > 0, sizes, 1).clip(_FINEST))
    return _with_guesses(
        problem, problem.unknowns.values(best.point), np.where(coarse, factors, 1.0)
    )


def _leap(problem: LeastSquares, best: LocalMinimum, steepness: Floats) -> LeastSquares | None:
    """Try powers of ten on unknowns that do nothing for a poor fit at their present size."""
    if problem.unexplained(best.sse) < _CONVINCING:
        return None
    unknowns = problem.unknowns
    least, chosen = _CLEARLY * best.sse, None
    for place in np.flatnonzero(steepness < _SHALLOW).tolist():
        unknown = unknowns.each[place]
        for factor in _FACTORS:
            values, factors = unknowns.values(best.point), np.ones(len(unknowns))
            values[place], factors[place] = factor * (unknown.guess or unknown.scale), factor
            if unknown.low <= values[place] <= unknown.high:
                moved = _with_guesses(problem, values, factors)
                found = minimise(moved, moved.unknowns.guess, ROUGH)
                if found.sse < least:
                    least = found.sse
                    chosen = _with_guesses(moved, moved.unknowns.values(found.point))
    return chosen


def _with_guesses(
    problem: LeastSquares, guesses: Floats, factors: Floats | None = None
) -> LeastSquares:
    """With these first guesses, and the scales multiplied by `factors`."""
    factors = np.ones(len(guesses)) if factors is None else factors
    changes = zip(problem.unknowns.each, guesses.tolist(), factors.tolist(), strict=True)
    each = tuple(replace(one, guess=guess, scale=one.scale * by) for one, guess, by in changes)
    return replace(problem, unknowns=replace(problem.unknowns, each=each))
