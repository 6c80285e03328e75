"""Choosing the times at which a run is recorded."""

import sys

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.simulation.segments import Segments
from ecosim_core.simulation.solver import Solver

_LEAST_POINTS = 1500  # over the whole duration: more than one per pixel
_CHORD_ERROR = 1e-3  # of a state's size, between a straight line and the curve it stands for
_MOST_PER_STEP = 2000
_MOST_POINTS = 500_000
_MOST_VALUES = 5_000_000


def record_steps(solver: Solver) -> tuple[Floats, Floats]:
    """Make the whole run. Returns times close enough to plot, and the states (rows) at them."""
    recording = _Recording(len(solver.state), solver.t_end)
    for segments in solver:
        recording.add(segments)
    recording.keep(np.array([solver.t]), solver.state[:, None])
    return recording.joined()


class _Recording:
    """The points kept so far. A very long run is thinned evenly."""

    def __init__(self, states: int, t_end: float) -> None:
        self._times: list[Floats] = []
        self._values: list[Floats] = []
        self._count = 0
        self._t_end = t_end
        self._most = min(_MOST_POINTS, _MOST_VALUES // states)
        self._every = 1
        self._skip = 0

    def keep(self, times: Floats, values: Floats) -> None:
        self._times.append(times)
        self._values.append(values)
        self._count += len(times)

    def joined(self) -> tuple[Floats, Floats]:
        return np.concatenate(self._times), np.concatenate(self._values, axis=1)

    def add(self, segments: Segments) -> None:
        pieces = self._pieces(segments)
        ends = pieces.cumsum()
        total = int(ends[-1]) if len(ends) else 0
        chosen = np.arange(self._skip, total, self._every)
        self._skip += len(chosen) * self._every - total
        if len(chosen) == total:
            steps = np.arange(len(pieces)).repeat(pieces)
        else:
            steps = ends.searchsorted(chosen, side="right")
        theta = 1 - (ends[steps] - chosen) / pieces[steps]
        times = segments.start[steps] + theta * segments.length[steps]
        self.keep(times, segments.within(steps, theta))
        if self._count > self._most:
            times, values = self.joined()
            self._times, self._values, self._count = [], [], 0
            self.keep(times[::2].copy(), values[:, ::2].copy())
            self._every *= 2

    def _pieces(self, segments: Segments) -> Integers:
        """A chord strays by an eighth of the second derivative times its length squared."""
        start, rise, *higher = np.abs(segments.coefficients.T, order="C")
        bend = 2 * higher[0] + 3 * higher[1] + 4 * higher[2] + 5 * higher[3]
        size = start + rise + bend + sys.float_info.min
        size[segments.sign != 0] = 1.0
        curvature = (bend / size + (rise / size) ** 2).max(axis=0)
        pieces = np.maximum(
            np.sqrt(curvature / (8 * _CHORD_ERROR)), _LEAST_POINTS * segments.length / self._t_end
        )
        return np.array(np.ceil(np.minimum(np.maximum(pieces, 1), _MOST_PER_STEP)), dtype=np.int64)
