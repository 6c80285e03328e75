"""Continuation of one curve of bifurcations, both ways from a point on it.

It stops at the edge of the rectangle, a vanishing population, a switch, or zero frequency.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Literal

import numpy as np

from ecosim_core.analyses.curves.defining_systems import (
    EXTRA,
    PARAMETERS,
    STATES,
    CrossingLocus,
    Locus,
    full_jacobian,
)
from ecosim_core.arrays import Floats
from ecosim_core.model.system import SwitchKind
from ecosim_core.numerics.continuation import Point, Step, Stepping, Stuck, correct, follow
from ecosim_core.progress import CheckCancelled

SLACK = 1e-9  # scaled; a margin this far below zero is still within the error of a point
_ROUNDING = 1e-11  # scaled; what is left of a state or frequency that is truly zero
_PERSISTING = 1e-8  # the most by which the equilibrium equations may miss at a true crossing

Cause = Literal[
    "edge", "population", "switch", "delay", "frequency", "parted",  # those that have a margin
    "closed", "unbounded", "stuck", "long",
]  # fmt: skip

_WORDS: dict[Cause, str] = {
    "edge": "It reaches the edge of the range.",
    "delay": "A delay would become negative.",
    "frequency": "Its frequency falls to zero.",
    "parted": "The branches no longer cross.",
    "closed": "It closes on itself.",
    "unbounded": "The equilibrium or its frequency grows without bound.",
    "stuck": "It does not converge further: the model is undefined or degenerate there.",
    "long": "It is too long to follow further.",
}

# A turn of 0.1 draws smoothly. The Jacobians are exact, so the last Newton step squares the error.
STEPPING = Stepping(first=2e-3, longest=0.04, shortest=1e-7, turn=0.1, tolerance=1e-9)
SAME_PLACE = 1e-6  # scaled; far above the error of a point, far below what can be drawn
_MOST_STEPS = 2000  # each way; dozens of times round the rectangle
_UNBOUNDED = 1e6  # times the first scale of a state or frequency
_AT_EDGE = 1e-4  # of a range; a curve that fails this near an edge has reached it
_ALONG_EDGE = 1e-7  # of a range; a curve that stays this near an edge has joined it


# Where a curve has to stop


@dataclass(frozen=True)
class CurveEnd:
    """A reason for a curve to end."""

    cause: Cause
    index: int = 0  # of the parameter, state or switch
    side: int = 0  # 1 where that grows past its limit, -1 where it falls

    def in_words(self, locus: Locus) -> str:
        """A sentence that gives the reason."""
        study = locus.plane.study
        if self.cause == "population":
            return f"{study.states[self.index].symbol} falls to zero."
        if self.cause == "switch":
            return f"It meets the switch `{study.model.system.switches[self.index].text}`."
        return _WORDS[self.cause]


def margins(locus: Locus, place: Floats) -> dict[CurveEnd, float]:
    """The scaled room left before each limit; negative beyond it."""
    plane, scales = locus.plane, locus.scales(place)
    room: dict[CurveEnd, float] = {}
    for index, share in enumerate(plane.shares(place)):
        room[CurveEnd("edge", index, -1)], room[CurveEnd("edge", index, 1)] = share, 1 - share
    if plane.study.model.nonnegative:
        for index in np.flatnonzero(~locus.absent).tolist():
            room[CurveEnd("population", index)] = place[index] / scales[index]
    if locus.kind == "hopf":
        room[CurveEnd("frequency")] = place[EXTRA] / scales[EXTRA]
    if isinstance(locus, CrossingLocus):
        room[CurveEnd("parted")] = _PERSISTING - abs(place[EXTRA])
    return room | _delay_margins(locus, place) | switch_margins(locus, place)


def inside(locus: Locus, place: Floats) -> bool:
    """Whether `place` is within every limit, to the error of a point."""
    return all(room >= -SLACK for room in margins(locus, place).values())


def switch_margins(locus: Locus, place: Floats) -> dict[CurveEnd, float]:
    """The `margins` of the switches alone."""
    switches = locus.plane.study.model.system.switches
    if not switches:
        return {}
    levels = locus.plane.steady.levels.jet(*locus.at(place))
    sizes = np.nan_to_num(np.abs(full_jacobian(levels))) @ locus.scales(place)[:EXTRA]
    room = {}
    for index, (switch, mode) in enumerate(zip(switches, locus.modes, strict=True)):
        level, size = levels.rates[index], sizes[index] or 1.0
        if not np.isfinite(level):
            continue  # as in the unused arm of another switch
        if switch.kind is SwitchKind.FLOOR:
            room[CurveEnd("switch", index, -1)] = (level - mode) / size
            room[CurveEnd("switch", index, 1)] = (mode + 1 - level) / size
        else:
            side = -1 if mode else 1
            room[CurveEnd("switch", index, side)] = -side * level / size
    return room


def tidied(locus: Locus, place: Floats) -> Floats:
    """A copy of `place` in which what is within its error of a limit is exactly on it."""
    plane, place = locus.plane, place.copy()
    shares, vanishing = plane.shares(place), np.abs(place) <= _ROUNDING * locus.scales(place)
    np.copyto(place[PARAMETERS], plane.low, where=shares <= SLACK)
    np.copyto(place[PARAMETERS], plane.high, where=shares >= 1 - SLACK)
    place[STATES][locus.absent | vanishing[STATES]] = 0
    place[EXTRA] = 0 if vanishing[EXTRA] else place[EXTRA]
    return place


def _delay_margins(locus: Locus, place: Floats) -> dict[CurveEnd, float]:
    if not locus.plane.study.model.system.delays:
        return {}
    jet = locus.plane.full.jet(*locus.at(place))
    sizes = np.abs(jet.delays_by_parameter) @ locus.plane.widths
    return {
        CurveEnd("delay", k): jet.delays[k] / sizes[k] for k in np.flatnonzero(sizes > 0).tolist()
    }


# Continuation


@dataclass(frozen=True, eq=False)
class TracedCurve:
    """A curve as the steps that were taken along it."""

    steps: tuple[Step[Locus], ...]
    ends: tuple[CurveEnd, CurveEnd]

    @property
    def locus(self) -> Locus:
        """The defining system of the first step."""
        return self.steps[0].curve

    @cached_property
    def places(self) -> Floats:
        """One row for each end of a step."""
        return np.array([self.steps[0].start.u, *(step.end.u for step in self.steps)])

    def passes_through(self, place: Floats) -> bool:
        """Whether `place` lies on the curve."""
        shares = self.locus.plane.shares(self.places) - self.locus.plane.shares(place)
        near = np.flatnonzero(np.hypot(*shares.T)[:-1] <= 2 * STEPPING.longest)
        return any(self.steps[i].passes_through(place, SAME_PLACE) for i in near)


def settle(locus: Locus, place: Floats) -> Point:
    """The point of the curve nearest `place`. Raises `Stuck` if there is none."""
    matrix = locus.scaled_jacobian(place)
    if not np.isfinite(matrix).all():
        raise Stuck
    return correct(
        locus, place, np.linalg.svd(matrix)[2][-1] * locus.scales(place), STEPPING.tolerance
    )


def trace_curve(locus: Locus, start: Point, check_cancelled: CheckCancelled) -> TracedCurve | None:
    """The whole curve through `start`, or None if it has no length inside the limits."""
    ahead, last = _one_way(locus, start, check_cancelled)
    behind, first = list[Step[Locus]](), last
    if last.cause != "closed":
        behind, first = _one_way(locus, start.reversed(), check_cancelled)
    back = [replace(step, start=step.end.reversed(), end=step.start.reversed()) for step in behind]
    steps = (*reversed(back), *ahead)
    return TracedCurve(steps, (first, last)) if sum(s.length for s in steps) > SAME_PLACE else None


def _one_way(
    locus: Locus, start: Point, check_cancelled: CheckCancelled
) -> tuple[list[Step[Locus]], CurveEnd]:
    steps: list[Step[Locus]] = []
    ceiling = _UNBOUNDED * locus.scales(start.u)
    ceiling[PARAMETERS] = np.inf
    try:
        for step in islice(follow(locus, start, STEPPING), _MOST_STEPS):
            check_cancelled()
            if stop := _stop_within(step, start if len(steps) > 2 else None):
                fraction, point, end = stop
                last = replace(step, end=point, length=fraction * step.length)
                return [*steps, last] if last.length > SLACK else steps, end
            steps.append(step)
            if (np.abs(step.end.u) > ceiling).any():
                return steps, CurveEnd("unbounded")
    except (Stuck, np.linalg.LinAlgError):
        shares = locus.plane.shares(steps[-1].end.u if steps else start.u)
        return steps, CurveEnd("edge" if min(*shares, *(1 - shares)) < _AT_EDGE else "stuck")
    return steps, CurveEnd("long")


def _stop_within(step: Step[Locus], origin: Point | None) -> tuple[float, Point, CurveEnd] | None:
    """Where the curve ends on `step`, if it does: at a limit, or back at its `origin`."""
    locus = step.curve
    room = margins(locus, step.end.u)
    if crossed := [end for end, margin in room.items() if margin < -SLACK]:
        return min((_reach(step, end) for end in crossed), key=_earliest)
    for end, margin in room.items():
        on_edge = end.cause == "edge" and margin < _ALONG_EDGE
        if on_edge and margins(locus, step.start.u)[end] < _ALONG_EDGE:
            return 0.0, step.start, end
    if origin is not None and step.passes_through(origin.u, SAME_PLACE):
        return step.fraction_of(origin.u), origin, CurveEnd("closed")
    return None


def _earliest(stop: tuple[float, Point, CurveEnd]) -> tuple[float, bool]:
    """A delay that ends where its range does is said to reach the edge."""
    return round(stop[0], 6), stop[2].cause != "edge"


def _reach(step: Step[Locus], end: CurveEnd) -> tuple[float, Point, CurveEnd]:
    """Where the step meets a limit that it goes beyond."""

    def room(point: Point) -> float:
        return margins(step.curve, point.u).get(end, np.nan)

    if not room(step.start) > SLACK:
        return 0.0, step.start, end
    zero = step.locate(room)
    return zero.fraction, zero.point, end
