"""Simulating a schedule of effort on the true model, with the present value as an extra state."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy

from ecosim_core.analyses.policy.problem import Problem
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.segments import Segments
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.model import names
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.model.system import Switch, System, per_system

FLOOR_SLACK = 1e-4  # of a floor; a path that rides it dips this little between grid points
_ZERO_SLACK = 1e-6  # of a stock's largest size; less than this below zero counts as fished out
_TARGET_SLACK = 1e-3  # of a stock's largest size; a smaller miss cannot be seen on a plot
_RTOL = 1e-10  # unstable dynamics magnify the integrator's error too
_FEWEST_STEPS = 1000  # so that no step passes over a short season or a dip below a floor
_MOST_STEPS = 1_000_000  # about a second
_BATCH = 2000  # steps that are kept before they are read
_WITHIN_STEP = np.array([0.0, 0.25, 0.5, 0.75])

_WEIGHT, _EARNED, _DISCOUNT = sympy.symbols("weight# earned# discount#")


@dataclass(frozen=True, eq=False)
class Schedule:
    """Effort that is constant between neighbouring `edges`."""

    edges: Floats
    efforts: Floats  # one row per control, one column per interval

    def at(self, times: Floats) -> Floats:
        return self.efforts[:, np.searchsorted(self.edges[1:-1], times, side="right")]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a schedule does. Values after an early stop are NaN."""

    schedule: Schedule
    t: Floats
    states: Floats  # one row per state
    accumulated: Floats
    flaw: str  # what rules it out, as the end of a sentence; empty if nothing does
    exhausted: bool  # whether the run used up its steps

    @property
    def value(self) -> float:
        return float(self.accumulated[-1])

    @property
    def merit(self) -> float:
        return -np.inf if self.flaw else self.value


def constant(problem: Problem, efforts: Floats) -> Schedule:
    return Schedule(np.array([0.0, problem.horizon]), efforts[:, None])


def replay(
    problem: Problem, schedule: Schedule, times: Floats, money: float, tick: Callable[[], None]
) -> Outcome:
    """Simulate `schedule` and record it at `times`. `money` is a typical present value."""
    changes = np.flatnonzero(np.diff(schedule.efforts).any(axis=0)) + 1
    ends = [*schedule.edges[changes].tolist(), problem.horizon]
    study = _with_earnings(problem, money)
    parameters, places = study.parameter_vector, problem.control_places
    solver = Solver(study, ends[0], _RTOL, max_steps=_MOST_STEPS, progress=lambda _: tick())
    record = _Record(times, study.initial_vector, problem.lowest)
    for end, efforts in zip(ends, schedule.efforts.T[[0, *changes]], strict=True):
        parameters[places] = efforts
        solver.set_parameters(parameters)
        solver.extend(end, longest_step=problem.horizon / _FEWEST_STEPS)
        for segments in solver:
            record.add(segments)
    record.settle()
    states = record.values[:-2]
    flaw = (
        f"cannot be simulated past t = {solver.t:.4g}"
        if solver.stop
        else _flaw(problem, states, record.least)
    )
    return Outcome(
        schedule, times, states, record.values[-1] - money, flaw, solver.steps >= _MOST_STEPS
    )


class _Record:
    """The states at given times, and the least that each has been if it could pass its `lowest`.

    Steps are read in batches, since a schedule may cut a run into thousands of short slices.
    """

    def __init__(self, times: Floats, initial: Floats, lowest: Floats) -> None:
        self._times, self._done = times, int(np.searchsorted(times, 0.0, side="right"))
        self.values = np.full((len(initial), len(times)), np.nan)
        self.values[:, : self._done] = initial[:, None]
        self._lowest, self.least = lowest, initial[: len(lowest)].copy()
        self._kept: list[Segments] = []
        self._steps = 0

    def add(self, segments: Segments) -> None:
        if len(segments.start):
            parts = segments.start.copy(), segments.length.copy(), segments.coefficients.copy()
            self._kept.append(Segments(*parts, segments.sign, segments.end))
            self._steps += len(segments.start)
        if self._steps >= _BATCH:
            self.settle()

    def settle(self) -> None:
        """Read the steps that have been added."""
        if not self._kept:
            return
        parts = zip(*((s.start, s.length, s.coefficients) for s in self._kept), strict=True)
        start, length, coefficients = map(np.concatenate, parts)
        segments = Segments(start, length, coefficients, self._kept[-1].sign, self._kept[-1].end)
        self._kept, self._steps = [], 0
        reached = int(np.searchsorted(self._times, segments.end, side="right"))
        values = segments.at(self._times[self._done : reached])
        self.values[:, self._done : reached], self._done = values, reached
        positive = segments.sign[: len(self._lowest)] > 0  # carried as logarithms
        exposed = np.flatnonzero(self._lowest > np.where(positive, 0.0, -np.inf))
        if len(exposed):
            part = Segments(
                start, length, coefficients[:, exposed], segments.sign[exposed], segments.end
            )
            probed = part.at((start + np.outer(_WITHIN_STEP, length)).ravel())
            least = np.hstack([values[exposed], probed]).min(axis=1)
            self.least[exposed] = np.minimum(self.least[exposed], least)


def _flaw(problem: Problem, states: Floats, least: Floats) -> str:
    sizes, lowest = np.abs(states).max(axis=1), problem.lowest
    slack = np.where(lowest == 0, _ZERO_SLACK * sizes, FLOOR_SLACK * np.abs(lowest))
    for i in np.flatnonzero(least < lowest - slack):
        name = problem.study.state_names[i]
        return f"takes {names.display(name)} below {'its floor' if lowest[i] else 'zero'}"
    target = problem.target
    if target is not None and (np.abs(states[:, -1] - target) > _TARGET_SLACK * sizes).any():
        return "does not end at the steady optimum"
    return ""


def _with_earnings(problem: Problem, money: float) -> Study:
    """Earnings start from `money`, which makes the relative tolerance an absolute one."""
    study = problem.study
    system = _earning_system(study.model.system, problem.economics.rent, problem.switches)
    discount = Quantity(_DISCOUNT.name, problem.discount, 0, problem.discount)
    states = (Quantity(_WEIGHT.name, 1, 0, 1), Quantity(_EARNED.name, money, 0, money))
    return replace(
        study,
        model=replace(study.model, system=system),
        parameters=(*study.parameters, discount),
        states=study.states + states,
    )


@per_system
def _earning_system(system: System, rent: sympy.Expr, switches: tuple[Switch, ...]) -> System:
    return replace(
        system,
        states=(*system.states, _WEIGHT, _EARNED),
        parameters=(*system.parameters, _DISCOUNT),
        rates=(*system.rates, -_DISCOUNT * _WEIGHT, _WEIGHT * rent),
        switches=switches,
        history=(*system.history, None, None),
    )
