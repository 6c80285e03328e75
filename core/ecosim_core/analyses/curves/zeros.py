"""Where a test function passes through zero along a curve: not a pole, a jump or rounding."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecosim_core.analyses.curves.systems import Locus
from ecosim_core.analyses.curves.tracing import Pulse, Trace, locus_of
from ecosim_core.arrays import Floats
from ecosim_core.numerics.continuation import Stuck, sign_change

BESIDE = 1e-2  # of a step; how far from a singular point a test is read instead
_PROBES = np.array([-2e-3, -1e-3, 1e-3, 2e-3])  # of a step, around a supposed zero
_VANISHED = 0.05  # of the values at those probes; a zero is located far better than this

Test = Callable[[Locus, Floats], float]
"""Exactly zero where its sign cannot be told, and NaN where it does not exist."""


@dataclass(frozen=True, eq=False)
class Station:
    """A point of a trace. Its position is the number of steps from the start, with a fraction."""

    position: float
    locus: Locus
    place: Floats

    def read(self, test: Test) -> float:
        try:
            return test(self.locus, self.place)
        except np.linalg.LinAlgError:
            return np.nan


@dataclass(frozen=True, eq=False)
class Readings:
    values: dict[Station, float]  # in order along the curve, the zeros among them
    zeros: list[Station]
    doubtful: list[Station]  # where the sign changes, for a reason that could not be found


def station(trace: Trace, position: float) -> Station:
    """Raises `Stuck` if the point will not converge."""
    index = int(np.clip(position, 0, len(trace.steps) - 1))
    step = trace.steps[index]
    return Station(position, locus_of(step), step.at(position - index).u)


def stations(trace: Trace, singular: Sequence[float] = ()) -> list[Station]:
    """The ends of the steps, but either side of each `singular` position and of any odd end."""
    count = len(trace.steps)
    odd = [
        position
        for position, end in zip((0, count), trace.ends, strict=True)
        if end.cause in ("population", "frequency")
    ]
    positions = {float(index) for index in range(count + 1)}
    for position in [*odd, *singular]:
        positions = {other for other in positions if abs(other - position) >= BESIDE}
        positions |= {p for p in (position - BESIDE, position + BESIDE) if 0 <= p <= count}
    return list(_converging(trace, sorted(positions)))


def read(trace: Trace, stops: Sequence[Station], test: Test, pulse: Pulse) -> Readings:
    values = {}
    for stop in stops:
        pulse()
        values[stop] = stop.read(test)
    values |= {stop: stop.read(test) for stop in _converging(trace, _dips(values))}
    signed = sorted((stop for stop in values if abs(values[stop]) > 0), key=_position)
    zeros, doubtful = [], []
    for before, after in pairwise(signed):
        if values[before] * values[after] < 0:
            pulse()
            try:
                zeros += _zero_between(trace, before, after, test)
            except Stuck:
                doubtful.append(before)
    values |= dict.fromkeys(zeros, 0.0)
    return Readings({stop: values[stop] for stop in sorted(values, key=_position)}, zeros, doubtful)


def _position(stop: Station) -> float:
    return stop.position


def _converging(trace: Trace, positions: Sequence[float]) -> Iterator[Station]:
    for position in positions:
        try:
            yield station(trace, position)
        except Stuck:
            continue


def _dips(values: dict[Station, float]) -> list[float]:
    """Where a parabola through three readings of one sign suggests two zeros between them."""
    stops, found = list(values), []
    for trio in zip(stops, stops[1:], stops[2:], strict=False):
        heights = np.array([values[stop] for stop in trio]) * np.sign(values[trio[1]])
        if 0 < heights[1] < heights[[0, 2]].min():
            scales = trio[1].locus.scales(trio[1].place)
            along = [np.linalg.norm((s.place - trio[1].place) / scales) for s in trio]
            along[0] *= -1
            a, b, c = np.linalg.lstsq(np.vander(along), heights)[0]
            if a > 0 and b**2 / (4 * a) > c / 2:
                found.append(float(np.interp(-b / (2 * a), along, [s.position for s in trio])))
    return found


def _zero_between(trace: Trace, before: Station, after: Station, test: Test) -> list[Station]:
    def value(position: float) -> float:
        return station(trace, position).read(test)

    step = trace.steps[int(before.position)]
    width = min(step.tolerance / step.length, _VANISHED * _PROBES[2]) / 10
    position = sign_change(value, before.position, after.position, width)
    around = np.array([value(position + probe) for probe in _PROBES])
    rising = np.diff(around) * np.sign(around[-1])
    simple = (rising > 0).all() and abs(value(position)) <= _VANISHED * np.abs(around).min()
    return [station(trace, position)] if simple else []
