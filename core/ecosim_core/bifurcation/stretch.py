"""A stretch of a run, and what is read from its dense output: turning points and crossings.

Values are the solver's coordinates, so a population held as a logarithm stays accurate at 1e-300.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ecosim_core.arrays import Floats, Integers
from ecosim_core.simulation.kernel.run import TERMS
from ecosim_core.simulation.segments import Segments, states_from

_POWERS = np.arange(TERMS)
_PROBES = np.linspace(0, 1, 17)  # close enough for Newton's method to finish in a few rounds
_AT_PROBES = _PROBES ** _POWERS[:, None]
_NEWTON_ROUNDS = 2  # from a sixteenth of a step, these leave less than the solver's own error


class Stretch:
    """Consecutive steps, which outlive the solver's slices."""

    def __init__(self, segments: Segments) -> None:
        self.segments = segments
        self.logarithmic = segments.sign != 0

    @classmethod
    def of(cls, slices: Sequence[Segments]) -> Self:
        start = np.concatenate([part.start for part in slices])
        length = np.concatenate([part.length for part in slices])
        coefficients = np.concatenate([part.coefficients for part in slices])
        return cls(Segments(start, length, coefficients, slices[-1].sign, slices[-1].end))

    def since(self, time: float) -> "Stretch":
        """The steps that end after `time`."""
        whole, first = self.segments, self._steps_at(time)
        start, length = whole.start[first:], whole.length[first:]
        return Stretch(Segments(start, length, whole.coefficients[first:], whole.sign, whole.end))

    @property
    def begin(self) -> float:
        return float(self.segments.start[0])

    @property
    def end(self) -> float:
        return self.segments.end

    @cached_property
    def nodes(self) -> Floats:
        """The coordinates (rows) where each step begins, and where the last ends."""
        coefficients = self.segments.coefficients
        nodes = np.empty((coefficients.shape[1], len(coefficients) + 1))
        nodes[:, :-1] = coefficients[:, :, 0].T
        nodes[:, -1] = coefficients[-1].sum(axis=1)
        return nodes

    @cached_property
    def low(self) -> Floats:
        return np.asarray(self.nodes.min(axis=1))

    @cached_property
    def high(self) -> Floats:
        return np.asarray(self.nodes.max(axis=1))

    @cached_property
    def size(self) -> Floats:
        """The largest magnitude of each state, at the nodes."""
        largest = np.where(self.logarithmic, self.high, np.maximum(self.high, -self.low))
        return np.abs(self.states(largest))

    def states(self, coordinates: Floats) -> Floats:
        """The states for one coordinate of each."""
        return states_from(coordinates[:, None].copy(), self.segments.sign)[:, 0]

    def at(self, times: Floats) -> Floats:
        """The coordinates (rows) at `times` (columns)."""
        segments, steps = self.segments, self._steps_at(times)
        theta = (times - segments.start[steps]) / segments.length[steps]
        return np.asarray(
            np.einsum("kip,kp->ik", segments.coefficients[steps], theta[:, None] ** _POWERS)
        )

    def envelope(self, parts: int) -> Floats:
        """The logarithm of each state's (rows) largest magnitude in equal spans of time."""
        edges = np.linspace(self.begin, self.end, parts + 1)[:-1]
        sizes = np.where(self.logarithmic[:, None], self.nodes, np.abs(self.nodes))
        firsts = np.searchsorted(self.segments.start, edges)
        largest = np.maximum.reduceat(sizes, firsts, axis=1)
        at_edges = self.at(edges)
        with np.errstate(divide="ignore", invalid="ignore"):
            plain = np.log(np.maximum(largest, np.abs(at_edges)))
        return np.where(self.logarithmic[:, None], np.maximum(largest, at_edges), plain)

    def rises(self, state: int, level: float) -> Floats:
        """The times at which a coordinate passes `level` upwards."""
        nodes = self.nodes[state]
        steps = np.flatnonzero((nodes[:-1] < level) & (nodes[1:] >= level))
        polynomials = self.segments.coefficients[steps, state]
        polynomials[:, 0] -= level
        nearest = np.abs(polynomials @ _AT_PROBES).argmin(axis=1)
        return self._times(steps, _zeros(polynomials, _PROBES[nearest]))

    def turns(self, state: int) -> tuple[Floats, Floats]:
        """The times and coordinates of a state's maxima and minima, which alternate."""
        coefficients = self.segments.coefficients[:, state]
        rising = coefficients[:, 1] > 0
        steps = np.flatnonzero(rising[:-1] != rising[1:])
        polynomials = coefficients[steps]
        upwards = np.where(rising[steps], 1.0, -1.0)
        probed = _PROBES[(upwards[:, None] * (polynomials @ _AT_PROBES)).argmax(axis=1)]
        polished = _zeros(polynomials[:, 1:] * _POWERS[1:], probed)
        rough, fine = _values(polynomials, probed), _values(polynomials, polished)
        better = upwards * (fine - rough) > 0  # not so at a corner
        return self._times(steps, np.where(better, polished, probed)), np.where(better, fine, rough)

    def _times(self, steps: Integers, theta: Floats) -> Floats:
        return self.segments.start[steps] + theta * self.segments.length[steps]

    def _steps_at(self, times: Floats | float) -> Integers:
        return np.asarray(np.maximum(self.segments.start.searchsorted(times, "right") - 1, 0))


def detached(segments: Segments) -> Segments:
    """A copy that the solver will not write over."""
    return replace(
        segments,
        start=segments.start.copy(),
        length=segments.length.copy(),
        coefficients=segments.coefficients.copy(),
    )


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


def _values(polynomials: Floats, theta: Floats) -> Floats:
    powers = theta[:, None] ** _POWERS[: polynomials.shape[1]]
    return np.asarray(np.einsum("kp,kp->k", polynomials, powers))


def _zeros(polynomials: Floats, theta: Floats) -> Floats:
    slopes = polynomials[:, 1:] * _POWERS[1 : polynomials.shape[1]]
    for _ in range(_NEWTON_ROUNDS):
        slope = _values(slopes, theta)
        move = _values(polynomials, theta) / np.where(slope == 0, np.inf, slope)
        theta = np.minimum(np.maximum(theta - move, 0.0), 1.0)
    return theta
