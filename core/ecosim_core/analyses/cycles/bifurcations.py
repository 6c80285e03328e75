"""Bifurcations of cycles: where a multiplier crosses the unit circle.

A branch that only seems to turn, as one that is nearly vertical does, has no such multiplier.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ecosim_core.analyses.branches.results import PointKind, SpecialPoint
from ecosim_core.analyses.cycles.collocation import (
    FINE_TOLERANCE,
    NEWTON_TOLERANCE,
    Collocation,
    CyclePoint,
)
from ecosim_core.analyses.cycles.floquet import FloquetMultipliers
from ecosim_core.numerics.continuation import Step, Stuck, correct, sign_change

FLAT = 1e-5  # a slope that the errors of a mesh could give either sign
_ROUGHLY = 2e-3  # of a step: how well a point is located before the mesh is refined
_BRACKETS = (0.01, 0.1, 0.6)  # of a step: how far to each side it is then sought again
_CLOSELY = 1e-8  # arclength to which it is located in the end
_ON_CIRCLE = 1e-4  # a multiplier further off has jumped across, as it may where a switch is grazed
_DIP = 0.5  # of its value at both ends; a test function that sags below may hide two zeros
_ALONG = np.linspace(0, 1, 21)  # the fractions of a step at which it is looked for


@dataclass(frozen=True, eq=False)
class BranchStep:
    """A step of continuation, and its ends on meshes that meet the tolerance."""

    step: Step[Collocation]
    start: CyclePoint
    end: CyclePoint


@dataclass(frozen=True, eq=False)
class CycleBifurcation:
    """A located fold, branch point, period doubling or torus bifurcation."""

    kind: PointKind
    location: CyclePoint

    @property
    def point(self) -> SpecialPoint:
        """The result for users."""
        cycle = replace(self.location.cycle, stable=None, note="")
        state = dict(zip(cycle.min, cycle.values[:, 0].tolist(), strict=True))
        note = "Two branches of cycles cross here." if self.kind == "transcritical" else ""
        return SpecialPoint(self.kind, cycle.parameters, state, cycle=cycle, note=note)


def unstable_counts(found: FloquetMultipliers) -> tuple[int, int, int]:
    """How many multipliers are outside the circle, and whether an odd number are past 1 and −1."""
    real = [value.real for value in found.values.tolist() if value.imag == 0]
    return (
        found.outside,
        sum(value > 1 for value in real) % 2,
        sum(value < -1 for value in real) % 2,
    )


def is_resolved(taken: BranchStep, previous: BranchStep | None) -> bool:
    """Whether the step holds one bifurcation at most, as far as it and the step before show."""
    if _may_fold_twice(taken):
        return False
    before, after = taken.start.multipliers, taken.end.multipliers
    if not (before.decided and after.decided):
        return True
    change = tuple(
        abs(a - b) for a, b in zip(unstable_counts(before), unstable_counts(after), strict=True)
    )
    if change == (0, 0, 0):
        return previous is None or not _may_cross_twice(previous, taken)
    return change in ((1, 1, 0), (1, 0, 1), (2, 0, 0))


def locate_bifurcation(steps: Sequence[BranchStep]) -> tuple[BranchStep, CycleBifurcation]:
    """The bifurcation between the ends of `steps`, and the step that holds it.

    The `unstable_counts` of the ends must differ. Raises `Stuck` if it is not confirmed.
    """
    first, last = steps[0].start, steps[-1].end
    counts = first.multipliers.outside, last.multipliers.outside
    place = min(counts)
    crossing = [
        taken
        for taken in steps
        if taken.start.multipliers.height(place) * taken.end.multipliers.height(place) <= 0
    ]
    if not (crossing and all(taken.end.multipliers.trusted for taken in steps)):
        raise Stuck
    taken = crossing[0]
    rough = _zero(_points_along(taken.step, {0.0: taken.start, 1.0: taken.end}), place, _ROUGHLY)
    location = _sharpened(rough, taken.step.length, place)
    found = location.multipliers
    if not (found.trusted and abs(found.height(place)) < _ON_CIRCLE):
        raise Stuck
    multiplier = found.values[place]
    if abs(counts[0] - counts[1]) != (2 if multiplier.imag else 1):
        raise Stuck
    if multiplier.imag:
        return taken, CycleBifurcation("torus", location)
    if multiplier.real < 0:
        return taken, CycleBifurcation("period-doubling", location)
    onward = first.slope * last.slope > 0 and min(abs(first.slope), abs(last.slope)) > FLAT
    return taken, CycleBifurcation("transcritical" if onward else "cycle-fold", location)


def _sharpened(rough: CyclePoint, length: float, place: int) -> CyclePoint:
    """Where multiplier `place` crosses on a much finer mesh, on which a false crossing vanishes."""
    curve, point = rough.curve.refined(rough.point, FINE_TOLERANCE)
    for share in _BRACKETS:
        reach = share * length
        low, high = (
            correct(curve, point.u + side * point.tangent, point.tangent, NEWTON_TOLERANCE)
            for side in (-reach, reach)
        )
        at = _points_along(Step(curve, low, high, 2 * reach, NEWTON_TOLERANCE), {})
        if at(0.0).multipliers.height(place) * at(1.0).multipliers.height(place) < 0:
            return _zero(at, place, _CLOSELY / reach)
    raise Stuck


def _points_along(
    step: Step[Collocation], known: dict[float, CyclePoint]
) -> Callable[[float], CyclePoint]:
    """The cycle at any fraction of the step, each computed once."""
    return cache(lambda fraction: known.get(fraction) or CyclePoint(step.curve, step.at(fraction)))


def _zero(at: Callable[[float], CyclePoint], place: int, width: float) -> CyclePoint:
    return at(sign_change(lambda fraction: at(fraction).multipliers.height(place), 0.0, 1.0, width))


def _may_fold_twice(taken: BranchStep) -> bool:
    """Whether the cubic that the parameter follows nearly reverses and reverses again."""
    step, scale = taken.step, taken.start.curve.scaling.parameter
    first, last = step.start.tangent[-1] / scale, step.end.tangent[-1] / scale
    if first * last <= 0 or min(abs(first), abs(last)) < FLAT:
        return False
    mean = (step.end.u[-1] - step.start.u[-1]) / scale / step.length
    s = _ALONG
    slopes = first + (last - first) * s + 6 * (mean - (first + last) / 2) * s * (1 - s)
    return bool((slopes * np.sign(first)).min() < _DIP * min(abs(first), abs(last)))


def _may_cross_twice(previous: BranchStep, taken: BranchStep) -> bool:
    """Whether a multiplier next to the circle, on the parabola through three cycles, dips to it."""
    multipliers = previous.start.multipliers, taken.start.multipliers, taken.end.multipliers
    if not multipliers[0].trusted:
        return False
    back, s = previous.step.length / taken.step.length, _ALONG
    for place in {max(multipliers[1].outside - 1, 0), multipliers[1].outside}:
        earlier, first, last = (found.height(place) for found in multipliers)
        bend = (last - first - (first - earlier) / back) / (1 + back)
        heights = first + (last - first) * s - bend * s * (1 - s)
        if (heights * np.sign(first)).min() < _DIP * min(abs(first), abs(last)):
            return True
    return False
