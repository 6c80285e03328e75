"""The curves and points found so far, each once."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ecosim_core.analyses.branches.results import SpecialPoint
from ecosim_core.analyses.curves.double_hopf import double_hopf_marks
from ecosim_core.analyses.curves.limits import inside, tidied
from ecosim_core.analyses.curves.plane import EXTRA, PARAMETERS, STATES, Plane
from ecosim_core.analyses.curves.results import BifurcationCurve
from ecosim_core.analyses.curves.seeds import Seed, last_resorts, loci, seeds_beyond
from ecosim_core.analyses.curves.survey import Mark, survey
from ecosim_core.analyses.curves.systems import Locus
from ecosim_core.analyses.curves.tracing import SAME_PLACE, Pulse, Trace, settle, trace
from ecosim_core.arrays import Floats
from ecosim_core.numerics.continuation import Stuck

MOST_CURVES = 100  # long delays give Hopf curves without number, and more cannot be read
_ASTRAY = 1e-3  # scaled; a seed that has to move further was not on the curve
_NAMES = {"hopf": "Hopf", "fold": "fold", "transcritical": "crossing", "border": "border"}


@dataclass(eq=False)
class Atlas:
    plane: Plane
    pulse: Pulse
    curves: list[BifurcationCurve] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _traces: list[Trace] = field(default_factory=list)
    _marks: list[Mark] = field(default_factory=list)

    @property
    def points(self) -> tuple[SpecialPoint, ...]:
        marks = sorted(self._marks, key=lambda mark: mark.place[PARAMETERS].tolist())
        return tuple(map(self._point, marks))

    @property
    def full(self) -> bool:
        return len(self.curves) >= MOST_CURVES

    def grow(self, seeds: Iterable[Seed]) -> None:
        """Follow each curve through `seeds` that is new, and those to which it leads."""
        waiting = deque(seeds)
        while waiting and not self.full:
            seed = waiting.popleft()
            self.pulse()
            with np.errstate(all="ignore"):
                followed = self._follow(seed, waiting)
            if seed.certain and not followed:
                self._warn(
                    f"No curve could be followed from the {_NAMES[seed.kind]} point", seed.place
                )

    def _follow(self, seed: Seed, waiting: deque[Seed]) -> bool:
        """Whether `seed` is now on a curve."""
        for systems in (loci, last_resorts):
            try:
                candidates = systems(self.plane, seed)
            except np.linalg.LinAlgError:  # the derivatives are undefined
                return False
            tried = [self._follow_on(locus, seed.place, waiting) for locus in candidates]
            if any(tried):
                return True
        return False

    def _follow_on(self, locus: Locus, place: Floats, waiting: deque[Seed]) -> bool:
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
        found = trace(locus, start, self.pulse)
        if found is not None:
            waiting += self._add(found)
        return found is not None

    def _add(self, found: Trace) -> list[Seed]:
        seen = survey(found, self.pulse)
        self._traces.append(found)
        self.curves.append(seen.curve)
        self._mark(seen.marks)
        for other in self._traces:
            self.pulse()
            self._mark(double_hopf_marks(found, other))
        for place in seen.doubtful:
            self._warn(
                "A point of codimension two could not be located, but may lie", place, "near"
            )
        for end, place in zip(found.ends, found.places[[0, -1]], strict=True):
            if end.cause in ("stuck", "long"):
                start = f"A {_NAMES[found.locus.kind]} curve stops"
                self._warn(start, place, reason=end.in_words(found.locus))
        return [*seeds_beyond(found), *seen.seeds]

    def _mark(self, marks: Iterable[Mark]) -> None:
        for mark in marks:
            shares = self.plane.shares(mark.place)
            within = min(*shares, *(1 - shares)) > SAME_PLACE and inside(mark.locus, mark.place)
            if within and not any(_same(mark, other) for other in self._marks):
                self._marks.append(mark)

    def _point(self, mark: Mark) -> SpecialPoint:
        place = tidied(mark.locus, mark.place)
        names = [span.name for span in self.plane.ranges]
        return SpecialPoint(
            mark.kind,
            dict(zip(names, place[PARAMETERS].tolist(), strict=True)),
            dict(zip(self.plane.study.state_names, place[STATES].tolist(), strict=True)),
            note=mark.note,
        )

    def _warn(self, what: str, place: Floats, where: str = "at", reason: str = "") -> None:
        warning = f"{what} {where} {self.plane.in_words(place[PARAMETERS])}. {reason}".strip()
        if warning not in self.warnings:
            self.warnings.append(warning)


def _alike(one: Locus, other: Locus) -> bool:
    """Whether their curves are the same if they share a point. Both sides share a border."""
    if one.kind == other.kind == "border":
        return one.sheet.absent == other.sheet.absent
    return one.kind == other.kind and one.sheet == other.sheet


def _same(one: Mark, other: Mark) -> bool:
    apart = np.abs((one.place - other.place) / one.locus.scales(one.place))[:EXTRA]
    return one.kind == other.kind and apart.max() < SAME_PLACE
