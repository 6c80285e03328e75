"""The best of several local optima, each from a first guess of another character.

The most promising are refined. They and the best constant effort are ranked by simulated value.
"""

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

# The first mesh and the first guesses.
_FEWEST_INTERVALS, _MOST_INTERVALS = 100, 200  # intervals of the first grid
_PER_TURNOVER = 0.7  # intervals in the time that the fastest state takes to respond
_PER_SEASON = 3  # intervals, on average, between two changes of season
_MOST_SEASONS = 400  # leaves room to refine the grid
_FAR = 2  # times as far as the rent counts
_ECHOES = 2  # a kink at t = 0 returns after each delay, smoother every time
_PULSES = ((10, 0.3), (25, 0.2))  # the period in intervals, and the share of it at full effort
_RAREST = 1e-9  # of its size; a guess with a population below this would hide its worth

# The result and its warnings.
_NOTABLE = 1e-3  # of the value; a smaller doubt is not worth a warning
_LOST = 1e-6  # of a population's initial size

_LABELS: dict[ComparisonKind, str] = {
    "constant": "Best constant effort",
    "steady": "Steady optimum's effort",
    "current": "Current effort",
}


class Multistart:
    """One search for the best policy. Constructing it finds the best constant effort.

    `steady` is the steady optimum, if there is one, and `partial` is handed each better policy.
    """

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
        self._flaws: list[str] = []  # of the candidates that failed in simulation
        self._infeasible = False  # whether IPOPT found so, from any guess
        self._steady = (_vector(steady.state), _vector(steady.controls)) if steady else None
        efforts: dict[ComparisonKind, Floats] = {"steady": self._steady[1]} if self._steady else {}
        efforts["current"] = problem.study.parameter_vector[problem.control_places]
        constants = ConstantEfforts(problem, self._check_cancelled)
        self._constant = constant = constants.best(list(efforts.values()))
        runs = {kind: constants.run(effort) for kind, effort in efforts.items()}
        runs = runs if constant.flaw else {"constant": constant, **runs}
        self._comparisons = tuple(_comparison(problem, *entry) for entry in runs.items())
        self._idle = constants.run(problem.low)  # with the least effort
        self._effort = constant.schedule.efforts[:, 0]
        dynamics = ScaledDynamics(problem, _sizes(problem, constant), self._effort)
        earned = float(np.ptp(constant.accumulated))
        self._solver = DirectSolver(
            dynamics, earned if earned > 0 else constants.value_scale, self._check_cancelled
        )
        self._mesh = _first_mesh(dynamics)

    def best_policy(self) -> Policy:
        """The best policy found, or a `ComputationError` that says why there is none."""
        finest: list[Candidate] = []
        for candidate in self._local_optima()[:_FINALISTS]:
            if not finest or self._could_be_best(candidate):
                finest.append(self._solver.refine(candidate, self._consider_finer))
        if finest and not self._constant.flaw and not self._beats_constant():
            self._hold_constant()
        if self._best is None:
            raise ComputationError(self._why_no_policy())
        warnings = tuple(_warnings(self._problem, self._best, finest))
        return self._as_policy(self._solver.with_sharp_switches(self._best), warnings)

    def _local_optima(self) -> list[Candidate]:
        """The distinct optima on the first mesh, the most promising first."""
        solver, found = self._solver, list[Candidate]()
        guesses = _first_guesses(solver, self._mesh, self._steady, self._effort)
        steps = self._mesh.lengths[self._mesh.edges[:-1] < self._problem.effective_horizon]
        resolution = Resolution(_FIRST_WIDTH, float(np.median(steps)))
        for number, guess in enumerate(guesses):
            self._done = 0.05 + 0.45 * number / _GUESSES
            try:
                solution = solver.solve(guess, resolution, "afar")
            except IpoptFailure as failure:
                self._infeasible |= failure.infeasible
                continue
            if any(other.has_same_optimum(solution) for other in found):
                continue
            candidate = solver.evaluate(solution)
            self._consider(candidate)
            if all(candidate.distance(other) > SETTLED for other in found):
                found.append(candidate)
        self._done = 0.5
        return sorted(found, key=lambda candidate: -candidate.expected_value)

    def _consider_finer(self, candidate: Candidate) -> None:
        self._done += (1 - self._done) * 2 / MOST_ROUNDS
        self._consider(candidate)

    def _consider(self, candidate: Candidate) -> None:
        """Keep the best candidate. Of two that earn the same, the later has the finer mesh."""
        if candidate.run.flaw:
            self._flaws.append(candidate.run.flaw)
        elif self._best is None or candidate.run.value > self._best.run.value - self._margin:
            self._best = candidate
            if self._partial and self._beats_constant():
                self._partial(self._as_policy(candidate, ()))

    def _could_be_best(self, candidate: Candidate) -> bool:
        return self._best is None or candidate.expected_value > self._best.run.value + self._margin

    def _beats_constant(self) -> bool:
        return self._best is not None and self._best.run.value >= self._constant.merit

    @property
    def _margin(self) -> float:
        return AGREEMENT * self._best.scale if self._best else 0.0

    def _hold_constant(self) -> None:
        """Take the best constant effort as the policy. Solving with it held gives its prices."""
        mesh, solver = self._mesh, self._solver
        if self._best and self._best.run.value < self._constant.merit - self._margin:
            self._best = None
        efforts = np.tile(self._effort[:, None], mesh.count)
        states = solver.simulate_at(Schedule(mesh.edges, efforts), mesh.nodes).states
        path = MeshPath(mesh, solver.dynamics.coordinates(states), solver.dynamics.shares(efforts))
        with suppress(IpoptFailure):
            self._consider(solver.evaluate(solver.solve(path, _SHARP, "close", hold=True)))

    def _as_policy(self, candidate: Candidate, warnings: tuple[str, ...]) -> Policy:
        problem, solution, run = self._problem, candidate.solution, candidate.run
        states, controls, t = problem.study.state_names, problem.control_names, run.t
        parts = stretches(problem, snapped(problem, run.schedule), self._solver.dynamics.linear)
        open_ended = problem.target is None and problem.horizon <= problem.effective_horizon

        def named(names: Sequence[str], rows: Floats) -> dict[str, Floats]:
            return dict(zip(names, rows, strict=True))

        def priced(rows: Floats) -> Floats:
            return np.where(
                t <= problem.effective_horizon, solution.path.mesh.from_points(rows, t), np.nan
            )

        return Policy(
            study=problem.study,
            horizon=problem.horizon,
            floors=problem.floors,
            ends_at_steady=problem.target is not None,
            present_value=run.value,
            t=t,
            controls=named(controls, run.schedule.at(t)),
            states=named(states, run.states),
            shadow_prices=named(states, priced(solution.prices)),
            switching=named(controls, priced(solution.switching)),
            accumulated=run.accumulated,
            stretches=parts,
            sell_off=sell_off(problem, run, parts) if open_ended else None,
            comparisons=self._comparisons,
            warnings=warnings,
        )

    def _why_no_policy(self) -> str:
        problem, flaws, idle = self._problem, self._flaws, self._idle
        demands = [f"keeps `{name}` above its floor of {x:g}" for name, x in problem.floors.items()]
        demands += ["ends at the steady optimum"] if problem.target is not None else []
        if math.isnan(idle.value) and not flaws:
            return f"No policy was found. With the least effort, the model {idle.flaw}."
        if demands and (self._infeasible or (idle.flaw and not flaws)):
            remedy = "Lower the floor" if problem.floors else "Lengthen the horizon"
            return (
                f"No policy was found that {' and '.join(demands)}. "
                f"{remedy}, or widen the bounds on effort."
            )
        if flaws:
            return (
                f"No policy was found that stands up to simulation: the optimiser's best "
                f"{flaws[-1]}. An unstable model magnifies the least error in effort, so a shorter "
                "horizon may help."
            )
        if idle.flaw:
            return f"No policy was found. Even the least effort {idle.flaw}."
        return (
            "No policy was found: the optimiser gave up from every first guess. A shorter horizon "
            "or narrower bounds on effort may help."
        )

    def _check_cancelled(self) -> None:
        self._progress(self._done)


def _vector(values: dict[str, float]) -> Floats:
    return np.array(list(values.values()))


def _sizes(problem: ControlProblem, run: ScheduleRun) -> Floats:
    """A typical size of each state."""
    states = np.abs(run.states[:, np.isfinite(run.states).all(axis=0)])
    sizes = np.maximum(np.median(states, axis=1), np.abs(problem.study.initial_vector))
    sizes = np.where(sizes > 0, sizes, states.max(axis=1))
    return np.where(sizes > 0, sizes, 1.0)


def _first_mesh(dynamics: ScaledDynamics) -> RadauMesh:
    """A mesh fine enough for the fastest rate, with an edge wherever the rates may jump."""
    problem = dynamics.problem
    seasons = dynamics.season_changes()
    if len(seasons) > _MOST_SEASONS:
        raise InputError(
            f"The model switches in time more than {_MOST_SEASONS} times within the horizon, "
            "which is too often to plan for. Shorten the horizon."
        )
    wanted = _PER_TURNOVER * dynamics.fastest_rate() * problem.horizon
    count = np.clip(wanted, _FEWEST_INTERVALS, _MOST_INTERVALS)
    count = math.ceil(max(count, _PER_SEASON * len(seasons)))
    echoes = np.outer(problem.study.delays, np.arange(1, _ECHOES + 1)).ravel()
    breaks = [seasons, echoes]
    # The part of a long horizon that counts would otherwise get few intervals.
    if problem.horizon > _FAR * problem.effective_horizon:
        breaks.append(np.linspace(0, problem.effective_horizon, count + 1))
    return even_mesh(problem.horizon, count, np.concatenate(breaks))


def _first_guesses(
    solver: DirectSolver, mesh: RadauMesh, steady: tuple[Floats, Floats] | None, constant: Floats
) -> Iterator[MeshPath]:
    """Paths at the `steady` optimum (state, effort), `constant` effort, pulses and no effort."""
    dynamics, problem = solver.dynamics, solver.dynamics.problem
    low, high = problem.low[:, None], problem.high[:, None]
    steps = np.arange(mesh.count)

    def path(states: Floats, efforts: Floats) -> MeshPath:
        states[:, 0] = problem.study.initial_vector
        z = dynamics.coordinates(states)
        z[dynamics.logarithmic] = np.maximum(z[dynamics.logarithmic], math.log(_RAREST))
        return MeshPath(mesh, z, dynamics.shares(efforts))

    def held(efforts: Floats) -> Floats:
        return np.tile(np.clip(efforts[:, None], low, high), mesh.count)

    if steady is not None:
        yield path(np.tile(steady[0][:, None], len(mesh.nodes)), held(steady[1]))
    pulses = [
        np.where(steps % period >= period * (1 - duty), high, low) for period, duty in _PULSES
    ]
    idle = [] if (constant == problem.low).all() else [held(problem.low)]
    for efforts in (held(constant), *pulses, *idle):
        states = solver.simulate_at(Schedule(mesh.edges, efforts), mesh.nodes).states
        usable = np.isfinite(states) & (states >= problem.lowest[:, None])
        yield path(np.where(usable, states, problem.study.initial_vector[:, None]), efforts)


def _comparison(
    problem: ControlProblem, kind: ComparisonKind, run: ScheduleRun
) -> EffortComparison:
    efforts = run.schedule.efforts[:, 0]
    outside = ((efforts < problem.low) | (efforts > problem.high)).any()
    return EffortComparison(
        kind=kind,
        label=_LABELS[kind],
        controls=dict(zip(problem.control_names, efforts.tolist(), strict=True)),
        present_value=run.value if math.isfinite(run.value) else None,
        flaw="is outside the bounds" if outside else run.flaw,
        t=run.t,
        accumulated=run.accumulated,
    )


def _warnings(
    problem: ControlProblem, best: Candidate, finest: Sequence[Candidate]
) -> Iterator[str]:
    """What to know before trusting `best`, given the `finest` candidate of each refinement."""
    run = best.run
    unconfirmed = [one for one in finest if one.gap > _NOTABLE or one.run.flaw]
    highest = max(unconfirmed, key=lambda candidate: candidate.solution.value, default=best)
    if highest.solution.value > run.value + _NOTABLE * best.scale:
        result = highest.run.flaw or f"earns {highest.run.value:.5g} in simulation"
        yield (
            f"A better policy may exist. The optimiser expected {highest.solution.value:.5g} of "
            f"one that {result}."
        )
    elif best.gap > _NOTABLE or not any(one.gain <= _NOTABLE for one in finest):
        yield (
            "The grid could not be refined until the value settled, so a better policy may exist "
            "and the shadow prices are rough. A shorter horizon may help."
        )
    if problem.horizon > problem.effective_horizon:
        yield (
            f"After t = {problem.effective_horizon:.3g} the rent is discounted to under a "
            "millionth, too little to steer by. From then on the effort is merely held, and has "
            "no shadow prices."
        )
    if problem.study.model.nonnegative:
        lost = run.states.min(axis=1) < _LOST * run.states[:, 0]
        for name in np.array(problem.study.state_names)[lost]:
            yield (
                f"Under this policy `{name}` falls below a millionth of its initial size. "
                "A floor would protect it."
            )
