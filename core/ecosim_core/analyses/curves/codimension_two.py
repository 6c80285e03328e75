"""Where a test function passes through zero along a curve: not a pole, a jump or rounding."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import SupportsFloat

import numpy as np

from ecosim_core.analyses.branches.results import PointKind
from ecosim_core.analyses.curves.defining_systems import (
    EXTRA,
    PARAMETERS,
    STATES,
    FoldLocus,
    InvasionLocus,
    Locus,
    with_frequency,
)
from ecosim_core.analyses.curves.results import BifurcationCurve
from ecosim_core.analyses.curves.tracing import SAME_PLACE, STEPPING, TracedCurve, locus_of, tidied
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.roots.linearisation import linearisation_of
from ecosim_core.dynamics.stability.normal_form import cubic_coefficient
from ecosim_core.numerics.continuation import Step, Stuck, sign_change
from ecosim_core.numerics.newton import Update, iterate
from ecosim_core.progress import CheckCancelled

BESIDE = 1e-2  # of a step; how far from a singular point a test is read instead
_PROBES = np.array([-2e-3, -1e-3, 1e-3, 2e-3])  # of a step, around a supposed zero
_VANISHED = 0.05  # of the values at those probes; a zero is located far better than this

TestFunction = Callable[[Locus, Floats], float]
"""Exactly zero where its sign cannot be told, and NaN where it does not exist."""


@dataclass(frozen=True, eq=False)
class CurvePoint:
    """A point of a trace. Its position is the number of steps from the start, with a fraction."""

    position: float
    locus: Locus
    place: Floats

    def value_of(self, test: TestFunction) -> float:
        try:
            return test(self.locus, self.place)
        except np.linalg.LinAlgError:
            return np.nan


@dataclass(frozen=True, eq=False)
class SampledTest:
    values: dict[CurvePoint, float]  # in order along the curve, the zeros among them
    zeros: list[CurvePoint]
    doubtful: list[CurvePoint]  # where the sign changes, for a reason that could not be found


def point_at(trace: TracedCurve, position: float) -> CurvePoint:
    """Raises `Stuck` if the point will not converge."""
    index = int(np.clip(position, 0, len(trace.steps) - 1))
    step = trace.steps[index]
    return CurvePoint(position, locus_of(step), step.at(position - index).u)


def sample_points(trace: TracedCurve, singular: Sequence[float] = ()) -> list[CurvePoint]:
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


def find_zeros(
    trace: TracedCurve,
    stops: Sequence[CurvePoint],
    test: TestFunction,
    check_cancelled: CheckCancelled,
) -> SampledTest:
    values = {}
    for stop in stops:
        check_cancelled()
        values[stop] = stop.value_of(test)
    values |= {stop: stop.value_of(test) for stop in _converging(trace, _dips(values))}
    signed = sorted((stop for stop in values if abs(values[stop]) > 0), key=_position)
    zeros, doubtful = [], []
    for before, after in pairwise(signed):
        if values[before] * values[after] < 0:
            check_cancelled()
            try:
                zeros += _zero_between(trace, before, after, test)
            except Stuck:
                doubtful.append(before)
    values |= dict.fromkeys(zeros, 0.0)
    return SampledTest(
        {stop: values[stop] for stop in sorted(values, key=_position)}, zeros, doubtful
    )


def _position(stop: CurvePoint) -> float:
    return stop.position


def _converging(trace: TracedCurve, positions: Sequence[float]) -> Iterator[CurvePoint]:
    for position in positions:
        try:
            yield point_at(trace, position)
        except Stuck:
            continue


def _dips(values: dict[CurvePoint, float]) -> list[float]:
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


def _zero_between(
    trace: TracedCurve, before: CurvePoint, after: CurvePoint, test: TestFunction
) -> list[CurvePoint]:
    def value(position: float) -> float:
        return point_at(trace, position).value_of(test)

    step = trace.steps[int(before.position)]
    width = min(step.tolerance / step.length, _VANISHED * _PROBES[2]) / 10
    position = sign_change(value, before.position, after.position, width)
    around = np.array([value(position + probe) for probe in _PROBES])
    rising = np.diff(around) * np.sign(around[-1])
    simple = (rising > 0).all() and abs(value(position)) <= _VANISHED * np.abs(around).min()
    return [point_at(trace, position)] if simple else []


_CANCELLED = 1e-9  # of the terms of a sum; what the error of a point leaves of zero


@dataclass(frozen=True, eq=False)
class CodimTwoPoint:
    """A point of codimension two."""

    kind: PointKind
    locus: Locus
    place: Floats
    note: str


@dataclass(frozen=True, eq=False)
class AnalysedCurve:
    curve: BifurcationCurve
    marks: list[CodimTwoPoint]
    doubtful: list[Floats]  # places near which a special point could not be located


def analyse_curve(trace: TracedCurve, check_cancelled: CheckCancelled) -> AnalysedCurve:
    if trace.locus.kind == "hopf":
        return _analyse_hopf_curve(trace, check_cancelled)
    stops = sample_points(trace)
    tests: list[TestFunction] = (
        [_double_zero] if isinstance(trace.locus, FoldLocus | InvasionLocus) else []
    )
    if trace.locus.kind == "fold":
        tests.append(_curvature)
    readings = [find_zeros(trace, stops, test, check_cancelled) for test in tests]
    marks = [_takens(zero) for found in readings[:1] for zero in found.zeros]
    marks += [
        CodimTwoPoint("cusp", zero.locus, zero.place, "Two curves of folds meet and end.")
        for found in readings[1:]
        for zero in found.zeros
        if zero.locus.is_proper(zero.place)
    ]
    zeros = {zero: np.nan for found in readings for zero in found.zeros}
    return AnalysedCurve(_curve(trace, zeros), marks, _doubtful(readings))


def _analyse_hopf_curve(trace: TracedCurve, check_cancelled: CheckCancelled) -> AnalysedCurve:
    """l1 has a pole at a zero–Hopf point, which could hide a zero in the same step."""
    real = find_zeros(trace, sample_points(trace), _real_root, check_cancelled)
    cubic = find_zeros(
        trace, sample_points(trace, [zero.position for zero in real.zeros]), _l1, check_cancelled
    )
    marks = [
        *(_hopf_mark("zero-hopf", zero, "A real root is zero too.") for zero in real.zeros),
        *(_hopf_mark("generalised-hopf", zero, "l₁ changes sign.") for zero in cubic.zeros),
    ]
    curve = _curve(trace, cubic.values | dict.fromkeys(real.zeros, np.nan))
    return AnalysedCurve(curve, marks, _doubtful([real, cubic]))


def _hopf_mark(kind: PointKind, zero: CurvePoint, words: str) -> CodimTwoPoint:
    return CodimTwoPoint(
        kind, zero.locus, zero.place, f"{words} The frequency is {zero.place[EXTRA]:.6g}."
    )


def _takens(zero: CurvePoint) -> CodimTwoPoint:
    where = "a curve of folds" if zero.locus.kind == "fold" else "a crossing of branches"
    return CodimTwoPoint(
        "bogdanov-takens", zero.locus, zero.place, f"A double zero root on {where}."
    )


def _doubtful(readings: Sequence[SampledTest]) -> list[Floats]:
    return [stop.place for found in readings for stop in found.doubtful]


def _curve(trace: TracedCurve, l1: dict[CurvePoint, float]) -> BifurcationCurve:
    loci = [trace.locus, *map(locus_of, trace.steps)]
    rows = {float(i): (loci[i], place, np.nan) for i, place in enumerate(trace.places)}
    rows |= {stop.position: (stop.locus, stop.place, value) for stop, value in l1.items()}
    ordered = [rows[position] for position in sorted(rows)]
    places = np.array([tidied(locus, place) for locus, place, _ in ordered])
    values = np.array([value for *_, value in ordered])
    signs = np.sign(np.nan_to_num(values))
    return BifurcationCurve(
        kind=trace.locus.kind,
        values=places[:, PARAMETERS].T,
        states=places[:, STATES].T,
        omega=places[:, EXTRA] if trace.locus.kind == "hopf" else np.full(len(places), np.nan),
        l1=values,
        criticality=np.sign(signs[:-1] + signs[1:]).astype(np.int64),
        ends=(trace.ends[0].in_words(trace.locus), trace.ends[1].in_words(trace.locus)),
    )


def _unless_cancelled(value: SupportsFloat, size: SupportsFloat) -> float:
    return 0.0 if abs(float(value)) <= _CANCELLED * float(size) else float(value)


def _l1(locus: Locus, place: Floats) -> float:
    cubic = cubic_coefficient(locus.plane.full, *locus.at(place), place[EXTRA])
    return _unless_cancelled(cubic.l1, cubic.size)


def _real_root(locus: Locus, place: Floats) -> float:
    """Changes sign as a real root passes through zero: the least eigenvalue, signed like det."""
    matrix = locus.plane.full.jet(*locus.at(place)).jacobian
    sizes = np.abs(np.linalg.eigvals(matrix))
    return _unless_cancelled(np.linalg.slogdet(matrix)[0] * sizes.min(), place[EXTRA])


def _double_zero(locus: Locus, place: Floats) -> float:
    """p Δ′(0) q, which vanishes where the zero root is double."""
    jet = locus.plane.full.jet(*locus.at(place))
    if isinstance(locus, FoldLocus):
        null = locus.singularity(locus.plane.steady.jet(*locus.at(place)).jacobian)
        left = null.left / np.where(locus.plane.divided & ~locus.absent, place[STATES], 1)
    else:
        null = locus.singularity(jet.jacobian)
        left = null.left
    slope = linearisation_of(jet).characteristic_derivative(0.0).real
    return _unless_cancelled(left @ slope @ null.right, abs(left) @ abs(slope) @ abs(null.right))


def _curvature(locus: Locus, place: Floats) -> float:
    """The quadratic coefficient of a fold, which vanishes at a cusp."""
    null = locus.singularity(locus.plane.steady.jet(*locus.at(place)).jacobian)
    bend = locus.plane.steady.second(*locus.at(place), null.right[None]).jacobian
    size = abs(null.left) @ abs(bend) @ abs(null.right)
    return _unless_cancelled(null.left @ bend @ null.right, size)


_OVERHANG = 0.25  # of a step; curves may cross where their chords just fail to
_NEARBY = 2 * STEPPING.longest  # scaled; two curves of one equilibrium are this close at a crossing
_MOST_ITERATIONS = 12  # from a guess this good, Newton's method needs four or five


def double_hopf_points(one: TracedCurve, other: TracedCurve) -> Iterator[CodimTwoPoint]:
    """Of two curves, or of one with itself. A point may be given more than once."""
    if not (one.locus.kind == other.locus.kind == "hopf" and one.locus.sheet == other.locus.sheet):
        return
    shares = one.locus.plane.shares
    for i, j, s, t in _crossings(shares(one.places), shares(other.places)):
        if one is not other or j > i + 1:
            with suppress(np.linalg.LinAlgError):
                yield from _solved(one.steps[i], s, other.steps[j], t)


def _crossings(first: Floats, second: Floats) -> Iterator[tuple[int, int, float, float]]:
    """The segments of two paths that cross, and how far along each."""
    a, b = first @ [1, 1j], second @ [1, 1j]
    along_a, along_b, apart = np.diff(a)[:, None], np.diff(b), b[:-1] - a[:-1, None]
    area = (along_a.conj() * along_b).imag
    s, t = (apart.conj() * along_b).imag / area, (apart.conj() * along_a).imag / area
    within = np.maximum(np.abs(s - 0.5), np.abs(t - 0.5)) <= 0.5 + _OVERHANG
    for i, j in np.argwhere(within).tolist():
        yield i, j, s[i, j], t[i, j]


def _solved(one: Step, s: float, other: Step, t: float) -> Iterator[CodimTwoPoint]:
    """Newton's method on both defining systems, with a frequency for each."""
    first, second = locus_of(one), locus_of(other)
    place = one.start.u + s * (one.end.u - one.start.u)
    twin = other.start.u + t * (other.end.u - other.start.u)
    scales = np.append(first.scales(place), second.scales(twin)[EXTRA])
    if np.abs((place - twin)[STATES] / scales[:-4]).max() > _NEARBY:
        return
    guess = np.append(place, twin[EXTRA])

    def step(points: Floats, _rows: Integers, _iteration: int) -> Update:
        place, omega = points[0, :-1], points[0, -1]
        residual, jacobian = first.evaluate(place)
        more, rows = (part[-2:] for part in second.evaluate(with_frequency(place, omega)))
        matrix = np.vstack([np.pad(jacobian, [(0, 0), (0, 1)]), np.insert(rows, EXTRA, 0, axis=1)])
        sizes = np.abs(matrix * scales).max(axis=1)
        change = np.linalg.solve(
            matrix * scales / sizes[:, None], np.append(residual, more) / sizes
        )
        moved = points - change * scales
        near = np.abs((moved - guess) / scales).max(axis=1) <= _NEARBY
        return Update(moved, near & (np.abs(change).max() < STEPPING.tolerance), ~near)

    (unknowns,), (converged,), _ = iterate(step, guess[None], _MOST_ITERATIONS)
    low, high = sorted(unknowns[-2:])
    same_pair = high - low < SAME_PLACE * high and first.block[0] == second.block[0]
    if converged and low > SAME_PLACE * high and not same_pair:
        note = f"The two frequencies are {low:.6g} and {high:.6g}."
        yield CodimTwoPoint("double-hopf", first, unknowns[:-1], note)
