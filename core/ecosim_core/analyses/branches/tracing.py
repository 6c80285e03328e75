"""Following one branch of equilibria to both its ends, across any switches."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ecosim_core.analyses.branches import crossings
from ecosim_core.analyses.branches.arcs import Arc, Ending, Node, Trace
from ecosim_core.analyses.branches.equations import Face, Guards
from ecosim_core.analyses.branches.stretches import (
    ON_CURVE,
    TOLERANCE,
    Zero,
    between,
    norm,
    passes_through,
    pinpoint,
    resolved,
)
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.roots.determinant import Pulse
from ecosim_core.numerics.continuation import Point, Step, Stepping, Stuck, correct, follow
from ecosim_core.numerics.precision import scatter

STEPPING = Stepping(first=0.12, longest=0.25, shortest=1e-9, tolerance=TOLERANCE)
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
SHORT = 1e-3  # of the last stretch; roots are not sought any closer to a singular point


def start_at(face: Face, u: Floats) -> Point | None:
    """The point with its tangent towards higher values, or None if it has no single tangent."""
    matrix = crossings.scaled_jacobian(face, u)
    if not np.isfinite(matrix).all() or _is_repeated(face, u):
        return None
    _, values, directions = np.linalg.svd(matrix)
    direction = np.where(np.append(face.absent, False), 0.0, directions[-1])
    if values[-1] < REGULAR:
        return None
    try:
        return correct(
            face, u, np.copysign(1, direction[-1]) * direction * face.scales(u), TOLERANCE
        )
    except Stuck:
        return None


def _is_repeated(face: Face, u: Floats) -> bool:
    """Whether an equation's gradient all but vanishes, as it does along (x − p)² = 0."""
    scales = face.scales(u)
    beside = u + ON_CURVE * scales * np.abs(scatter(2, len(u))[0]) * np.append(~face.absent, 0)
    here, there = (np.abs(face.evaluate(v)[1] * scales).max(axis=1) for v in (u, beside))
    return bool((there > REPEATED * here).any())


def is_upright(face: Face, point: Point) -> bool:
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
                if abs(step.end.u[-1] - point.u[-1]) > crossings.STILL * scale:
                    return False
    return True


def runaway(face: Face, point: Point, usual: Floats) -> tuple[int, ...]:
    """The states that are on their way to infinity."""
    sizes = np.abs(point.u[:-1]) / usual
    slope = abs(point.tangent[-1]) / face.scales(point.u)[-1]
    if sizes.max() < (UNBOUNDED if slope < ASYMPTOTE else UNBOUNDED**10):
        return ()
    return tuple(np.flatnonzero(sizes > np.sqrt(sizes.max())).tolist())


def trace(face: Face, start: Point, usual: Floats, stops: Sequence[Floats], pulse: Pulse) -> Trace:
    """The branch through `start`. It ends early at any of `stops`, where another was given up."""
    ahead = _Walk(face, [Node(start)], usual, stops, pulse)
    last = ahead.run()
    if last.reason == "closed":
        return Trace(tuple(ahead.arcs), (last, last))
    behind = _Walk(face, [Node(start).reversed()], usual, stops, pulse)
    first = behind.run()
    *earlier, middle = [arc.reversed() for arc in reversed(behind.arcs)]
    joined = Arc(face, middle.nodes[:-1] + ahead.arcs[0].nodes)
    arcs = [*earlier, joined, *ahead.arcs[1:]]
    return Trace(tuple(arc for arc in arcs if len(arc.nodes) > 1), (first, last))


@dataclass
class _Walk:
    """One direction along a branch."""

    face: Face
    nodes: list[Node]  # of the arc under way
    usual: Floats
    stops: Sequence[Floats]
    pulse: Pulse
    arcs: list[Arc] = field(default_factory=list)
    steps: int = 0
    still: int = 0  # steps in a row that left the parameter where it was

    def run(self) -> Ending:
        self._home = self.nodes[0]
        while True:
            try:
                outcome = self._along_arc()
            except Stuck:
                outcome = self._stuck()
            self.arcs.append(Arc(self.face, tuple(self.nodes)))
            if isinstance(outcome, Ending):
                return outcome
            self.face, first = outcome
            self.nodes = [first]

    def _along_arc(self) -> Ending | tuple[Face, Node]:
        start = self.nodes[0].point
        self._before = self.face.guards(start), crossings.orientation(self.face, start)
        for step in follow(self.face, start, STEPPING, self._acceptable):
            self.steps += 1
            outcome = self._take(step) or self._exhausted(step)
            if outcome:
                return outcome
            self._before = self._after
        raise Stuck

    def _acceptable(self, step: Step) -> bool:
        """It also keeps what it learns of the step, for `_take`."""
        self.pulse()
        (a, sign), b = self._before, self.face.guards(step.end)
        self._after = b, crossings.orientation(self.face, step.end)
        self._crossing: Zero | None = None
        rises = (
            a.slopes * step.length,
            b.slopes * step.length / norm(step.end.tangent / step.scales),
        )
        level = np.abs(a.values) <= a.noise, np.abs(b.values) <= b.noise
        plain = resolved((a.values, b.values), rises, level[0] | level[1]) | (level[0] & level[1])
        if not plain.all() or crossings.may_hide_folds(step):
            return False
        if sign * self._after[1] < 0:
            self._crossing = crossings.crossing_in(self.face, step)
            return self._crossing is not None
        return True

    def _take(self, step: Step) -> Ending | tuple[Face, Node] | None:
        """Add the step, or the part of it before the face is left."""
        crossing, way_out = self._crossing, self._way_out(step)
        if self.steps > 1 and passes_through(step, self._home.point.u):
            closing = between(self.face, step.start, self._home.point)
            if way_out is None or closing.length < way_out[1].fraction * step.length:
                self._extend(crossing, closing.length / step.length, self._home)
                return Ending("closed", self._home.point.u)
        if way_out is None:
            self._extend(crossing, 2.0, Node(step.end))
            return None
        guard, zero = way_out
        last, outcome = self._leave(guard, zero, step)
        self._extend(crossing, zero.fraction - VANISHED, last)
        return outcome

    def _extend(self, crossing: Zero | None, reach: float, last: Node) -> None:
        nodes = [self.nodes[-1], last]
        if crossing and crossing.fraction < reach:
            nodes.insert(1, Node(crossing.point, "transcritical"))
        self.nodes += crossings.with_folds(self.face, nodes)

    def _way_out(self, step: Step) -> tuple[int, Zero] | None:
        """The guard that fails first on this step, and where. The range's ends win a tie."""
        before: Guards = self._before[0]
        after: Guards = self._after[0]
        zeros = []
        for guard in np.flatnonzero(after.values < -after.noise).tolist():
            if before.values[guard] <= 0:
                zeros.append((guard, Zero(0.0, step.start, step.start, step.start)))
            else:
                zeros.append((guard, pinpoint(step, partial(self.face.guard, guard))))
        return min(zeros, key=lambda z: z[1].fraction - 1e-9 * (z[0] < 2), default=None)

    def _leave(self, guard: int, zero: Zero, step: Step) -> tuple[Node, Ending | tuple[Face, Node]]:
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
        slopes = [np.abs(self.face.evaluate(v)[1]).max(axis=1) for v in (u, step.start.u)]
        defined = np.isfinite(rates).all() and not (slopes[0] > POLE * slopes[1]).any()
        last = Node(Point(u, zero.point.tangent))
        if guard < first_state:
            ending = Ending("edge" if guard < 2 else "delay", u)
            return (last if defined and not states else short), ending
        if not defined:
            return short, Ending("singular", u, states)
        if not equations.absent(u, self.face.modes)[lost].any():
            return last, Ending("negative", u, states)
        return Node(last.point, "transcritical"), Ending("crossing", u, states)

    def _vanished(self, u: Floats, earlier: Floats) -> Flags:
        small = np.abs(u) <= np.maximum(VANISHED * np.abs(earlier), 1e-11 * self.face.scales(u))
        lost: Flags = small[:-1] & ~self.face.absent & self.face.equations.nonnegative
        return lost

    def _border(self, switch: int, zero: Zero) -> tuple[Node, Ending | tuple[Face, Node]]:
        """Into the next piece, the way that leads away from the switch."""
        old, point = self.face, zero.point
        equations, u = old.equations, point.u
        face = equations.face(u, old.sizes, _modes_beyond(old, point))
        text = equations.system.switches[switch].text
        last = Node(point, "border" if _differ(old, face, u) else None, text)
        start = start_at(face, u)
        if start is None or norm((start.u - u) / face.scales(u)) > VANISHED:
            return last, Ending("jump", u)
        guards = face.guards(start)
        sides = len(guards.values) - 2 * len(face.modes) + 2 * switch + np.arange(2)
        own = min(sides, key=lambda k: abs(guards.values[k]) if guards.slopes[k] else np.inf)
        if guards.slopes[own] == 0 or (face.modes == old.modes).all():
            return last, Ending("jump", u)
        onward = Point(start.u, start.tangent * np.sign(guards.slopes[own]))
        return last, (face, Node(onward, last.mark, text))

    def _exhausted(self, step: Step) -> Ending | None:
        u = step.end.u
        if states := runaway(self.face, step.end, self.usual):
            return Ending("unbounded", u, states)
        slope = abs(step.end.tangent[-1]) / self.face.parameter_scale(u[-1])
        self.still = self.still + 1 if slope < crossings.STILL and step.length > 0.01 else 0
        if self.still > MOST_STILL:
            return Ending("edge" if self._at_edge(u) else "continuum", u)
        if any(passes_through(step, stop) for stop in self.stops):
            return Ending("stuck", u)
        return Ending("long", u) if self.steps >= MOST_STEPS else None

    def _at_edge(self, u: Floats) -> bool:
        span, room = self.face.equations.span, AT_EDGE * self.face.parameter_scale(u[-1])
        return bool(min(u[-1] - span.low, span.high - u[-1]) < room)

    def _stuck(self) -> Ending:
        u = self.nodes[-1].point.u
        if self._at_edge(u):
            return Ending("edge", u)
        scales = self.face.scales(u)
        lost = (np.abs(u) < VANISHED * scales)[:-1] & ~self.face.absent
        if lost.any() and self.face.equations.nonnegative:
            return Ending("singular", u, tuple(np.flatnonzero(lost).tolist()))
        return Ending("stuck", u)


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
