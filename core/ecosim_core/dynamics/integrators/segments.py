"""Dense output: the solution as one polynomial per step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.kernel.run import HEADER, SMALLEST, TERMS


@dataclass(frozen=True, eq=False)
class Segments:
    """Consecutive steps. A polynomial in θ = (t - start)/length gives a state or its logarithm."""

    start: Floats
    length: Floats
    coefficients: Floats  # by step, state and power of θ
    sign: Floats  # 0 for a plain state, otherwise the sign of one held as a logarithm
    end: float

    @classmethod
    def from_rows(cls, rows: Floats, sign: Floats, end: float) -> Self:
        """A view of the kernel's rows, not a copy."""
        coefficients = rows[:, HEADER:].reshape(len(rows), len(sign), TERMS)
        return cls(rows[:, 0], rows[:, 1], coefficients, sign, end)

    def at(self, times: Floats) -> Floats:
        """The states (rows) at `times` (columns)."""
        steps = np.maximum(np.searchsorted(self.start, times, side="right") - 1, 0)
        theta = (times - self.start[steps]) / self.length[steps]
        coefficients = np.ascontiguousarray(self.coefficients.T)
        y: Floats = coefficients[-1].take(steps, axis=1)
        for power in reversed(range(TERMS - 1)):
            y *= theta
            y += coefficients[power].take(steps, axis=1)
        logarithmic = self.sign != 0
        with np.errstate(under="ignore"):
            y[logarithmic] = self.sign[logarithmic, None] * np.exp(y[logarithmic])
        y[np.abs(y) < SMALLEST / 2] = 0.0
        return y
