"""The stretch of a run that a verdict rests on."""

from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.segments import Segments


@dataclass(frozen=True, eq=False)
class Returns:
    """Where a run is each time its liveliest state rises through the middle of its range."""

    swing: float  # that range, in relative terms and at most 1
    times: Floats
    points: Floats  # one row per return, in relative terms


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive steps. A coordinate is a state, or its logarithm if the solver holds it so."""

    segments: Segments
    low: Floats  # the extremes of each coordinate, at the ends of the steps
    high: Floats
    returns: Returns  # none for a run at rest

    @property
    def begin(self) -> float:
        return float(self.segments.start[0])

    @property
    def end(self) -> float:
        return self.segments.end

    def at(self, times: Floats) -> Floats:
        """The coordinates (rows) at `times` (columns)."""
        return replace(self.segments, sign=np.zeros_like(self.low)).at(times)
