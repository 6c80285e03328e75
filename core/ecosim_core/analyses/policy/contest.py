"""Local optima and constant efforts compete, and the simulation is the judge."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ecosim_core.analyses.harvest.results import SteadyHarvest
from ecosim_core.analyses.policy.collocation import Grain, Path
from ecosim_core.analyses.policy.dynamics import Dynamics
from ecosim_core.analyses.policy.guesses import first_guesses, first_mesh
from ecosim_core.analyses.policy.ipopt import GaveUp
from ecosim_core.analyses.policy.problem import Problem
from ecosim_core.analyses.policy.refinement import (
    AGREEMENT,
    MOST_ROUNDS,
    SETTLED,
    Ending,
    Optimiser,
    Trial,
)
from ecosim_core.analyses.policy.replay import Outcome, Schedule
from ecosim_core.analyses.policy.results import ComparisonKind, Policy
from ecosim_core.analyses.policy.rivals import Rivals
from ecosim_core.analyses.policy.summary import caveats, comparison, failure, summarised
from ecosim_core.arrays import Floats
from ecosim_core.errors import ComputationError
from ecosim_core.progress import Progress

_GUESSES = 5  # at most; for the progress
_FINALISTS = 3  # at most; the next is refined only if it promises more than the last delivered
_FIRST_WIDTH = 0.02  # wide enough for the optimiser to see across a switch from afar
_SHARP = Grain(1e-6, 0.0)  # when nothing is optimised


class Contest:
    def __init__(
        self,
        problem: Problem,
        steady: SteadyHarvest | None,
        progress: Progress,
        partial: Callable[[Policy], None] | None,
    ) -> None:
        self._problem, self._progress, self._partial = problem, progress, partial
        self._done = 0.0
        self._best: Trial | None = None
        self._setbacks: list[GaveUp | Trial] = []
        self._rest = (_vector(steady.state), _vector(steady.controls)) if steady else None
        efforts: dict[ComparisonKind, Floats] = {"steady": self._rest[1]} if self._rest else {}
        efforts["current"] = problem.study.parameter_vector[problem.control_places]
        rivals = Rivals(problem, self._tick)
        self._constant = constant = rivals.best(list(efforts.values()))
        outcomes = {kind: rivals.outcome(effort) for kind, effort in efforts.items()}
        outcomes = outcomes if constant.flaw else {"constant": constant, **outcomes}
        self._comparisons = tuple(comparison(problem, *entry) for entry in outcomes.items())
        self._idle = rivals.outcome(problem.low)
        self._effort = constant.schedule.efforts[:, 0]
        dynamics = Dynamics(problem, _sizes(problem, constant), self._effort)
        earned = float(np.ptp(constant.accumulated))
        self._optimiser = Optimiser(dynamics, earned if earned > 0 else rivals.money, self._tick)
        self._mesh = first_mesh(dynamics)

    def winner(self) -> Policy:
        endings: list[Ending] = []
        for trial in self._local_optima()[:_FINALISTS]:
            if not endings or self._could_win(trial):
                endings.append(self._optimiser.refine(trial, self._enter_finer))
        if endings and not self._constant.flaw and not self._beats_constant():
            self._hold_constant()
        if self._best is None:
            raise ComputationError(failure(self._problem, self._setbacks, self._idle))
        warnings = tuple(caveats(self._problem, self._best, endings))
        return self._summary(self._optimiser.finished(self._best), warnings)

    def _local_optima(self) -> list[Trial]:
        """On the first grid: each once, the most promising first."""
        optimiser, found = self._optimiser, list[Trial]()
        guesses = first_guesses(
            optimiser.dynamics, self._mesh, self._rest, self._effort, optimiser.run
        )
        steps = self._mesh.lengths[self._mesh.edges[:-1] < self._problem.foreseen]
        grain = Grain(_FIRST_WIDTH, float(np.median(steps)))
        for number, guess in enumerate(guesses):
            self._done = 0.05 + 0.45 * number / _GUESSES
            try:
                solution = optimiser.optimum(guess, grain, "afar")
            except GaveUp as setback:
                self._setbacks.append(setback)
                continue
            if any(other.stands_for(solution) for other in found):
                continue
            trial = optimiser.tried(solution)
            self._enter(trial)
            if all(trial.distance(other) > SETTLED for other in found):
                found.append(trial)
        self._done = 0.5
        return sorted(found, key=lambda trial: -trial.promise)

    def _enter_finer(self, trial: Trial) -> None:
        self._done += (1 - self._done) * 2 / MOST_ROUNDS
        self._enter(trial)

    def _enter(self, trial: Trial) -> None:
        """Of two that earn the same, the later one is on the finer grid."""
        if trial.outcome.flaw:
            self._setbacks.append(trial)
            return
        if self._best is None or trial.outcome.value > self._best.outcome.value - self._margin:
            self._best = trial
            if self._partial and self._beats_constant():
                self._partial(self._summary(trial, ()))

    def _could_win(self, trial: Trial) -> bool:
        return self._best is None or trial.promise > self._best.outcome.value + self._margin

    def _beats_constant(self) -> bool:
        return self._best is not None and self._best.outcome.value >= self._constant.merit

    @property
    def _margin(self) -> float:
        return AGREEMENT * self._best.scale if self._best else 0.0

    def _hold_constant(self) -> None:
        """The best constant effort is the best found. Solving with it held gives its prices."""
        mesh, optimiser = self._mesh, self._optimiser
        if self._best and self._best.outcome.value < self._constant.merit - self._margin:
            self._best = None
        efforts = np.tile(self._effort[:, None], mesh.count)
        states = optimiser.run(Schedule(mesh.edges, efforts), mesh.nodes).states
        path = Path(
            mesh, optimiser.dynamics.coordinates(states), optimiser.dynamics.shares(efforts)
        )
        with suppress(GaveUp):
            self._enter(optimiser.solve(path, _SHARP, "close", hold=True))

    def _summary(self, trial: Trial, warnings: tuple[str, ...]) -> Policy:
        return summarised(self._optimiser.dynamics, trial, self._comparisons, warnings)

    def _tick(self) -> None:
        self._progress(self._done)


def _vector(values: dict[str, float]) -> Floats:
    return np.array(list(values.values()))


def _sizes(problem: Problem, outcome: Outcome) -> Floats:
    """A typical size of each state."""
    states = np.abs(outcome.states[:, np.isfinite(outcome.states).all(axis=0)])
    sizes = np.maximum(np.median(states, axis=1), np.abs(problem.study.initial_vector))
    sizes = np.where(sizes > 0, sizes, states.max(axis=1))
    return np.where(sizes > 0, sizes, 1.0)
