"""Continuation of one curve of bifurcations, both ways from a point on it.

It stops at the edge of the rectangle, a vanishing population, a switch, or zero frequency.
"""

from collections.abc import Sequence
from dataclasses import dataclass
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
from ecosim_core.numerics.continuation import (
    Point,
    Step,
    Stepping,
    Stuck,
    correct,
    follow,
    sign_change,
)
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
_EXACTLY = 1e-12  # of a step; an end is then moved onto its limit by no more than rounding
_HALVINGS = 24  # bring a step down to the error of a point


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
    place[EXTRA] *= not vanishing[EXTRA]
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

    steps: tuple[Step, ...]
    ends: tuple[CurveEnd, CurveEnd]

    @property
    def locus(self) -> Locus:
        """The defining system of the first step."""
        return locus_of(self.steps[0])

    @cached_property
    def places(self) -> Floats:
        """One row for each end of a step."""
        return np.array([self.steps[0].start.u, *(step.end.u for step in self.steps)])

    def passes_through(self, place: Floats) -> bool:
        """Whether `place` lies on the curve."""
        return any(_fraction_at(step, place) is not None for step in self._steps_near(place))

    def _steps_near(self, place: Floats) -> Sequence[Step]:
        shares = self.locus.plane.shares(self.places) - self.locus.plane.shares(place)
        distances = np.hypot(*shares.T)[:-1]
        return [self.steps[i] for i in np.flatnonzero(distances <= 2 * STEPPING.longest)]


def locus_of(step: Step) -> Locus:
    """The defining system with which `step` was taken."""
    assert isinstance(step.curve, Locus)
    return step.curve


def settle(locus: Locus, place: Floats) -> Point:
    """The point of the curve nearest `place`. Raises `Stuck` if there is none."""
    scales = locus.scales(place)
    matrix = locus.evaluate(place)[1] * scales
    matrix /= np.abs(matrix).max(axis=1, keepdims=True)
    if not np.isfinite(matrix).all():
        raise Stuck
    return correct(locus, place, np.linalg.svd(matrix)[2][-1] * scales, STEPPING.tolerance)


def trace_curve(locus: Locus, start: Point, check_cancelled: CheckCancelled) -> TracedCurve | None:
    """The whole curve through `start`, or None if it has no length inside the limits."""
    ahead, last = _one_way(locus, start, check_cancelled)
    behind, first = (
        ([], last) if last.cause == "closed" else _one_way(locus, _turned(start), check_cancelled)
    )
    back = [Step(s.curve, _turned(s.end), _turned(s.start), s.length, s.tolerance) for s in behind]
    steps = (*reversed(back), *ahead)
    return TracedCurve(steps, (first, last)) if sum(s.length for s in steps) > SAME_PLACE else None


def _one_way(
    locus: Locus, start: Point, check_cancelled: CheckCancelled
) -> tuple[list[Step], CurveEnd]:
    steps: list[Step] = []
    ceiling = _UNBOUNDED * locus.scales(start.u)
    ceiling[PARAMETERS] = np.inf
    try:
        for step in islice(follow(locus, start, STEPPING), _MOST_STEPS):
            check_cancelled()
            if stop := _stop_within(step, start if len(steps) > 2 else None):
                fraction, point, end = stop
                last = Step(step.curve, step.start, point, fraction * step.length, step.tolerance)
                return [*steps, last] if last.length > SLACK else steps, end
            steps.append(step)
            if (np.abs(step.end.u) > ceiling).any():
                return steps, CurveEnd("unbounded")
    except (Stuck, np.linalg.LinAlgError):
        shares = locus.plane.shares(steps[-1].end.u if steps else start.u)
        return steps, CurveEnd("edge" if min(*shares, *(1 - shares)) < _AT_EDGE else "stuck")
    return steps, CurveEnd("long")


def _stop_within(step: Step, origin: Point | None) -> tuple[float, Point, CurveEnd] | None:
    """Where the curve ends on `step`, if it does: at a limit, or back at its `origin`."""
    locus = locus_of(step)
    room = margins(locus, step.end.u)
    if crossed := [end for end, margin in room.items() if margin < -SLACK]:
        return min((_reach(step, end) for end in crossed), key=_earliest)
    for end, margin in room.items():
        on_edge = end.cause == "edge" and margin < _ALONG_EDGE
        if on_edge and margins(locus, step.start.u)[end] < _ALONG_EDGE:
            return 0.0, step.start, end
    if origin is not None and (fraction := _fraction_at(step, origin.u)) is not None:
        return fraction, origin, CurveEnd("closed")
    return None


def _earliest(stop: tuple[float, Point, CurveEnd]) -> tuple[float, bool]:
    """A delay that ends where its range does is said to reach the edge."""
    return round(stop[0], 6), stop[2].cause != "edge"


def _reach(step: Step, end: CurveEnd) -> tuple[float, Point, CurveEnd]:
    """Where the step meets a limit that it goes beyond."""
    locus = locus_of(step)

    def room(point: Point) -> float:
        return margins(locus, point.u).get(end, np.nan)

    if not room(step.start) > SLACK:
        return 0.0, step.start, end
    try:
        fraction = sign_change(lambda part: room(step.at(part)), 0, 1, _EXACTLY)
        point = step.at(fraction)
    except Stuck:
        return *_last_inside(step), end
    return (fraction, point, end) if abs(room(point)) < SAME_PLACE else (*_last_inside(step), end)


def _last_inside(step: Step) -> tuple[float, Point]:
    """For a limit at which the equations are singular, and so cannot be solved."""
    low, high, best = 0.0, 1.0, step.start
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        try:
            point = step.at(middle)
        except Stuck:
            high = middle
            continue
        if inside(locus_of(step), point.u):
            low, best = middle, point
        else:
            high = middle
    return low, best


def _fraction_at(step: Step, place: Floats) -> float | None:
    """How far along the step `place` lies, if it is on it."""
    scales = step.curve.scales(step.start.u)
    chord, offset = (step.end.u - step.start.u) / scales, (place - step.start.u) / scales
    length = float(np.linalg.norm(chord))
    if min(np.linalg.norm(offset), np.linalg.norm(offset - chord)) < SAME_PLACE:
        return float(np.linalg.norm(offset) >= SAME_PLACE)
    fraction = float(offset @ chord) / length**2
    if not 0 <= fraction <= 1 or np.linalg.norm(offset - fraction * chord) > STEPPING.turn * length:
        return None
    guess = step.start.u + fraction * chord * scales
    try:
        point = correct(step.curve, guess, chord * scales, step.tolerance)
    except Stuck:
        return fraction  # only where the curve is singular, as it may be at an end
    return fraction if np.linalg.norm((point.u - place) / scales) < SAME_PLACE else None


def _turned(point: Point) -> Point:
    return Point(point.u, -point.tangent)
