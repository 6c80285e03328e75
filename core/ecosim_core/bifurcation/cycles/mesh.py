"""Periodic piecewise polynomials of the phase s, which runs through 1 in a period.

A polynomial is held as its values at the Lobatto nodes of each interval, with one row per node;
an interval's last node is the next one's first.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre

from ecosim_core.arrays import Floats, Integers

DEGREE = 6  # even, so that a mode too stiff to resolve does not change sign in each interval

_TOP = legendre.Legendre.basis(DEGREE)
NODES: Floats = np.concatenate([[0.0], (1 + _TOP.deriv().roots().real) / 2, [1.0]])
GAUSS: Floats = (1 + legendre.leggauss(DEGREE)[0]) / 2
_NODE_WEIGHTS = 1 / (DEGREE * (DEGREE + 1) * _TOP(2 * NODES - 1) ** 2)
_POWERS = np.arange(DEGREE + 1.0)
_TO_POWERS = np.linalg.inv((2 * NODES[:, None] - 1) ** _POWERS)


def basis(local: Floats) -> Floats:
    """The weight of each node in the value at places from 0 to 1 within an interval."""
    x, powers = 2 * local.ravel() - 1, np.ones((DEGREE + 1, local.size))
    for power in range(DEGREE):
        np.multiply(powers[power], x, out=powers[power + 1])
    weights: Floats = (powers.T @ _TO_POWERS).reshape(*local.shape, DEGREE + 1)
    return weights


DERIVATIVE: Floats = (
    2 * _POWERS[1:] * (2 * NODES[:, None] - 1) ** _POWERS[:-1] @ _TO_POWERS[1:]
)  # from an interval's values at its nodes to its slopes there
AT_GAUSS = basis(GAUSS)
GAUSS_DERIVATIVE: Floats = AT_GAUSS @ DERIVATIVE


class Places(NamedTuple):
    """Phases, as a mesh sees them."""

    interval: Integers
    local: Floats  # from 0 to 1 within the interval
    turns: Integers  # whole periods after the mesh's own


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: Floats  # ascending; the last is the first plus 1

    @classmethod
    def even(cls, count: int) -> Self:
        return cls(np.linspace(0, 1, count + 1))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def rows(self) -> Integers:
        """For each interval, the rows that hold its nodes."""
        return (DEGREE * np.arange(len(self))[:, None] + np.arange(DEGREE + 1)) % (
            DEGREE * len(self)
        )

    @cached_property
    def nodes(self) -> Floats:
        """The phase of each row."""
        return self.phases(NODES[:-1]).ravel()

    @cached_property
    def weights(self) -> Floats:
        """Of each row in a mean over the period."""
        shares = self.widths[:, None] * _NODE_WEIGHTS
        return np.asarray(np.bincount(self.rows.ravel(), shares.ravel()), dtype=float)

    def phases(self, local: Floats) -> Floats:
        """The same places in every interval, a row for each."""
        return self.edges[:-1, None] + self.widths[:, None] * local

    def find(self, phases: Floats) -> Places:
        turns = np.floor(phases - self.edges[0])
        within = phases - turns
        interval = np.searchsorted(self.edges[1:-1], within, side="right")
        local = (within - self.edges[interval]) / self.widths[interval]
        return Places(interval, local, turns.astype(np.int64))

    def values(self, nodal: Floats, phases: Floats) -> Floats:
        interval, local, _ = self.find(phases)
        values: Floats = (basis(local)[..., None, :] @ nodal[self.rows[interval]])[..., 0, :]
        return values

    def slopes(self, nodal: Floats) -> Floats:
        """The derivative in s at all the nodes of each interval."""
        return DERIVATIVE @ nodal[self.rows] / self.widths[:, None, None]

    def row_slopes(self, nodal: Floats) -> Floats:
        """The derivative in s at each row, from the right."""
        return self.slopes(nodal)[:, :-1].reshape(nodal.shape)

    def split(self, parts: Integers) -> "Mesh":
        """With each interval cut into that many equal ones."""
        marks = np.concatenate([[0], np.cumsum(parts)])
        return Mesh(np.interp(np.arange(marks[-1] + 1), marks, self.edges))

    def extremes(self, nodal: Floats) -> tuple[Floats, Floats]:
        """The least and greatest value of each column, between the nodes too."""
        pieces = nodal[self.rows.T].reshape(DEGREE + 1, -1)
        coefficients = _TO_POWERS @ pieces
        slope = coefficients[1:] * _POWERS[1:, None]
        bend = slope[1:] * _POWERS[1:-1, None]
        # Newton's method from every node: whatever it reaches is a value that the curve takes.
        x = 2 * NODES[:, None] - 1
        with np.errstate(all="ignore"):
            for _ in range(4):
                x = np.fmax(np.fmin(x - _horner(slope, x) / _horner(bend, x), 1), -1)
        reached = np.concatenate([pieces, _horner(coefficients, x)])
        low, high = reached.min(axis=0), reached.max(axis=0)
        return low.reshape(len(self), -1).min(axis=0), high.reshape(len(self), -1).max(axis=0)


def _horner(coefficients: Floats, x: Floats) -> Floats:
    total: Floats = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
