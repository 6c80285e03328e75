"""Piecewise cubics on a grid of times, fixed by their values at the Radau points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.analyses.policy.linear_map import LinearMap
from ecosim_core.arrays import Floats, Integers

# Radau IIA with three stages: of order five, and stable however stiff the model is.
POINTS = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
DEGREE = len(POINTS)

_POWERS = np.arange(DEGREE + 1)
_LAGRANGE = np.linalg.inv(np.concatenate([[0.0], POINTS])[:, None] ** _POWERS)
_QUADRATIC = np.linalg.inv(POINTS[:, None] ** _POWERS[:-1])
_GAUSS_POINTS = 0.5 + 0.15**0.5 * np.array([-1, 0, 1])  # exact for a quadratic times a cubic
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18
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
        by_interval = _without_sawtooth(values.reshape(len(values), self.count, DEGREE))
        return np.asarray((by_interval[:, intervals] * _quadratics(theta)).sum(axis=-1))

    def delayed(self, delay: float) -> LinearMap:
        """The map from values at the nodes to delayed values at the collocation points.

        The delayed path is projected onto each interval's quadratics. Were it only sampled, the
        optimiser would make it wiggle between the samples, and the shadow prices would ring.
        """
        cuts = Mesh(np.unique(np.minimum([self.edges, self.edges + delay], self.edges[-1])))
        cuts_kept = np.repeat(cuts.lengths > _INSIDE * self.lengths.min(), DEGREE)
        times = cuts.times(_GAUSS_POINTS)[cuts_kept]
        spans = np.outer(cuts.lengths, _GAUSS_WEIGHTS).ravel()[cuts_kept]
        intervals = self.intervals(times)
        lengths = self.lengths[intervals]
        theta = ((times - self.edges[intervals]) / lengths)[:, None]
        tests = _quadratics(theta) * (spans / lengths)[:, None] / WEIGHTS
        nodes, weights = self.stencil(np.maximum(times - delay, 0))
        rows, columns = np.broadcast_arrays(
            (DEGREE * intervals[:, None] + _POWERS[:-1])[:, :, None], nodes[:, None, :]
        )
        entries = tests[:, :, None] * weights[:, None, :]
        return LinearMap(len(self.points), rows.ravel(), columns.ravel(), entries.ravel())

    def split(self, pieces: Integers) -> "Mesh":
        """Each interval cut into so many equal pieces."""
        places = np.concatenate([[0], np.cumsum(pieces)])
        return Mesh(np.interp(np.arange(places[-1] + 1), places, self.edges))


def even_mesh(horizon: float, count: int, breaks: Floats) -> Mesh:
    """About `count` intervals, with an edge at each of `breaks`."""
    apart = 1e-6 * horizon / count  # closer breaks are one break, told apart only by rounding
    breaks = np.sort(breaks[(breaks > apart) & (breaks < horizon - apart)])
    breaks = breaks[np.diff(breaks, prepend=0.0) > apart]
    coarse = Mesh(np.concatenate([[0.0], breaks, [horizon]]))
    return coarse.split(np.maximum(np.rint(coarse.lengths / horizon * count), 1).astype(np.int64))


def _quadratics(theta: Floats) -> Floats:
    """For a column of fractions of an interval, the weight of each collocation point."""
    return np.asarray(theta ** _POWERS[:-1] @ _QUADRATIC)


def _without_sawtooth(values: Floats) -> Floats:
    """Only the mean is kept of an interval whose ends both miss its neighbours'.

    Along a floor or a kink, multipliers gather at a few points, and only their means converge.
    """
    ends = values @ _quadratics(np.array([[0.0], [1.0]])).T
    misses = np.abs(ends[:, 1:, 0] - ends[:, :-1, 1])
    misses = np.pad(misses, ((0, 0), (1, 1)), constant_values=np.inf)
    spread = np.ptp(np.concatenate([values, ends], axis=-1), axis=-1)
    ragged = np.minimum(misses[:, :-1], misses[:, 1:]) > spread / 3
    return np.where(ragged[..., None], (values @ WEIGHTS)[..., None], values)
