"""Interpolation within one step of continuation, by the cubic through its two ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.arrays import Flags, Floats
from ecosim_core.numerics.continuation import (
    ImplicitCurve,
    Point,
    Step,
    Stuck,
    correct,
    sign_change,
)

TOLERANCE = 1e-10  # of Newton's last step, which leaves about its square
FLANK = 1 / 128  # of a step; a cubic across twice this is ten million times closer to the curve
SHARP = 1e-13  # of a segment; how closely a zero is bracketed
ON_CURVE = 1e-7  # scaled distance within which two results are one equilibrium
NEAR_CUBIC = 0.02  # of a step; the curve strays much less than this from its cubic


@dataclass(frozen=True, eq=False)
class LocatedZero:
    """Where a test function vanishes, with a point of the curve close by on each side."""

    fraction: float
    point: Point
    before: Point
    after: Point


def norm(vector: Floats) -> float:
    """The Euclidean length of a vector."""
    return math.sqrt(vector.dot(vector))


def between(curve: ImplicitCurve, start: Point, end: Point) -> Step:
    """The step that joins two nearby points."""
    scales = curve.scales(start.u)
    first, last = (p.tangent / norm(p.tangent / scales) for p in (start, end))
    chord = norm((end.u - start.u) / scales)
    arc = chord * (1 + norm((last - first) / scales) ** 2 / 16)  # the best cubic for a circle
    return Step(curve, Point(start.u, first), Point(end.u, last), max(arc, 1e-300), TOLERANCE)


def point_along(step: Step, fraction: float) -> Point:
    """The point that far along `step`, or its cubic's where Newton's method fails or strays."""
    guess = step.guess(fraction)
    try:
        point = step.at(fraction)
    except Stuck:
        return guess
    scales = step.curve.scales(guess.u)
    moved = norm((point.u - guess.u) / scales) / (step.length + TOLERANCE)
    turned = norm((point.tangent - guess.tangent) / scales)
    return point if moved < NEAR_CUBIC and turned < 0.5 else guess


def locate_zero(step: Step, test: Callable[[Point], float], tries: int = 6) -> LocatedZero:
    """The zero of `test`, which differs in sign at the ends of `step`.

    It is read from a cubic through close neighbours, so the equations may be singular there.
    """
    fraction = sign_change(lambda s: test(step.guess(s)), 0, 1, FLANK / 16)
    low, high = max(fraction - FLANK, 0), min(fraction + FLANK, 1)
    before, after = point_along(step, low), point_along(step, high)
    if test(before) * test(after) > 0:
        ahead = test(before) * test(step.start) > 0
        low, high = (high, 1) if ahead else (0, low)
        before, after = (after, step.end) if ahead else (step.start, before)
        if tries > 1:
            inner = locate_zero(between(step.curve, before, after), test, tries - 1)
            return replace(inner, fraction=low + inner.fraction * (high - low))
    close = between(step.curve, before, after)
    part = sign_change(lambda s: test(close.guess(s)), 0, 1, SHARP)
    return LocatedZero(low + part * (high - low), close.guess(part), before, after)


def resolved(ends: tuple[Floats, Floats], rises: tuple[Floats, Floats], level: Flags) -> Flags:
    """Whether each quantity changes sign no more often than its values at the `ends` show.

    `rises` are its derivatives there times the length. `level` marks those that are zero at an end.
    """
    (a, b), (da, db) = ends, rises
    change, side = b - a, np.sign(a)
    lowest = np.minimum(np.minimum(side * a, side * b), side * (a + da / 3))
    clear = np.minimum(lowest, side * (b - db / 3)) > np.abs(change - (da + db) / 2)
    uneven = np.maximum(np.abs(da - change), np.abs(db - change))
    answer: Flags = clear | (uneven <= np.where(level, 1.02, 0.5) * np.abs(change))
    return answer


def passes_through(step: Step, u: Floats) -> bool:
    """Whether the equilibrium `u` lies on this segment."""
    scales = step.scales
    offset = (u - step.start.u) / scales
    if not norm(offset) <= 1.1 * step.length + ON_CURVE:
        return False
    chord = (step.end.u - step.start.u) / scales
    fraction = float(offset.dot(chord) / (chord.dot(chord) + 1e-300))
    if abs(fraction - 0.5) > 0.5 + ON_CURVE / step.length:
        return False
    guess = step.guess(fraction)
    direction = guess.tangent / norm(guess.tangent / scales)
    beside = guess.u + direction * ((u - guess.u) / scales @ (direction / scales))
    gap = norm((u - beside) / scales)
    if gap < ON_CURVE or gap > NEAR_CUBIC * step.length:
        return gap < ON_CURVE
    across = direction * (step.curve.scales(beside) / scales) ** 2  # the plane that holds `u`
    try:
        return norm((correct(step.curve, beside, across, TOLERANCE).u - u) / scales) < ON_CURVE
    except Stuck:
        return True
