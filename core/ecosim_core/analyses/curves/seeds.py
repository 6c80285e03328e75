"""Places from which to follow curves: the points of diagrams, and the ends of other curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecosim_core.analyses.branches.results import Diagram
from ecosim_core.analyses.curves.limits import switch_margins
from ecosim_core.analyses.curves.plane import EXTRA, STATES, Plane, Sheet
from ecosim_core.analyses.curves.results import CurveKind
from ecosim_core.analyses.curves.systems import (
    BorderLocus,
    CrossingLocus,
    FoldLocus,
    HopfLocus,
    InvasionLocus,
    Locus,
    VanishingLocus,
)
from ecosim_core.analyses.curves.tracing import SAME_PLACE, Trace
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.roots.linearisation import linearisation_of
from ecosim_core.dynamics.vector_field import Jet
from ecosim_core.model.system import SwitchKind

_CRITICAL = 1e-4  # of the model's pace; a block with a root this near is worth a try


@dataclass(frozen=True, eq=False)
class Seed:
    kind: CurveKind
    place: Floats
    sheet: Sheet
    across: Floats = field(default_factory=lambda: np.zeros(2))  # the line of its diagram, if any

    @property
    def certain(self) -> bool:
        """Whether it is known to be a bifurcation, so that a curve ought to pass through it."""
        return bool(self.across.any())


def seeds_on(plane: Plane, line: Diagram) -> Iterator[Seed]:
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
                seed = Seed(kind, place, plane.sheet(place), across)
                if kind != "hopf" or not _swings_below_zero(plane, seed):
                    yield seed


def seeds_beyond(trace: Trace) -> Iterator[Seed]:
    """The curves that may go on from the ends of this one."""
    locus, plane = trace.locus, trace.locus.plane
    for end, place in zip(trace.ends, trace.places[[0, -1]], strict=True):
        if end.cause == "switch":
            modes = locus.modes.copy()
            modes[end.index] += end.side
            yield Seed(locus.kind, place, replace(locus.sheet, modes=tuple(modes.tolist())))
            yield Seed("border", with_frequency(place, 0), locus.sheet)
        elif end.cause == "population":
            face = plane.sheet(place, locus.modes)
            yield Seed(locus.kind, place, face)
            yield Seed("transcritical", with_frequency(place, 0), face)
        elif end.cause == "frequency":
            yield Seed("fold", with_frequency(place, 0), locus.sheet)


def with_frequency(place: Floats, omega: float) -> Floats:
    return np.append(place[:EXTRA], omega)


def loci(plane: Plane, seed: Seed) -> Sequence[Locus]:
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


def last_resorts(plane: Plane, seed: Seed) -> Sequence[Locus]:
    """For a crossing that none of its `loci` will follow."""
    if seed.kind != "transcritical" or not seed.certain:
        return []
    absent = np.array(seed.sheet.absent)
    leaving = [block for block in _critical_blocks(plane, seed) if absent[block[0]]]
    if not leaving:
        return []
    absent[np.concatenate(leaving)] = False
    sheet = replace(seed.sheet, absent=tuple(absent.tolist()))
    return [VanishingLocus(plane, sheet, block[:1], seed.place) for block in leaving]


def _swings_below_zero(plane: Plane, seed: Seed) -> bool:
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


def _jet(plane: Plane, seed: Seed) -> Jet:
    state = np.where(seed.sheet.absent, 0.0, seed.place[STATES])
    return plane.full.jet(state, plane.values(seed.place), np.array(seed.sheet.modes))


def _critical_blocks(plane: Plane, seed: Seed) -> list[Integers]:
    matrix = linearisation_of(_jet(plane, seed)).characteristic(1j * seed.place[EXTRA])
    blocks = plane.blocks(seed.place, seed.sheet)
    gaps = np.array([np.abs(np.linalg.eigvals(matrix[np.ix_(b, b)])).min() for b in blocks])
    pace = plane.pace(seed.place, seed.sheet)
    near = np.clip(gaps.min() / _CRITICAL, _CRITICAL**2 * pace, _CRITICAL * pace)
    return [blocks[i] for i in np.argsort(gaps) if gaps[i] <= near]


def _borders(plane: Plane, seed: Seed) -> list[Locus]:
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
