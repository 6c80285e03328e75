"""Every branch in a range: each seed that no branch holds yet is traced and scanned."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecosim_core.analyses.branches import seeds
from ecosim_core.analyses.branches.equations import BranchEquations, Face
from ecosim_core.analyses.branches.results import Branch, Diagram, PointKind, SpecialPoint
from ecosim_core.analyses.branches.seeds import MIDDLE, BranchSeed, EquilibriumSearches
from ecosim_core.analyses.branches.stability import AxisCrossing, StabilityScan, scan_stability
from ecosim_core.analyses.branches.tracing import (
    Arc,
    BranchEnd,
    EndReason,
    Node,
    TracedBranch,
    is_crossing,
    is_vertical,
    start_at,
    trace_branch,
    unbounded_states,
)
from ecosim_core.analyses.equilibria.equilibria import FORCED
from ecosim_core.analyses.equilibria.newton import typical_sizes
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.stability.normal_form import hopf_point
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.model import names, wording
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.executor import Pacer
from ecosim_core.progress import CheckCancelled, Progress

MOST_BRANCHES = 200  # more cannot be told apart in a diagram
MOST_POINTS = 6000  # on all branches; some tens of seconds
ROUNDS = 3  # of searching between the special points found so far
SMALLEST = 1e-6  # of a state's usual size; the least that a branch takes as its own
APART = 1e-7  # of the range; between closer special points rounding blurs the search
ON_LINE = 1e-12  # of the range; a seed this near a line of equilibria lies on it
SAME_MARK = 1e-5  # scaled distance within which a zero root belongs to a fold or crossing

BRIEF = 1e-8  # scaled length of a run of like stability that may be rounding

# Of special points
SAME_POINT = 1e-6  # scaled distance between a crossing as two branches see it
ECHO = 0.05  # scaled distance in the states from a repeated zero root
ZERO = 1e-13  # scaled; what rounding leaves of a value that is zero

FIGURES = 6  # of a number in a sentence

_ENDINGS: dict[EndReason, str] = {
    "edge": "It reaches the edge of the range at {place}.",
    "closed": "It closes into a loop.",
    "crossing": "It meets the branch without {states} at {place}.",
    "negative": "Beyond {place}, {states} would be negative.",
    "singular": "Near {place}, {states} reaches zero, where the rates are not smooth.",
    "delay": "Beyond {place} a delay would be negative.",
    "jump": "It ends on a switch at {place}.",
    "unbounded": "Near {place}, {states} grows without bound.",
    "continuum": "Near {place} it goes on while the parameter all but stands still.",
    "stuck": "It could not be followed beyond {place}, where the rates are undefined or singular.",
    "long": "It was given up at {place}, after thousands of steps.",
}


@dataclass
class _OpenEndedProgress:
    """Progress through a stage of unknown length."""

    progress: Progress
    fraction: float = 0.0
    limit: float = 0.0

    def __call__(self) -> None:
        self.fraction += (self.limit - self.fraction) / 300
        self.progress(self.fraction)


class BranchSearch:
    """Finds the branches of equilibria over `span`, and their special points.

    `partial` is given the diagram so far, every so often. No branch is started from a seed u for
    which `skip` is true.
    """

    def __init__(
        self,
        study: Study,
        span: Range,
        progress: Progress,
        partial: Callable[[Diagram], None] | None = None,
        skip: Callable[[Floats], bool] = lambda u: False,
    ) -> None:
        self._equations = BranchEquations(study, span)
        self._progress = _OpenEndedProgress(progress)
        self._partial, self._pacer, self._skip = partial, Pacer(), skip
        self._branches: list[Branch] = []
        self._points = SpecialPoints(self._equations, self._progress)
        self._searches = EquilibriumSearches(self._equations, self._progress)
        self._usual = typical_sizes(study)
        self._traces: list[TracedBranch] = []
        self._waiting: deque[BranchSeed] = deque()
        self._unfollowed: list[float] = []  # values of the parameter, as are the next two
        self._lines: list[float] = []  # where there is a line of equilibria
        self._doubts: list[float] = []  # where the roots jump or were lost
        self._ceiling = np.inf

    def run(self) -> Diagram:
        """The diagram, without cycles."""
        if Feature.FORCING in self._equations.study.features_varying([self._equations.span.name]):
            return replace(self._so_far(), warnings=FORCED.warnings)
        with np.errstate(all="ignore"):
            self._search()
            return replace(self._so_far(), warnings=self._warnings())

    def _so_far(self) -> Diagram:
        study, span = self._equations.study, self._equations.span
        return Diagram(study, span, tuple(self._branches), (), tuple(self._points.listed()), ())

    def _search(self) -> None:
        """Follow seeds from across the range, then with the parameter free, then between events."""
        self._progress.limit = 0.3
        found = self._searches.across()
        self._usual = self._searches.sizes(found)
        self._progress.limit = 0.9
        self._grow(found)
        if self._equations.moves_equilibria:
            faces = self._faces()
            loose = seeds.with_parameter_free(self._equations, faces, self._usual, self._progress)
            self._grow(loose, sure=False)
            self._progress.limit = 1.0
            for _ in range(ROUNDS):
                self._grow(self._searches.at(self._unsearched()))

    def _warnings(self) -> tuple[str, ...]:
        """Sentences on what may be missing, and why."""
        equations, warnings = self._equations, self._searches.warnings()
        for ending in (e for t in self._traces for e in t.endings):
            if ending.reason in ("stuck", "long", "continuum", "delay"):
                warnings.append(f"A branch is cut short. {_ending_in_words(equations, ending)}")
        if self._full:
            warnings.append("There are too many branches, or too long ones, to follow them all.")
        if lines := [value for value in self._lines if equations.is_inside(value)]:
            warnings.append(
                f"At {_values_in_words(equations, lines)} there is a line of equilibria, which the "
                "diagram leaves out."
            )
        if self._unfollowed:
            warnings.append(
                f"An equilibrium at {_values_in_words(equations, self._unfollowed)} could not be "
                "followed, because it is degenerate or the rates are not smooth there."
            )
        if self._doubts:
            warnings.append(
                f"Near {_values_in_words(equations, self._doubts)} the roots jump or could not be "
                "followed, so stability may change there without a listed point."
            )
        if self._ceiling < np.inf:
            above = wording.number(0.8 * self._ceiling, FIGURES, powers=True)
            warnings.append(f"Hopf points with a frequency above {above} may be missing.")
        if not (self._branches or warnings):
            warnings.append("No equilibrium was found in this range.")
        return tuple(dict.fromkeys(warnings))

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
        turns = [p.parameters[span.name] for p in self._points.listed() if p.kind != "hopf"]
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
            if not self._follow(BranchSeed(u, np.maximum(sizes, least * self._usual))) and sure:
                self._unfollowed.append(float(u[-1]))
            while self._waiting:
                self._follow(self._waiting.popleft())

    def _follow(self, seed: BranchSeed) -> bool:
        """Trace the branch through `seed` if it is new. Returns whether it is accounted for."""
        self._progress()
        arcs = (arc for t in self._traces for arc in t.arcs)
        if self._skip(seed.u) or self._full or any(arc.holds(seed.u) for arc in arcs):
            return True
        if any(abs(seed.u[-1] - v) < ON_LINE * self._equations.span.width for v in self._lines):
            return True
        face = self._equations.face(seed.u, seed.sizes)
        start = start_at(face, seed.u)
        if start is None or not face.admits(start):
            return False
        if is_vertical(face, start):
            self._lines.append(float(seed.u[-1]))
            return True
        if unbounded_states(face, start, self._usual):
            return any(e.reason == "unbounded" for t in self._traces for e in t.endings)
        stops = [e.u for t in self._traces for e in t.endings if e.reason in ("stuck", "long")]
        traced = trace_branch(face, start, self._usual, stops, self._progress)
        if traced.arcs:
            self._add(traced)
        return bool(traced.arcs)

    def _add(self, traced: TracedBranch) -> None:
        self._traces.append(traced)
        scans = [scan_stability(arc, self._progress) for arc in traced.arcs]
        for arc, found in zip(traced.arcs, scans, strict=True):
            self._doubts += [v for v in found.doubts if not self._is_explained(traced, v)]
            self._ceiling = min(self._ceiling, found.ceiling)
            for node in arc.nodes:
                self._add_node(arc.face, node)
            for crossing in found.crossings:
                self._add_axis_crossing(arc, crossing)
        self._branches.append(_branch_of(self._equations, traced, scans))
        if self._partial and self._pacer.due():
            self._partial(self._so_far())

    def _is_explained(self, traced: TracedBranch, value: float) -> bool:
        """At an end or a special point of a branch, roots may well be hard to follow."""
        known = [node.point.u for arc in traced.arcs for node in arc.nodes if node.mark]
        known += [ending.u for ending in traced.endings]
        return any(abs(u[-1] - value) < APART * self._equations.span.width for u in known)

    def _add_node(self, face: Face, node: Node) -> None:
        """List a fold, crossing or border, and seed any other branch through it."""
        u = node.point.u
        if node.mark is None:
            return
        lost = np.flatnonzero((u[:-1] == 0) & ~face.absent & self._equations.nonnegative)
        self._points.add(face, node, lost.tolist())
        if node.mark == "transcritical" and len(lost):
            self._waiting.append(BranchSeed(u, self._usual))
        elif node.mark == "transcritical":
            self._waiting += seeds.crossing(face, node.point)

    def _add_axis_crossing(self, arc: Arc, crossing: AxisCrossing) -> None:
        """List a Hopf point, or a zero root that the shape of the branch did not show."""
        face, u = arc.face, crossing.point.u
        node = Node(crossing.point, "transcritical")
        if crossing.count > 1 and not crossing.omega:
            self._points.symmetric.append((u, face.scales(u)))
        if crossing.omega:
            self._points.add_hopf(u, crossing.omega)
        elif face.absent[crossing.members].all():
            self._points.add(face, node, crossing.members.tolist(), regular=True)
            self._waiting += seeds.invading(face, u, crossing.members, self._usual)
        elif not any(
            n.mark and np.abs((n.point.u - u) / face.scales(u)).max() < SAME_MARK for n in arc.nodes
        ):
            if is_crossing(face, crossing.step, u):
                self._add_node(face, node)
            else:
                self._doubts.append(float(u[-1]))


# A traced branch as a result


def _branch_of(
    equations: BranchEquations, trace: TracedBranch, scans: Sequence[StabilityScan]
) -> Branch:
    places = [scans[0].places[0], *(u for found in scans for u in found.places[1:])]
    stability = [verdict for found in scans for verdict in found.stability]
    places[0], places[-1] = (ending.u for ending in trace.endings)
    table = np.array(places).T
    _absorb_slivers(trace.arcs[0].face, places, stability)
    states = table[:-1].clip(min=0) if equations.nonnegative else table[:-1]
    first, last = (_ending_in_words(equations, ending) for ending in trace.endings)
    return Branch(table[-1], states + 0.0, np.array(stability, dtype=np.int64), (first, last))


def _absorb_slivers(face: Face, places: list[Floats], stability: list[int]) -> None:
    """Beside a special point a root is within rounding of the axis, and its sign says nothing."""
    start = 0
    for count in [len(list(run)) for _, run in itertools.groupby(stability)]:
        moves = (places[start : start + count + 1] - places[start]) / face.scales(places[start])
        if count < len(stability) and np.abs(moves).max() < BRIEF:
            stability[start : start + count] = [stability[start - 1 if start else count]] * count
        start += count


# Special points


@dataclass
class SpecialPoints:
    """The special points of a diagram, each once, though two branches may meet it."""

    equations: BranchEquations
    check_cancelled: CheckCancelled
    symmetric: list[tuple[Floats, Floats]] = field(default_factory=list)  # places and scales
    _hopf: list[SpecialPoint] = field(default_factory=list)
    _others: list[tuple[Floats, SpecialPoint]] = field(default_factory=list)

    def listed(self) -> list[SpecialPoint]:
        """In order of the parameter."""
        points = [*self._hopf, *(point for u, point in self._others if not self._is_echo(u))]
        return sorted(points, key=lambda point: point.parameters[self.equations.span.name])

    def add_hopf(self, u: Floats, omega: float) -> None:
        """Add a Hopf point with its normal form, unless it is at an end of the range."""
        self.check_cancelled()
        if self.equations.is_inside(u[-1]):
            study, name = self.equations.study_at(float(u[-1])), self.equations.span.name
            hopf = hopf_point(study, u[:-1], omega, name, progress=lambda _: self.check_cancelled())
            self._hopf.append(self._point("hopf", u, hopf=hopf))

    def add(self, face: Face, node: Node, lost: Sequence[int], *, regular: bool = False) -> None:
        """Add a fold, crossing or border. `lost` are the species on only one of two branches.

        A `regular` point was located where the equations are not singular, and replaces its other
        sighting.
        """
        u, kind = node.point.u, node.mark
        if kind is None or not self.equations.is_inside(u[-1]):
            return
        u = np.where(np.abs(u) < ZERO * face.scales(u), 0.0, u)
        point = self._point(kind, u, note=self._note(node, lost))
        room = SAME_POINT * face.scales(u)
        places = np.reshape([other for other, _ in self._others], (-1, len(u)))
        for place in np.flatnonzero((np.abs(places - u) <= room).all(axis=1)).tolist():
            if {self._others[place][1].kind, kind} in ({kind}, {"fold", "transcritical"}):
                if regular or self._others[place][1].kind == "fold":
                    self._others[place] = (u, point)
                return
        self._others.append((u, point))

    def _is_echo(self, u: Floats) -> bool:
        """Where symmetry makes a zero root repeat, many branches meet. So close to it that they
        cannot be told apart, they seem to fold and cross.
        """
        gaps = [np.abs(u - place) / scales for place, scales in self.symmetric]
        return any(g[-1] < ECHO**3 and SAME_POINT < g.max() < ECHO for g in gaps)

    def _note(self, node: Node, lost: Sequence[int]) -> str:
        if node.mark == "border":
            return f"The equilibrium meets the switch in {node.switch}."
        if node.mark == "fold":
            return "Two equilibria meet and vanish."
        if lost:
            return f"The equilibria with and without {_states_in_words(self.equations, lost)} meet."
        return "Two branches of equilibria cross."

    def _point(
        self, kind: PointKind, u: Floats, *, hopf: Hopf | None = None, note: str = ""
    ) -> SpecialPoint:
        equations = self.equations
        values = u[:-1].clip(min=0) if equations.nonnegative else u[:-1]
        state = dict(zip(equations.study.state_names, (values + 0.0).tolist(), strict=True))
        return SpecialPoint(kind, {equations.span.name: float(u[-1])}, state, hopf, note=note)


# In words


def _ending_in_words(equations: BranchEquations, ending: BranchEnd) -> str:
    place = _values_in_words(equations, [float(ending.u[-1])])
    states = _states_in_words(equations, ending.states)
    return _ENDINGS[ending.reason].format(place=place, states=states)


def _states_in_words(equations: BranchEquations, places: Sequence[int]) -> str:
    return _listed([equations.study.states[place].symbol for place in places])


def _values_in_words(equations: BranchEquations, values: Sequence[float]) -> str:
    """Such as "K = 2, 3.5 and 4". What only rounding keeps from zero is zero."""
    span = equations.span
    tidy = (value if abs(value) > 1e-9 * span.width else 0 for value in sorted(values))
    texts = (wording.number(value, FIGURES, powers=True) for value in tidy)
    return f"{names.display(span.name)} = {_listed(list(dict.fromkeys(texts)))}"


def _listed(words: list[str]) -> str:
    return wording.abridged(words, rest=" and {} more", keep=wording.MOST_LISTED - 1, joint="and")
