"""Local optima and constant efforts compete, and the simulation is the judge."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from ecosim_core.analyses.harvest.results import SteadyHarvest
from ecosim_core.analyses.policy.collocation import MeshPath, RadauMesh, Resolution, even_mesh
from ecosim_core.analyses.policy.dynamics import ScaledDynamics
from ecosim_core.analyses.policy.ipopt import IpoptFailure
from ecosim_core.analyses.policy.problem import ControlProblem
from ecosim_core.analyses.policy.refinement import (
    AGREEMENT,
    MOST_ROUNDS,
    SETTLED,
    Candidate,
    DirectSolver,
    Refinement,
)
from ecosim_core.analyses.policy.results import ComparisonKind, EffortComparison, Policy
from ecosim_core.analyses.policy.simulation import ConstantEfforts, Schedule, ScheduleRun
from ecosim_core.analyses.policy.switching_structure import sell_off, snapped, stretches
from ecosim_core.arrays import Floats
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.progress import Progress

_GUESSES = 5  # at most; for the progress
_FINALISTS = 3  # at most; the next is refined only if it promises more than the last delivered
_FIRST_WIDTH = 0.02  # wide enough for the optimiser to see across a switch from afar
_SHARP = Resolution(1e-6, 0.0)  # when nothing is optimised


class Multistart:
    def __init__(
        self,
        problem: ControlProblem,
        steady: SteadyHarvest | None,
        progress: Progress,
        partial: Callable[[Policy], None] | None,
    ) -> None:
        self._problem, self._progress, self._partial = problem, progress, partial
        self._done = 0.0
        self._best: Candidate | None = None
        self._setbacks: list[IpoptFailure | Candidate] = []
        self._rest = (_vector(steady.state), _vector(steady.controls)) if steady else None
        efforts: dict[ComparisonKind, Floats] = {"steady": self._rest[1]} if self._rest else {}
        efforts["current"] = problem.study.parameter_vector[problem.control_places]
        rivals = ConstantEfforts(problem, self._tick)
        self._constant = constant = rivals.best(list(efforts.values()))
        outcomes = {kind: rivals.outcome(effort) for kind, effort in efforts.items()}
        outcomes = outcomes if constant.flaw else {"constant": constant, **outcomes}
        self._comparisons = tuple(_comparison(problem, *entry) for entry in outcomes.items())
        self._idle = rivals.outcome(problem.low)
        self._effort = constant.schedule.efforts[:, 0]
        dynamics = ScaledDynamics(problem, _sizes(problem, constant), self._effort)
        earned = float(np.ptp(constant.accumulated))
        self._optimiser = DirectSolver(dynamics, earned if earned > 0 else rivals.money, self._tick)
        self._mesh = _first_mesh(dynamics)

    def winner(self) -> Policy:
        endings: list[Refinement] = []
        for trial in self._local_optima()[:_FINALISTS]:
            if not endings or self._could_win(trial):
                endings.append(self._optimiser.refine(trial, self._enter_finer))
        if endings and not self._constant.flaw and not self._beats_constant():
            self._hold_constant()
        if self._best is None:
            raise ComputationError(_why_no_policy(self._problem, self._setbacks, self._idle))
        warnings = tuple(_warnings(self._problem, self._best, endings))
        return self._summary(self._optimiser.finished(self._best), warnings)

    def _local_optima(self) -> list[Candidate]:
        """On the first grid: each once, the most promising first."""
        optimiser, found = self._optimiser, list[Candidate]()
        guesses = _first_guesses(
            optimiser.dynamics, self._mesh, self._rest, self._effort, optimiser.run
        )
        steps = self._mesh.lengths[self._mesh.edges[:-1] < self._problem.foreseen]
        grain = Resolution(_FIRST_WIDTH, float(np.median(steps)))
        for number, guess in enumerate(guesses):
            self._done = 0.05 + 0.45 * number / _GUESSES
            try:
                solution = optimiser.optimum(guess, grain, "afar")
            except IpoptFailure as setback:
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

    def _enter_finer(self, trial: Candidate) -> None:
        self._done += (1 - self._done) * 2 / MOST_ROUNDS
        self._enter(trial)

    def _enter(self, trial: Candidate) -> None:
        """Of two that earn the same, the later one is on the finer grid."""
        if trial.outcome.flaw:
            self._setbacks.append(trial)
            return
        if self._best is None or trial.outcome.value > self._best.outcome.value - self._margin:
            self._best = trial
            if self._partial and self._beats_constant():
                self._partial(self._summary(trial, ()))

    def _could_win(self, trial: Candidate) -> bool:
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
        path = MeshPath(
            mesh, optimiser.dynamics.coordinates(states), optimiser.dynamics.shares(efforts)
        )
        with suppress(IpoptFailure):
            self._enter(optimiser.solve(path, _SHARP, "close", hold=True))

    def _summary(self, trial: Candidate, warnings: tuple[str, ...]) -> Policy:
        return _as_policy(self._optimiser.dynamics, trial, self._comparisons, warnings)

    def _tick(self) -> None:
        self._progress(self._done)


def _vector(values: dict[str, float]) -> Floats:
    return np.array(list(values.values()))


def _sizes(problem: ControlProblem, outcome: ScheduleRun) -> Floats:
    """A typical size of each state."""
    states = np.abs(outcome.states[:, np.isfinite(outcome.states).all(axis=0)])
    sizes = np.maximum(np.median(states, axis=1), np.abs(problem.study.initial_vector))
    sizes = np.where(sizes > 0, sizes, states.max(axis=1))
    return np.where(sizes > 0, sizes, 1.0)


_FEWEST_INTERVALS, _MOST_INTERVALS = 100, 200  # intervals of the first grid
_PER_TURNOVER = 0.7  # intervals in the time that the fastest state takes to respond
_PER_SEASON = 3  # intervals, on average, between two changes of season
_MOST_SEASONS = 400  # leaves room to refine the grid
_FAR = 2  # times as far as the rent counts
_ECHOES = 2  # a kink at t = 0 returns after each delay, smoother every time
_PULSES = ((10, 0.3), (25, 0.2))  # the period in intervals, and the share of it at full effort
_RAREST = 1e-9  # of its size; a guess with a population below this would hide its worth


def _first_mesh(dynamics: ScaledDynamics) -> RadauMesh:
    """Fine enough for the pace of the model, with an edge wherever the rates may jump."""
    problem = dynamics.problem
    seasons = dynamics.season_changes()
    if len(seasons) > _MOST_SEASONS:
        raise InputError(
            f"The model switches in time more than {_MOST_SEASONS} times within the horizon, "
            "which is too often to plan for. Shorten the horizon."
        )
    count = np.clip(
        _PER_TURNOVER * dynamics.pace() * problem.horizon, _FEWEST_INTERVALS, _MOST_INTERVALS
    )
    count = math.ceil(max(count, _PER_SEASON * len(seasons)))
    echoes = np.outer(problem.study.delays, np.arange(1, _ECHOES + 1)).ravel()
    breaks = [seasons, echoes]
    if problem.horizon > _FAR * problem.foreseen:  # or the part that counts would get few intervals
        breaks.append(np.linspace(0, problem.foreseen, count + 1))
    return even_mesh(problem.horizon, count, np.concatenate(breaks))


def _first_guesses(
    dynamics: ScaledDynamics,
    mesh: RadauMesh,
    rest: tuple[Floats, Floats] | None,
    constant: Floats,
    run: Callable[[Schedule, Floats], ScheduleRun],
) -> Iterator[MeshPath]:
    """The steady optimum `rest` (state and effort), a `constant` effort, pulses, and no effort."""
    problem = dynamics.problem
    low, high = problem.low[:, None], problem.high[:, None]
    steps = np.arange(mesh.count)

    def path(states: Floats, efforts: Floats) -> MeshPath:
        states[:, 0] = problem.study.initial_vector
        z = dynamics.coordinates(states)
        z[dynamics.logarithmic] = np.maximum(z[dynamics.logarithmic], math.log(_RAREST))
        return MeshPath(mesh, z, dynamics.shares(efforts))

    def held(efforts: Floats) -> Floats:
        return np.tile(np.clip(efforts[:, None], low, high), mesh.count)

    if rest is not None:
        yield path(np.tile(rest[0][:, None], len(mesh.nodes)), held(rest[1]))
    pulses = [
        np.where(steps % period >= period * (1 - duty), high, low) for period, duty in _PULSES
    ]
    idle = [] if (constant == problem.low).all() else [held(problem.low)]
    for efforts in (held(constant), *pulses, *idle):
        states = run(Schedule(mesh.edges, efforts), mesh.nodes).states
        usable = np.isfinite(states) & (states >= problem.lowest[:, None])
        yield path(np.where(usable, states, problem.study.initial_vector[:, None]), efforts)


_NOTABLE = 1e-3  # of the value; a smaller doubt is not worth a warning
_LOST = 1e-6  # of a population's largest size

_LABELS: dict[ComparisonKind, str] = {
    "constant": "Best constant effort",
    "steady": "Steady optimum's effort",
    "current": "Current effort",
}


def _comparison(
    problem: ControlProblem, kind: ComparisonKind, outcome: ScheduleRun
) -> EffortComparison:
    efforts = outcome.schedule.efforts[:, 0]
    outside = ((efforts < problem.low) | (efforts > problem.high)).any()
    return EffortComparison(
        kind=kind,
        label=_LABELS[kind],
        controls=dict(zip(problem.control_names, efforts.tolist(), strict=True)),
        present_value=outcome.value if math.isfinite(outcome.value) else None,
        flaw="is outside the bounds" if outside else outcome.flaw,
        t=outcome.t,
        accumulated=outcome.accumulated,
    )


def _as_policy(
    dynamics: ScaledDynamics,
    trial: Candidate,
    comparisons: tuple[EffortComparison, ...],
    warnings: tuple[str, ...],
) -> Policy:
    problem, solution, outcome = dynamics.problem, trial.solution, trial.outcome
    states, controls, t = problem.study.state_names, problem.control_names, outcome.t
    parts = stretches(problem, snapped(problem, outcome.schedule), dynamics.linear)
    open_ended = problem.target is None and problem.horizon <= problem.foreseen

    def named(names: Sequence[str], rows: Floats) -> dict[str, Floats]:
        return dict(zip(names, rows, strict=True))

    def priced(rows: Floats) -> Floats:
        return np.where(t <= problem.foreseen, solution.path.mesh.from_points(rows, t), np.nan)

    return Policy(
        study=problem.study,
        horizon=problem.horizon,
        floors=problem.floors,
        ends_at_steady=problem.target is not None,
        present_value=outcome.value,
        t=t,
        controls=named(controls, outcome.schedule.at(t)),
        states=named(states, outcome.states),
        shadow_prices=named(states, priced(solution.prices)),
        switching=named(controls, priced(solution.switching)),
        accumulated=outcome.accumulated,
        stretches=parts,
        sell_off=sell_off(problem, outcome, parts) if open_ended else None,
        comparisons=comparisons,
        warnings=warnings,
    )


def _why_no_policy(
    problem: ControlProblem, setbacks: Sequence[IpoptFailure | Candidate], idle: ScheduleRun
) -> str:
    """Why no policy was found. `idle` is the run with the least effort."""
    demands = [f"keeps `{name}` above its floor of {x:g}" for name, x in problem.floors.items()]
    demands += ["ends at the steady optimum"] if problem.target is not None else []
    stops = [setback for setback in setbacks if isinstance(setback, IpoptFailure)]
    flaws = [setback.outcome.flaw for setback in setbacks if isinstance(setback, Candidate)]
    if math.isnan(idle.value) and not flaws:
        return f"No policy was found. With the least effort, the model {idle.flaw}."
    if demands and (any(stop.infeasible for stop in stops) or (idle.flaw and not flaws)):
        remedy = "Lower the floor" if problem.floors else "Lengthen the horizon"
        return (
            f"No policy was found that {' and '.join(demands)}. "
            f"{remedy}, or widen the bounds on effort."
        )
    if flaws:
        return (
            f"No policy was found that stands up to simulation: the optimiser's best {flaws[-1]}. "
            "An unstable model magnifies the least error in effort, so a shorter horizon may help."
        )
    if idle.flaw:
        return f"No policy was found. Even the least effort {idle.flaw}."
    return (
        "No policy was found: the optimiser gave up from every first guess. A shorter horizon or "
        "narrower bounds on effort may help."
    )


def _warnings(
    problem: ControlProblem, best: Candidate, endings: Sequence[Refinement]
) -> Iterator[str]:
    """What to know before trusting `best`, given how each refinement ended."""
    outcome = best.outcome
    hopes = [
        ending.trial
        for ending in endings
        if ending.trial.gap > _NOTABLE or ending.trial.outcome.flaw
    ]
    hope = max(hopes, key=lambda trial: trial.solution.value, default=best)
    if hope.solution.value > outcome.value + _NOTABLE * best.scale:
        result = hope.outcome.flaw or f"earns {hope.outcome.value:.5g} in simulation"
        yield (
            f"A better policy may exist. The optimiser expected {hope.solution.value:.5g} of one "
            f"that {result}."
        )
    elif best.gap > _NOTABLE or not any(ending.gain <= _NOTABLE for ending in endings):
        yield (
            "The grid could not be refined until the value settled, so a better policy may exist "
            "and the shadow prices are rough. A shorter horizon may help."
        )
    if problem.horizon > problem.foreseen:
        yield (
            f"After t = {problem.foreseen:.3g} the rent is discounted to under a millionth, too "
            "little to steer by. From then on the effort is merely held, and has no shadow prices."
        )
    if problem.study.model.nonnegative:
        lost = outcome.states.min(axis=1) < _LOST * outcome.states[:, 0]
        for name in np.array(problem.study.state_names)[lost]:
            yield (
                f"Under this policy `{name}` falls below a millionth of its initial size. "
                "A floor would protect it."
            )
