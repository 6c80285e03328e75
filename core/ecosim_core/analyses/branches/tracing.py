"""Continuation of one branch of equilibria to both its ends, with its folds and crossings.

A branch is a chain of smooth arcs, joined at switches. A step is halved until it can hide no fold,
no crossing and no failure of a guard.
"""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from ecosim_core.analyses.branches.equations import Face, Guards
from ecosim_core.arrays import Flags, Floats
from ecosim_core.numerics.continuation import (
    ON_CURVE,
    LocatedZero,
    Point,
    Step,
    Stepping,
    Stuck,
    between,
    correct,
    follow,
    norm,
    resolved,
)
from ecosim_core.numerics.precision import scatter
from ecosim_core.progress import CheckCancelled

NodeKind = Literal["fold", "transcritical", "border"]
EndReason = Literal[
    "edge", "delay", "crossing", "negative", "singular", "jump",  # where a guard fails
    "closed", "unbounded", "continuum", "stuck", "long",
]  # fmt: skip

# Of folds and crossings
STILL = 1e-12  # scaled; a change of the parameter this small may be rounding
VERTICAL = 1e-10  # a scaled slope of the parameter this small may be rounding
PITCHFORK = 1e-10  # scaled; a turn this near a crossing in the parameter is the crossing itself
OFF_CURVE = 1e-10  # scaled residual beyond which two branches only come close to each other
SINGULAR = 1e-3  # of its size at the ends of a step, to which the least singular value must fall

# Of the walk along a branch
STEPPING = Stepping(first=0.12, longest=0.25, shortest=1e-9)
MOST_STEPS = 1500  # each way; a second or two
MOST_STILL = 20  # steps that leave the parameter unchanged; 1 − x¹⁰ is flat for fewer
UNBOUNDED = 1e7  # times a state's usual size
ASYMPTOTE = 1e-4  # scaled slope of the parameter, below which such growth has a limit in it
REGULAR = 1e-13  # least singular value of the scaled Jacobian at which a branch may be started
REPEATED = 20  # growth of a gradient over a tiny move, which shows that it was zero
VANISHED = 1e-6  # of a state's value a step earlier, or of its scale
AT_EDGE = 1e-6  # scaled distance from an end of the range, when Newton's method fails there
BEYOND = 1e-9  # scaled distance past a switch at which the next piece is read
POLE = 1e4  # growth of the Jacobian over part of a step, which shows that it has no limit
SHORT = 1e-3  # of the last segment; roots are not sought any closer to a singular point


@dataclass(frozen=True, eq=False)
class Node:
    """A point of an arc, and the kind of special point that it is, if any."""

    point: Point
    mark: NodeKind | None = None
    switch: str = ""  # the one that a border point lies on

    def reversed(self) -> "Node":
        """The same, for travel the other way."""
        return replace(self, point=self.point.reversed())


@dataclass(frozen=True, eq=False)
class Arc:
    """A branch on one face. Between nodes it is nearly straight, and the parameter monotonic."""

    face: Face
    nodes: tuple[Node, ...]

    @cached_property
    def places(self) -> Floats:
        """(nodes, n + 1): the unknowns at each node."""
        return np.array([node.point.u for node in self.nodes])

    def reversed(self) -> "Arc":
        """The same, in the other direction."""
        return Arc(self.face, tuple(node.reversed() for node in reversed(self.nodes)))

    def holds(self, u: Floats) -> bool:
        """Whether the equilibrium `u` lies on this arc."""
        if u[:-1][self.face.absent].any():
            return False
        gaps, room = self.places[:, -1] - u[-1], ON_CURVE * self.face.parameter_scale(u[-1])
        near = (np.fmin(gaps[:-1], gaps[1:]) <= room) & (np.fmax(gaps[:-1], gaps[1:]) >= -room)
        return any(
            between(self.face, self.nodes[k].point, self.nodes[k + 1].point).passes_through(u)
            for k in np.flatnonzero(near)
        )


@dataclass(frozen=True, eq=False)
class BranchEnd:
    """Where and why a branch ends."""

    reason: EndReason
    u: Floats
    states: tuple[int, ...] = ()  # those that it concerns


@dataclass(frozen=True, eq=False)
class TracedBranch:
    """A branch before its stability is known."""

    arcs: tuple[Arc, ...]
    endings: tuple[BranchEnd, BranchEnd]


# Folds and crossings within a step, from the shape of the curve alone


def _row_sizes(face: Face, step: Step[Face]) -> Floats:
    """How much each residual changes over a length of 1, near `step`."""
    ends = [np.abs(face.evaluate(p.u)[1] * face.scales(p.u)) for p in (step.start, step.end)]
    sizes: Floats = np.max(ends, axis=(0, 2))
    return sizes


def _orientation(face: Face, point: Point) -> float:
    """A sign that stays the same along a branch until another crosses it."""
    scales = face.scales(point.u)
    matrix = np.concatenate([face.evaluate(point.u)[1] * scales, [point.tangent / scales]])
    return float(np.linalg.slogdet(matrix)[0])


def _crossing_in(face: Face, step: Step[Face]) -> LocatedZero | None:
    """Where the orientation changes. None if the step leapt a gap between two branches."""
    rows, scales = _row_sizes(face, step)[:, None], step.scales
    border = step.start.tangent / scales

    def determinant(u: Floats) -> tuple[float, float]:
        sign, size = np.linalg.slogdet(np.vstack([face.evaluate(u)[1] * scales / rows, border]))
        return float(sign), float(size)

    usual = max(determinant(step.start.u)[1], determinant(step.end.u)[1])

    def test(point: Point) -> float:
        sign, size = determinant(point.u)
        return sign * float(np.exp(size - usual))

    zero = step.locate(test)
    return zero if is_crossing(face, step, zero.point.u) else None


def is_crossing(face: Face, step: Step[Face], u: Floats) -> bool:
    """Whether `u`, on `step`, is an equilibrium at which the curve has no single tangent."""
    rows = _row_sizes(face, step)
    matrices = np.array([face.evaluate(v)[1] for v in (u, step.start.u, step.end.u)])
    matrices *= face.scales(u) / rows[:, None]
    if not np.isfinite(matrices).all():
        return False
    least = np.linalg.svd(matrices, compute_uv=False)[:, -1]
    at_rest = np.abs(face.evaluate(u)[0]) <= OFF_CURVE * rows + 16 * face.rounding(u)
    return bool(at_rest.all() and least[0] <= SINGULAR * least[1:].max())


def _may_hide_folds(step: Step[Face]) -> bool:
    """Whether the parameter may turn back and then on again."""
    change = float(step.end.u[-1] - step.start.u[-1])
    first, last = (step.length * float(p.tangent[-1]) for p in (step.start, step.end))
    if max(abs(first), abs(last)) < STILL * step.scales[-1]:
        return False
    if first * last <= 0:
        return abs(change - (first + last) / 2) > 0.1 * abs(last - first)
    return (3 * change - first - last) / (first + last) < 0.1


def _with_folds(face: Face, nodes: list[Node]) -> list[Node]:
    """The nodes after the first, with each fold between two of them put in."""
    filled = []
    for a, b in itertools.pairwise(nodes):
        first, last = _parameter_speed(a.point), _parameter_speed(b.point)
        steepest = max(abs(first), abs(last))
        if (first > 0) != (last > 0) and steepest > VERTICAL * face.parameter_scale(a.point.u[-1]):
            fold = _fold(between(face, a.point, b.point))
            room = PITCHFORK * face.scales(fold.u)[-1]
            tips = [node.point.u[-1] for node in (a, b) if node.mark == "transcritical"]
            if all(abs(fold.u[-1] - tip) > room for tip in tips):
                filled.append(Node(fold, "fold"))
        filled.append(b)
    return filled


def _fold(step: Step[Face]) -> Point:
    """Where the parameter turns. It is located twice, since a cubic's tangent is the less exact."""
    zero = step.locate(_parameter_speed)
    if _parameter_speed(zero.before) * _parameter_speed(zero.after) < 0:
        zero = between(step.curve, zero.before, zero.after).locate(_parameter_speed)
    return zero.point


def _parameter_speed(point: Point) -> float:
    return float(point.tangent[-1])


# The walk along a branch


def start_at(face: Face, u: Floats) -> Point | None:
    """The point with its tangent towards higher values, or None if it has no single tangent."""
    matrix = face.scaled_jacobian(u)
    if not np.isfinite(matrix).all() or _is_repeated(face, u):
        return None
    _, values, directions = np.linalg.svd(matrix)
    direction = np.where(np.append(face.absent, False), 0.0, directions[-1])
    if values[-1] < REGULAR:
        return None
    try:
        return correct(face, u, np.copysign(1, direction[-1]) * direction * face.scales(u))
    except Stuck:
        return None


def _is_repeated(face: Face, u: Floats) -> bool:
    """Whether an equation's gradient all but vanishes, as it does along (x − p)² = 0."""
    scales = face.scales(u)
    beside = u + ON_CURVE * scales * np.abs(scatter(2, len(u))[0]) * np.append(~face.absent, 0)
    here, there = (np.abs(face.evaluate(v)[1] * scales).max(axis=1) for v in (u, beside))
    return bool((there > REPEATED * here).any())


def is_vertical(face: Face, point: Point) -> bool:
    """Whether the point lies on a line of equilibria at one value of the parameter."""
    scale = face.scales(point.u)[-1]
    if abs(point.tangent[-1]) > ASYMPTOTE * scale:
        return False
    for sign in (1, -1):
        steps = follow(face, Point(point.u, sign * point.tangent), STEPPING)
        with contextlib.suppress(Stuck):
            for step in itertools.islice(steps, MOST_STILL):
                if not face.admits(step.end):
                    break
                if abs(step.end.u[-1] - point.u[-1]) > STILL * scale:
                    return False
    return True


def unbounded_states(face: Face, point: Point, usual: Floats) -> tuple[int, ...]:
    """The states that are on their way to infinity."""
    sizes = np.abs(point.u[:-1]) / usual
    slope = abs(point.tangent[-1]) / face.scales(point.u)[-1]
    if sizes.max() < (UNBOUNDED if slope < ASYMPTOTE else UNBOUNDED**10):
        return ()
    return tuple(np.flatnonzero(sizes > np.sqrt(sizes.max())).tolist())


def trace_branch(
    face: Face,
    start: Point,
    usual: Floats,
    stops: Sequence[Floats],
    check_cancelled: CheckCancelled,
) -> TracedBranch:
    """The branch through `start`. It ends early at any of `stops`, where another was given up."""
    ahead = _Walk(face, [Node(start)], usual, stops, check_cancelled)
    last = ahead.run()
    if last.reason == "closed":
        return TracedBranch(tuple(ahead.arcs), (last, last))
    behind = _Walk(face, [Node(start).reversed()], usual, stops, check_cancelled)
    first = behind.run()
    *earlier, middle = [arc.reversed() for arc in reversed(behind.arcs)]
    joined = Arc(face, middle.nodes[:-1] + ahead.arcs[0].nodes)
    arcs = [*earlier, joined, *ahead.arcs[1:]]
    return TracedBranch(tuple(arc for arc in arcs if len(arc.nodes) > 1), (first, last))


@dataclass
class _Walk:
    """One direction along a branch."""

    face: Face
    nodes: list[Node]  # of the arc under way
    usual: Floats
    stops: Sequence[Floats]
    check_cancelled: CheckCancelled
    arcs: list[Arc] = field(default_factory=list)
    steps: int = 0
    still: int = 0  # steps in a row that left the parameter where it was

    def run(self) -> BranchEnd:
        self._home = self.nodes[0]
        while True:
            try:
                outcome = self._along_arc()
            except Stuck:
                outcome = self._stuck()
            self.arcs.append(Arc(self.face, tuple(self.nodes)))
            if isinstance(outcome, BranchEnd):
                return outcome
            self.face, first = outcome
            self.nodes = [first]

    def _along_arc(self) -> BranchEnd | tuple[Face, Node]:
        start = self.nodes[0].point
        self._before = self.face.guards(start), _orientation(self.face, start)
        for step in follow(self.face, start, STEPPING, self._acceptable):
            self.steps += 1
            outcome = self._take(step) or self._reason_to_stop(step)
            if outcome:
                return outcome
            self._before = self._after
        raise Stuck

    def _acceptable(self, step: Step[Face]) -> bool:
        """Whether the step can hide no event. What is learnt of it is kept for `_take`."""
        self.check_cancelled()
        (a, sign), b = self._before, self.face.guards(step.end)
        self._after = b, _orientation(self.face, step.end)
        self._crossing: LocatedZero | None = None
        rises = (
            a.derivatives * step.length,
            b.derivatives * step.length / norm(step.end.tangent / step.scales),
        )
        level = np.abs(a.values) <= a.noise, np.abs(b.values) <= b.noise
        plain = resolved((a.values, b.values), rises, level[0] | level[1]) | (level[0] & level[1])
        if not plain.all() or _may_hide_folds(step):
            return False
        if sign * self._after[1] < 0:
            self._crossing = _crossing_in(self.face, step)
            return self._crossing is not None
        return True

    def _take(self, step: Step[Face]) -> BranchEnd | tuple[Face, Node] | None:
        """Add the step, or the part of it before the face is left."""
        crossing, way_out = self._crossing, self._first_guard_failed(step)
        if self.steps > 1 and step.passes_through(self._home.point.u):
            closing = between(self.face, step.start, self._home.point)
            if way_out is None or closing.length < way_out[1].fraction * step.length:
                self._extend(crossing, closing.length / step.length, self._home)
                return BranchEnd("closed", self._home.point.u)
        if way_out is None:
            self._extend(crossing, 2.0, Node(step.end))
            return None
        guard, zero = way_out
        last, outcome = self._leave(guard, zero, step)
        self._extend(crossing, zero.fraction - VANISHED, last)
        return outcome

    def _extend(self, crossing: LocatedZero | None, reach: float, last: Node) -> None:
        nodes = [self.nodes[-1], last]
        if crossing and crossing.fraction < reach:
            nodes.insert(1, Node(crossing.point, "transcritical"))
        self.nodes += _with_folds(self.face, nodes)

    def _first_guard_failed(self, step: Step[Face]) -> tuple[int, LocatedZero] | None:
        """The guard that fails first on this step, and where. The range's ends win a tie."""
        before: Guards = self._before[0]
        after: Guards = self._after[0]
        zeros = []
        for guard in np.flatnonzero(after.values < -after.noise).tolist():
            if before.values[guard] <= 0:
                zeros.append((guard, LocatedZero(0.0, step.start, step.start, step.start)))
            else:
                zeros.append((guard, step.locate(partial(self.face.guard, guard))))
        return min(zeros, key=lambda z: z[1].fraction - 1e-9 * (z[0] < 2), default=None)

    def _leave(
        self, guard: int, zero: LocatedZero, step: Step[Face]
    ) -> tuple[Node, BranchEnd | tuple[Face, Node]]:
        """The last node before `guard` fails, and how the branch ends or the face that follows."""
        equations, u = self.face.equations, zero.point.u.copy()
        first_state = 2 + len(equations.system.delays)
        if guard >= first_state + equations.size:
            return self._border((guard - first_state - equations.size) // 2, zero)
        lost = self._vanished(u, step.start.u)
        u[:-1][lost] = 0
        states = tuple(np.flatnonzero(lost).tolist())
        if guard < 2:
            u[-1] = (equations.span.low, equations.span.high)[guard]
        short = Node(between(self.face, zero.before, zero.point).guess(1 - SHORT))
        rates = equations.rates(u, self.face.modes)
        gradients = [np.abs(self.face.evaluate(v)[1]).max(axis=1) for v in (u, step.start.u)]
        defined = np.isfinite(rates).all() and not (gradients[0] > POLE * gradients[1]).any()
        last = Node(Point(u, zero.point.tangent))
        if guard < first_state:
            ending = BranchEnd("edge" if guard < 2 else "delay", u)
            return (last if defined and not states else short), ending
        if not defined:
            return short, BranchEnd("singular", u, states)
        if not equations.absent(u, self.face.modes)[lost].any():
            return last, BranchEnd("negative", u, states)
        return Node(last.point, "transcritical"), BranchEnd("crossing", u, states)

    def _vanished(self, u: Floats, earlier: Floats) -> Flags:
        small = np.abs(u) <= np.maximum(VANISHED * np.abs(earlier), 1e-11 * self.face.scales(u))
        lost: Flags = small[:-1] & ~self.face.absent & self.face.equations.nonnegative
        return lost

    def _border(self, switch: int, zero: LocatedZero) -> tuple[Node, BranchEnd | tuple[Face, Node]]:
        """Into the next piece, the way that leads away from the switch."""
        old, point = self.face, zero.point
        equations, u = old.equations, point.u
        face = equations.face(u, old.sizes, _modes_beyond(old, point))
        text = equations.system.switches[switch].text
        last = Node(point, "border" if _differ(old, face, u) else None, text)
        start = start_at(face, u)
        if start is None or norm((start.u - u) / face.scales(u)) > VANISHED:
            return last, BranchEnd("jump", u)
        guards = face.guards(start)
        sides = len(guards.values) - 2 * len(face.modes) + 2 * switch + np.arange(2)
        own = min(sides, key=lambda k: abs(guards.values[k]) if guards.derivatives[k] else np.inf)
        if guards.derivatives[own] == 0 or (face.modes == old.modes).all():
            return last, BranchEnd("jump", u)
        onward = Point(start.u, start.tangent * np.sign(guards.derivatives[own]))
        return last, (face, Node(onward, last.mark, text))

    def _reason_to_stop(self, step: Step[Face]) -> BranchEnd | None:
        u = step.end.u
        if states := unbounded_states(self.face, step.end, self.usual):
            return BranchEnd("unbounded", u, states)
        slope = abs(step.end.tangent[-1]) / self.face.parameter_scale(u[-1])
        self.still = self.still + 1 if slope < STILL and step.length > 0.01 else 0
        if self.still > MOST_STILL:
            return BranchEnd("edge" if self._at_edge(u) else "continuum", u)
        if any(step.passes_through(stop) for stop in self.stops):
            return BranchEnd("stuck", u)
        return BranchEnd("long", u) if self.steps >= MOST_STEPS else None

    def _at_edge(self, u: Floats) -> bool:
        span, room = self.face.equations.span, AT_EDGE * self.face.parameter_scale(u[-1])
        return bool(min(u[-1] - span.low, span.high - u[-1]) < room)

    def _stuck(self) -> BranchEnd:
        u = self.nodes[-1].point.u
        if self._at_edge(u):
            return BranchEnd("edge", u)
        scales = self.face.scales(u)
        lost = (np.abs(u) < VANISHED * scales)[:-1] & ~self.face.absent
        if lost.any() and self.face.equations.nonnegative:
            return BranchEnd("singular", u, tuple(np.flatnonzero(lost).tolist()))
        return BranchEnd("stuck", u)


def _modes_beyond(face: Face, point: Point) -> Floats:
    for distance in (BEYOND, 1e2 * BEYOND, 1e4 * BEYOND):
        modes = face.equations.modes(point.u + distance * point.tangent)
        if (modes != face.modes).any():
            break
    return modes


def _differ(first: Face, second: Face, u: Floats) -> bool:
    """Whether two pieces have different rates, as they do not if the switch is in an unused arm."""
    probes = u + 1e-3 * first.scales(u) * np.abs(scatter(4, len(u)))
    field, values = first.equations.field, first.equations.values(probes)
    states = field.with_lagged(probes[:, :-1])
    states *= 1 + 1e-3 * scatter(4, states.shape[1])
    rates = [field.rates(states, values, face.modes) for face in (first, second)]
    return not np.array_equal(rates[0], rates[1])
