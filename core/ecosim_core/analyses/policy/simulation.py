"""Simulating a schedule of effort on the true model, with the present value as an extra state."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import sympy

from ecosim_core.analyses.policy.problem import ControlProblem
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.segments import Segments
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.errors import ComputationError
from ecosim_core.model import names
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.model.system import Switch, System, per_system
from ecosim_core.native.functions import compile_function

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
class ScheduleRun:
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


def constant(problem: ControlProblem, efforts: Floats) -> Schedule:
    return Schedule(np.array([0.0, problem.horizon]), efforts[:, None])


def simulate_schedule(
    problem: ControlProblem,
    schedule: Schedule,
    times: Floats,
    money: float,
    tick: Callable[[], None],
) -> ScheduleRun:
    """Simulate `schedule` and record it at `times`. `money` is a typical present value."""
    changes = np.flatnonzero(np.diff(schedule.efforts).any(axis=0)) + 1
    ends = [*schedule.edges[changes].tolist(), problem.horizon]
    study = _with_earnings(problem, money)
    parameters, places = study.parameter_vector, problem.control_places
    solver = Solver(study, ends[0], _RTOL, max_steps=_MOST_STEPS, progress=lambda _: tick())
    record = _Recorder(times, study.initial_vector, problem.lowest)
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
    return ScheduleRun(
        schedule, times, states, record.values[-1] - money, flaw, solver.steps >= _MOST_STEPS
    )


class _Recorder:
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


def _flaw(problem: ControlProblem, states: Floats, least: Floats) -> str:
    sizes, lowest = np.abs(states).max(axis=1), problem.lowest
    slack = np.where(lowest == 0, _ZERO_SLACK * sizes, FLOOR_SLACK * np.abs(lowest))
    for i in np.flatnonzero(least < lowest - slack):
        name = problem.study.state_names[i]
        return f"takes {names.display(name)} below {'its floor' if lowest[i] else 'zero'}"
    target = problem.target
    if target is not None and (np.abs(states[:, -1] - target) > _TARGET_SLACK * sizes).any():
        return "does not end at the steady optimum"
    return ""


def _with_earnings(problem: ControlProblem, money: float) -> Study:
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


_TIMES = 801  # enough to plot
_LEVELS = 17  # of a single control, before the best is polished
_SCATTERED = 24  # points per control, when there are several
_FINEST = 1e-4  # of the effort; near a maximum the value changes by the square of this
_HOPELESS = 3  # runs that use up their steps; one may be due to an extreme effort
_TRIALS = 60  # per control, while polishing


class ConstantEfforts:
    """Simulates constant efforts, each once."""

    def __init__(self, problem: ControlProblem, tick: Callable[[], None]) -> None:
        self._problem, self._tick = problem, tick
        self._times = np.linspace(0, problem.horizon, _TIMES)
        self._tried: dict[bytes, ScheduleRun] = {}
        self.money = _opening_rent(problem) * problem.annuity

    def outcome(self, efforts: Floats) -> ScheduleRun:
        key = efforts.tobytes()
        if key not in self._tried:
            schedule = constant(self._problem, efforts)
            self._tried[key] = simulate_schedule(
                self._problem, schedule, self._times, self.money, self._tick
            )
            if sum(outcome.exhausted for outcome in self._tried.values()) >= _HOPELESS:
                raise ComputationError(
                    "The horizon is too long to plan over: a single run takes over a million steps."
                )
        return self._tried[key]

    def best(self, hints: list[Floats]) -> ScheduleRun:
        """The best found within the bounds, by sampling and then a compass search."""
        low, high = self._problem.low, self._problem.high
        starts = [low + share * (high - low) for share in _shares(len(low))]
        starts += [np.clip(hint, low, high) for hint in hints]
        best = max(map(self.outcome, starts), key=lambda outcome: outcome.merit)
        step, budget = (high - low) / _LEVELS, len(self._tried) + _TRIALS * len(low)
        while not best.flaw and len(self._tried) < budget:
            here = best.schedule.efforts[:, 0]
            if (step <= _FINEST * np.maximum(here - low, _FINEST * (high - low))).all():
                break
            moves = product(np.diag(step), (1, -1))
            near = (self.outcome(np.clip(here + sign * move, low, high)) for move, sign in moves)
            better = next((outcome for outcome in near if outcome.merit > best.merit), None)
            best, step = (best, step / 3) if better is None else (better, step)
        return best


def _shares(controls: int) -> Floats:
    """Points of the unit cube, with more of them near 0: an upper bound is often generous."""
    diagonal = np.concatenate([np.linspace(0, 1, _LEVELS), np.geomspace(1e-4, 0.03, 6)])
    scattered = np.random.default_rng(0).random((_SCATTERED * (controls - 1), controls))
    return np.vstack([np.outer(diagonal, np.ones(controls)), scattered])


def _opening_rent(problem: ControlProblem) -> float:
    """A typical size of the rent at the start, over the range of effort."""
    study, system = problem.study, problem.study.model.system
    rent = compile_function(
        system.arguments, [problem.economics.rent], switches=problem.economics.switches
    )
    shares = _shares(len(problem.low))
    parameters = np.tile(study.parameter_vector, (len(shares), 1))
    parameters[:, problem.control_places] = problem.low + shares * (problem.high - problem.low)
    arguments = np.zeros((len(shares), rent.inputs))
    arguments[:, 1 : 1 + len(study.states)] = study.initial_vector
    arguments[:, -len(study.parameters) :] = parameters
    sizes = np.abs(rent(arguments))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.quantile(sizes, 0.25)) if sizes.size else 1.0
