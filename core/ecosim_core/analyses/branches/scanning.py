"""Stability along an arc, and the points at which a root crosses the imaginary axis.

A stretch is halved until the real part of every root near the axis is plain from its values and
slopes at the two ends, so a pair of crossings that cancel in the count is not missed.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecosim_core.analyses.branches.arcs import Arc, Node
from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE
from ecosim_core.analyses.branches.samples import Sample, Sampler
from ecosim_core.analyses.branches.stretches import between, norm, pinpoint, point_along
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.roots.determinant import Pulse
from ecosim_core.dynamics.roots.matching import Matching, match
from ecosim_core.dynamics.roots.near_roots import Roots, block_of, root_near
from ecosim_core.numerics.continuation import Point, Step

SHORTEST = 1e-9  # scaled length of a stretch that is not halved
MOST_SAMPLES = 20_000  # on one arc; some seconds
BALANCE_DEPTH = 4  # halvings for a count alone, with a delay: lists may lack a root far right
ON_AXIS = 1e-6  # of its change over the stretch; a located real part any larger is a pole or jump


@dataclass(frozen=True, eq=False)
class Passage:
    """A root on the imaginary axis, on its way across."""

    point: Point
    omega: float
    count: int  # of the roots that cross together
    members: Integers  # the states of its block
    step: Step  # the stretch on which it lies


@dataclass(eq=False)
class Scan:
    places: list[Floats] = field(default_factory=list)
    stability: list[int] = field(default_factory=list)  # from each place to the next
    passages: list[Passage] = field(default_factory=list)
    doubts: list[float] = field(default_factory=list)  # values where the roots jump or were lost
    ceiling: float = np.inf  # frequency above which crossings may be missing


@dataclass(frozen=True, eq=False)
class _Resting:
    """A root that has come within its error of the axis, and may yet go through."""

    side: float  # that it came from
    passage: Passage


def scan(arc: Arc, pulse: Pulse) -> Scan:
    scanner = _Scanner(Sampler(arc, pulse))
    lengths = np.linalg.norm(
        np.diff(arc.places, axis=0) / [arc.face.scales(u) for u in arc.places[1:]], axis=1
    )
    lengths = np.append(lengths[0], lengths)
    apart = [0, *np.flatnonzero(lengths[1:] > 0) + 1]
    scanner.found.places.append(arc.places[0])
    for ends in itertools.pairwise(scanner.samples([arc.nodes[k] for k in apart], lengths[apart])):
        scanner.cover(*ends)
    return scanner.found


@dataclass
class _Scanner:
    sampler: Sampler
    found: Scan = field(default_factory=Scan)
    resting: dict[tuple[int, int], _Resting] = field(default_factory=dict)  # by block and root
    taken: int = 0

    def samples(self, nodes: Sequence[Node], lengths: Floats) -> Iterator[Sample]:
        for sample in self.sampler.samples(nodes, lengths):
            self.taken += 1
            ceilings = (roots.ceiling for roots in sample.roots if roots)
            self.found.ceiling = min(self.found.ceiling, *ceilings, np.inf)
            yield sample

    def cover(self, a: Sample, b: Sample, depth: int = 0) -> None:
        face = self.sampler.arc.face
        step = between(face, a.node.point, b.node.point)
        first, last = (step.length / norm(s.node.point.tangent / step.scales) for s in (a, b))
        blocks = {
            block: (ra, rb, match(ra, rb, (first, last)))
            for block, (ra, rb) in enumerate(zip(a.roots, b.roots, strict=True))
            if ra and rb
        }
        plain = all(
            m.complete and (m.balanced or (depth >= BALANCE_DEPTH and rb.spacing < np.inf))
            for _, rb, m in blocks.values()
        )
        partly = any((ra is None) != (rb is None) for ra, rb in zip(a.roots, b.roots, strict=True))
        if (partly or not plain) and step.length > SHORTEST and self.taken < MOST_SAMPLES:
            (middle,) = self.samples([Node(point_along(step, 0.5))], np.array([step.length / 2]))
            self.cover(a, middle, depth + 1)
            self.cover(middle, b, depth + 1)
            return
        if not plain and (step.length > SHORTEST or _count(a) != _count(b)):
            self.found.doubts.append(float(step.start.u[-1]))
        self._record(step, blocks, len(blocks) == len(a.roots))

    def _record(
        self, step: Step, blocks: dict[int, tuple[Roots, Roots, Matching]], known: bool
    ) -> None:
        """Add a stretch on which no root does anything unseen."""
        unstable, changes, resting = 0, [], {}
        for block, (a, b, m) in blocks.items():
            unstable += int(a.counts @ (a.signs > 0))
            if not len(m.first):
                continue
            before, after = a.signs[m.first], b.signs[m.last]
            unstable += int(a.counts[m.first] @ ((before == 0) & (after > 0)))
            known &= not ((before == 0) & (after == 0)).any()
            for k in np.flatnonzero((before * after <= 0) & m.plain).tolist():
                i, j = int(m.first[k]), int(m.last[k])
                members, waiting = self.sampler.blocks[block], self.resting.get((block, i))
                if before[k] and after[k]:
                    ends = complex(a.values[i]), complex(b.values[j])
                    located = self._locate(step, members, ends, int(a.counts[i]))
                    changes.append((*located, int(after[k] * a.counts[i])))
                elif before[k]:
                    passage = Passage(
                        step.end, float(b.values[j].imag), int(b.counts[j]), members, step
                    )
                    resting[block, j] = _Resting(before[k], passage)
                elif waiting and not after[k]:
                    resting[block, j] = waiting
                elif waiting and after[k] != waiting.side:
                    self.found.passages.append(_midway(waiting.passage, step))
        self.resting = resting
        for _, u, change in [*sorted(changes, key=lambda c: c[0]), (1.0, step.end.u, 0)]:
            self.found.places.append(u)
            self.found.stability.append(
                UNSTABLE if unstable > 0 else STABLE if known else UNDECIDED
            )
            unstable += change

    def _locate(
        self, step: Step, members: Integers, ends: tuple[complex, complex], count: int
    ) -> tuple[float, Floats]:
        (first, last), scales = ends, step.scales
        chord = (step.end.u - step.start.u) / scales

        def root(point: Point) -> complex:
            self.sampler.pulse()
            fraction = float((point.u - step.start.u) / scales @ chord / (chord @ chord))
            system = block_of(self.sampler.linearisation(point.u), members)
            return root_near(system, first + fraction * (last - first))

        zero = pinpoint(step, lambda point: root(point).real)
        value = root(zero.point)
        room = ON_AXIS * abs((last - first).real) + 1e-13 * abs(value)
        if abs(value.real) <= room and (value.imag > 0) == (first.imag > 0):
            self.found.passages.append(Passage(zero.point, value.imag, count, members, step))
        else:
            self.found.doubts.append(float(zero.point.u[-1]))
        return zero.fraction, zero.point.u


def _midway(entry: Passage, step: Step) -> Passage:
    """Between where a root came within its error of the axis and `step`, on which it leaves."""
    if (entry.point.u == step.start.u).all():
        return entry
    return replace(entry, point=point_along(between(step.curve, entry.point, step.start), 0.5))


def _count(sample: Sample) -> int:
    return sum(int(roots.counts @ (roots.signs > 0)) for roots in sample.roots if roots)
