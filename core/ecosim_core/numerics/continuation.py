"""Pseudo-arclength continuation: following the curve on which N equations in N + 1 unknowns hold.

One stepper serves equilibria, cycles and curves of bifurcations. Lengths and angles are measured
with each unknown divided by its scale, so the user's units do not matter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from ecosim_core.arrays import Flags, Floats

TOLERANCE = 1e-10  # of Newton's last step, which leaves about its square
ON_CURVE = 1e-7  # scaled distance within which two results are one point

_FLANK = 1 / 128  # of a step; a cubic across twice this is ten million times closer to the curve
_SHARP = 1e-13  # of a step; how closely a zero is bracketed
_NEAR_CUBIC = 0.02  # of a step; the curve strays much less than this from its cubic
_MOST_ITERATIONS = 10
_EASY_ITERATIONS = 4  # a step that needs no more may be followed by a longer one
_GROWTH = 1.6
_MOST_LOCATING = 60  # evaluations; enough for bisection alone to reach rounding


class Stuck(Exception):
    """Newton's method finds no next point, however short the step."""


class ImplicitCurve(ABC):
    """The curve on which a defining system of N equations in N + 1 unknowns u holds."""

    @abstractmethod
    def scales(self, u: Floats) -> Floats:
        """For each unknown, the change near `u` that counts as a length of 1."""

    @abstractmethod
    def correction(self, u: Floats, border: Floats) -> Floats:
        """(2, N + 1): what Newton's method subtracts from `u`, and a tangent.

        The product with `border` is zero for the first, and positive for the second. Where the
        equations are undefined or singular, it may give NaN or raise LinAlgError.
        """

    def adapted(self, point: "Point") -> tuple[Self, "Point"]:
        """The system for the step from `point`, as with a new mesh, and the point in its terms."""
        return self, point


Curve = TypeVar("Curve", bound=ImplicitCurve)


class DenseCurve(ImplicitCurve):
    """A system small enough for a full Jacobian."""

    @abstractmethod
    def evaluate(self, u: Floats) -> tuple[Floats, Floats]:
        """The N residuals and their N × (N + 1) Jacobian."""

    def scaled_jacobian(self, u: Floats) -> Floats:
        """In scaled unknowns, with each row's largest entry 1. NaN for a row of zeros."""
        matrix = self.evaluate(u)[1] * self.scales(u)
        scaled: Floats = matrix / np.abs(matrix).max(axis=1, keepdims=True)
        return scaled

    def correction(self, u: Floats, border: Floats) -> Floats:
        residual, jacobian = self.evaluate(u)
        scales = self.scales(u)
        matrix = np.concatenate([jacobian, border[None]]) * scales
        rows = np.abs(matrix).max(axis=1, keepdims=True)
        sides = np.zeros((len(u), 2))
        sides[:-1, 0], sides[-1, 1] = residual, 1.0
        both: Floats = scales * np.linalg.solve(matrix / rows, sides / rows).T
        return both


@dataclass(frozen=True, eq=False)
class Point:
    """A solution, and the tangent of the curve there. Both are (N + 1,)."""

    u: Floats
    tangent: Floats  # du/ds, in the direction of travel

    def reversed(self) -> "Point":
        """The same, for travel the other way."""
        return Point(self.u, -self.tangent)


@dataclass(frozen=True, eq=False)
class LocatedZero:
    """Where a test function vanishes, with a point of the curve close by on each side."""

    fraction: float  # of the step
    point: Point
    before: Point
    after: Point


@dataclass(frozen=True)
class Stepping:
    """The control of the step size. Lengths are scaled arclengths."""

    first: float = 1e-3
    longest: float = 0.02
    shortest: float = 1e-10
    turn: float = 0.15  # radians that the tangent may turn in a step; more risks changing branch
    tolerance: float = TOLERANCE
    bending: bool = False  # whether each guess bends as the last step did, to save an iteration


@dataclass(frozen=True, eq=False)
class Step(Generic[Curve]):
    """A stretch of the curve, short enough to be nearly straight."""

    curve: Curve
    start: Point
    end: Point
    length: float
    tolerance: float

    @cached_property
    def scales(self) -> Floats:
        """The scales of the unknowns at the start."""
        return self.curve.scales(self.start.u)

    def at(self, fraction: float) -> Point:
        """The point of the curve that far along. Raises `Stuck` if it will not converge."""
        if fraction in (0, 1):
            return self.end if fraction else self.start
        return correct(self.curve, self.guess(fraction).u, self.start.tangent, self.tolerance)

    def near(self, fraction: float) -> Point:
        """As `at`, but the cubic's point where Newton's method fails or strays."""
        guess = self.guess(fraction)
        try:
            point = self.at(fraction)
        except Stuck:
            return guess
        scales = self.curve.scales(guess.u)
        moved = norm((point.u - guess.u) / scales) / (self.length + self.tolerance)
        turned = norm((point.tangent - guess.tangent) / scales)
        return point if moved < _NEAR_CUBIC and turned < 0.5 else guess

    def guess(self, fraction: float) -> Point:
        """That far along the Hermite cubic of the ends: close to the curve, and never `Stuck`."""
        s, rest = fraction, 1 - fraction
        place = s, s * rest * rest, -s * s * rest
        slope = 1.0, rest * (1 - 3 * s), -s * (2 - 3 * s)
        move, change = np.dot((place, slope), self._cubic)
        return Point(self.start.u + move, change / self.length)

    @cached_property
    def _cubic(self) -> Floats:
        """The chord, and how far each end's tangent strays from that."""
        a, b = self.start, self.end
        chord = b.u - a.u
        first, last = self.length * a.tangent - chord, self.length * b.tangent - chord
        return np.array([chord, first, last])

    def locate(self, test: Callable[[Point], float], tries: int = 6) -> LocatedZero:
        """The zero of `test`, which differs in sign at the two ends.

        It is read from a cubic through close neighbours, so the equations may be singular there.
        """
        fraction = sign_change(lambda s: test(self.guess(s)), 0, 1, _FLANK / 16)
        low, high = max(fraction - _FLANK, 0), min(fraction + _FLANK, 1)
        before, after = self.near(low), self.near(high)
        if missed := test(before) * test(after) > 0:
            ahead = test(before) * test(self.start) > 0
            low, high = (high, 1) if ahead else (0, low)
            before, after = (after, self.end) if ahead else (self.start, before)
        close = between(self.curve, before, after, self.tolerance)
        if missed and tries > 1:
            inner = close.locate(test, tries - 1)
            return replace(inner, fraction=low + inner.fraction * (high - low))
        part = sign_change(lambda s: test(close.guess(s)), 0, 1, _SHARP)
        return LocatedZero(low + part * (high - low), close.guess(part), before, after)

    def passes_through(self, u: Floats, within: float = ON_CURVE) -> bool:
        """Whether the solution `u` lies on this stretch, to `within` a scaled distance."""
        scales = self.scales
        if not norm((u - self.start.u) / scales) <= 1.1 * self.length + within:
            return False
        fraction = self.fraction_of(u)
        if abs(fraction - 0.5) > 0.5 + within / self.length:
            return False
        guess = self.guess(fraction)
        direction = _unit(guess.tangent, scales)
        beside = guess.u + direction * ((u - guess.u) / scales @ (direction / scales))
        gap = norm((u - beside) / scales)
        if gap < within or gap > _NEAR_CUBIC * self.length:
            return gap < within
        across = direction * (self.curve.scales(beside) / scales) ** 2  # the plane that holds `u`
        try:
            point = correct(self.curve, beside, across, self.tolerance)
        except Stuck:
            return True  # only where the curve is singular
        return norm((point.u - u) / scales) < within

    def fraction_of(self, u: Floats) -> float:
        """How far along the chord is the place nearest `u`."""
        chord = (self.end.u - self.start.u) / self.scales
        return float((u - self.start.u) / self.scales @ chord / (chord @ chord + 1e-300))


def between(curve: Curve, start: Point, end: Point, tolerance: float = TOLERANCE) -> Step[Curve]:
    """The step that joins two nearby points."""
    scales = curve.scales(start.u)
    first, last = _unit(start.tangent, scales), _unit(end.tangent, scales)
    chord = norm((end.u - start.u) / scales)
    arc = chord * (1 + norm((last - first) / scales) ** 2 / 16)  # the best cubic for a circle
    return Step(curve, Point(start.u, first), Point(end.u, last), max(arc, 1e-300), tolerance)


def follow(
    curve: Curve,
    start: Point,
    stepping: Stepping,
    acceptable: Callable[[Step[Curve]], bool] = lambda step: True,
) -> Iterator[Step[Curve]]:
    """Steps along the curve, without end. Raises `Stuck` where it cannot go on.

    A step that is not `acceptable`, as one that might hide two events, is halved. One that cannot
    be halved further is taken all the same.
    """
    point, length, step = start, stepping.first, None
    while True:
        curve, point = curve.adapted(point)
        scales = curve.scales(point.u)
        point = Point(point.u, _unit(point.tangent, scales))
        last = step if stepping.bending and step and step.curve is curve else None
        step, easy = _attempt(curve, point, scales, length, stepping, last)
        while step is None or not (acceptable(step) or length < 2 * stepping.shortest):
            length /= 2
            if length < stepping.shortest:
                raise Stuck
            step, easy = _attempt(curve, point, scales, length, stepping)[0], False
        yield step
        point, length = step.end, min(length * (_GROWTH if easy else 1), stepping.longest)


def correct(
    curve: ImplicitCurve, guess: Floats, direction: Floats, tolerance: float = TOLERANCE
) -> Point:
    """The point of the curve on the plane through `guess` across `direction`, or `Stuck`.

    A direction along one unknown holds that unknown fixed. The tangent goes `direction`'s way.
    """
    return _newton(curve, guess, direction, tolerance)[0]


def sign_change(function: Callable[[float], float], low: float, high: float, width: float) -> float:
    """A place already evaluated, within `width` of a change of sign (the Pegasus method)."""
    at_low, at_high = function(low), function(high)
    if at_low == 0:
        return low
    weight = 1.0  # of `at_low`; it falls while that end stays, until a guess passes the zero
    for _ in range(_MOST_LOCATING):
        if at_high == 0 or abs(high - low) <= width:
            break
        new = high - at_high * (high - low) / (at_high - weight * at_low)
        if abs(new - high) < width / 2:
            new = high + math.copysign(width / 2, low - high)
        if not min(low, high) < new < max(low, high):
            new = (low + high) / 2
        at_new = function(new)
        if (at_new > 0) != (at_high > 0):
            low, at_low, weight = high, at_high, 1.0
        else:
            weight *= at_high / (at_high + at_new)
        high, at_high = new, at_new
    return low if abs(high - low) <= width and abs(at_low) < abs(at_high) else high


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


def _attempt(
    curve: Curve,
    start: Point,
    scales: Floats,
    length: float,
    stepping: Stepping,
    last: Step[Curve] | None = None,
) -> tuple[Step[Curve] | None, bool]:
    """A step, or None if it failed or turned too sharply; and whether it was easy."""
    first = guess = start.u + length * start.tangent
    if last:
        # The plane of the corrections stays the same, and so does the point.
        bend = last.guess(1 + length / last.length).u - guess
        first = guess + bend - start.tangent * ((bend / scales) @ (start.tangent / scales))
    try:
        end, iterations = _newton(curve, first, start.tangent, stepping.tolerance)
    except Stuck:
        return None, False
    end = Point(end.u, _unit(end.tangent, scales))
    turn = norm((end.tangent - start.tangent) / scales)
    if turn > stepping.turn or norm((end.u - guess) / scales) > stepping.turn * length:
        return None, False
    easy = iterations <= _EASY_ITERATIONS and turn * _GROWTH < stepping.turn
    return Step(curve, start, end, length, stepping.tolerance), easy


def _newton(
    curve: ImplicitCurve, u: Floats, direction: Floats, tolerance: float
) -> tuple[Point, int]:
    """The corrector: a point on the plane through `u` across `direction`, and its iterations."""
    scales = curve.scales(u)
    border = direction / scales**2
    previous = math.inf
    with np.errstate(all="ignore"):
        for iteration in range(1, _MOST_ITERATIONS + 1):
            try:
                change, tangent = curve.correction(u, border)
            except np.linalg.LinAlgError:
                break
            u, size = u - change, norm(change / scales)
            if size < tolerance:
                return Point(u, _unit(tangent, scales)), iteration
            if not size < previous:
                break
            previous = size
    raise Stuck


def norm(vector: Floats) -> float:
    """The Euclidean length of a vector."""
    return math.sqrt(vector.dot(vector))


def _unit(vector: Floats, scales: Floats) -> Floats:
    return vector / norm(vector / scales)
