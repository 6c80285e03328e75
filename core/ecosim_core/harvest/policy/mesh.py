"""Piecewise cubics on a grid of times, fixed by their values at the Radau points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Floats, Integers

# Radau IIA with three stages: of order five, and stable however stiff the model is.
POINTS = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
DEGREE = len(POINTS)

_POWERS = np.arange(DEGREE + 1)
_LAGRANGE = np.linalg.inv(np.concatenate([[0.0], POINTS])[:, None] ** _POWERS)
_QUADRATIC = np.linalg.inv(POINTS[:, None] ** _POWERS[:-1])
_INSIDE = 1e-9  # of an interval; its last point is taken this far before a change of season


@dataclass(frozen=True, eq=False)
class Mesh:
    """The nodes are t = 0, then the collocation points of each interval in turn."""

    edges: Floats

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def points(self) -> Floats:
        return self.times(np.minimum(POINTS, 1 - _INSIDE))

    @property
    def nodes(self) -> Floats:
        return np.concatenate([[0.0], self.points])

    @property
    def middles(self) -> Floats:
        return self.edges[:-1] + self.lengths / 2

    def times(self, fractions: Floats) -> Floats:
        """The times at `fractions` of each interval in turn."""
        return (self.edges[:-1, None] + self.lengths[:, None] * fractions).ravel()

    def intervals(self, times: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], times, side="right")

    def stencil(self, times: Floats, *, slope: bool = False) -> tuple[Integers, Floats]:
        """For each time, the nodes and weights that give the value, or the slope per interval."""
        intervals = self.intervals(times)
        theta = ((times - self.edges[intervals]) / self.lengths[intervals])[:, None]
        powers = _POWERS * theta ** np.maximum(_POWERS - 1, 0) if slope else theta**_POWERS
        return DEGREE * intervals[:, None] + _POWERS, powers @ _LAGRANGE

    def interpolate(self, values: Floats, times: Floats, *, slope: bool = False) -> Floats:
        """Rows of values at the nodes, as rows of values at `times`."""
        nodes, weights = self.stencil(times, slope=slope)
        return np.asarray((values[:, nodes] * weights).sum(axis=-1))

    def from_points(self, values: Floats, times: Floats) -> Floats:
        """Rows of values at the collocation points alone, as rows of values at `times`."""
        intervals = self.intervals(times)
        theta = ((times - self.edges[intervals]) / self.lengths[intervals])[:, None]
        by_interval = values.reshape(len(values), self.count, DEGREE)[:, intervals]
        return np.asarray((by_interval * (theta ** _POWERS[:-1] @ _QUADRATIC)).sum(axis=-1))

    def split(self, pieces: Integers) -> "Mesh":
        """Each interval cut into so many equal pieces."""
        places = np.concatenate([[0], np.cumsum(pieces)])
        return Mesh(np.interp(np.arange(places[-1] + 1), places, self.edges))


def even_mesh(horizon: float, count: int, breaks: Floats) -> Mesh:
    """About `count` intervals, with an edge at each of `breaks`."""
    apart = 1e-4 * horizon / count  # closer breaks are one break, told apart only by rounding
    breaks = np.sort(breaks[(breaks > apart) & (breaks < horizon - apart)])
    breaks = breaks[np.diff(breaks, prepend=0.0) > apart]
    coarse = Mesh(np.concatenate([[0.0], breaks, [horizon]]))
    return coarse.split(np.maximum(np.rint(coarse.lengths / horizon * count), 1).astype(np.int64))
