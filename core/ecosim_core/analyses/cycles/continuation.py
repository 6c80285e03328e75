"""Continuation of one branch of cycles, to the edge of the range or to where its cycles end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby, islice, pairwise

import numpy as np

from ecosim_core.analyses.branches.results import (
    STABLE,
    UNDECIDED,
    UNSTABLE,
    Cycle,
    CycleBranch,
    SpecialPoint,
)
from ecosim_core.analyses.cycles.bifurcations import (
    FLAT,
    BranchStep,
    CycleBifurcation,
    is_resolved,
    locate_bifurcation,
    unstable_counts,
)
from ecosim_core.analyses.cycles.collocation import (
    NEWTON_TOLERANCE,
    Collocation,
    CyclePoint,
    TooManyUnknowns,
)
from ecosim_core.arrays import Floats
from ecosim_core.model import names
from ecosim_core.model.study import Range
from ecosim_core.numerics.continuation import (
    Point,
    Step,
    Stepping,
    Stuck,
    correct,
    follow,
    sign_change,
)

FIRST_SIZE = 2e-3  # scaled; a fold at a smaller cycle is about 1e-11 from the Hopf point
_STEPPING = Stepping(
    first=2 * FIRST_SIZE,
    longest=0.15,
    shortest=1e-6,
    turn=0.3,
    tolerance=NEWTON_TOLERANCE,
    bending=True,
)
_SHORTEST_TO_PART = 1e-4  # bifurcations closer than this are reported as not located
_MOST_SHRINKING = 0.3  # of its size must remain after a step, or a cycle could pass through nothing
_AT_EDGE = 1e-5  # scaled; a model may be undefined just past the edge of the range
_NEAR_HOMOCLINIC = 1e-4  # scaled; this near a homoclinic orbit, no multipliers can be expected
_HOPS = (0.003, 0.01, 0.03, 0.1)  # lengths
_MOST_HOPS = 8
_MOST_STEPS = 600

_MOST_STEPS_OUTSIDE = 60
_FARTHEST = 1.0  # widths of the range
_BESIDE = 1e-5  # arclength; less than that between any two bifurcations that are told apart
_STEEP = 100 * FLAT  # a slope that no new mesh makes flat

# Why a branch ends
_EDGE = "It reaches the edge of the range."
AT_HOPF = "It shrinks back to a Hopf point."
AT_DOUBLING = "It rejoins the cycle of half its period, at a period doubling."
_UNBOUNDED = (
    "Its period grows without bound, as the cycle comes ever closer to an equilibrium "
    "(a homoclinic or heteroclinic orbit)."
)

_EXTINCT = math.log(1e-300)
_LOST = math.log(1e-6)  # of a species' highest peak; the parameter has by then all but stopped
_LONGER = 1.5  # over such a growth of the period, a branch is judged to have stopped or not
_STOPPED = 1e-6  # scaled change of the parameter
_SAME_OUTLINE = 1e-2  # of each state's swing; a canard's period also grows, but so does its size
_MOST_GROWTH = 1e5  # of the period or the size; such a cycle has nothing to do with the first


class CycleContinuation:
    """A branch of cycles as far as it has been followed, with its bifurcations.

    `born` is the bifurcation at `origin` as a cycle, or None for a part that re-enters the range.
    `doubled` says whether that is a period doubling, and not a Hopf point.
    """

    def __init__(
        self,
        origin: SpecialPoint,
        born: Cycle | None,
        first: CyclePoint,
        span: Range,
        doubled: bool,
    ) -> None:
        self.origin = origin
        self.doubled = doubled
        self.points = [first]
        self.bifurcations: list[CycleBifurcation] = []
        self.end = ""
        self.complete = True  # whether `end` is the branch's own, not the method's
        self.last_cycle: Cycle | None = None  # the bifurcation at which it ends
        self._born = born
        self._skipped: list[tuple[float, float]] = []
        self._span = span
        self._unlocated: list[tuple[float, float]] = []
        self._previous: BranchStep | None = None
        self._judged: BranchStep | None = None
        self._open: list[BranchStep] = []  # since the last cycle whose multipliers were decided

    def run(self, may_go_on: Callable[[], bool]) -> None:
        """Follow the branch until it has an `end`. `may_go_on` is asked after each step."""
        if not self._inside(self.points[0].value):
            self.end = _EDGE
        while not self.end:
            try:
                self._follow(may_go_on)
            except TooManyUnknowns:
                self._give_up("It needs too many unknowns")
            except Stuck:
                self._when_stuck()

    def reentry(self) -> CyclePoint | None:
        """Where a branch that has left the range returns, if a fold nearby could make it stable.

        The large stable cycles of a subcritical Hopf point would otherwise be missed.
        """
        last, span = self.points[-1], self._span
        if last.value not in (span.low, span.high):
            return None
        if not (last.multipliers.decided and unstable_counts(last.multipliers) == (1, 1, 0)):
            return None
        steps = follow(last.curve, last.point, _STEPPING, self._keeps_shape)
        try:
            for step in islice(steps, _MOST_STEPS_OUTSIDE):
                value = step.end.u[-1]
                beyond = max(span.low - value, value - span.high)
                if beyond < 0:
                    never_left = step.start.u[-1] == last.value
                    return None if never_left else _at_edge(step, last.value)[1]
                if beyond > _FARTHEST * span.width or last.orbit.field.delays(value)[0].min() < 0:
                    break
        except Stuck:
            pass  # the model need not be defined outside the range
        return None

    @property
    def result(self) -> CycleBranch:
        """The branch as users are given it."""
        special = {bifurcation.location: bifurcation for bifurcation in self.bifurcations}
        shown = [point for point in self.points if self._inside(point.value)]
        cycles = [special[p].point.cycle or p.cycle if p in special else p.cycle for p in shown]
        first, last = ([cycle] if cycle else [] for cycle in (self._born, self.last_cycle))
        cycles = [*first, *cycles, *last]
        known = [*(True for _ in first), *(p.multipliers.trusted for p in shown), True]
        verdicts = _stabilities([cycle.stable for cycle in cycles], known)
        origin = self.origin if self._born else None
        return CycleBranch(tuple(cycles), np.array(verdicts, dtype=np.int64), origin, self.end)

    @property
    def warnings(self) -> list[str]:
        """Sentences on what is missing from the branch, or is unreliable."""
        whose = f"the cycles born at {self._where(self.origin.parameters[self._span.name])}"
        warnings = [] if self.complete else [f"The branch of {whose} is incomplete. {self.end}"]
        for trusted, run in groupby(self.points, key=lambda point: point.multipliers.trusted):
            values = [point.value for point in run]
            at_end = self.complete and values[-1] == self.points[-1].value
            extent = np.ptp(values) / self.points[0].curve.scaling.parameter
            if not trusted and not (
                at_end and self.end == _UNBOUNDED and extent < _NEAR_HOMOCLINIC
            ):
                warnings.append(
                    f"The multipliers of {whose} are not reliable {self._between(*values)}, so "
                    "neither stability nor bifurcations are given there."
                )
        warnings += [
            f"There seems to be a bifurcation of {whose} {self._between(*ends)}, "
            "but it could not be located."
            for ends in self._unlocated
        ]
        warnings += [
            f"The branch of {whose} touches a switch, and is not computed {self._between(*ends)}."
            for ends in self._skipped
        ]
        return warnings

    def _follow(self, may_go_on: Callable[[], bool]) -> None:
        start = self.points[-1]
        for step in follow(start.curve, start.point, _STEPPING, self._acceptable):
            self._take(self._with_ends(step))
            if not self.end and (len(self.points) > _MOST_STEPS or not may_go_on()):
                self._give_up("The work allowed for it was used up")
            if self.end:
                return

    def _when_stuck(self) -> None:
        last = self.points[-1]
        room = min(last.value - self._span.low, self._span.high - last.value)
        switch = last.orbit.grazed_switch
        if room < _AT_EDGE * last.curve.scaling.parameter:
            self.end = _EDGE
        elif switch is None:
            self._give_up("It would not converge")
        elif not self._hop(last):
            self._give_up(f"It touches the switch `{switch.text}`, and would not converge beyond")

    def _hop(self, last: CyclePoint) -> bool:
        """Pass the corner that a branch has where its cycles first cross a jump in the rates."""
        for reach in _HOPS if len(self._skipped) < _MOST_HOPS else ():
            ahead = Point(last.point.u + reach * last.point.tangent, last.point.tangent)
            try:
                beyond = CyclePoint(*last.curve.refined(ahead))
            except Stuck:
                continue
            if self._inside(beyond.value):
                crossed = unstable_counts(beyond.multipliers) != unstable_counts(last.multipliers)
                if crossed or beyond.slope * last.slope < 0:
                    self._unlocated.append((last.value, beyond.value))
                self._skipped.append((last.value, beyond.value))
                self.points.append(beyond)
                self._previous, self._open = None, []
                return True
        return False

    def _with_ends(self, step: Step[Collocation]) -> BranchStep:
        """The step, cut short at the edge of the range. The latest is kept."""
        if self._judged is None or self._judged.step is not step:
            value = step.end.u[-1]
            if self._inside(value):
                end = CyclePoint(*step.curve.adapted(step.end))
            else:
                step, end = _at_edge(step, min(max(value, self._span.low), self._span.high))
            self._judged = BranchStep(step, self.points[-1], end)
        return self._judged

    def _keeps_shape(self, step: Step[Collocation]) -> bool:
        """Whether the cycle stays clear of shrinking through its Hopf point or doubling."""
        ends = CyclePoint(step.curve, step.start), CyclePoint(step.curve, step.end)
        before, after = (_departure(end, self.doubled) for end in ends)
        return bool((before * after).sum() > _MOST_SHRINKING * (before * before).sum())

    def _acceptable(self, step: Step[Collocation]) -> bool:
        if not self._keeps_shape(step):
            return False
        try:
            taken = self._with_ends(step)
        except Stuck:
            if step.length < _SHORTEST_TO_PART:
                raise
            return False
        return step.length < _SHORTEST_TO_PART or is_resolved(taken, self._previous)

    def _take(self, taken: BranchStep) -> None:
        end = taken.end
        if end.orbit.lags.min() < 0:
            self.end = "A delay would become negative."
            return
        self.points.append(end)
        self._previous = taken
        self._look_for_bifurcation(taken)
        if taken.end.value in (self._span.low, self._span.high):
            self.end = _EDGE
        elif self._size(end) < min(2 * FIRST_SIZE, self._size(taken.start)):
            self.end = AT_DOUBLING if self.doubled else AT_HOPF
        else:
            self.end = _natural_end(self.points)

    def _look_for_bifurcation(self, taken: BranchStep) -> None:
        if self._open or taken.start.multipliers.decided:
            self._open.append(taken)
        if not (self._open and taken.end.multipliers.decided):
            return
        steps, self._open = self._open, []
        first = steps[0].start
        if unstable_counts(first.multipliers) == unstable_counts(taken.end.multipliers):
            return
        try:
            within, bifurcation = locate_bifurcation(steps)
        except Stuck:
            self._unlocated.append((first.value, taken.end.value))
            return
        if self._inside(bifurcation.location.value):
            self.bifurcations.append(bifurcation)
            self.points.insert(self.points.index(within.end), bifurcation.location)

    def _size(self, point: CyclePoint) -> float:
        """The root mean square of `_departure`."""
        squares = _departure(point, self.doubled) ** 2
        return float(np.sqrt(point.orbit.mesh.weights @ squares.sum(axis=1)))

    def _give_up(self, reason: str) -> None:
        last = self.points[-1]
        self.end = f"{reason} at {self._where(last.value)}, with period {last.orbit.period:.4g}."
        self.complete = False

    def _inside(self, value: float) -> bool:
        return self._span.low <= value <= self._span.high

    def _where(self, value: float) -> str:
        return f"{names.display(self._span.name)} = {value:.6g}"

    def _between(self, *values: float) -> str:
        low, high = self._where(min(values)), self._where(max(values))
        return f"at {low}" if low == high else f"from {low} to {max(values):.6g}"


def _stabilities(stable: list[bool | None], trusted: list[bool]) -> list[int]:
    """The stability between each two cycles. Beside a bifurcation it is that of the other end."""
    verdicts = []
    for k, ends in enumerate(pairwise(stable)):
        said = set(ends) - {None}
        if k == 0 and not said:
            said = set(stable[2:3]) - {None}
        known = len(said) == 1 and all(trusted[k : k + 2])
        verdicts.append((STABLE if said.pop() else UNSTABLE) if known else UNDECIDED)
    return verdicts


def _at_edge(step: Step[Collocation], edge: float) -> tuple[Step[Collocation], CyclePoint]:
    """The part of `step` up to where the parameter is `edge`, and the cycle exactly there."""
    fraction, near = _beside(step, edge)
    end = CyclePoint(*step.curve.adapted(near))
    u = np.append(end.point.u[:-1], edge)
    if abs(end.slope) > FLAT:
        across = end.curve.unknowns(0 * end.orbit.z, 0.0, end.slope)
        u = np.append(correct(end.curve, u, across, step.tolerance).u[:-1], edge)
    part = replace(step, end=near, length=max(fraction * step.length, step.tolerance))
    return part, CyclePoint(end.curve, Point(u, end.point.tangent))


def _beside(step: Step[Collocation], edge: float) -> tuple[float, Point]:
    """Close enough to `edge` to be moved onto it. The cubic through the step's ends mostly is."""
    fraction = sign_change(lambda share: step.guess(share).u[-1] - edge, 0.0, 1.0, step.tolerance)
    near = step.at(fraction)
    slope = abs(near.tangent[-1])
    if slope > _STEEP * step.curve.scaling.parameter and abs(near.u[-1] - edge) < _BESIDE * slope:
        return fraction, near
    zero = step.locate(lambda point: point.u[-1] - edge)
    return zero.fraction, correct(step.curve, zero.point.u, zero.point.tangent, step.tolerance)


def _natural_end(points: Sequence[CyclePoint]) -> str:
    """A sentence if the cycles cease to exist at the last of `points`, otherwise nothing."""
    first, last = points[0], points[-1]
    field = last.orbit.field

    def label(k: int) -> str:
        return names.display(field.study.state_names[field.present[k]])

    for k in np.flatnonzero(field.logs).tolist():
        if last.extremes[0, k] < _EXTINCT:
            return f"{label(k)} falls below 1e-300 in each cycle, which counts as extinction."
        if abs(last.slope) < math.sqrt(_STOPPED) and any(
            last.extremes[1, k] < point.extremes[1, k] + _LOST for point in points
        ):
            return f"{label(k)} is lost from the cycle."
    if _only_slows(points):
        return _UNBOUNDED
    if last.orbit.period > _MOST_GROWTH * first.orbit.period:
        return "Its period seems to grow without bound: it is 100,000 times the first."
    if (last.orbit.ranges > _MOST_GROWTH * last.curve.scaling.floors)[~field.logs].any():
        return "Its size seems to grow without bound."
    return ""


def _departure(point: CyclePoint, doubled: bool) -> Floats:
    """At each node, what sets a cycle apart from that of its birth: rest, or its two halves."""
    orbit = point.orbit
    z, mesh = orbit.z, orbit.mesh
    rest = (z + orbit.at(mesh.nodes + 0.5)) / 2 if doubled else mesh.weights @ z
    return (z - rest) / point.curve.scaling.amplitudes(point.curve.reference)


def _only_slows(points: Sequence[CyclePoint]) -> bool:
    """Whether the period grows while the parameter and the outline stay: a homoclinic orbit."""
    last = points[-1]
    shorter = [k for k, p in enumerate(points) if _LONGER * p.orbit.period < last.orbit.period]
    if not shorter:
        return False
    since = points[shorter[-1] :]
    if np.ptp([point.value for point in since]) > _STOPPED * last.curve.scaling.parameter:
        return False
    before, after = (last.orbit.field.states(point.extremes) for point in (since[0], last))
    return bool((np.abs(after - before) <= _SAME_OUTLINE * (after[1] - after[0])).all())
