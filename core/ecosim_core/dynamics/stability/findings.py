"""What a search hands on, before stability is worked out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.stability.results import Continuum


@dataclass(frozen=True, eq=False)
class Located:
    """An isolated equilibrium, and how far each of its states may be off."""

    state: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Findings:
    points: Sequence[Located]
    continua: Sequence[Continuum]
    complete: bool
    method: str
    warnings: tuple[str, ...] = ()


def with_gaps(arcs: Sequence[Floats]) -> Floats:
    """The rows of all `arcs`, with a row of NaN between one arc and the next."""
    gap = np.full((1, arcs[0].shape[1]), np.nan)
    return np.vstack([part for arc in arcs for part in (gap, arc)][1:])
