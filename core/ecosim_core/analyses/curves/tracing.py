"""Following one curve both ways from a point on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ecosim_core.analyses.curves.limits import SLACK, End, inside, margins
from ecosim_core.analyses.curves.plane import PARAMETERS
from ecosim_core.analyses.curves.systems import Locus
from ecosim_core.arrays import Floats
from ecosim_core.numerics.continuation import (
    Point,
    Step,
    Stepping,
    Stuck,
    correct,
    follow,
    sign_change,
)

# A turn of 0.1 draws smoothly. The Jacobians are exact, so the last Newton step squares the error.
STEPPING = Stepping(first=2e-3, longest=0.04, shortest=1e-7, turn=0.1, tolerance=1e-9)
SAME_PLACE = 1e-6  # scaled; far above the error of a point, far below what can be drawn
_MOST_STEPS = 2000  # each way; dozens of times round the rectangle
_UNBOUNDED = 1e6  # times the first scale of a state or frequency
_AT_EDGE = 1e-4  # of a range; a curve that fails this near an edge has reached it
_ALONG_EDGE = 1e-7  # of a range; a curve that stays this near an edge has joined it
_EXACTLY = 1e-12  # of a step; an end is then moved onto its limit by no more than rounding
_HALVINGS = 24  # bring a step down to the error of a point

Pulse = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Trace:
    """A curve as the steps that were taken along it."""

    steps: tuple[Step, ...]
    ends: tuple[End, End]

    @property
    def locus(self) -> Locus:
        return locus_of(self.steps[0])

    @cached_property
    def places(self) -> Floats:
        """One row for each end of a step."""
        return np.array([self.steps[0].start.u, *(step.end.u for step in self.steps)])

    def passes_through(self, place: Floats) -> bool:
        return any(_fraction_at(step, place) is not None for step in self._steps_near(place))

    def _steps_near(self, place: Floats) -> Sequence[Step]:
        shares = self.locus.plane.shares(self.places) - self.locus.plane.shares(place)
        distances = np.hypot(*shares.T)[:-1]
        return [self.steps[i] for i in np.flatnonzero(distances <= 2 * STEPPING.longest)]


def locus_of(step: Step) -> Locus:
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


def trace(locus: Locus, start: Point, pulse: Pulse) -> Trace | None:
    """The whole curve through `start`, or None if it has no length inside the limits."""
    ahead, last = _one_way(locus, start, pulse)
    behind, first = ([], last) if last.cause == "closed" else _one_way(locus, _turned(start), pulse)
    back = [Step(s.curve, _turned(s.end), _turned(s.start), s.length, s.tolerance) for s in behind]
    steps = (*reversed(back), *ahead)
    return Trace(steps, (first, last)) if sum(s.length for s in steps) > SAME_PLACE else None


def _one_way(locus: Locus, start: Point, pulse: Pulse) -> tuple[list[Step], End]:
    steps: list[Step] = []
    ceiling = _UNBOUNDED * locus.scales(start.u)
    ceiling[PARAMETERS] = np.inf
    try:
        for step in islice(follow(locus, start, STEPPING), _MOST_STEPS):
            pulse()
            if stop := _stop_within(step, start if len(steps) > 2 else None):
                fraction, point, end = stop
                last = Step(step.curve, step.start, point, fraction * step.length, step.tolerance)
                return [*steps, last] if last.length > SLACK else steps, end
            steps.append(step)
            if (np.abs(step.end.u) > ceiling).any():
                return steps, End("unbounded")
    except (Stuck, np.linalg.LinAlgError):
        shares = locus.plane.shares(steps[-1].end.u if steps else start.u)
        return steps, End("edge" if min(*shares, *(1 - shares)) < _AT_EDGE else "stuck")
    return steps, End("long")


def _stop_within(step: Step, origin: Point | None) -> tuple[float, Point, End] | None:
    locus = locus_of(step)
    room = margins(locus, step.end.u)
    if crossed := [end for end, margin in room.items() if margin < -SLACK]:
        return min((_reach(step, end) for end in crossed), key=_earliest)
    for end, margin in room.items():
        on_edge = end.cause == "edge" and margin < _ALONG_EDGE
        if on_edge and margins(locus, step.start.u)[end] < _ALONG_EDGE:
            return 0.0, step.start, end
    if origin is not None and (fraction := _fraction_at(step, origin.u)) is not None:
        return fraction, origin, End("closed")
    return None


def _earliest(stop: tuple[float, Point, End]) -> tuple[float, bool]:
    """A delay that ends where its range does is said to reach the edge."""
    return round(stop[0], 6), stop[2].cause != "edge"


def _reach(step: Step, end: End) -> tuple[float, Point, End]:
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
