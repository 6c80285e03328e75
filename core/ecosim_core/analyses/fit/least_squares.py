"""The least-squares problem of a fit, and its local minimisation by SciPy's trust-region method."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ecosim_core.analyses.fit.unknowns import Unknowns
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.errors import InputError
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.numerics.executor import Executor, Threads
from ecosim_core.progress import Progress, unwatched

_WORTH_THREADS = 500  # steps; a shorter run is mostly Python, for which threads would only queue
_ABSURD = 1e40  # times the spread of the data; the optimiser would overflow on larger residuals
_RESOLUTION = 1e-7  # of the counts; a hundred times the tolerance of the runs behind an interval
_LEAST_SPREAD = 1e-3  # of the counts' size, for a state that hardly changes
_FIRST_RADIUS = 0.7  # of the trust region, which SciPy takes from the length of the first point


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The counts in use, in order of time, and the model that they are compared with.

    Every array has shape (counts,).
    """

    study: Study
    unknowns: Unknowns
    log: bool
    t: Floats  # the model's time
    rows: Integers  # of the data
    states: Integers  # the state that each count is of
    targets: Floats  # the counts, or their logarithms
    unit: Floats  # residuals are divided by this, so that tolerances mean the same for any data
    most_steps: int  # a run that needs more counts as failed
    progress: Progress = (
        unwatched  # of the thread that is solving it, so that runs can be cancelled
    )

    @classmethod
    def of(
        cls, study: Study, data: Observations, unknowns: Unknowns, log: bool, most_steps: int
    ) -> Self:
        """The problem for the usable counts in `data`, or an `InputError` if they are too few."""
        nothing = np.full(data.t.size, np.nan)
        table = np.column_stack([data.values.get(state, nothing) for state in study.state_names])
        rows, states = np.nonzero(table > 0 if log else np.isfinite(table))
        if rows.size <= len(unknowns):
            raise InputError(
                f"There must be more counts than unknowns, but the data have {rows.size} "
                f"{'above zero ' if log else ''}for {len(unknowns)} to be fitted. "
                "Fit fewer, or add data."
            )
        if data.elapsed[rows[-1]] == 0:
            raise InputError("All the counts are at the first time; a fit needs later ones too.")
        targets = np.log(table[rows, states]) if log else table[rows, states]
        ones = np.ones(rows.size)
        raw = cls(study, unknowns, log, data.elapsed[rows], rows, states, targets, ones, most_steps)
        return replace(raw, unit=ones * (raw.spreads().max() or 1.0))

    def __len__(self) -> int:
        return self.t.size

    @cached_property
    def by_state(self) -> dict[int, Integers]:
        """The indices of each observed state's counts."""
        return {int(k): np.flatnonzero(self.states == k) for k in np.unique(self.states)}

    def spreads(self) -> Floats:
        """For each count, the standard deviation of its state's counts."""
        spreads = np.empty(len(self))
        for places in self.by_state.values():
            size = float(np.abs(self.targets[places]).max()) or 1.0
            least = _LEAST_SPREAD * (1.0 if self.log else size) * self.targets[places].any()
            spreads[places] = max(size * (self.targets[places] / size).std(), least)
        return spreads

    @property
    def resolution(self) -> float:
        """The least residual that is clearly more than the integrator's error."""
        size = 1.0 if self.log else np.abs(self.targets).max()
        return _RESOLUTION * max(float(size / self.unit.max()), 1.0)

    def balanced(self) -> Self:
        """The problem with every state weighing alike, however small its counts."""
        spreads = self.spreads()
        return replace(self, unit=np.where(spreads > 0, spreads, self.unit))

    def first(self, count: int) -> Self:
        """The problem with only the earliest `count` counts."""
        arrays = ("t", "rows", "states", "targets", "unit")
        return replace(self, **{name: getattr(self, name)[:count] for name in arrays})

    def unexplained(self, sse: float) -> float:
        """A sum of squared residuals as a share of that about each state's mean: 1 − R²."""
        scaled = self.targets / self.unit
        total = sum(scaled[places].var() * places.size for places in self.by_state.values())
        return sse / float(total) if total > len(self) * self.resolution**2 else 0.0

    def check_cancelled(self, _fraction: float) -> None:
        """The progress of a single run, which adds nothing to that of the fit."""
        self.progress(0.0)

    def residuals_at(self, point: Floats, rtol: float) -> tuple[Floats, int]:
        """Counts less model, in `unit`s, and the steps taken. NaN where the run gives no value."""
        model = np.full(len(self), np.nan)
        try:
            study = self.unknowns.applied(self.study, point)
        except InputError:  # a delay that is negative, for one
            return model, 0
        run = integrate(
            study, times=self.t, rtol=rtol, max_steps=self.most_steps, progress=self.check_cancelled
        )
        reached = len(run.t) - bool(run.stop)  # a run that stops adds the time at which it did
        model[:reached] = run.values[self.states[:reached], np.arange(reached)]
        with np.errstate(all="ignore"):
            residuals = (self.targets - (np.log(model) if self.log else model)) / self.unit
        residuals[np.abs(residuals) > _ABSURD] = np.nan
        return residuals, run.steps


def executor_for(steps: int) -> Executor:
    """Threads for tasks whose runs take about `steps` steps: one thread, if that is few."""
    return Threads(None if steps >= _WORTH_THREADS else 1)


@dataclass(frozen=True)
class Tolerances:
    """How accurately to integrate, differentiate and minimise.

    A difference quotient errs by about rtol/step through the integrator, so the two go together.
    """

    rtol: float  # of the integrator
    step: float  # of the finite differences
    central: bool  # whether those are central or one-sided
    ftol: float  # the relative fall of the sum of squares at which to stop
    iterations: int
    patience: float  # the iterations allowed if every run were of the greatest length


ROUGH = Tolerances(1e-6, 1e-4, False, 3e-2, 8, 0.5)  # while the window of data grows
FAIR = Tolerances(1e-7, 1e-4, False, 1e-4, 40, 2)  # enough to compare minima
CLOSE = Tolerances(1e-9, 1e-5, False, 1e-4, 40, 1)  # near a known minimum
EXACT = Tolerances(1e-10, 1e-4, True, 1e-10, 100, 4)


@dataclass(frozen=True, eq=False)
class LocalMinimum:
    """Where a minimisation ended, and the sum of squared errors there."""

    point: Floats
    sse: float  # in the problem's units; infinite after a bad start
    converged: bool
    steps: int = 0  # of the integrator, that it took to find


@dataclass(frozen=True, eq=False)
class _Linearisation:
    z: Floats
    residuals: Floats
    jacobian: Floats

    def has_converged(self, z: Floats, residuals: Floats, ftol: float) -> bool:
        """Whether the step to `z` gained little, although it went much as predicted."""
        predicted = self.residuals + self.jacobian @ (z - self.z)
        before = self.residuals @ self.residuals
        return bool(
            (before - predicted @ predicted) / 4 < before - residuals @ residuals < ftol * before
        )


class _Stop(Exception):
    """Ends SciPy's iteration at the point that it has reached."""


class Objective:
    """The residuals and their Jacobian by finite differences, for use by one thread."""

    def __init__(self, problem: LeastSquares, tolerances: Tolerances) -> None:
        self._problem, self._tolerances = problem, tolerances
        self._latest: tuple[bytes, Floats] = (b"", np.empty(0))
        self.steps = 0

    def residuals(self, point: Floats) -> Floats:
        """The residuals, shape (counts,). The latest are kept, as SciPy asks for them again."""
        if point.tobytes() != self._latest[0]:
            self._latest = point.tobytes(), self._run(point)
        return self._latest[1]

    def sse(self, point: Floats) -> float:
        """The sum of squared residuals; infinite if the run fails."""
        residuals = self.residuals(point)
        total = float(residuals @ residuals)
        return math.inf if math.isnan(total) else total

    def jacobian(self, point: Floats, places: Iterable[int]) -> Floats:
        """The derivatives by the unknowns at `places`, shape (counts, places).

        No difference crosses a bound, or rests on a run that fails.
        """
        return np.column_stack([self._column(point, place) for place in places])

    def _column(self, point: Floats, place: int) -> Floats:
        low, high = self._problem.unknowns.lower[place], self._problem.unknowns.upper[place]
        here = self.residuals(point)
        step = min(self._tolerances.step, (high - low) / 4)
        quotients = []
        for change in (step, -step):
            if (quotient := self._quotient(point, here, place, change)) is not None:
                quotients.append((change, quotient))
                if not self._tolerances.central:
                    return quotient
        if len(quotients) == 2:
            return (quotients[0][1] + quotients[1][1]) / 2
        for change, quotient in quotients:  # one side only: extrapolate, for the same order
            farther = self._quotient(point, here, place, 2 * change)
            return quotient if farther is None else 2 * quotient - farther
        return np.zeros_like(here)

    def _quotient(self, point: Floats, here: Floats, place: int, change: float) -> Floats | None:
        unknowns, moved = self._problem.unknowns, point.copy()
        moved[place] += change
        if not unknowns.lower[place] <= moved[place] <= unknowns.upper[place]:
            return None
        quotient = (self._run(moved) - here) / change
        return None if math.isnan(quotient.sum()) else quotient

    def _run(self, point: Floats) -> Floats:
        residuals, steps = self._problem.residuals_at(point, self._tolerances.rtol)
        self.steps += steps
        return residuals


def minimise(
    problem: LeastSquares,
    start: Floats,
    tolerances: Tolerances,
    *,
    held: int | None = None,
    ridge: float = 0.0,
) -> LocalMinimum:
    """The local minimum reached from `start`, within the bounds.

    The unknown at index `held` stays as it is. `ridge` weighs a penalty on leaving `start`.
    """
    from scipy.optimize import least_squares

    objective, unknowns = Objective(problem, tolerances), problem.unknowns
    start = np.clip(start, unknowns.lower, unknowns.upper)
    moving = [place for place in range(len(start)) if place != held]
    if math.isinf(first := objective.sse(start)) or not moving:
        return LocalMinimum(start, first, math.isfinite(first), objective.steps)
    origin = np.full(len(moving), _FIRST_RADIUS / math.sqrt(len(moving)))
    pull = ridge * np.eye(len(moving))[: len(moving) if ridge else 0]
    reached = LocalMinimum(start, first, False)
    last: _Linearisation | None = None
    most_steps = tolerances.patience * (len(moving) + 1) * problem.most_steps

    def point_at(z: Floats) -> Floats:
        point = start.copy()
        point[moving] += z - origin
        return point.clip(unknowns.lower, unknowns.upper)

    def residuals(z: Floats) -> Floats:
        return np.concatenate([objective.residuals(point_at(z)), pull @ (z - origin)])

    def jacobian(z: Floats) -> Floats:
        """SciPy asks for this even at its last point, so convergence is tested first."""
        nonlocal reached, last
        point, here = point_at(z), residuals(z)
        if math.isinf(sse := objective.sse(point)):  # SciPy has moved the start off a bound
            raise _Stop
        converged = last is not None and last.has_converged(z, here, tolerances.ftol)
        reached = LocalMinimum(point, sse, converged)
        if converged or objective.steps > most_steps:
            raise _Stop
        last = _Linearisation(z.copy(), here, np.vstack([objective.jacobian(point, moving), pull]))
        return last.jacobian.copy()

    bounds = [(end - start)[moving] + origin for end in (unknowns.lower, unknowns.upper)]
    try:
        with np.errstate(all="ignore"):
            result = least_squares(
                residuals,
                origin,
                jacobian,
                bounds,
                ftol=tolerances.ftol,
                xtol=tolerances.rtol,
                gtol=1e-15,
                x_scale=1.0,
                max_nfev=tolerances.iterations,
            )
    except (_Stop, np.linalg.LinAlgError):
        return replace(reached, steps=objective.steps)
    own = result.fun[: len(problem)]
    return LocalMinimum(point_at(result.x), float(own @ own), result.status > 0, objective.steps)
