"""Following one branch of cycles to its end."""

from collections.abc import Callable
from itertools import groupby, pairwise

import numpy as np

from ecosim_core.analyses.branches.results import (
    STABLE,
    UNDECIDED,
    UNSTABLE,
    Cycle,
    CycleBranch,
    SpecialPoint,
)
from ecosim_core.analyses.cycles import endings
from ecosim_core.analyses.cycles.births import FIRST_SIZE
from ecosim_core.analyses.cycles.collocation import NEWTON_TOLERANCE, Collocation, TooLarge
from ecosim_core.analyses.cycles.edges import at_edge, comeback
from ecosim_core.analyses.cycles.events import Event, Stage, is_plain, located, tally
from ecosim_core.analyses.cycles.station import Station
from ecosim_core.model import names
from ecosim_core.model.study import Range
from ecosim_core.numerics.continuation import Point, Step, Stepping, Stuck, follow

_STEPPING = Stepping(
    first=2 * FIRST_SIZE,
    longest=0.15,
    shortest=1e-6,
    turn=0.3,
    tolerance=NEWTON_TOLERANCE,
    bending=True,
)
_SHORTEST_FOR_EVENTS = 1e-4  # events closer than this are reported as not located
_MOST_SHRINKING = 0.3  # of its size must remain after a step, or a cycle could pass through nothing
_AT_EDGE = 1e-5  # scaled; a model may be undefined just past the edge of the range
_LAST_GASP = 1e-4  # scaled; this near a homoclinic orbit, no multipliers can be expected
_HOPS = (0.003, 0.01, 0.03, 0.1)  # lengths
_MOST_HOPS = 8
_MOST_STEPS = 600


class Trace:
    """A branch as far as it has been followed."""

    def __init__(
        self, origin: SpecialPoint, born: Cycle | None, first: Station, span: Range, doubled: bool
    ) -> None:
        self.origin = origin
        self.doubled = doubled
        self.stations = [first]
        self.events: list[Event] = []
        self.end = ""
        self.complete = True  # whether `end` is the branch's own, not the method's
        self.last_cycle: Cycle | None = None  # the bifurcation at which it ends
        self._born = born
        self._skipped: list[tuple[float, float]] = []
        self._span = span
        self._unlocated: list[tuple[float, float]] = []
        self._previous: Stage | None = None
        self._judged: Stage | None = None
        self._open: list[Stage] = []  # since the last cycle whose multipliers were decided

    def run(self, may_go_on: Callable[[], bool]) -> None:
        if not self._inside(self.stations[0].value):
            self.end = endings.EDGE
        while not self.end:
            try:
                self._follow(may_go_on)
            except TooLarge:
                self._give_up("It needs too many unknowns")
            except Stuck:
                self._when_stuck()

    def comeback(self) -> Station | None:
        """Where it returns to the range, having left."""
        last = self.stations[-1]
        if last.value not in (self._span.low, self._span.high):
            return None
        return comeback(last, self._span, _STEPPING, self._keeps_shape)

    @property
    def branch(self) -> CycleBranch:
        special = {event.station: event for event in self.events}
        shown = [station for station in self.stations if self._inside(station.value)]
        cycles = [special[s].point.cycle or s.cycle if s in special else s.cycle for s in shown]
        first, last = ([cycle] if cycle else [] for cycle in (self._born, self.last_cycle))
        cycles = [*first, *cycles, *last]
        known = [*(True for _ in first), *(s.spectrum.trusted for s in shown), True]
        verdicts = _stretches([cycle.stable for cycle in cycles], known)
        origin = self.origin if self._born else None
        return CycleBranch(tuple(cycles), np.array(verdicts, dtype=np.int64), origin, self.end)

    @property
    def warnings(self) -> list[str]:
        whose = f"the cycles born at {self._where(self.origin.parameters[self._span.name])}"
        warnings = [] if self.complete else [f"The branch of {whose} is incomplete. {self.end}"]
        for trusted, run in groupby(self.stations, key=lambda station: station.spectrum.trusted):
            values = [station.value for station in run]
            at_end = self.complete and values[-1] == self.stations[-1].value
            extent = np.ptp(values) / self.stations[0].curve.gauge.parameter
            if not trusted and not (
                at_end and self.end == endings.UNBOUNDED and extent < _LAST_GASP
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
        start = self.stations[-1]
        for step in follow(start.curve, start.point, _STEPPING, self._acceptable):
            self._take(self._stage(step))
            if not self.end and (len(self.stations) > _MOST_STEPS or not may_go_on()):
                self._give_up("The work allowed for it was used up")
            if self.end:
                return

    def _when_stuck(self) -> None:
        last = self.stations[-1]
        room = min(last.value - self._span.low, self._span.high - last.value)
        switch = last.orbit.grazed_switch
        if room < _AT_EDGE * last.curve.gauge.parameter:
            self.end = endings.EDGE
        elif switch is None:
            self._give_up("It would not converge")
        elif not self._hop(last):
            self._give_up(f"It touches the switch `{switch.text}`, and would not converge beyond")

    def _hop(self, last: Station) -> bool:
        """Pass the corner that a branch has where its cycles first cross a jump in the rates."""
        for reach in _HOPS if len(self._skipped) < _MOST_HOPS else ():
            ahead = Point(last.point.u + reach * last.point.tangent, last.point.tangent)
            try:
                beyond = Station(*last.curve.refined(ahead))
            except Stuck:
                continue
            if self._inside(beyond.value):
                if tally(beyond.spectrum) != tally(last.spectrum) or beyond.slope * last.slope < 0:
                    self._unlocated.append((last.value, beyond.value))
                self._skipped.append((last.value, beyond.value))
                self.stations.append(beyond)
                self._previous, self._open = None, []
                return True
        return False

    def _stage(self, step: Step) -> Stage:
        if self._judged is None or self._judged.step is not step:
            curve, value = step.curve, step.end.u[-1]
            assert isinstance(curve, Collocation)
            if self._inside(value):
                end = Station(*curve.adapted(step.end))
            else:
                step, end = at_edge(step, min(max(value, self._span.low), self._span.high))
            self._judged = Stage(step, self.stations[-1], end)
        return self._judged

    def _keeps_shape(self, step: Step) -> bool:
        curve = step.curve
        assert isinstance(curve, Collocation)
        before, after = (
            endings.departure(Station(curve, point), self.doubled)
            for point in (step.start, step.end)
        )
        return bool((before * after).sum() > _MOST_SHRINKING * (before * before).sum())

    def _acceptable(self, step: Step) -> bool:
        if not self._keeps_shape(step):
            return False
        try:
            stage = self._stage(step)
        except Stuck:
            if step.length < _SHORTEST_FOR_EVENTS:
                raise
            return False
        return step.length < _SHORTEST_FOR_EVENTS or is_plain(stage, self._previous)

    def _take(self, stage: Stage) -> None:
        end = stage.end
        if end.orbit.lags.min() < 0:
            self.end = "A delay would become negative."
            return
        self.stations.append(end)
        self._previous = stage
        self._look_for_event(stage)
        if stage.end.value in (self._span.low, self._span.high):
            self.end = endings.EDGE
        elif self._size(end) < min(2 * FIRST_SIZE, self._size(stage.start)):
            self.end = endings.AT_DOUBLING if self.doubled else endings.AT_HOPF
        else:
            self.end = endings.natural_end(self.stations)

    def _look_for_event(self, stage: Stage) -> None:
        if self._open or stage.start.spectrum.decided:
            self._open.append(stage)
        if not (self._open and stage.end.spectrum.decided):
            return
        stages, self._open = self._open, []
        first = stages[0].start
        if tally(first.spectrum) == tally(stage.end.spectrum):
            return
        try:
            within, event = located(stages)
        except Stuck:
            self._unlocated.append((first.value, stage.end.value))
            return
        if self._inside(event.station.value):
            self.events.append(event)
            self.stations.insert(self.stations.index(within.end), event.station)

    def _size(self, station: Station) -> float:
        squares = endings.departure(station, self.doubled) ** 2
        return float(np.sqrt(station.orbit.mesh.weights @ squares.sum(axis=1)))

    def _give_up(self, reason: str) -> None:
        last = self.stations[-1]
        self.end = f"{reason} at {self._where(last.value)}, with period {last.orbit.period:.4g}."
        self.complete = False

    def _inside(self, value: float) -> bool:
        return self._span.low <= value <= self._span.high

    def _where(self, value: float) -> str:
        return f"{names.display(self._span.name)} = {value:.6g}"

    def _between(self, *values: float) -> str:
        low, high = self._where(min(values)), self._where(max(values))
        return f"at {low}" if low == high else f"from {low} to {max(values):.6g}"


def _stretches(stable: list[bool | None], trusted: list[bool]) -> list[int]:
    """The stability between each two cycles. Beside a bifurcation it is that of the other end."""
    verdicts = []
    for k, ends in enumerate(pairwise(stable)):
        said = set(ends) - {None}
        if k == 0 and not said:
            said = set(stable[2:3]) - {None}
        known = len(said) == 1 and all(trusted[k : k + 2])
        verdicts.append((STABLE if said.pop() else UNSTABLE) if known else UNDECIDED)
    return verdicts
