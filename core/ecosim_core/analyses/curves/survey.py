"""What lies along one curve: its direction, if it is a Hopf curve, and its special points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

from ecosim_core.analyses.branches.results import PointKind
from ecosim_core.analyses.curves.limits import tidied
from ecosim_core.analyses.curves.plane import EXTRA, PARAMETERS, STATES
from ecosim_core.analyses.curves.results import BifurcationCurve, CurveKind
from ecosim_core.analyses.curves.seeds import Seed, with_frequency
from ecosim_core.analyses.curves.systems import FoldLocus, InvasionLocus, Locus
from ecosim_core.analyses.curves.tracing import Pulse, Trace, locus_of
from ecosim_core.analyses.curves.zeros import Readings, Station, Test, read, stations
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.roots.linearisation import linearisation_of
from ecosim_core.dynamics.stability.normal_form import cubic_coefficient

_CANCELLED = 1e-9  # of the terms of a sum; what the error of a point leaves of zero
_ZERO_ROOTS: tuple[CurveKind, ...] = ("fold", "transcritical")


@dataclass(frozen=True, eq=False)
class Mark:
    """A point of codimension two."""

    kind: PointKind
    locus: Locus
    place: Floats
    note: str


@dataclass(frozen=True, eq=False)
class Survey:
    curve: BifurcationCurve
    marks: list[Mark]
    seeds: list[Seed]  # for the curves that pass through the marks
    doubtful: list[Floats]  # places near which a special point could not be located


def survey(trace: Trace, pulse: Pulse) -> Survey:
    if trace.locus.kind == "hopf":
        return _hopf_survey(trace, pulse)
    stops = stations(trace)
    tests: list[Test] = [_double_zero] if isinstance(trace.locus, FoldLocus | InvasionLocus) else []
    if trace.locus.kind == "fold":
        tests.append(_curvature)
    readings = [read(trace, stops, test, pulse) for test in tests]
    marks = [_takens(zero) for found in readings[:1] for zero in found.zeros]
    seeds = [Seed("hopf", mark.place, mark.locus.sheet) for mark in marks]
    marks += [
        Mark("cusp", zero.locus, zero.place, "Two curves of folds meet and end.")
        for found in readings[1:]
        for zero in found.zeros
        if zero.locus.is_proper(zero.place)
    ]
    zeros = {zero: np.nan for found in readings for zero in found.zeros}
    return Survey(_curve(trace, zeros), marks, seeds, _doubtful(readings))


def _hopf_survey(trace: Trace, pulse: Pulse) -> Survey:
    """l1 has a pole at a zero–Hopf point, which could hide a zero in the same step."""
    real = read(trace, stations(trace), _real_root, pulse)
    cubic = read(trace, stations(trace, [zero.position for zero in real.zeros]), _l1, pulse)
    marks = [
        *(_hopf_mark("zero-hopf", zero, "A real root is zero too.") for zero in real.zeros),
        *(_hopf_mark("generalised-hopf", zero, "l₁ changes sign.") for zero in cubic.zeros),
    ]
    seeds = [
        Seed(kind, with_frequency(zero.place, 0), zero.locus.sheet)
        for zero in real.zeros
        for kind in _ZERO_ROOTS
    ]
    curve = _curve(trace, cubic.values | dict.fromkeys(real.zeros, np.nan))
    return Survey(curve, marks, seeds, _doubtful([real, cubic]))


def _hopf_mark(kind: PointKind, zero: Station, words: str) -> Mark:
    return Mark(kind, zero.locus, zero.place, f"{words} The frequency is {zero.place[EXTRA]:.6g}.")


def _takens(zero: Station) -> Mark:
    where = "a curve of folds" if zero.locus.kind == "fold" else "a crossing of branches"
    return Mark("bogdanov-takens", zero.locus, zero.place, f"A double zero root on {where}.")


def _doubtful(readings: Sequence[Readings]) -> list[Floats]:
    return [stop.place for found in readings for stop in found.doubtful]


def _curve(trace: Trace, l1: dict[Station, float]) -> BifurcationCurve:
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
