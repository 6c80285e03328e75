"""Every branch of cycles that is born at a Hopf point in a range, and those that double them."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.branches.results import Cycle, CycleBranch, SpecialPoint
from ecosim_core.analyses.cycles import endings
from ecosim_core.analyses.cycles.asking import await_kernel
from ecosim_core.analyses.cycles.births import (
    from_doubling,
    from_hopf,
    is_unreachable,
    resting_cycle,
)
from ecosim_core.analyses.cycles.collocation import TooLarge
from ecosim_core.analyses.cycles.station import Station
from ecosim_core.analyses.cycles.tracing import Trace
from ecosim_core.model import names
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.continuation import Stuck
from ecosim_core.progress import Progress, unwatched

_GENERATIONS = 2  # of doubled branches: up to four times the period
# Work is counted in unknowns solved for, not in seconds, so that the answer is always the same.
_MOST_WORK = 6e6  # some tens of seconds
_OVERHEAD = 300  # of each solution, however small
_BRANCH_SHARE = 0.35  # of that, for any one branch
_USUAL_WORK = 1e5  # about half a branch; how long one is cannot be known beforehand
_MOST_BRANCHES = 24
_SAME_BIRTH = 0.02  # scaled distance from a branch's last, tiny cycle to the point that it ends at
_SAME_END = 1e-4  # between two findings of one cycle on the edge of the range
_SAME_POINT = 1e-6  # scaled distance between two findings of one bifurcation
_MOST_NAMED = 4
_PARTIAL_EVERY = 0.1  # seconds


@dataclass(frozen=True, eq=False)
class CycleFindings:
    branches: tuple[CycleBranch, ...]
    points: tuple[SpecialPoint, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Birth:
    point: SpecialPoint
    cycle: Cycle
    parent: Station | None = None  # the cycle that doubles, unless this is a Hopf point
    generation: int = 0


def cycle_branches(
    study: Study,
    span: Range,
    hopf_points: Sequence[SpecialPoint],
    *,
    progress: Progress = unwatched,
    partial: Callable[[CycleFindings], None] | None = None,
) -> CycleFindings:
    """The cycles, their bifurcations, and a warning for whatever could not be followed."""
    births = [_Birth(p, resting_cycle(p, p.hopf)) for p in hopf_points if p.hopf is not None]
    births.sort(key=lambda birth: birth.point.parameters[span.name])
    return _Survey(study, span, births, progress, partial).run()


class _Survey:
    def __init__(
        self,
        study: Study,
        span: Range,
        births: list[_Birth],
        progress: Progress,
        partial: Callable[[CycleFindings], None] | None,
    ) -> None:
        self._study, self._span, self._progress, self._partial = study, span, progress, partial
        self._births = births
        self._waiting = [birth for birth in births if not is_unreachable(study, birth.point)]
        self._traces: list[Trace] = []
        self._points: list[SpecialPoint] = []
        self._warnings: list[str] = []
        self._work = self._work_before = self._fraction = 0.0
        self._finished = 0
        self._shown = time.monotonic()

    def run(self) -> CycleFindings:
        if negative := [birth for birth in self._births if birth not in self._waiting]:
            self._warnings.append(
                f"The cycles born at {self._where(negative)} swing about a population of zero, so "
                "no run can reach them. They were not followed."
            )
        while self._waiting and self._work < _MOST_WORK and len(self._traces) < _MOST_BRANCHES:
            self._work_before = self._work
            self._follow(self._waiting.pop(0))
            self._finished += 1
        if self._waiting:
            self._warnings.append(
                f"To bound the time taken, the cycles born at {self._where(self._waiting)} were "
                "not followed. Choose a narrower range to see them."
            )
        self._progress(1.0)
        return self._findings()

    def _follow(self, birth: _Birth) -> None:
        await_kernel(lambda: self._progress(self._fraction))
        try:
            if birth.parent:
                first = from_doubling(birth.parent)
            else:
                first = from_hopf(self._study, self._span, birth.point, self._pulse)
        except (Stuck, np.linalg.LinAlgError) as error:
            fault = (
                "need too many unknowns" if isinstance(error, TooLarge) else "would not converge"
            )
            self._warnings.append(f"The cycles born at {self._where([birth])} {fault}.")
            return
        trace = self._trace(birth, birth.cycle, first)
        while self._has_budget() and (back := trace.comeback()) and not self._is_an_end(back):
            trace = self._trace(birth, None, back)

    def _trace(self, birth: _Birth, born: Cycle | None, first: Station) -> Trace:
        trace = Trace(birth.point, born, first, self._span, birth.parent is not None)
        self._traces.append(trace)
        trace.run(self._after_step)
        if trace.end in (endings.AT_HOPF, endings.AT_DOUBLING):
            self._close(trace)
        for event in trace.events:
            point, station = event.point, event.station
            known = (p.cycle for p in self._points if p.cycle and p.kind == point.kind)
            if any(_distance(station, cycle) < _SAME_POINT for cycle in known):
                continue
            self._points.append(point)
            if point.cycle and event.kind == "period-doubling":
                self._births.append(_Birth(point, point.cycle, station, birth.generation + 1))
                if birth.generation < _GENERATIONS:
                    self._waiting.append(self._births[-1])
        return trace

    def _is_an_end(self, station: Station) -> bool:
        ends = (trace.stations[k].cycle for trace in self._traces for k in (0, -1))
        return any(_distance(station, cycle) < _SAME_END for cycle in ends)

    def _close(self, trace: Trace) -> None:
        """Join a branch to the point that it ends at, so that it is not followed back."""
        last, laps = trace.stations[-1], 2 if trace.doubled else 1
        distances = {
            birth: _distance(last, birth.cycle, laps)
            for birth in self._births
            if birth.point is not trace.origin and (birth.parent is not None) == trace.doubled
        }
        if distances and min(distances.values()) < _SAME_BIRTH:
            nearest = min(distances, key=distances.__getitem__)
            trace.last_cycle = nearest.cycle
            self._waiting = [birth for birth in self._waiting if birth is not nearest]

    def _pulse(self, work: int) -> None:
        self._work += work + _OVERHEAD
        own = (self._work - self._work_before) / _USUAL_WORK
        share = (self._finished + own / (1 + own)) / (self._finished + 1 + len(self._waiting))
        self._fraction = min(max(self._fraction, share, self._work / _MOST_WORK), 1.0)
        self._progress(self._fraction)

    def _after_step(self) -> bool:
        if self._partial and time.monotonic() > self._shown + _PARTIAL_EVERY:
            self._partial(self._findings())
            self._shown = time.monotonic()
        return self._has_budget()

    def _has_budget(self) -> bool:
        return self._work < min(self._work_before + _BRANCH_SHARE * _MOST_WORK, _MOST_WORK)

    def _findings(self) -> CycleFindings:
        warnings = [warning for trace in self._traces for warning in trace.warnings]
        branches = tuple(trace.branch for trace in self._traces)
        return CycleFindings(
            branches, tuple(self._points), tuple(dict.fromkeys(warnings + self._warnings))
        )

    def _where(self, births: list[_Birth]) -> str:
        values = sorted(birth.point.parameters[self._span.name] for birth in births)
        listed = ", ".join(f"{value:.6g}" for value in values[:_MOST_NAMED])
        more = f" and {len(values) - _MOST_NAMED} more" if len(values) > _MOST_NAMED else ""
        return f"{names.display(self._span.name)} = {listed}{more}"


def _distance(station: Station, cycle: Cycle, laps: int = 1) -> float:
    """Scaled, from `station` to `laps` times round `cycle`."""
    flow, (value,) = station.orbit.flow, cycle.parameters.values()
    gaps = [
        (station.value - value) / station.curve.gauge.parameter,
        math.log(station.orbit.period / (laps * cycle.period)),
    ]
    highest = np.array(list(cycle.max.values()))
    with np.errstate(all="ignore"):
        gaps += list((flow.coordinates(highest) - station.extremes[1]) / station.curve.sizes)
    return float(np.nan_to_num(np.abs(gaps), nan=math.inf).max())
