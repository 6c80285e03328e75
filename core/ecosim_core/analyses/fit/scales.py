"""Mending first guesses that are wrong by orders of magnitude, as when the units differ."""

import math
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.fit.descent import FAIR, ROUGH, Landscape, Minimum, descend
from ecosim_core.analyses.fit.misfit import Misfit
from ecosim_core.analyses.fit.search import CONVINCING
from ecosim_core.arrays import Floats
from ecosim_core.progress import Progress

_SHALLOW, _STEEP = 0.02, 20.0  # spreads of the data by which a unit step moves the model
_FACTORS = [10.0**power for power in (-2, 2, -4, 4, -6, 6, -8, 8, -10, 10, -12, 12)]
_CLEARLY = 0.9  # of the sum of squares, for a leap to be taken
_FINEST = 1e-4  # the most that a scale shrinks at once on account of its value
_ROUNDS = 10


def rescaled(misfit: Misfit, best: Minimum, pulse: Progress) -> Misfit | None:
    """The problem with other guesses and scales, or None if the present ones suit `best`."""
    given = misfit
    for _ in range(_ROUNDS if math.isfinite(best.sse) else 0):
        slopes = Landscape(misfit, FAIR, pulse).slopes(best.point, list(range(len(best.point))))
        steepness = np.linalg.norm(slopes, axis=0) / math.sqrt(len(misfit))
        changed = _finer(misfit, best, steepness) or _leap(misfit, best, steepness, pulse)
        if changed is None:
            break
        misfit, best = changed, descend(changed, changed.unknowns.guess, FAIR, pulse)
    return None if misfit is given else _from(misfit, misfit.unknowns.values(best.point))


def _finer(misfit: Misfit, best: Minimum, steepness: Floats) -> Misfit | None:
    """An unknown far below its scale changes too fast for the differences that give its slope."""
    sizes = np.abs(best.point)
    coarse = (sizes < 1) & (steepness > _STEEP)
    if not coarse.any():
        return None
    factors = np.minimum(1 / steepness.clip(min=1), np.where(sizes > 0, sizes, 1).clip(_FINEST))
    return _from(misfit, misfit.unknowns.values(best.point), np.where(coarse, factors, 1.0))


def _leap(misfit: Misfit, best: Minimum, steepness: Floats, pulse: Progress) -> Misfit | None:
    """An unknown that does nothing for a poor fit may matter at quite another size."""
    if misfit.unexplained(best.sse) < CONVINCING:
        return None
    unknowns = misfit.unknowns
    least, chosen = _CLEARLY * best.sse, None
    for place in np.flatnonzero(steepness < _SHALLOW).tolist():
        unknown = unknowns.each[place]
        for factor in _FACTORS:
            values, factors = unknowns.values(best.point), np.ones(len(unknowns))
            values[place], factors[place] = factor * (unknown.guess or unknown.scale), factor
            if unknown.low <= values[place] <= unknown.high:
                moved = _from(misfit, values, factors)
                found = descend(moved, moved.unknowns.guess, ROUGH, pulse)
                if found.sse < least:
                    least, chosen = found.sse, _from(moved, moved.unknowns.values(found.point))
    return chosen


def _from(misfit: Misfit, guesses: Floats, factors: Floats | None = None) -> Misfit:
    """With these first guesses, and the scales multiplied by `factors`."""
    factors = np.ones(len(guesses)) if factors is None else factors
    changes = zip(misfit.unknowns.each, guesses.tolist(), factors.tolist(), strict=True)
    each = tuple(replace(one, guess=guess, scale=one.scale * by) for one, guess, by in changes)
    return replace(misfit, unknowns=replace(misfit.unknowns, each=each))
