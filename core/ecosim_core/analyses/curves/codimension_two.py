"""Points of codimension two on curves of bifurcations, and the direction of Hopf curves.

Most are zeros of a test function along one curve. Double Hopf points are crossings of two.
"""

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
from ecosim_core.analyses.curves.tracing import SAME_PLACE, STEPPING, TracedCurve, tidied
from ecosim_core.arrays import Floats, Integers, Numbers
from ecosim_core.dynamics.roots.linearisation import linearisation_of
from ecosim_core.dynamics.stability.normal_form import cubic_coefficient
from ecosim_core.numerics.continuation import Step, Stuck, sign_change
from ecosim_core.numerics.newton import Update, iterate
from ecosim_core.progress import CheckCancelled

_BESIDE = 1e-2  # of a step; how far from a singular point a test is read instead
_PROBES = np.array([-2e-3, -1e-3, 1e-3, 2e-3])  # of a step, around a supposed zero
_VANISHED = 0.05  # of the values at those probes; a zero is located far better than this

_TestFunction = Callable[[Locus, Floats], float]
"""Exactly zero where its sign cannot be told, and NaN where it does not exist."""

_CANCELLED = 1e-9  # of the terms of a sum; what the error of a point leaves of zero

# Of double Hopf points
_OVERHANG = 0.25  # of a step; curves may cross where their chords just fail to
_NEARBY = 2 * STEPPING.longest  # scaled; two curves of one equilibrium are this close at a crossing
_MOST_ITERATIONS = 12  # from a guess this good, Newton's method needs four or five


# Zeros of a test function, told from poles, jumps and rounding


@dataclass(frozen=True, eq=False)
class _CurvePoint:
    """A point of a trace. Its position is the number of steps from the start, with a fraction."""

    position: float
    locus: Locus
    place: Floats

    def value_of(self, test: _TestFunction) -> float:
        try:
            return test(self.locus, self.place)
        except np.linalg.LinAlgError:
            return np.nan


@dataclass(frozen=True, eq=False)
class _SampledTest:
    values: dict[_CurvePoint, float]  # the zeros among them
    zeros: list[_CurvePoint]
    doubtful: list[Floats]  # where the sign changes, for a reason that could not be found


def _point_at(trace: TracedCurve, position: float) -> _CurvePoint:
    """The point at `position`. Raises `Stuck` if it will not converge."""
    index = int(np.clip(position, 0, len(trace.steps) - 1))
    step = trace.steps[index]
    return _CurvePoint(position, step.curve, step.at(position - index).u)


def _sample_points(trace: TracedCurve, singular: Sequence[float] = ()) -> list[_CurvePoint]:
    """The ends of the steps, but either side of each `singular` position and of any odd end."""
    count = len(trace.steps)
    odd = [
        position
        for position, end in zip((0, count), trace.ends, strict=True)
        if end.cause in ("population", "frequency")
    ]
    positions = {float(index) for index in range(count + 1)}
    for position in [*odd, *singular]:
        positions = {other for other in positions if abs(other - position) >= _BESIDE}
        positions |= {p for p in (position - _BESIDE, position + _BESIDE) if 0 <= p <= count}
    return list(_converging(trace, sorted(positions)))


def _find_zeros(
    trace: TracedCurve,
    samples: Sequence[_CurvePoint],
    test: _TestFunction,
    check_cancelled: CheckCancelled,
) -> _SampledTest:
    """Evaluate `test` at `samples` and in any dip between them, and locate each change of sign."""
    values = {}
    for sample in samples:
        check_cancelled()
        values[sample] = sample.value_of(test)
    values |= {sample: sample.value_of(test) for sample in _converging(trace, _dips(values))}
    signed = [sample for sample in values if abs(values[sample]) > 0]
    signed.sort(key=lambda sample: sample.position)
    zeros, doubtful = [], []
    for before, after in pairwise(signed):
        if values[before] * values[after] < 0:
            check_cancelled()
            try:
                zeros += _zero_between(trace, before, after, test)
            except Stuck:
                doubtful.append(before.place)
    return _SampledTest(values | dict.fromkeys(zeros, 0.0), zeros, doubtful)


def _converging(trace: TracedCurve, positions: Sequence[float]) -> Iterator[_CurvePoint]:
    for position in positions:
        try:
            yield _point_at(trace, position)
        except Stuck:
            continue


def _dips(values: dict[_CurvePoint, float]) -> list[float]:
    """Where a parabola through three samples of one sign suggests two zeros between them."""
    samples, found = list(values), []
    for trio in zip(samples, samples[1:], samples[2:], strict=False):
        heights = np.array([values[sample] for sample in trio]) * np.sign(values[trio[1]])
        if 0 < heights[1] < heights[[0, 2]].min():
            scales = trio[1].locus.scales(trio[1].place)
            along = [np.linalg.norm((s.place - trio[1].place) / scales) for s in trio]
            along[0] *= -1
            a, b, c = np.linalg.lstsq(np.vander(along), heights)[0]
            if a > 0 and b**2 / (4 * a) > c / 2:
                found.append(float(np.interp(-b / (2 * a), along, [s.position for s in trio])))
    return found


def _zero_between(
    trace: TracedCurve, before: _CurvePoint, after: _CurvePoint, test: _TestFunction
) -> list[_CurvePoint]:
    def value(position: float) -> float:
        return _point_at(trace, position).value_of(test)

    step = trace.steps[int(before.position)]
    width = min(step.tolerance / step.length, _VANISHED * _PROBES[2]) / 10
    position = sign_change(value, before.position, after.position, width)
    around = np.array([value(position + probe) for probe in _PROBES])
    rising = np.diff(around) * np.sign(around[-1])
    simple = (rising > 0).all() and abs(value(position)) <= _VANISHED * np.abs(around).min()
    return [_point_at(trace, position)] if simple else []


# The special points of one curve


@dataclass(frozen=True, eq=False)
class CodimTwoPoint:
    """A point of codimension two."""

    kind: PointKind
    locus: Locus
    place: Floats
    note: str


@dataclass(frozen=True, eq=False)
class AnalysedCurve:
    """A curve as a result, with the points of codimension two on it."""

    curve: BifurcationCurve
    points: list[CodimTwoPoint]
    doubtful: list[Floats]  # places near which a special point could not be located


def analyse_curve(trace: TracedCurve, check_cancelled: CheckCancelled) -> AnalysedCurve:
    """Locate the zeros of the test functions that belong to this kind of curve."""
    if trace.locus.kind == "hopf":
        return _analyse_hopf_curve(trace, check_cancelled)
    samples, is_fold = _sample_points(trace), trace.locus.kind == "fold"
    double = cusps = _SampledTest({}, [], [])
    if isinstance(trace.locus, FoldLocus | InvasionLocus):
        double = _find_zeros(trace, samples, _double_zero, check_cancelled)
    if is_fold:
        cusps = _find_zeros(trace, samples, _curvature, check_cancelled)
    note = f"A double zero root on {'a curve of folds' if is_fold else 'a crossing of branches'}."
    points = [CodimTwoPoint("bogdanov-takens", z.locus, z.place, note) for z in double.zeros]
    points += [
        CodimTwoPoint("cusp", zero.locus, zero.place, "Two curves of folds meet and end.")
        for zero in cusps.zeros
        if zero.locus.is_proper(zero.place)
    ]
    curve = _curve(trace, dict.fromkeys(double.zeros + cusps.zeros, np.nan))
    return AnalysedCurve(curve, points, double.doubtful + cusps.doubtful)


def _analyse_hopf_curve(trace: TracedCurve, check_cancelled: CheckCancelled) -> AnalysedCurve:
    """l1 has a pole at a zero–Hopf point, which could hide a zero in the same step."""
    real = _find_zeros(trace, _sample_points(trace), _real_root, check_cancelled)
    beside_poles = _sample_points(trace, [zero.position for zero in real.zeros])
    cubic = _find_zeros(trace, beside_poles, _l1, check_cancelled)
    points = [
        *(_on_hopf_curve("zero-hopf", zero, "A real root is zero too.") for zero in real.zeros),
        *(_on_hopf_curve("generalised-hopf", zero, "l₁ changes sign.") for zero in cubic.zeros),
    ]
    curve = _curve(trace, cubic.values | dict.fromkeys(real.zeros, np.nan))
    return AnalysedCurve(curve, points, real.doubtful + cubic.doubtful)


def _on_hopf_curve(kind: PointKind, zero: _CurvePoint, words: str) -> CodimTwoPoint:
    note = f"{words} The frequency is {zero.place[EXTRA]:.6g}."
    return CodimTwoPoint(kind, zero.locus, zero.place, note)


def _curve(trace: TracedCurve, l1: dict[_CurvePoint, float]) -> BifurcationCurve:
    """The result: the ends of the steps, and the points of `l1` with their values of it."""
    loci = [trace.locus, *(step.curve for step in trace.steps)]
    rows = {float(i): (loci[i], place, np.nan) for i, place in enumerate(trace.places)}
    rows |= {sample.position: (sample.locus, sample.place, value) for sample, value in l1.items()}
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


def _bilinear(left: Numbers, matrix: Numbers, right: Numbers) -> float:
    return _unless_cancelled(left @ matrix @ right, abs(left) @ abs(matrix) @ abs(right))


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
    derivative = linearisation_of(jet).characteristic_derivative(0.0).real
    return _bilinear(left, derivative, null.right)


def _curvature(locus: Locus, place: Floats) -> float:
    """The quadratic coefficient of a fold, which vanishes at a cusp."""
    null = locus.singularity(locus.plane.steady.jet(*locus.at(place)).jacobian)
    second_derivative = locus.plane.steady.second(*locus.at(place), null.right[None]).jacobian
    return _bilinear(null.left, second_derivative, null.right)


# Double Hopf points


def double_hopf_points(one: TracedCurve, other: TracedCurve) -> Iterator[CodimTwoPoint]:
    """Where two Hopf curves of one equilibrium cross, or one crosses itself; perhaps repeated."""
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


def _solved(one: Step[Locus], s: float, other: Step[Locus], t: float) -> Iterator[CodimTwoPoint]:
    """Newton's method on both defining systems, with a frequency for each."""
    first, second = one.curve, other.curve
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
        residuals = np.append(residual, more) / sizes
        change = np.linalg.solve(matrix * scales / sizes[:, None], residuals)
        moved = points - change * scales
        near = np.abs((moved - guess) / scales).max(axis=1) <= _NEARBY
        return Update(moved, near & (np.abs(change).max() < STEPPING.tolerance), ~near)

    (unknowns,), (converged,), _ = iterate(step, guess[None], _MOST_ITERATIONS)
    low, high = sorted(unknowns[-2:])
    same_pair = high - low < SAME_PLACE * high and first.block[0] == second.block[0]
    if converged and low > SAME_PLACE * high and not same_pair:
        note = f"The two frequencies are {low:.6g} and {high:.6g}."
        yield CodimTwoPoint("double-hopf", first, unknowns[:-1], note)
