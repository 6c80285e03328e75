"""Dense output: the solution as one polynomial per step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.simulation.kernel.run import HEADER, SMALLEST, TERMS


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
        return self.within(steps, (times - self.start[steps]) / self.length[steps])

    def within(self, steps: Integers, theta: Floats) -> Floats:
        """The states (rows) at the fractions `theta` of the given steps (columns)."""
        coefficients = np.ascontiguousarray(self.coefficients.T)
        y = coefficients[-1].take(steps, axis=1)
        for power in reversed(range(TERMS - 1)):
            y *= theta
            y += coefficients[power].take(steps, axis=1)
        return states_from(y, self.sign)


@np.errstate(under="ignore")
def _exponentiate(logarithms: Floats) -> None:
    np.exp(logarithms, logarithms)


def states_from(coordinates: Floats, sign: Floats) -> Floats:
    """Turn coordinates (one row per state) into states, in place."""
    sides = sign.tolist()
    if min(sides) > 0:
        _exponentiate(coordinates)
    else:
        for i, side in enumerate(sides):
            if side:
                _exponentiate(row := coordinates[i])
            if side < 0:
                np.negative(row, out=row)
    if coordinates.size and not coordinates.item(coordinates.argmin()) >= SMALLEST:
        coordinates[np.abs(coordinates) < SMALLEST / 2] = 0.0
    return coordinates
