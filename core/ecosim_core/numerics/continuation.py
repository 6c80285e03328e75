"""Pseudo-arclength continuation: following the curve on which N equations in N + 1 unknowns hold.

One stepper serves equilibria, cycles and curves of bifurcations. Lengths and angles are measured
with each unknown divided by its scale, so the user's units do not matter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosim_core.arrays import Floats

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

    def adapted(self, point: "Point") -> tuple["ImplicitCurve", "Point"]:
        """The system for the step from `point`, as with a new mesh, and the point in its terms."""
        return self, point


class DenseCurve(ImplicitCurve):
    """A system small enough for a full Jacobian."""

    @abstractmethod
    def evaluate(self, u: Floats) -> tuple[Floats, Floats]:
        """The N residuals and their N × (N + 1) Jacobian."""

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


@dataclass(frozen=True)
class Stepping:
    """The control of the step size. Lengths are scaled arclengths."""

    first: float = 1e-3
    longest: float = 0.02
    shortest: float = 1e-10
    turn: float = 0.15  # radians that the tangent may turn in a step; more risks changing branch
    tolerance: float = 1e-11  # the error left in a point
    bending: bool = False  # whether each guess bends as the last step did, to save an iteration


@dataclass(frozen=True, eq=False)
class Step:
    """A stretch of the curve, short enough to be nearly straight."""

    curve: ImplicitCurve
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

    def locate(
        self, test: Callable[[Point], float], low: float = 0.0, high: float = 1.0
    ) -> tuple[float, Point]:
        """The fraction and point at which `test` changes sign. Raises `Stuck` as `at` does.

        A pole or a jump changes sign too: check that the point is what was sought.
        """
        points = {low: self.at(low), high: self.at(high)}

        def value(fraction: float) -> float:
            if fraction not in points:
                points[fraction] = self.at(fraction)
            return test(points[fraction])

        fraction = sign_change(value, low, high, self.tolerance / self.length)
        return fraction, points[fraction]


def follow(
    curve: ImplicitCurve,
    start: Point,
    stepping: Stepping,
    acceptable: Callable[[Step], bool] = lambda step: True,
) -> Iterator[Step]:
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


def correct(curve: ImplicitCurve, guess: Floats, direction: Floats, tolerance: float) -> Point:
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


def _attempt(
    curve: ImplicitCurve,
    start: Point,
    scales: Floats,
    length: float,
    stepping: Stepping,
    last: Step | None = None,
) -> tuple[Step | None, bool]:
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
    turn = _length(end.tangent - start.tangent, scales)
    if turn > stepping.turn or _length(end.u - guess, scales) > stepping.turn * length:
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
            u, size = u - change, _length(change, scales)
            if size < tolerance:
                return Point(u, _unit(tangent, scales)), iteration
            if not size < previous:
                break
            previous = size
    raise Stuck


def _length(vector: Floats, scales: Floats) -> float:
    scaled = vector / scales
    return math.sqrt(scaled.dot(scaled))


def _unit(vector: Floats, scales: Floats) -> Floats:
    return vector / _length(vector, scales)
