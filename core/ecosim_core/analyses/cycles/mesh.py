"""Periodic piecewise polynomials of the phase s, which runs through 1 in a period.

A polynomial is held as its values at the Lobatto nodes of each interval. An interval's last node
is the next one's first, so `nodal` values have the shape (DEGREE × intervals, n), a row for a node.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre, polynomial

from ecosim_core.arrays import Floats, Integers

DEGREE = 6  # even, so that a mode too stiff to resolve does not change sign in each interval
SPAN = DEGREE + 1  # nodes in an interval

# Places within an interval, from 0 to 1.
_LEGENDRE = legendre.Legendre.basis(DEGREE)
NODES: Floats = np.concatenate([[0.0], (1 + _LEGENDRE.deriv().roots().real) / 2, [1.0]])
GAUSS: Floats = (1 + legendre.leggauss(DEGREE)[0]) / 2  # where the equations are collocated
_NODE_WEIGHTS: Floats = 1 / (DEGREE * SPAN * _LEGENDRE(2 * NODES - 1) ** 2)  # Lobatto's quadrature

# From an interval's values at its nodes: to the coefficients in x, which runs from −1 to 1; to its
# derivatives at the nodes; and to its values and derivatives at the Gauss points.
_POWERS = np.arange(DEGREE + 1.0)
_TO_POWERS = np.linalg.inv((2 * NODES[:, None] - 1) ** _POWERS)
DERIVATIVE: Floats = 2 * _POWERS[1:] * (2 * NODES[:, None] - 1) ** _POWERS[:-1] @ _TO_POWERS[1:]
AT_GAUSS: Floats = (2 * GAUSS[:, None] - 1) ** _POWERS @ _TO_POWERS
GAUSS_DERIVATIVE: Floats = AT_GAUSS @ DERIVATIVE

_DIFFERENTIATE = np.diag(_POWERS[1:], -1)  # multiplies a row of coefficients from the right
_NEWTON_ROUNDS = 4  # from the nearest node, these reach an extreme's value to rounding


def basis(local: Floats) -> Floats:
    """(..., SPAN): the Lagrange polynomials of the nodes, at places from 0 to 1 in an interval."""
    weights: Floats = polynomial.polyvander(2 * local.ravel() - 1, DEGREE) @ _TO_POWERS
    return weights.reshape(*local.shape, SPAN)


class MeshPlaces(NamedTuple):
    """Where some phases fall on a mesh. Each field has the shape of the phases."""

    interval: Integers
    local: Floats  # from 0 to 1 within the interval
    turns: Integers  # whole periods after the mesh's own


@dataclass(frozen=True, eq=False)
class Mesh:
    """A division of one period into intervals."""

    edges: Floats  # ascending; the last is the first plus 1

    @classmethod
    def even(cls, count: int) -> Self:
        """`count` intervals of equal width."""
        return cls(np.linspace(0, 1, count + 1))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Floats:
        """(intervals,), in periods."""
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def rows(self) -> Integers:
        """(intervals, SPAN): the rows that hold each interval's nodes."""
        return (DEGREE * np.arange(len(self))[:, None] + np.arange(SPAN)) % (DEGREE * len(self))

    @cached_property
    def nodes(self) -> Floats:
        """The phase of each row."""
        return self.phases(NODES[:-1]).ravel()

    @cached_property
    def weights(self) -> Floats:
        """The weight of each row in a mean over the period."""
        shares = self.widths[:, None] * _NODE_WEIGHTS
        return np.asarray(np.bincount(self.rows.ravel(), shares.ravel()), dtype=float)

    def phases(self, local: Floats) -> Floats:
        """(intervals, places): the phases of the same `local` places in every interval."""
        return self.edges[:-1, None] + self.widths[:, None] * local

    def find(self, phases: Floats) -> MeshPlaces:
        """The interval in which each phase falls, and where. An edge begins its interval."""
        turns = np.floor(phases - self.edges[0])
        within = phases - turns
        interval = np.searchsorted(self.edges[1:-1], within, side="right")
        local = (within - self.edges[interval]) / self.widths[interval]
        return MeshPlaces(interval, local, turns.astype(np.int64))

    def values(self, nodal: Floats, phases: Floats) -> Floats:
        """(..., n): the polynomial at phases of any shape."""
        interval, local, _ = self.find(phases)
        return (basis(local)[..., None, :] @ nodal[self.rows][interval])[..., 0, :]

    def derivatives(self, nodal: Floats) -> Floats:
        """(intervals, SPAN, n): the derivative in s at all the nodes of each interval."""
        return DERIVATIVE @ nodal[self.rows] / self.widths[:, None, None]

    def nodal_derivatives(self, nodal: Floats) -> Floats:
        """The derivative in s at each row, from the right. It is shaped as `nodal`."""
        return self.derivatives(nodal)[:, :-1].reshape(nodal.shape)

    def split(self, parts: Integers) -> "Mesh":
        """The mesh with each interval cut into that many equal ones."""
        marks = np.concatenate([[0], np.cumsum(parts)])
        return Mesh(np.interp(np.arange(marks[-1] + 1), marks, self.edges))

    def extremes(self, nodal: Floats) -> Floats:
        """(2, n): each column's least and greatest value, between the nodes too."""
        low, high = nodal.min(axis=0), nodal.max(axis=0)
        coefficients = (_TO_POWERS @ nodal[self.rows]).mT
        middle, reach = coefficients[..., 0], np.abs(coefficients[..., 1:]).sum(axis=-1)
        intervals, columns = np.nonzero((middle - reach < low) | (middle + reach > high))
        turning = _turning_values(coefficients[intervals, columns])
        np.minimum.at(low, columns, turning.min(axis=1))
        np.maximum.at(high, columns, turning.max(axis=1))
        return np.array([low, high])


def _turning_values(coefficients: Floats) -> Floats:
    """Each polynomial's values where Newton's method, from each node, seeks a turning point.

    Both are (polynomials, SPAN). Whatever it reaches is a value that the polynomial takes.
    """
    first = coefficients @ _DIFFERENTIATE
    orders = np.stack([coefficients, first, first @ _DIFFERENTIATE], axis=-1)
    x = np.tile(2 * NODES - 1, (len(coefficients), 1))
    for _ in range(_NEWTON_ROUNDS + 1):
        found: Floats = polynomial.polyvander(x, DEGREE) @ orders
        with np.errstate(all="ignore"):
            x = np.fmax(np.fmin(x - found[..., 1] / found[..., 2], 1.0), -1.0)
    return found[..., 0]
