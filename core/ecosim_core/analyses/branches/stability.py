"""Stability along an arc, and the points at which a root crosses the imaginary axis.

A segment is halved until the real part of every root near the axis is plain from its values and
speeds at the two ends, so a pair of crossings that cancel in the count is not missed.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ecosim_core.analyses.branches.equations import BranchEquations, Face
from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE
from ecosim_core.analyses.branches.tracing import Arc
from ecosim_core.arrays import Complexes, Flags, Floats, Integers
from ecosim_core.dynamics.roots.linearisation import (
    Linearisation,
    limits_at_zero,
    strong_components,
)
from ecosim_core.dynamics.roots.near_roots import (
    LinearisedPath,
    NearRoots,
    near_roots,
    root_near,
)
from ecosim_core.dynamics.stability.classification import classify
from ecosim_core.dynamics.stability.results import LocatedEquilibrium
from ecosim_core.errors import InputError
from ecosim_core.numerics.continuation import Point, Step, between, norm, resolved
from ecosim_core.numerics.precision import EPSILON, scatter
from ecosim_core.numerics.stacks import inverses
from ecosim_core.progress import CheckCancelled

# Of sampling
NUDGE = 1e-5  # of a segment, for a difference quotient; speeds only steer the steps
LEAST_NUDGE = 1e-11  # scaled; still a hundred thousand roundings
MARGIN = 16  # times the estimated error, which a real part must exceed to have a sign
LOOSEST = 1e-9  # scaled error of a point where the equations are singular
MOST_HELD = 1e5  # entries of the matrices of the points that are worked on together

# Of matching
REACH = 3.0  # times its predicted move; a root further than this from the axis is no threat
ALIAS = 0.3  # of the spacing of roots; a prediction that misses by more may name the wrong one

# Of the scan
SHORTEST = 1e-9  # scaled length of a segment that is not halved
MOST_SAMPLES = 20_000  # on one arc; some seconds
BALANCE_DEPTH = 4  # halvings for a count alone, with a delay: lists may lack a root far right
ON_AXIS = 1e-6  # of its change over the segment; a located real part any larger is a pole or jump

# Of its confirmation
ERROR = 1e-14  # relative, of a state on a branch
TRIALS = (0.3, 0.8, 0.05)  # of a run; the first may be a pitchfork, where roots cannot decide


# The roots at points of an arc


@dataclass(frozen=True, eq=False)
class _RootSample:
    point: Point
    roots: tuple[NearRoots | None, ...]  # of each block; None where the rates have no derivative


@dataclass(eq=False)
class _RootSampler:
    """Linearises at points of an arc, and finds the roots of each block there."""

    arc: Arc
    check_cancelled: CheckCancelled
    taken: int = 0  # samples so far
    ceiling: float = np.inf  # the least of theirs

    @cached_property
    def blocks(self) -> list[Integers]:
        """The sets of states that all affect each other somewhere on the arc."""
        places = self.arc.places[:: max(1, len(self.arc.nodes) // 8)]
        entries = self._entries(places)[0]
        sparsity = self.arc.face.equations.field.sparsity
        return strong_components(sparsity.summed((entries != 0).sum(axis=0)) > 0)

    def linearisation(self, u: Floats) -> Linearisation:
        """At `u`, taken to be right up to rounding."""
        layers = self.arc.face.equations.field.sparsity.layered(self._entries(u[None])[0][0])
        return Linearisation.from_layers(layers, self._delays(u)[0])

    def samples(self, points: Sequence[Point], lengths: Floats) -> Iterator[_RootSample]:
        """The roots at `points`. Their speeds will be applied over segments of these `lengths`."""
        equations = self.arc.face.equations
        count = 1 + int(MOST_HELD / equations.size**2 / (1 + equations.field.delay_count))
        for start in range(0, len(points), count):
            batch = slice(start, start + count)
            path = self._path(points[batch], lengths[batch])
            blocks = [path] if len(self.blocks) == 1 else map(path.block, self.blocks)
            roots = zip(*(near_roots(block, self.check_cancelled) for block in blocks), strict=True)
            for sample in map(_RootSample, points[batch], roots):
                self.taken += 1
                self.ceiling = min([self.ceiling, *(r.ceiling for r in sample.roots if r)])
                yield sample

    def _path(self, points: Sequence[Point], lengths: Floats) -> LinearisedPath:
        """The linearisations at `points`, with errors, and speeds by central differences."""
        face = self.arc.face
        u = np.array([point.u for point in points])
        tangents = np.array([point.tangent for point in points])
        scales = np.array([face.scales(place) for place in u])
        nudges = np.maximum(NUDGE * lengths, LEAST_NUDGE)[:, None]
        nudges /= np.linalg.norm(tangents / scales, axis=1, keepdims=True)
        errors = self._errors(u, tangents, scales)
        places = u + np.array([0 * u, nudges * tangents, -nudges * tangents, *errors])
        entries, bounds = (
            part.reshape(len(places), len(u), part.shape[-1])
            for part in self._entries(np.vstack([*places]))
        )
        ahead, behind = entries[1] - entries[0], entries[0] - entries[2]
        change = (np.where(np.isfinite(ahead), ahead, behind) + behind) / 2
        change = np.where(np.isfinite(behind), change, ahead) / nudges
        errors = np.fmax.reduce(np.abs(entries[3:] - entries[0]), axis=0, initial=0)
        errors += np.fmax(bounds[0], EPSILON * np.abs(entries[0]))
        parts = np.array([entries[0], np.nan_to_num(change), MARGIN * errors])
        layers, speeds, margins = face.equations.field.sparsity.layered(parts)
        delays, by_parameter = self._delays(u)
        systems = Linearisation.from_layers(layers, delays, margins)
        return LinearisedPath(systems, speeds, by_parameter * tangents[:, -1:])

    def _entries(self, places: Floats) -> tuple[Floats, Floats]:
        """The Jacobian's entries and their errors, with limits where a formula gives 0·∞."""
        face = self.arc.face
        field, values = face.equations.field, face.equations.values(places)
        entries, bounds = field.jacobian_entries(places[:, :-1], values, face.modes)
        if face.absent.any() and np.isnan(entries).any():
            for row, u in enumerate(places):
                limits, slack = limits_at_zero(field, u[:-1], values[row], face.modes)
                unknown = np.isnan(entries[row])
                entries[row, unknown], bounds[row, unknown] = limits[unknown], slack[unknown]
        return entries, bounds

    def _delays(self, u: Floats) -> tuple[Floats, Floats]:
        """The delays at `u`, and their derivatives in the parameter."""
        face = self.arc.face
        first = face.equations.size + len(face.modes)
        rows = face.equations.table(u, face.modes)[..., first:, :]
        return np.maximum(rows[..., -1], 0), np.nan_to_num(rows[..., -2])

    def _errors(self, u: Floats, tangents: Floats, scales: Floats) -> Floats:
        """Two moves of each point, as large as its error."""
        face, directions = self.arc.face, scatter(4, u.shape[1])[:2, None]
        residuals, jacobians = face.evaluate(u)
        matrices = np.hstack([jacobians * scales[:, None], (tangents / scales)[:, None]])
        rows = np.abs(matrices).max(axis=2)
        bounds = np.column_stack([face.rounding(u) + np.abs(residuals), np.zeros(len(u))]) / rows
        inverse = inverses(matrices / rows[..., None]).real
        moves = (inverse @ (bounds * directions)[..., None])[..., 0]
        singular = np.linalg.slogdet(matrices)[0][:, None] == 0
        moves = np.where((np.abs(moves) < LOOSEST) & ~singular, moves, LOOSEST * directions)
        moves = moves * scales + 2 * EPSILON * u * directions
        moves[..., :-1][..., face.absent] = 0
        return moves


# Which root is which at the two ends of a segment


@dataclass(frozen=True, eq=False)
class _RootMatching:
    first: Integers  # places among the roots at the start
    last: Integers  # and of the same roots at the end
    plain: Flags  # for each pair, whether the ends show all that its real part does
    complete: bool  # whether every root that threatens the axis is in a plain pair
    balanced: bool  # whether the pairs explain the change in the number of unstable roots


_QUIET = _RootMatching(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, bool), True, True)


def _match_roots(a: NearRoots, b: NearRoots, lengths: tuple[float, float]) -> _RootMatching:
    """Pair the roots at two ends. `lengths` turn the speeds at each into moves over the segment."""
    da, db = lengths[0] * a.speeds, lengths[1] * b.speeds
    sa, sb = a.signs, b.signs
    loose_a, loose_b = _threats(a, da) & (sa != 0), _threats(b, db) & (sb != 0)
    change = b.unstable - a.unstable
    one_sided = {*sa.tolist(), *sb.tolist()} in ({-1}, {1})
    if one_sided and not (change or loose_a.any() or loose_b.any()):
        return _QUIET
    first, last = _pairs(a, b, da, db)
    level = sa[first] == 0, sb[last] == 0
    ends, rises = (a.values.real[first], b.values.real[last]), (da.real[first], db.real[last])
    plain = resolved(ends, rises, level[0] | level[1]) | (level[0] & level[1])
    loose_a[first[plain]] = loose_b[last[plain]] = False
    explained = a.counts[first] @ ((sb[last] > 0) * 1 - (sa[first] > 0))
    complete = (plain | (sa[first] == sb[last])).all() and not (loose_a.any() or loose_b.any())
    return _RootMatching(first, last, plain, bool(complete), bool(change == explained))


def _threats(roots: NearRoots, moves: Complexes) -> Flags:
    reach = REACH * np.abs(moves.real) + np.abs(moves) * roots.expected
    threats: Flags = np.abs(roots.values.real) <= reach
    return threats & (roots.values.imag < 0.8 * roots.ceiling)


def _pairs(a: NearRoots, b: NearRoots, da: Complexes, db: Complexes) -> tuple[Integers, Integers]:
    """Roots that predict each other, forwards and backwards, better than any others."""
    if not (len(da) and len(db)):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    gaps = b.values - a.values[:, None]
    misses = np.fmin(np.abs(gaps - da[:, None]) + np.abs(gaps - db), np.inf)  # for NaN
    first, last = np.arange(len(da)), misses.argmin(axis=1)
    room = 1.1 * (np.abs(da) + np.abs(db[last])) + 0.1 * np.abs(a.values)
    room = np.minimum(room + 2 * (a.noise + b.noise[last]), ALIAS * min(a.spacing, b.spacing))
    good = (misses.argmin(axis=0)[last] == first) & (misses[first, last] <= room)
    good &= (a.values.imag > 0) == (b.values.imag[last] > 0)
    return first[good], last[good]


# The scan


@dataclass(frozen=True, eq=False)
class AxisCrossing:
    """A root on the imaginary axis, on its way across."""

    point: Point
    omega: float
    count: int  # of the roots that cross together
    members: Integers  # the states of its block
    step: Step[Face]  # the segment on which it lies


@dataclass(eq=False)
class StabilityScan:
    """The stability along one arc, and where it changes."""

    places: list[Floats]
    stability: list[int] = field(default_factory=list)  # from each place to the next
    crossings: list[AxisCrossing] = field(default_factory=list)
    doubts: list[float] = field(default_factory=list)  # values where the roots jump or were lost
    ceiling: float = np.inf  # frequency above which crossings may be missing


@dataclass(frozen=True, eq=False)
class _RootOnAxis:
    """A root that has come within its error of the axis, and may yet go through."""

    side: float  # that it came from
    crossing: AxisCrossing


def scan_stability(arc: Arc, check_cancelled: CheckCancelled) -> StabilityScan:
    """Follow the roots along `arc`, and locate each crossing of the imaginary axis."""
    sampler = _RootSampler(arc, check_cancelled)
    scanner = _Scanner(sampler, StabilityScan([arc.places[0]]))
    scales = [arc.face.scales(u) for u in arc.places[1:]]
    lengths = np.linalg.norm(np.diff(arc.places, axis=0) / scales, axis=1)
    lengths = np.append(lengths[0], lengths)
    apart = [0, *np.flatnonzero(lengths[1:] > 0) + 1]
    points = [arc.nodes[k].point for k in apart]
    for ends in itertools.pairwise(sampler.samples(points, lengths[apart])):
        scanner.cover(*ends)
    _confirm(arc, scanner.found, check_cancelled)
    return replace(scanner.found, ceiling=sampler.ceiling)


@dataclass
class _Scanner:
    sampler: _RootSampler
    found: StabilityScan
    on_axis: dict[tuple[int, int], _RootOnAxis] = field(default_factory=dict)  # by block and root

    def cover(self, a: _RootSample, b: _RootSample, depth: int = 0) -> None:
        """Record the segment from `a` to `b`, halved until no root can cross unseen."""
        face = self.sampler.arc.face
        step = between(face, a.point, b.point)
        first, last = (step.length / norm(s.point.tangent / step.scales) for s in (a, b))
        blocks = {
            block: (ra, rb, _match_roots(ra, rb, (first, last)))
            for block, (ra, rb) in enumerate(zip(a.roots, b.roots, strict=True))
            if ra and rb
        }
        plain = all(
            m.complete and (m.balanced or (depth >= BALANCE_DEPTH and rb.spacing < np.inf))
            for _, rb, m in blocks.values()
        )
        partly = any((ra is None) != (rb is None) for ra, rb in zip(a.roots, b.roots, strict=True))
        if (partly or not plain) and step.length > SHORTEST and self.sampler.taken < MOST_SAMPLES:
            (middle,) = self.sampler.samples([step.near(0.5)], np.array([step.length / 2]))
            self.cover(a, middle, depth + 1)
            self.cover(middle, b, depth + 1)
            return
        if not plain and (step.length > SHORTEST or _unstable(a) != _unstable(b)):
            self.found.doubts.append(float(step.start.u[-1]))
        self._record(step, blocks, len(blocks) == len(a.roots))

    def _record(
        self,
        step: Step[Face],
        blocks: dict[int, tuple[NearRoots, NearRoots, _RootMatching]],
        known: bool,
    ) -> None:
        """Add a segment on which no root does anything unseen."""
        unstable, changes, on_axis = 0, [], {}
        for block, (a, b, m) in blocks.items():
            unstable += a.unstable
            if not len(m.first):
                continue
            before, after = a.signs[m.first], b.signs[m.last]
            unstable += int(a.counts[m.first] @ ((before == 0) & (after > 0)))
            known &= not ((before == 0) & (after == 0)).any()
            for k in np.flatnonzero((before * after <= 0) & m.plain).tolist():
                i, j = int(m.first[k]), int(m.last[k])
                members, waiting = self.sampler.blocks[block], self.on_axis.get((block, i))
                if before[k] and after[k]:
                    ends = complex(a.values[i]), complex(b.values[j])
                    located = self._locate(step, members, ends, int(a.counts[i]))
                    changes.append((*located, int(after[k] * a.counts[i])))
                elif before[k]:
                    omega, count = float(b.values[j].imag), int(b.counts[j])
                    crossing = AxisCrossing(step.end, omega, count, members, step)
                    on_axis[block, j] = _RootOnAxis(before[k], crossing)
                elif waiting and not after[k]:
                    on_axis[block, j] = waiting
                elif waiting and after[k] != waiting.side:
                    self.found.crossings.append(_midway(waiting.crossing, step))
        self.on_axis = on_axis
        for _, u, change in [*sorted(changes, key=lambda c: c[0]), (1.0, step.end.u, 0)]:
            self.found.places.append(u)
            verdict = UNSTABLE if unstable > 0 else STABLE if known else UNDECIDED
            self.found.stability.append(verdict)
            unstable += change

    def _locate(
        self, step: Step[Face], members: Integers, ends: tuple[complex, complex], count: int
    ) -> tuple[float, Floats]:
        """Record where the root with these values at the `ends` crosses. Returns that place."""
        first, last = ends

        def root(point: Point) -> complex:
            self.sampler.check_cancelled()
            system = self.sampler.linearisation(point.u).block(members)
            return root_near(system, first + step.fraction_of(point.u) * (last - first))

        zero = step.locate(lambda point: root(point).real)
        value = root(zero.point)
        room = ON_AXIS * abs((last - first).real) + 1e-13 * abs(value)
        if abs(value.real) <= room and (value.imag > 0) == (first.imag > 0):
            self.found.crossings.append(AxisCrossing(zero.point, value.imag, count, members, step))
        else:
            self.found.doubts.append(float(zero.point.u[-1]))
        return zero.fraction, zero.point.u


def _midway(entry: AxisCrossing, step: Step[Face]) -> AxisCrossing:
    """Between where a root came within its error of the axis and `step`, on which it leaves."""
    if (entry.point.u == step.start.u).all():
        return entry
    return replace(entry, point=between(step.curve, entry.point, step.start).near(0.5))


def _unstable(sample: _RootSample) -> int:
    return sum(roots.unstable for roots in sample.roots if roots)


def _confirm(arc: Arc, found: StabilityScan, check_cancelled: CheckCancelled) -> None:
    """Check each run of like stability once, by the full classification.

    The roots that were followed cannot tell that none is missing, nor that the arc lies on a
    switch.
    """
    equations, start = arc.face.equations, 0
    for verdict, run in itertools.groupby(list(found.stability)):
        count = len(list(run))
        if count > 1 and (verdict == STABLE or equations.system.switches):
            places = (found.places[start + 1 + int(share * (count - 1))] for share in TRIALS)
            checks = ((u, _verdict(equations, u, check_cancelled)) for u in places)
            u, checked = next((c for c in checks if c[1] != UNDECIDED), (None, UNDECIDED))
            if checked not in (None, verdict):
                found.stability[start : start + count] = [UNDECIDED] * count
                if u is not None and verdict != UNDECIDED:
                    found.doubts.append(float(u[-1]))
        start += count


def _verdict(equations: BranchEquations, u: Floats, check_cancelled: CheckCancelled) -> int | None:
    """None where a delay is negative."""
    try:
        study = equations.study_at(float(u[-1]))
    except InputError:
        return None
    point = LocatedEquilibrium(u[:-1], ERROR * np.abs(u[:-1]))
    stable = classify(study, point, lambda _: check_cancelled()).stable
    return UNDECIDED if stable is None else STABLE if stable else UNSTABLE
