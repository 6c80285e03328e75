"""Every branch in a range: each seed that no branch holds yet is traced and scanned."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.branches import seeds
from ecosim_core.analyses.branches.arcs import Arc, Node, Trace
from ecosim_core.analyses.branches.assembly import branch_of, confirm
from ecosim_core.analyses.branches.crossings import is_crossing
from ecosim_core.analyses.branches.equations import Equations, Face
from ecosim_core.analyses.branches.points import Points
from ecosim_core.analyses.branches.results import Branch
from ecosim_core.analyses.branches.scanning import Passage, scan
from ecosim_core.analyses.branches.searches import MIDDLE, Searches
from ecosim_core.analyses.branches.seeds import Seed
from ecosim_core.analyses.branches.tracing import is_upright, runaway, start_at, trace
from ecosim_core.analyses.branches.wording import ending_in_words, values_in_words
from ecosim_core.analyses.equilibria.starts import typical_sizes
from ecosim_core.analyses.equilibria.wording import number_text
from ecosim_core.arrays import Flags, Floats
from ecosim_core.progress import Progress

MOST_BRANCHES = 200  # more cannot be told apart in a diagram
MOST_POINTS = 6000  # on all branches; some tens of seconds
ROUNDS = 3  # of searching between the special points found so far
SMALLEST = 1e-6  # of a state's usual size; the least that a branch takes as its own
APART = 1e-7  # of the range; between closer special points rounding blurs the search
ON_LINE = 1e-12  # of the range; a seed this near a line of equilibria lies on it
SAME_MARK = 1e-5  # scaled distance within which a zero root belongs to a fold or crossing


@dataclass
class _Meter:
    """Progress through a stage of unknown length."""

    progress: Progress
    fraction: float = 0.0
    limit: float = 0.0

    def __call__(self) -> None:
        self.fraction += (self.limit - self.fraction) / 300
        self.progress(self.fraction)


class Survey:
    """`grown` is called after each new branch."""

    def __init__(self, equations: Equations, progress: Progress, grown: Callable[[], None]) -> None:
        self.branches: list[Branch] = []
        self._equations, self._grown = equations, grown
        self._pulse = _Meter(progress)
        self.points = Points(equations, self._pulse)
        self._searches = Searches(equations, self._pulse)
        self._usual = typical_sizes(equations.study)
        self._traces: list[Trace] = []
        self._waiting: deque[Seed] = deque()
        self._unfollowed: list[float] = []
        self._lines: list[float] = []
        self._doubts: list[float] = []
        self._ceiling = np.inf

    def run(self) -> None:
        self._pulse.limit = 0.3
        found = self._searches.across()
        if self._searches.forced:
            return
        self._usual = self._searches.sizes(found)
        self._pulse.limit = 0.9
        self._grow(found)
        if self._equations.moves_equilibria:
            faces = self._faces()
            self._grow(
                seeds.with_parameter_free(self._equations, faces, self._usual, self._pulse),
                sure=False,
            )
            self._pulse.limit = 1.0
            for _ in range(ROUNDS):
                self._grow(self._searches.at(self._unsearched()))

    def warnings(self) -> list[str]:
        equations, warnings = self._equations, self._searches.warnings()
        for ending in (e for t in self._traces for e in t.endings):
            if ending.reason in ("stuck", "long", "continuum", "delay"):
                warnings.append(f"A branch is cut short. {ending_in_words(equations, ending)}")
        if self._full:
            warnings.append("There are too many branches, or too long ones, to follow them all.")
        if lines := [value for value in self._lines if equations.is_inside(value)]:
            warnings.append(
                f"At {values_in_words(equations, lines)} there is a line of equilibria, which the "
                "diagram leaves out."
            )
        if self._unfollowed:
            warnings.append(
                f"An equilibrium at {values_in_words(equations, self._unfollowed)} could not be "
                "followed, because it is degenerate or the rates are not smooth there."
            )
        if self._doubts:
            warnings.append(
                f"Near {values_in_words(equations, self._doubts)} the roots jump or could not be "
                "followed, so stability may change there without a listed point."
            )
        if self._ceiling < np.inf:
            above = number_text(0.8 * self._ceiling)
            warnings.append(f"Hopf points with a frequency above {above} may be missing.")
        if not (self.branches or warnings):
            warnings.append("No equilibrium was found in this range.")
        return list(dict.fromkeys(warnings))

    @property
    def _full(self) -> bool:
        points = sum(len(arc.nodes) for t in self._traces for arc in t.arcs)
        return len(self._traces) >= MOST_BRANCHES or points >= MOST_POINTS

    def _faces(self) -> list[Flags]:
        faces = [np.zeros(self._equations.size, dtype=bool)]
        faces += [arc.face.absent for t in self._traces for arc in t.arcs]
        return [face for face in np.unique(faces, axis=0) if not face.all()]

    def _unsearched(self) -> list[float]:
        """A value in each gap between neighbouring events where none has been searched."""
        span = self._equations.span
        ends = [float(ending.u[-1]) for t in self._traces for ending in t.endings]
        turns = [p.parameters[span.name] for p in self.points.listed() if p.kind != "hopf"]
        searched = np.array(list(self._searches.results))
        values = [
            low + MIDDLE * (high - low)
            for low, high in itertools.pairwise(sorted([span.low, span.high, *ends, *turns]))
            if high - low > APART * span.width and not ((searched > low) & (searched < high)).any()
        ]
        return values[: self._searches.affordable]

    def _grow(self, found: Iterable[Floats], *, sure: bool = True) -> None:
        """Follow each equilibrium, and the branches that cross its own."""
        for u in found:
            sizes = np.where(u[:-1] == 0, self._usual, np.abs(u[:-1]))
            least = SMALLEST if self._equations.nonnegative else 1.0
            if not self._follow(Seed(u, np.maximum(sizes, least * self._usual))) and sure:
                self._unfollowed.append(float(u[-1]))
            while self._waiting:
                self._follow(self._waiting.popleft())

    def _follow(self, seed: Seed) -> bool:
        """Whether the seed is accounted for."""
        self._pulse()
        if self._full or any(t.holds(seed.u) for t in self._traces):
            return True
        if any(abs(seed.u[-1] - v) < ON_LINE * self._equations.span.width for v in self._lines):
            return True
        face = self._equations.face(seed.u, seed.sizes)
        start = start_at(face, seed.u)
        if start is None or not face.admits(start):
            return False
        if is_upright(face, start):
            self._lines.append(float(seed.u[-1]))
            return True
        if runaway(face, start, self._usual):
            return any(e.reason == "unbounded" for t in self._traces for e in t.endings)
        stops = [e.u for t in self._traces for e in t.endings if e.reason in ("stuck", "long")]
        traced = trace(face, start, self._usual, stops, self._pulse)
        if traced.arcs:
            self._add(traced)
        return bool(traced.arcs)

    def _add(self, traced: Trace) -> None:
        self._traces.append(traced)
        scans = [scan(arc, self._pulse) for arc in traced.arcs]
        for arc, found in zip(traced.arcs, scans, strict=True):
            confirm(arc, found, self._pulse)
            self._doubts += [v for v in found.doubts if not self._is_explained(traced, v)]
            self._ceiling = min(self._ceiling, found.ceiling)
            for node in arc.nodes:
                self._marked(arc.face, node)
            for passage in found.passages:
                self._passed(arc, passage)
        self.branches.append(branch_of(self._equations, traced, scans))
        self._grown()

    def _is_explained(self, traced: Trace, value: float) -> bool:
        """At an end or a special point of a branch, roots may well be hard to follow."""
        known = [node.point.u for arc in traced.arcs for node in arc.nodes if node.mark]
        known += [ending.u for ending in traced.endings]
        return any(abs(u[-1] - value) < APART * self._equations.span.width for u in known)

    def _marked(self, face: Face, node: Node) -> None:
        u = node.point.u
        if node.mark is None:
            return
        lost = np.flatnonzero((u[:-1] == 0) & ~face.absent & self._equations.nonnegative)
        self.points.add(face, node, lost.tolist())
        if node.mark == "transcritical" and len(lost):
            self._waiting.append(Seed(u, self._usual))
        elif node.mark == "transcritical":
            self._waiting += seeds.crossing(face, node)

    def _passed(self, arc: Arc, passage: Passage) -> None:
        face, u = arc.face, passage.point.u
        node = Node(passage.point, "transcritical")
        if passage.count > 1 and not passage.omega:
            self.points.symmetric.append((u, face.scales(u)))
        if passage.omega:
            self.points.add_hopf(u, passage.omega)
        elif face.absent[passage.members].all():
            self.points.add(face, node, passage.members.tolist(), regular=True)
            self._waiting += seeds.invading(face, u, passage.members, self._usual)
        elif not any(
            n.mark and np.abs((n.point.u - u) / face.scales(u)).max() < SAME_MARK for n in arc.nodes
        ):
            if is_crossing(face, passage.step, u):
                self._marked(face, node)
            else:
                self._doubts.append(float(u[-1]))
