"""A smooth number that vanishes where a matrix is singular.

The method is the bordering in Govaerts, "Numerical Methods for Bifurcations of Dynamical
Equilibria". It needs one equation however large the matrix, and gives the null vectors too.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecosim_core.arrays import Floats, Numbers


@dataclass(frozen=True, eq=False)
class Singularity:
    """`gap` is zero where the matrix M is singular, and its derivative is `left` M′ `right`."""

    gap: complex
    left: Numbers
    right: Numbers


@dataclass(frozen=True, eq=False)
class Borders:
    """Real vectors near the null vectors of a matrix, once its rows and columns are scaled."""

    rows: Floats  # the size of each equation
    columns: Floats  # and of each unknown
    left: Floats
    right: Floats

    @classmethod
    def of(cls, matrix: Numbers, rows: Floats, columns: Floats, previous: Self | None) -> Self:
        """They point the way that `previous` do, so that test functions keep their signs."""
        lefts, _, rights = np.linalg.svd(matrix * columns / rows[:, None])
        left, right = _most_real(lefts[:, -1]), _most_real(rights[-1])
        if previous is not None:
            left = left if left @ previous.left >= 0 else -left
            right = right if right @ previous.right >= 0 else -right
        return cls(rows, columns, left, right)

    def singularity(self, matrix: Numbers) -> Singularity:
        inverse = self._inverse(matrix)
        left, right = inverse[-1, :-1] / self.rows, inverse[:-1, -1] * self.columns
        return Singularity(-inverse[-1, -1], left, right)

    def solve(self, matrix: Numbers, vector: Numbers) -> Numbers:
        """A solution for the part of `vector` that the singular `matrix` can reach."""
        solution: Numbers = self._inverse(matrix)[:-1, :-1] @ (vector / self.rows) * self.columns
        return solution

    def _inverse(self, matrix: Numbers) -> Numbers:
        bordered = np.zeros((len(matrix) + 1,) * 2, dtype=matrix.dtype)
        bordered[:-1, :-1] = matrix * self.columns / self.rows[:, None]
        bordered[:-1, -1], bordered[-1, :-1] = self.left, self.right
        return np.linalg.inv(bordered)


def _most_real(vector: Numbers) -> Floats:
    """The real part, at the phase that makes it longest."""
    real: Floats = (vector * np.exp(-0.5j * np.angle(vector @ vector))).real
    return real
