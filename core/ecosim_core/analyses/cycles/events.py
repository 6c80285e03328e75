"""Bifurcations of cycles: where a multiplier crosses the unit circle.

A branch that only seems to turn, as one that is nearly vertical does, has no such multiplier.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ecosim_core.analyses.branches.results import PointKind, SpecialPoint
from ecosim_core.analyses.cycles.collocation import NEWTON_TOLERANCE, Collocation
from ecosim_core.analyses.cycles.floquet import Spectrum
from ecosim_core.analyses.cycles.station import FINE_TOLERANCE, Station
from ecosim_core.numerics.continuation import Step, Stuck, correct, sign_change

FLAT = 1e-5  # a slope that the errors of a mesh could give either sign
_ROUGHLY = 2e-3  # of a step: how well a point is located before the mesh is refined
_BRACKETS = (0.01, 0.1, 0.6)  # of a step: how far to each side it is then sought again
_CLOSELY = 1e-8  # arclength to which it is located in the end
_ON_CIRCLE = 1e-4  # a multiplier further off has jumped across, as it may where a switch is grazed
_DIP = 0.5  # of its value at both ends; a test function that sags below may hide two zeros
_ALONG = np.linspace(0, 1, 21)  # the fractions of a step at which it is looked for


@dataclass(frozen=True, eq=False)
class Stage:
    """A step, and its ends on meshes that meet the tolerance."""

    step: Step
    start: Station
    end: Station

    @property
    def turns(self) -> bool:
        """Whether the parameter clearly reverses."""
        slopes = self.start.slope, self.end.slope
        return min(slopes) < -FLAT and max(slopes) > FLAT


@dataclass(frozen=True, eq=False)
class Event:
    kind: PointKind
    station: Station

    @property
    def point(self) -> SpecialPoint:
        cycle = replace(self.station.cycle, stable=None, note="")
        state = dict(zip(cycle.min, cycle.values[:, 0].tolist(), strict=True))
        note = "Two branches of cycles cross here." if self.kind == "transcritical" else ""
        return SpecialPoint(self.kind, cycle.parameters, state, cycle=cycle, note=note)


def tally(found: Spectrum) -> tuple[int, int, int]:
    """How many multipliers are outside the circle, and whether an odd number are past 1 and −1."""
    real = [value.real for value in found.values.tolist() if value.imag == 0]
    return (
        found.outside,
        sum(value > 1 for value in real) % 2,
        sum(value < -1 for value in real) % 2,
    )


def is_plain(stage: Stage, previous: Stage | None) -> bool:
    """Whether the step holds one event at most, as far as its ends and the step before show."""
    if _may_fold_twice(stage):
        return False
    before, after = stage.start.spectrum, stage.end.spectrum
    if not (before.decided and after.decided):
        return True
    change = tuple(abs(a - b) for a, b in zip(tally(before), tally(after), strict=True))
    if change == (0, 0, 0):
        return previous is None or not _may_cross_twice(previous, stage)
    return change in ((1, 1, 0), (1, 0, 1), (2, 0, 0))


def located(stages: Sequence[Stage]) -> tuple[Stage, Event]:
    """The event between the ends of `stages`, whose tallies differ; `Stuck` if unconfirmed."""
    first, last = stages[0].start, stages[-1].end
    counts = first.spectrum.outside, last.spectrum.outside
    place = min(counts)
    crossing = [
        stage
        for stage in stages
        if stage.start.spectrum.height(place) * stage.end.spectrum.height(place) <= 0
    ]
    if not (crossing and all(stage.end.spectrum.trusted for stage in stages)):
        raise Stuck
    stage = crossing[0]
    station = _sharpened(_rough(stage, place), stage.step.length, place)
    found = station.spectrum
    if not (found.trusted and abs(found.height(place)) < _ON_CIRCLE):
        raise Stuck
    multiplier = found.values[place]
    if abs(counts[0] - counts[1]) != (2 if multiplier.imag else 1):
        raise Stuck
    if multiplier.imag:
        return stage, Event("torus", station)
    if multiplier.real < 0:
        return stage, Event("period-doubling", station)
    onward = first.slope * last.slope > 0 and min(abs(first.slope), abs(last.slope)) > FLAT
    return stage, Event("transcritical" if onward else "cycle-fold", station)


def _rough(stage: Stage, place: int) -> Station:
    known = {0.0: stage.start, 1.0: stage.end}
    return _zero(_stations(stage.step, known), place, _ROUGHLY)


def _sharpened(rough: Station, length: float, place: int) -> Station:
    """The same point on a much finer mesh, where a false one would not be found again."""
    curve, point = rough.curve.refined(rough.point, FINE_TOLERANCE)
    for share in _BRACKETS:
        reach = share * length
        low, high = (
            correct(curve, point.u + side * point.tangent, point.tangent, NEWTON_TOLERANCE)
            for side in (-reach, reach)
        )
        at = _stations(Step(curve, low, high, 2 * reach, NEWTON_TOLERANCE), {})
        if at(0.0).spectrum.height(place) * at(1.0).spectrum.height(place) < 0:
            return _zero(at, place, _CLOSELY / reach)
    raise Stuck


def _stations(step: Step, known: dict[float, Station]) -> Callable[[float], Station]:
    curve = step.curve
    assert isinstance(curve, Collocation)
    return cache(lambda fraction: known.get(fraction) or Station(curve, step.at(fraction)))


def _zero(at: Callable[[float], Station], place: int, width: float) -> Station:
    return at(sign_change(lambda fraction: at(fraction).spectrum.height(place), 0.0, 1.0, width))


def _may_fold_twice(stage: Stage) -> bool:
    """Whether the cubic that the parameter follows nearly reverses and reverses again."""
    step, scale = stage.step, stage.start.curve.gauge.parameter
    first, last = step.start.tangent[-1] / scale, step.end.tangent[-1] / scale
    if first * last <= 0 or min(abs(first), abs(last)) < FLAT:
        return False
    mean = (step.end.u[-1] - step.start.u[-1]) / scale / step.length
    s = _ALONG
    slopes = first + (last - first) * s + 6 * (mean - (first + last) / 2) * s * (1 - s)
    return bool((slopes * np.sign(first)).min() < _DIP * min(abs(first), abs(last)))


def _may_cross_twice(previous: Stage, stage: Stage) -> bool:
    """Whether a multiplier next to the circle, on the parabola through three cycles, dips to it."""
    spectra = previous.start.spectrum, stage.start.spectrum, stage.end.spectrum
    if not spectra[0].trusted:
        return False
    back, s = previous.step.length / stage.step.length, _ALONG
    for place in {max(spectra[1].outside - 1, 0), spectra[1].outside}:
        earlier, first, last = (found.height(place) for found in spectra)
        bend = (last - first - (first - earlier) / back) / (1 + back)
        heights = first + (last - first) * s - bend * s * (1 - s)
        if (heights * np.sign(first)).min() < _DIP * min(abs(first), abs(last)):
            return True
    return False
