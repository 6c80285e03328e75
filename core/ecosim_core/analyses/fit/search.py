"""Looking for the best fit from several starts.

A model that cycles at the wrong pace fits a long series worse than a flat line does, and a descent
then finds the flat line. So a start is fitted to the first few counts, and the stretch is doubled.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.fit.descent import FAIR, ROUGH, Landscape, Minimum, descend
from ecosim_core.analyses.fit.misfit import Misfit
from ecosim_core.arrays import Floats
from ecosim_core.numerics.executor import Executor
from ecosim_core.progress import Progress, portion

MOST_STARTS = 40  # unless the caller asks for more
_BATCH = 4  # starts between looks at the results; fixed, so that the cores do not matter
_DRAWS = 12  # random points, of which the best becomes a start
_SPREADS = (0.7, 1.5, 3.0)  # of the draws, as natural logarithms of a factor
_FIRST_SHARES = (1 / 4, 1 / 8, 1 / 16, 1 / 32)  # of the counts, in the first stretch
_TETHER = 0.1  # keeps what a short stretch cannot determine from flying off
_SAME = 2e-3  # relative difference between sums of squares that counts as none
_ALIKE = 0.5  # of the variance of one count: a difference in them that is no evidence
_EFFORT = 300  # runs of the greatest length, after which the search ends: some ten seconds
_NEGLIGIBLE = 1e-10  # a mean squared residual that is the integrator's own
_AGREEING = 3  # starts that must reach the best fit before the search ends early,
CONVINCING = 0.15  # and the most of the variance that it may then leave unexplained


def search(
    misfit: Misfit,
    starts: int | None,
    executor: Executor,
    progress: Progress,
    improved: Callable[[Minimum], None],
) -> list[Minimum]:
    """Where each start led, in order. Without a number of starts, it goes on until it is sure."""
    total = starts or MOST_STARTS
    minima: list[Minimum] = []
    least = math.inf
    for first in range(0, total, _BATCH):
        numbers = range(first, min(first + _BATCH, total))
        leader = best_of(misfit, minima).point if math.isfinite(least) else None
        tasks = [functools.partial(_attempt, misfit, number, leader) for number in numbers]
        found = {}
        share = portion(progress, math.sqrt(first / total), math.sqrt(numbers.stop / total))
        for place, minimum in executor.run(tasks, share):
            found[place] = minimum
            if minimum.sse < least * (1 - _SAME):
                least = minimum.sse
                improved(minimum)
        minima += [found[place] for place in sorted(found)]
        if starts is None and _is_settled(misfit, minima):
            break
    return minima


def agreeing(misfit: Misfit, minima: list[Minimum]) -> list[Minimum]:
    """Those that the data cannot rank below the best."""
    return _within(misfit, minima, max(_SAME, _ALIKE / len(misfit)))


def best_of(misfit: Misfit, minima: list[Minimum]) -> Minimum:
    """Among equals the earliest, so that what the data leave open stays near the study's value."""
    return _within(misfit, minima, _SAME)[0]


def _within(misfit: Misfit, minima: list[Minimum], share: float) -> list[Minimum]:
    limit = min(one.sse for one in minima) * (1 + share) + _NEGLIGIBLE * len(misfit)
    return [one for one in minima if one.sse <= limit]


def _is_settled(misfit: Misfit, minima: list[Minimum]) -> bool:
    if sum(one.steps for one in minima) > _EFFORT * misfit.most_steps:
        return True
    best = agreeing(misfit, minima)
    return len(best) >= _AGREEING and misfit.unexplained(best[0].sse) < CONVINCING


def _attempt(misfit: Misfit, number: int, leader: Floats | None, progress: Progress) -> Minimum:
    """The first two starts are the study's values, the very first with all the data at once."""

    def pulse(_: float) -> None:
        progress(0.0)

    unknowns = misfit.unknowns
    if number == 0:
        return descend(misfit, unknowns.unchanged, FAIR, pulse)
    balanced = misfit.balanced()
    share = _FIRST_SHARES[(number - 1) // len(_SPREADS) % len(_FIRST_SHARES)]
    early = int(np.count_nonzero(misfit.t == 0))
    count = max(math.ceil(share * len(misfit)), early + len(unknowns) + 1)
    point = unknowns.guess
    if number > 1:
        centre = leader if leader is not None and number % _BATCH == 0 else point
        land = Landscape(balanced.first(count), ROUGH, pulse)
        point = min(_draws(misfit, centre, number), key=land.sse)
    point, steps = _along_the_data(balanced, point, count, pulse)
    found = descend(misfit, point, FAIR, pulse)
    return replace(found, steps=found.steps + steps)


def _along_the_data(
    misfit: Misfit, point: Floats, count: int, pulse: Progress
) -> tuple[Floats, int]:
    """The point and the steps taken. A run that fails is first fitted as far as it gets."""
    fitted = steps = 0
    while True:
        residuals, _ = misfit.first(count).trial(point, ROUGH.rtol, pulse)
        reached = int(np.isnan(np.append(residuals, np.nan)).argmax())
        if reached == len(misfit) or reached <= fitted or misfit.t[reached - 1] == 0:
            return point, steps
        found = descend(misfit.first(reached), point, ROUGH, pulse, tether=_TETHER)
        point, steps, fitted, count = found.point, steps + found.steps, reached, 2 * reached


def _draws(misfit: Misfit, centre: Floats, number: int) -> list[Floats]:
    """Points scattered about `centre`, with some unknowns anywhere on their sliders or bounds."""
    unknowns, random = misfit.unknowns, np.random.default_rng(number)
    spread = _SPREADS[(number + 1) % len(_SPREADS)]
    ends = np.array(
        [
            (one.low, one.high)
            if math.isfinite(one.high - one.low)
            else (one.quantity.low, one.quantity.high)
            for one in unknowns.each
        ]
    )
    counted = np.array([one.guess != one.quantity.value and one.initial for one in unknowns.each])
    draws = []
    for _ in range(_DRAWS):
        near = centre + np.where(counted, 0.1, spread) * random.standard_normal(len(centre))
        anywhere = unknowns.point(random.uniform(*ends.T))
        outside = (near <= unknowns.lower) | (near >= unknowns.upper)
        roaming = (random.random(len(centre)) < 1 / 4) & ~counted
        draws.append(np.where(outside | roaming, anywhere, near))
    return draws
