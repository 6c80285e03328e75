"""Periodic piecewise polynomials of the phase s, which runs through 1 in a period.

A polynomial is held as its values at the Lobatto nodes of each interval, with one row per node;
an interval's last node is the next one's first.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ecosim_core.analyses.cycles.asking import ask
from ecosim_core.analyses.cycles.kernel.polynomials import (
    DEGREE,
    DERIVATIVE,
    NODE_WEIGHTS,
    NODES,
    SPAN,
    TO_POWERS,
)
from ecosim_core.analyses.cycles.kernel.query import EXTREMES, VALUES, Query
from ecosim_core.arrays import Floats, Integers


def basis(local: Floats) -> Floats:
    """The weight of each node in the value at places from 0 to 1 within an interval."""
    x, powers = 2 * local.ravel() - 1, np.ones((SPAN, local.size))
    for power in range(DEGREE):
        np.multiply(powers[power], x, out=powers[power + 1])
    weights: Floats = (powers.T @ TO_POWERS).reshape(*local.shape, SPAN)
    return weights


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
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def rows(self) -> Integers:
        """For each interval, the rows that hold its nodes."""
        return (DEGREE * np.arange(len(self))[:, None] + np.arange(SPAN)) % (DEGREE * len(self))

    @cached_property
    def nodes(self) -> Floats:
        """The phase of each row."""
        return self.phases(NODES[:-1]).ravel()

    @cached_property
    def weights(self) -> Floats:
        """Of each row in a mean over the period."""
        shares = self.widths[:, None] * NODE_WEIGHTS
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
        query = self._query(nodal)
        query.given, query.rows = phases, phases.size
        return ask(query, VALUES, (*phases.shape, query.n))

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

    def extremes(self, nodal: Floats) -> Floats:
        """A row of each column's least value, between the nodes too, and one of its greatest."""
        return ask(self._query(nodal), EXTREMES, (2, nodal.shape[1]), work=SPAN)

    def _query(self, nodal: Floats) -> Query:
        query = Query(count=len(self), n=nodal.shape[1])
        query.edges, query.z = self.edges, nodal
        return query
