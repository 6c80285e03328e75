"""How much each tangent vector has grown along a run, on an even grid of times."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.lyapunov.jumps import JumpFinder
from ecosim_core.analyses.lyapunov.tangents import ORIGIN, with_tangents
from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.integrators.segments import Segments
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.errors import ComputationError
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress

SHORTEST_RUN = 20  # times the longest delay, so that the transient outlasts the history

_PAST = np.array(
    [0.0, *(np.arange(32) + 0.382) / 32, 1.0]
)  # of a delay, where vectors are compared
_SHRINKING = 4  # e-foldings between orthonormalisations, which lose two digits
_MEMORY = 0.98  # how much of the fastest shrinking seen is still feared a slice later
_FEWEST_STEPS, _MOST_STEPS = 2, 400  # in a slice
_LEAST_SLICES = 128
_RESOLVED = 1e3  # times rtol; a vector that shrinks to less is mostly the solver's error
_SKEWED = 1e-3  # a frame further from orthonormal spoils the third figure
_WIPED_OUT = 1e-12  # in the transient, error is as good a start as any unless nothing is left


@dataclass(frozen=True, eq=False)
class Plan:
    """What is to be measured, and how closely."""

    times: Floats  # from the end of the transient to the end of the run
    count: int  # of vectors
    sizes: Floats  # typical of each state
    lost: Flags
    rtol: float
    max_steps: int | None = None


class Growth:
    """Iterating it advances the run. `logarithms` has one row for each time reached."""

    def __init__(self, study: Study, plan: Plan, progress: Progress) -> None:
        times, count = plan.times, plan.count
        self._study, self._times, self._rtol = study, times, plan.rtol
        self._n, self._count = len(study.states), count
        self._reach = max(study.delays, default=0.0)
        self.resolved = count  # how many of the vectors can be trusted
        self.logarithms: Floats = np.empty((0, count))
        self.states: Floats = np.empty((0, self._n))
        # The solver resolves forcing in proportion to the duration that it is first given.
        first_end = min(times[0] / 2, max(study.t_end, SHORTEST_RUN * self._reach))
        # A crash on the way to being lost may be too violent to follow, and does not count. So
        # nothing is treated as lost until halfway through the transient.
        early = with_tangents(study, count, plan.sizes, np.zeros_like(plan.lost))
        self._later = with_tangents(study, count, plan.sizes, plan.lost).parameter_vector
        growth = weakref.proxy(self)  # a cycle would keep the run and the model's code alive
        self._solver: Solver = Solver(
            early,
            first_end,
            plan.rtol,
            max_steps=plan.max_steps,
            progress=lambda _: progress(growth._solver.t / times[-1]),
        )
        self._solver.extend(times[0] / 2)
        self._solver.slice_steps = 8 * _FEWEST_STEPS if self._reach else None
        self._total, self._measured, self._measured_steps = np.zeros(count), 0.0, 0
        self._fastest = 0.0  # e-foldings in a step
        self._reaches = np.zeros(self._n)
        for lag in study.model.system.lagged:
            self._reaches[lag.state] = max(self._reaches[lag.state], study.delays[lag.delay])

    def __iter__(self) -> Iterator[None]:
        solver, jumps = self._solver, JumpFinder(self._study, self._times[0])
        for segments in solver:
            self._check(jumps, segments)
            if solver.t_end <= solver.t < self._times[0]:
                solver.set_parameters(self._later)
                solver.extend(self._times[-1])
            if solver.t <= max(self._reach, self._measured):
                continue
            due = self._times[len(self.logarithms) : self._times.searchsorted(solver.t, "right")]
            values = segments.at(due).T
            fresh = self._orthonormalise(due) if self._reach else values[:, -self._count :]
            if len(due):
                self.logarithms = np.vstack([self.logarithms, fresh])
                self.states = np.vstack([self.states, values[:, : self._n]])
                yield

    @property
    def warnings(self) -> list[str]:
        own = self._study.state_names
        return [event.message for event in self._solver.events if event.state in own]

    def _check(self, jumps: JumpFinder, segments: Segments) -> None:
        solver = self._solver
        if solver.stop:
            if solver.stop.state in (None, *self._study.state_names):
                raise ComputationError(solver.stop.message)
            raise ComputationError(
                f"The rates have no finite derivative at t = {solver.t:.6g}, so the growth of "
                "perturbations cannot be followed past it."
            )
        if not self._reach:
            frame = np.reshape(solver.state[self._n : -self._count], (self._n, -1)) - ORIGIN
            if np.abs(frame.T @ frame - np.eye(self._count)).max() > _SKEWED:
                raise ComputationError(
                    f"Near t = {solver.t:.6g} the perturbations could not be kept apart."
                )
        if found := jumps.crossed(segments, solver.past):
            raise ComputationError(
                f"The rates jump where the run crosses the switch `{found[0].text}`, at t = "
                f"{found[1]:.6g}. Lyapunov exponents are not computed across such a jump; put a "
                "short ramp in its place."
            )

    def _orthonormalise(self, due: Floats) -> Floats:
        """Do so over the past that the delays reach. Returns the growth up to the times `due`."""
        solver, count = self._solver, self._count
        triangle = np.linalg.qr(self._vectors()).R
        lengths = np.abs(np.diagonal(triangle))
        least = _WIPED_OUT if solver.t < self._times[0] else _RESOLVED * self._rtol
        self.resolved = kept = min(self.resolved, int(np.argmin([*(lengths > least), False])))
        if not kept:
            raise ComputationError(
                f"Near t = {solver.t:.6g} perturbations vanish too abruptly to be measured."
            )
        inverse = np.zeros((count, count))
        inverse[:kept, :kept] = np.linalg.inv(triangle[:kept, :kept])
        solver.recombine(self._n, np.kron(np.eye(self._n), inverse.T).astype(float), ORIGIN)

        gained = np.zeros(count)
        gained[:kept] = np.log(lengths[:kept])
        shares = (due - self._measured) / (solver.t - self._measured)
        totals: Floats = self._total + np.outer(shares, gained)
        self._total += gained
        self._pace(max(gained.max(), 0.0) - min(gained.min(), 0.0))
        return totals

    def _vectors(self) -> Floats:
        """One column each. A state whose past is never read counts by its present value."""
        solver, n, count = self._solver, self._n, self._count
        samples = np.empty((n, len(_PAST), count))
        past = solver.past
        for reach in set(self._reaches.tolist()):
            own = self._reaches == reach
            values = past.at(solver.t - reach * _PAST)[n:].reshape(n, count, -1)
            samples[own] = values[own].swapaxes(1, 2)
        return np.asarray((samples.reshape(-1, count) - ORIGIN) / np.sqrt(len(_PAST)))

    def _pace(self, spread: float) -> None:
        """Choose the next slice, so that the vectors stay distinct."""
        solver = self._solver
        steps = solver.steps - self._measured_steps
        self._fastest = max(_MEMORY * self._fastest, spread / steps, _SHRINKING / _MOST_STEPS)
        timely = steps * self._times[-1] / (_LEAST_SLICES * (solver.t - self._measured))
        wanted = min(_SHRINKING / self._fastest, timely, 2 * (solver.slice_steps or steps))
        solver.slice_steps = max(int(wanted), _FEWEST_STEPS)
        self._measured, self._measured_steps = solver.t, solver.steps
