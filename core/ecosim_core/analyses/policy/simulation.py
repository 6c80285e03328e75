"""Schedules of effort simulated on the true model, and the search for the best constant one."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import sympy

from ecosim_core.analyses.policy.problem import ControlProblem
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.errors import ComputationError
from ecosim_core.model import names
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.model.system import Switch, System, per_system
from ecosim_core.native.functions import compile_function
from ecosim_core.progress import CheckCancelled

_FLOOR_SLACK = 1e-4  # of a floor; a path that rides it dips this little between grid points
_ZERO_SLACK = 1e-6  # of a stock's largest size; less than this below zero counts as fished out
_TARGET_SLACK = 1e-3  # of a stock's largest size; a smaller miss cannot be seen on a plot
_RTOL = 1e-10  # unstable dynamics magnify the integrator's error too
_FEWEST_STEPS = 1000  # so that no step passes over a short season or a dip below a floor
_MOST_STEPS = 1_000_000  # about a second
_WITHIN_STEP = np.array([0.0, 0.25, 0.5, 0.75])  # where a step is checked against a floor

# The search among constant efforts.
_TIMES = 801  # enough to plot
_LEVELS = 17  # of a single control, before the best is polished
_SCATTERED = 24  # points per control, when there are several
_FINEST = 1e-4  # of the effort; near a maximum the value changes by the square of this
_HOPELESS = 3  # runs that use up their steps; one may be due to an extreme effort
_TRIALS = 60  # per control, while polishing

_WEIGHT, _EARNED, _DISCOUNT = sympy.symbols("weight# earned# discount#")


@dataclass(frozen=True, eq=False)
class Schedule:
    """Effort that is constant between neighbouring `edges`."""

    edges: Floats
    efforts: Floats  # shape (controls, intervals)

    def at(self, times: Floats) -> Floats:
        """The efforts at `times`, shape (controls, times)."""
        return self.efforts[:, np.searchsorted(self.edges[1:-1], times, side="right")]


@dataclass(frozen=True, eq=False)
class ScheduleRun:
    """A simulated schedule. Values after an early stop are NaN."""

    schedule: Schedule
    t: Floats
    states: Floats  # shape (states, times)
    accumulated: Floats  # the present value earned up to each time
    flaw: str  # what rules it out, as the end of a sentence; empty if nothing does
    exhausted: bool  # whether the run used up its steps

    @property
    def value(self) -> float:
        """The present value over the whole horizon."""
        return float(self.accumulated[-1])

    @property
    def merit(self) -> float:
        """The value by which runs are ranked: −∞ for one with a flaw."""
        return -np.inf if self.flaw else self.value


def simulate_schedule(
    problem: ControlProblem,
    schedule: Schedule,
    times: Floats,
    value_scale: float,
    check_cancelled: CheckCancelled,
) -> ScheduleRun:
    """Simulate `schedule` and record it at `times`. `value_scale` is a typical present value."""
    changes = np.flatnonzero(np.diff(schedule.efforts).any(axis=0)) + 1
    ends = [*schedule.edges[changes].tolist(), problem.horizon]
    study = _with_earnings(problem, value_scale)
    parameters, places = study.parameter_vector, problem.control_places
    solver = Solver(
        study, ends[0], _RTOL, max_steps=_MOST_STEPS, progress=lambda _: check_cancelled()
    )
    values = np.full((len(study.states), len(times)), np.nan)
    done = int(np.searchsorted(times, 0.0, side="right"))
    values[:, :done] = study.initial_vector[:, None]
    least = study.initial_vector.copy()
    for end, efforts in zip(ends, schedule.efforts.T[[0, *changes]], strict=True):
        parameters[places] = efforts
        solver.set_parameters(parameters)
        solver.extend(end, longest_step=problem.horizon / _FEWEST_STEPS)
        for segments in solver:
            if len(segments.start):
                reached = int(np.searchsorted(times, segments.end, side="right"))
                probes = (segments.start + np.outer(_WITHIN_STEP, segments.length)).ravel()
                sampled = segments.at(np.concatenate([times[done:reached], probes]))
                values[:, done:reached], done = sampled[:, : reached - done], reached
                least = np.minimum(least, sampled.min(axis=1))
    states, earned = values[:-2], values[-1] - value_scale
    stopped = f"cannot be simulated past t = {solver.t:.4g}"
    flaw = stopped if solver.stop else _flaw(problem, states, least[:-2])
    run = ScheduleRun(schedule, times, states, earned, flaw, solver.steps >= _MOST_STEPS)
    solver.close()
    return run


def _flaw(problem: ControlProblem, states: Floats, least: Floats) -> str:
    """The constraint that a run breaks, in words. `least` is the minimum of each state."""
    sizes, lowest = np.abs(states).max(axis=1), problem.lowest
    slack = np.where(lowest == 0, _ZERO_SLACK * sizes, _FLOOR_SLACK * np.abs(lowest))
    for i in np.flatnonzero(least < lowest - slack):
        name = problem.study.state_names[i]
        return f"takes {names.display(name)} below {'its floor' if lowest[i] else 'zero'}"
    target = problem.target
    if target is not None and (np.abs(states[:, -1] - target) > _TARGET_SLACK * sizes).any():
        return "does not end at the steady optimum"
    return ""


def _with_earnings(problem: ControlProblem, value_scale: float) -> Study:
    """The study with two more states: the discount factor and the present value so far.

    Earnings start from `value_scale`, which makes the relative tolerance an absolute one.
    """
    study = problem.study
    system = _earning_system(study.model.system, problem.economics.rent, problem.switches)
    discount = Quantity(_DISCOUNT.name, problem.discount, 0, problem.discount)
    states = (Quantity(_WEIGHT.name, 1, 0, 1), Quantity(_EARNED.name, value_scale, 0, value_scale))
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


class ConstantEfforts:
    """Simulates constant efforts, each once, as the baseline that a policy must beat."""

    def __init__(self, problem: ControlProblem, check_cancelled: CheckCancelled) -> None:
        self._problem, self._check_cancelled = problem, check_cancelled
        self._times = np.linspace(0, problem.horizon, _TIMES)
        self._tried: dict[bytes, ScheduleRun] = {}
        self.value_scale = _opening_rent(problem) * problem.annuity

    def run(self, efforts: Floats) -> ScheduleRun:
        """The run with `efforts`, shape (controls,), held over the whole horizon."""
        key = efforts.tobytes()
        if key not in self._tried:
            schedule = Schedule(np.array([0.0, self._problem.horizon]), efforts[:, None])
            self._tried[key] = simulate_schedule(
                self._problem, schedule, self._times, self.value_scale, self._check_cancelled
            )
            if sum(run.exhausted for run in self._tried.values()) >= _HOPELESS:
                raise ComputationError(
                    "The horizon is too long to plan over: a single run takes over a million steps."
                )
        return self._tried[key]

    def best(self, hints: list[Floats]) -> ScheduleRun:
        """The best found within the bounds, by sampling and then a compass search."""
        low, high = self._problem.low, self._problem.high
        starts = [low + share * (high - low) for share in _sample_shares(len(low))]
        starts += [np.clip(hint, low, high) for hint in hints]
        best = max(map(self.run, starts), key=lambda run: run.merit)
        step, budget = (high - low) / _LEVELS, len(self._tried) + _TRIALS * len(low)
        while not best.flaw and len(self._tried) < budget:
            here = best.schedule.efforts[:, 0]
            if (step <= _FINEST * np.maximum(here - low, _FINEST * (high - low))).all():
                break
            moves = product(np.diag(step), (1, -1))
            near = (self.run(np.clip(here + sign * move, low, high)) for move, sign in moves)
            better = next((run for run in near if run.merit > best.merit), None)
            best, step = (best, step / 3) if better is None else (better, step)
        return best


def _sample_shares(controls: int) -> Floats:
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
    shares = _sample_shares(len(problem.low))
    parameters = np.tile(study.parameter_vector, (len(shares), 1))
    parameters[:, problem.control_places] = problem.low + shares * (problem.high - problem.low)
    arguments = np.zeros((len(shares), rent.inputs))
    arguments[:, 1 : 1 + len(study.states)] = study.initial_vector
    arguments[:, -len(study.parameters) :] = parameters
    sizes = np.abs(rent(arguments))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.quantile(sizes, 0.25)) if sizes.size else 1.0
