"""Every curve of bifurcations that some seeds lead to, and the special points on them, each once.

Seeds are the special points of diagrams, and the ends and special points of other curves.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecosim_core.analyses.branches.results import Diagram, SpecialPoint
from ecosim_core.analyses.curves.codimension_two import (
    CodimTwoPoint,
    analyse_curve,
    double_hopf_points,
)
from ecosim_core.analyses.curves.defining_systems import (
    EXTRA,
    PARAMETERS,
    STATES,
    BorderLocus,
    CrossingLocus,
    FoldLocus,
    HopfLocus,
    InvasionLocus,
    Locus,
    ParameterPlane,
    Sheet,
    VanishingLocus,
    with_frequency,
)
from ecosim_core.analyses.curves.results import BifurcationCurve, CurveKind
from ecosim_core.analyses.curves.tracing import (
    SAME_PLACE,
    TracedCurve,
    inside,
    settle,
    switch_margins,
    tidied,
    trace_curve,
)
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.roots.linearisation import linearisation_of
from ecosim_core.dynamics.vector_field import Jet
from ecosim_core.model.system import SwitchKind
from ecosim_core.numerics.continuation import Stuck
from ecosim_core.progress import CheckCancelled

_CRITICAL = 1e-4  # of the model's typical rate; a block with a root this near is worth a try

MOST_CURVES = 100  # long delays give Hopf curves without number, and more cannot be read
_ASTRAY = 1e-3  # scaled; a seed that has to move further was not on the curve
_NAMES = {"hopf": "Hopf", "fold": "fold", "transcritical": "crossing", "border": "border"}


@dataclass(frozen=True, eq=False)
class CurveSeed:
    """A place from which to follow a curve of one kind."""

    kind: CurveKind
    place: Floats
    sheet: Sheet
    across: Floats = field(default_factory=lambda: np.zeros(2))  # the line of its diagram, if any

    @property
    def certain(self) -> bool:
        """Whether it is known to be a bifurcation, so that a curve ought to pass through it."""
        return bool(self.across.any())


def seeds_on(plane: ParameterPlane, line: Diagram) -> Iterator[CurveSeed]:
    """The special points of a diagram along a line across the plane."""
    across = plane.widths * [span.name == line.range.name for span in plane.ranges]
    for point in line.points:
        values = line.study.values | point.parameters
        omega = point.hopf.omega if point.hopf else 0.0
        place = np.array([*point.state.values(), *(values[s.name] for s in plane.ranges), omega])
        shares = plane.shares(place)
        if min(*shares, *(1 - shares)) < SAME_PLACE:
            continue  # it is on a curve that runs along the edge, or else another line finds it
        match point.kind:
            case "hopf" | "fold" | "transcritical" | "border" as kind:
                seed = CurveSeed(kind, place, plane.sheet(place), across)
                if kind != "hopf" or not _swings_below_zero(plane, seed):
                    yield seed


def _seeds_beyond(trace: TracedCurve) -> Iterator[CurveSeed]:
    """The curves that may go on from the ends of this one."""
    locus, plane = trace.locus, trace.locus.plane
    for end, place in zip(trace.ends, trace.places[[0, -1]], strict=True):
        if end.cause == "switch":
            modes = locus.modes.copy()
            modes[end.index] += end.side
            yield CurveSeed(locus.kind, place, replace(locus.sheet, modes=tuple(modes.tolist())))
            yield CurveSeed("border", with_frequency(place, 0), locus.sheet)
        elif end.cause == "population":
            face = plane.sheet(place, locus.modes)
            yield CurveSeed(locus.kind, place, face)
            yield CurveSeed("transcritical", with_frequency(place, 0), face)
        elif end.cause == "frequency":
            yield CurveSeed("fold", with_frequency(place, 0), locus.sheet)


def _seeds_through(points: Iterable[CodimTwoPoint]) -> Iterator[CurveSeed]:
    """The curves of other kinds that pass through points of codimension two."""
    for point in points:
        if point.kind == "bogdanov-takens":
            yield CurveSeed("hopf", point.place, point.locus.sheet)
        elif point.kind == "zero-hopf":
            yield CurveSeed("fold", with_frequency(point.place, 0), point.locus.sheet)
            yield CurveSeed("transcritical", with_frequency(point.place, 0), point.locus.sheet)


def _loci(plane: ParameterPlane, seed: CurveSeed) -> Sequence[Locus]:
    """The defining systems that `seed` may solve, likeliest first."""
    place, sheet = seed.place, seed.sheet
    present = np.flatnonzero(~np.array(sheet.absent))
    if seed.kind == "border":
        return _borders(plane, seed)
    if seed.kind == "fold":
        return [FoldLocus(plane, sheet, present, place)] if len(present) else []
    blocks = _critical_blocks(plane, seed)
    if seed.kind == "hopf":
        return [HopfLocus(plane, sheet, block, place) for block in blocks]
    invaders = [block for block in blocks if sheet.absent[block[0]]]
    if not invaders and seed.certain and len(present):
        return [CrossingLocus(plane, sheet, present, place, seed.across)]
    return [InvasionLocus(plane, sheet, block, place) for block in invaders]


def _last_resorts(plane: ParameterPlane, seed: CurveSeed) -> Sequence[Locus]:
    """For a crossing that none of its `_loci` will follow."""
    if seed.kind != "transcritical" or not seed.certain:
        return []
    absent = np.array(seed.sheet.absent)
    leaving = [block for block in _critical_blocks(plane, seed) if absent[block[0]]]
    if not leaving:
        return []
    absent[np.concatenate(leaving)] = False
    sheet = replace(seed.sheet, absent=tuple(absent.tolist()))
    return [VanishingLocus(plane, sheet, block[:1], seed.place) for block in leaving]


def _swings_below_zero(plane: ParameterPlane, seed: CurveSeed) -> bool:
    """Whether the critical roots belong to absent species whose feedback is all positive.

    Those have a real root further right (Perron and Frobenius), and no history of populations
    follows the oscillation. Long delays give such roots by the hundred.
    """
    if not (plane.study.model.nonnegative and any(seed.sheet.absent)):
        return False
    layers = _jet(plane, seed).layers
    if not np.isfinite(layers).all():
        return False
    np.fill_diagonal(layers[0], 0)
    blocks = _critical_blocks(plane, seed)
    return bool(blocks) and all(
        seed.sheet.absent[block[0]] and (layers[:, block[:, None], block] >= 0).all()
        for block in blocks
    )


def _jet(plane: ParameterPlane, seed: CurveSeed) -> Jet:
    state = np.where(seed.sheet.absent, 0.0, seed.place[STATES])
    return plane.full.jet(state, plane.values(seed.place), np.array(seed.sheet.modes))


def _critical_blocks(plane: ParameterPlane, seed: CurveSeed) -> list[Integers]:
    """The blocks in which Δ is nearly singular at the seed's frequency, the nearest first."""
    matrix = linearisation_of(_jet(plane, seed)).characteristic(1j * seed.place[EXTRA])
    blocks = plane.blocks(seed.place, seed.sheet)
    gaps = np.array([np.abs(np.linalg.eigvals(matrix[np.ix_(b, b)])).min() for b in blocks])
    rate = plane.typical_rate(seed.place, seed.sheet)
    near = np.clip(gaps.min() / _CRITICAL, _CRITICAL**2 * rate, _CRITICAL * rate)
    return [blocks[i] for i in np.argsort(gaps) if gaps[i] <= near]


def _borders(plane: ParameterPlane, seed: CurveSeed) -> list[Locus]:
    """On both sides of each switch that is met, since a jump gives each side its own border."""
    probe = BorderLocus(plane, seed.sheet, seed.place, 0, 0.0)
    found: list[Locus] = []
    for end, margin in switch_margins(probe, seed.place).items():
        if abs(margin) < SAME_PLACE:
            stepped = plane.study.model.system.switches[end.index].kind is SwitchKind.FLOOR
            level = probe.modes[end.index] + (end.side > 0) if stepped else 0.0
            beyond = probe.modes.copy()
            beyond[end.index] += end.side
            for sheet in (seed.sheet, plane.sheet(seed.place, beyond)):
                found.append(BorderLocus(plane, sheet, seed.place, end.index, level))
    return found


@dataclass(eq=False)
class CurveSearch:
    """The curves found so far, with warnings of those that could not be followed."""

    plane: ParameterPlane
    check_cancelled: CheckCancelled
    curves: list[BifurcationCurve] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _traces: list[TracedCurve] = field(default_factory=list)
    _points: list[CodimTwoPoint] = field(default_factory=list)

    @property
    def points(self) -> tuple[SpecialPoint, ...]:
        """Those of codimension two, in order of the first parameter."""
        points = sorted(self._points, key=lambda point: point.place[PARAMETERS].tolist())
        return tuple(map(self._special_point, points))

    @property
    def full(self) -> bool:
        """Whether no more curves will be followed."""
        return len(self.curves) >= MOST_CURVES

    def grow(self, seeds: Iterable[CurveSeed]) -> None:
        """Follow each curve through `seeds` that is new, and those to which it leads."""
        waiting = deque(seeds)
        while waiting and not self.full:
            seed = waiting.popleft()
            self.check_cancelled()
            with np.errstate(all="ignore"):
                followed = self._follow(seed, waiting)
            if seed.certain and not followed:
                start = f"No curve could be followed from the {_NAMES[seed.kind]} point at"
                self._warn(start, seed.place)

    def _follow(self, seed: CurveSeed, waiting: deque[CurveSeed]) -> bool:
        """Whether `seed` is now on a curve."""
        for systems in (_loci, _last_resorts):
            try:
                candidates = systems(self.plane, seed)
            except np.linalg.LinAlgError:  # the derivatives are undefined
                return False
            tried = [self._follow_on(locus, seed.place, waiting) for locus in candidates]
            if any(tried):
                return True
        return False

    def _follow_on(self, locus: Locus, place: Floats, waiting: deque[CurveSeed]) -> bool:
        try:
            start = settle(locus, place)
            proper = inside(locus, start.u) and locus.is_proper(start.u)
        except (Stuck, np.linalg.LinAlgError):
            return False
        moved = np.abs((start.u - place) / locus.scales(place)).max()
        if moved > _ASTRAY or not proper:
            return False
        if any(_alike(old.locus, locus) and old.passes_through(start.u) for old in self._traces):
            return True
        found = trace_curve(locus, start, self.check_cancelled)
        if found is not None:
            waiting += self._add(found)
        return found is not None

    def _add(self, found: TracedCurve) -> list[CurveSeed]:
        analysed = analyse_curve(found, self.check_cancelled)
        self._traces.append(found)
        self.curves.append(analysed.curve)
        self._add_points(analysed.points)
        for other in self._traces:
            self.check_cancelled()
            self._add_points(double_hopf_points(found, other))
        for place in analysed.doubtful:
            self._warn("A point of codimension two could not be located, but may lie near", place)
        for end, place in zip(found.ends, found.places[[0, -1]], strict=True):
            if end.cause in ("stuck", "long"):
                start = f"A {_NAMES[found.locus.kind]} curve stops at"
                self._warn(start, place, reason=end.in_words(found.locus))
        return [*_seeds_beyond(found), *_seeds_through(analysed.points)]

    def _add_points(self, points: Iterable[CodimTwoPoint]) -> None:
        for point in points:
            shares = self.plane.shares(point.place)
            within = min(*shares, *(1 - shares)) > SAME_PLACE and inside(point.locus, point.place)
            if within and not any(_same(point, other) for other in self._points):
                self._points.append(point)

    def _special_point(self, point: CodimTwoPoint) -> SpecialPoint:
        place = tidied(point.locus, point.place)
        names = [span.name for span in self.plane.ranges]
        return SpecialPoint(
            point.kind,
            dict(zip(names, place[PARAMETERS].tolist(), strict=True)),
            dict(zip(self.plane.study.state_names, place[STATES].tolist(), strict=True)),
            note=point.note,
        )

    def _warn(self, what: str, place: Floats, reason: str = "") -> None:
        self.warnings.append(f"{what} {self.plane.in_words(place[PARAMETERS])}. {reason}".strip())


def _alike(one: Locus, other: Locus) -> bool:
    """Whether their curves are the same if they share a point. Both sides share a border."""
    if one.kind == other.kind == "border":
        return one.sheet.absent == other.sheet.absent
    return one.kind == other.kind and one.sheet == other.sheet


def _same(one: CodimTwoPoint, other: CodimTwoPoint) -> bool:
    apart = np.abs((one.place - other.place) / one.locus.scales(one.place))[:EXTRA]
    return one.kind == other.kind and apart.max() < SAME_PLACE
