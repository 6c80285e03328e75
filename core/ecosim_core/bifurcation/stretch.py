"""A stretch of a run, and what is read from its dense output: turning points and crossings.

Values are the solver's coordinates, so a population held as a logarithm stays accurate at 1e-300.
"""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.bifurcation.kernel import reading
from ecosim_core.bifurcation.kernel.reading import Reading, read_steps
from ecosim_core.simulation.segments import Segments, states_from


class Stretch:
    """Consecutive steps, which outlive the solver's slices.

    At the ends of the steps, `low` and `high` are the extremes of each coordinate, and `size` is
    the largest magnitude of each state. `last` has the states at the end of all.
    """

    def __init__(
        self, steps: Reading, first: int, end: float, waiting: Callable[[], None] = lambda: None
    ) -> None:
        self._steps, self._first, self._waiting = steps, first, waiting
        self.begin, self.end = float(steps.start[first]), end
        self.sign = steps.sign
        self.logarithmic = steps.sign != 0
        extent = self._answer(self._asking(reading.EXTENT), 4, steps.n)
        self.low, self.high, self.size, self.last = extent[0], extent[1], extent[2], extent[3]

    @classmethod
    def of(cls, slices: Sequence[Segments], waiting: Callable[[], None]) -> Self:
        """A copy of the slices. `waiting` is called while the kernel is being compiled."""
        steps = Reading()
        steps.start = np.concatenate([part.start for part in slices])
        steps.length = np.concatenate([part.length for part in slices])
        steps.coefficients = np.concatenate([part.coefficients for part in slices])
        steps.sign = slices[-1].sign
        steps.count, steps.n = steps.coefficients.shape[:2]
        return cls(steps, 0, slices[-1].end, waiting)

    def since(self, time: float) -> "Stretch":
        """The steps that end after `time`."""
        first = int(self._steps.start.searchsorted(time, "right")) - 1
        return self if first <= self._first else Stretch(self._steps, first, self.end)

    @property
    def segments(self) -> Segments:
        steps, own = self._steps, slice(self._first, None)
        return Segments(
            steps.start[own], steps.length[own], steps.coefficients[own], self.sign, self.end
        )

    @property
    def nodes(self) -> Floats:
        """The coordinates (rows) where each step begins, and where the last ends."""
        coefficients = self._steps.coefficients[self._first :]
        return np.vstack([coefficients[:, :, 0], coefficients[-1].sum(axis=1)]).T

    def states(self, *coordinates: Floats) -> Floats:
        """For each set of coordinates, a row of states."""
        return states_from(np.array(coordinates).T, self.sign).T

    def at(self, times: Floats) -> Floats:
        """The coordinates (rows) at `times` (columns)."""
        return self._answer(self._asking(reading.VALUES, times), len(times), self._steps.n).T

    def envelope(self, parts: int) -> Floats:
        """The logarithm of each state's (rows) largest magnitude in equal spans of time."""
        edges = self.begin + (self.end - self.begin) / parts * np.arange(parts)
        return self._answer(self._asking(reading.ENVELOPE, edges), parts, self._steps.n).T

    def returns(self, state: int, lags: Sequence[float]) -> tuple[float, Floats]:
        """A coordinate's range in the later steps, and a row for each rise through its middle.

        A row has the time, the logarithm of the time since the rise before, and the coordinates at
        each of the ascending `lags`. Rises for which these are not all known are left out.
        """
        asked = self._asking(reading.RETURNS, np.array(lags), state)
        rows = self._answer(asked, asked.count // 2 + 1, 2 + len(lags) * asked.n)
        return asked.swing, rows

    def turns(self, state: int) -> tuple[Floats, Floats]:
        """The times and coordinates of a state's maxima and minima, which alternate."""
        rows = self._answer(self._asking(reading.TURNS, state=state), self._steps.count, 2)
        return rows[:, 0], rows[:, 1]

    def _asking(self, question: int, times: Floats | None = None, state: int = 0) -> Reading:
        asked = Reading.from_buffer_copy(self._steps)  # it points into the arrays of `_steps`
        asked.question, asked.first, asked.state = question, self._first, state
        if times is not None:
            asked.times, asked.time_count = times, len(times)
        return asked

    def _answer(self, asked: Reading, most_rows: int, columns: int) -> Floats:
        asked.table = table = np.empty((most_rows, columns))
        return table[: read_steps(asked, self._waiting)]


def detached(segments: Segments) -> Segments:
    """A copy that the solver will not write over."""
    arrays = (segments.start.copy(), segments.length.copy(), segments.coefficients.copy())
    return Segments(*arrays, segments.sign, segments.end)


def prominent_maxima(values: Floats, ripple: float) -> Integers:
    """The places in a sequence that it climbs to, and falls from, by more than `ripple`."""
    changes = np.diff(values)
    if (np.abs(changes) > ripple).all():
        return np.flatnonzero((changes[:-1] > 0) & (changes[1:] < 0)) + 1
    maxima, best, place, climbing = [], values[0], 0, False
    for k, value in enumerate(values.tolist()):
        if value > best if climbing else value < best:
            best, place = value, k
        elif abs(value - best) > ripple:
            maxima += [place] * climbing
            best, place, climbing = value, k, not climbing
    return np.array(maxima, dtype=np.int64)
