"""Constant efforts, which any policy must beat."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ecosim_core.analyses.policy.problem import Problem
from ecosim_core.analyses.policy.replay import Outcome, constant, replay
from ecosim_core.arrays import Floats
from ecosim_core.errors import ComputationError
from ecosim_core.native.functions import compile_function

_TIMES = 801  # enough to plot
_LEVELS = 17  # of a single control, before the best is polished
_SCATTERED = 24  # points per control, when there are several
_FINEST = 1e-4  # of the effort; near a maximum the value changes by the square of this
_HOPELESS = 3  # runs that use up their steps; one may be due to an extreme effort
_TRIALS = 60  # per control, while polishing


class Rivals:
    """Simulates constant efforts, each once."""

    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        self._problem, self._tick = problem, tick
        self._times = np.linspace(0, problem.horizon, _TIMES)
        self._tried: dict[bytes, Outcome] = {}
        self.money = _opening_rent(problem) * problem.annuity

    def outcome(self, efforts: Floats) -> Outcome:
        key = efforts.tobytes()
        if key not in self._tried:
            schedule = constant(self._problem, efforts)
            self._tried[key] = replay(self._problem, schedule, self._times, self.money, self._tick)
            if sum(outcome.exhausted for outcome in self._tried.values()) >= _HOPELESS:
                raise ComputationError(
                    "The horizon is too long to plan over: a single run takes over a million steps."
                )
        return self._tried[key]

    def best(self, hints: list[Floats]) -> Outcome:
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


def _opening_rent(problem: Problem) -> float:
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
