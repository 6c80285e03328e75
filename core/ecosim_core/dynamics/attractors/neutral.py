"""Whether a run that repeats itself was drawn to its cycle, or is on one of a family of orbits."""

import itertools

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.attractor import Attractor, settle
from ecosim_core.progress import Progress, portion, unwatched

_NUDGES = (0.01, 0.02)  # of a state's swing, or of its initial value if that is less
_SLANT = 0.618  # the states are nudged unequally, so as not to follow a line of symmetry
_RTOL = 1e-10  # a nudged run then passes for closed only if a multiplier is within 1e-6 of 1
_APART = 1e-5  # of the swing; such runs agree better than this on a cycle that attracts
_BESIDE = 0.25  # of the swing; a cycle further off is another attractor, not a neighbour
_FLAT = 1e-6  # of its level; a state that swings less is constant


def is_neutral(found: Attractor, progress: Progress = unwatched) -> bool:
    """Whether starts beside that of a cycle each lead to a closed orbit of their own beside it.

    That is so wherever a quantity is conserved, with or without delays.
    """
    if found.kind != "cycle":
        return False
    study, swings = found.study, found.high - found.low
    sizes = np.where(swings > _FLAT * np.abs(found.high), swings, np.abs(found.high))
    start = study.initial_vector
    room = np.where((start != 0) | study.model.nonnegative, np.abs(start), np.inf)
    direction = np.minimum(sizes, room) * (1 + np.arange(len(start)) * _SLANT % 1)
    orbits = [found]
    for k, nudge in enumerate(_NUDGES):
        moved = dict(zip(study.state_names, (start + nudge * direction).tolist(), strict=True))
        share = portion(progress, k / len(_NUDGES), (k + 1) / len(_NUDGES))
        orbits.append(settle(study.with_initial(moved), rtol=_RTOL, progress=share))
        if not all(_neighbours(*pair, sizes) for pair in itertools.combinations(orbits, 2)):
            return False
    return True


def _neighbours(first: Attractor, second: Attractor, sizes: Floats) -> bool:
    if (first.kind, first.lost) != (second.kind, second.lost):
        return False
    gaps = np.maximum(np.abs(first.low - second.low), np.abs(first.high - second.high))
    return bool((gaps > _APART * sizes).any() and (gaps <= _BESIDE * sizes).all())
