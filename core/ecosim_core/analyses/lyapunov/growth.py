"""How much each tangent vector has grown along a run, on an even grid of times."""

import weakref
from collections.abc import Iterator

import numpy as np

from ecosim_core.analyses.lyapunov.tangents import ORIGIN, with_tangents
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.attractor import Attractor
from ecosim_core.dynamics.integrators.integrate import DEFAULT_RTOL
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.dynamics.integrators.trajectory import Segments
from ecosim_core.dynamics.vector_field import VectorField, mode_function, rate_function
from ecosim_core.errors import ComputationError
from ecosim_core.model.study import Study
from ecosim_core.model.system import symbols_in
from ecosim_core.progress import Progress

SHORTEST_RUN = 20  # times the longest delay, so that the transient outlasts the history

# The fractions of a delay at which vectors are compared.
_PAST = np.array([0.0, *(np.arange(32) + 0.382) / 32, 1.0])
_SHRINKING = 4  # e-foldings between orthonormalisations, which lose two digits
_MEMORY = 0.98  # how much of the fastest shrinking seen is still feared a slice later
_FEWEST_STEPS, _MOST_STEPS = 2, 400  # in a slice
_LEAST_SLICES = 128
_RESOLVED = 1e3  # times rtol; a vector that shrinks to less is mostly the solver's error
_SKEWED = 1e-3  # a frame further from orthonormal spoils the third figure
_WIPED_OUT = 1e-12  # in the transient, error is as good a start as any unless nothing is left
_JUMP = 1e-6  # of the rates nearby; a switch is located far more closely, so a kink stays below


class _JumpGuard:
    """Refuses a run that crosses a switch on its states at which the rates jump.

    The run's first states are the study's. It is followed slice by slice, from the time `since`.
    """

    def __init__(self, study: Study, since: float) -> None:
        system = study.model.system
        self._study, self._field = study, VectorField(system)
        self._since = max(since, *study.delays, 0.0)
        self._modes = np.empty((0, len(system.switches)))  # in the last step seen
        moving = {*system.states, *(lag.symbol for lag in system.lagged)}
        for switch in system.switches:
            if symbols_in([switch.level]) & moving:
                moving.add(switch.mode)
        self._on_states = [k for k, switch in enumerate(system.switches) if switch.mode in moving]

    def check(self, latest: Segments, past: Segments) -> None:
        """Raise at the first such switch in the `latest` steps."""
        system, counted = self._field.system, latest.start >= self._since
        if not (self._on_states and counted.any()):
            return
        starts, rates = latest.start[counted], rate_function(system)
        unset = np.zeros(len(system.switches))
        middles = self._arguments(past, starts + latest.length[counted] / 2, unset)
        after = middles[:, self._field.mode_places] = mode_function(system)(middles)
        before = np.vstack([self._modes if self._modes.size else after[:1], after[:-1]])
        self._modes = after[-1:]
        flips = (before != after)[:, self._on_states]
        steps = np.flatnonzero(flips.any(axis=1))
        old, new = (rates(self._arguments(past, starts[steps], m[steps])) for m in (before, after))
        usual = np.abs(rates(middles)).max(axis=0)
        jumps = steps[(np.abs(new - old) > _JUMP * usual).any(axis=1)]
        if jumps.size:
            switch = system.switches[self._on_states[flips[jumps[0]].argmax()]]
            raise ComputationError(
                f"The rates jump where the run crosses the switch `{switch.text}`, at t = "
                f"{starts[jumps[0]]:.6g}. Lyapunov exponents are not computed across such a jump; "
                "put a short ramp in its place."
            )

    def _arguments(self, past: Segments, times: Floats, modes: Floats) -> Floats:
        """Those of the system's compiled functions, with a row for each of `times`."""
        study, lags = self._study, self._field.system.lagged
        lagged = [past.at(times - study.delays[lag.delay])[lag.state] for lag in lags]
        states = np.vstack([past.at(times)[: len(study.states)], *lagged]).T
        arguments = self._field.arguments(states, study.parameter_vector, modes)
        arguments[:, 0] = times
        return arguments


class TangentGrowth:
    """The run to `attractor` with `count` tangent vectors. It raises if the run cannot go on.

    Iterating advances it through `times`, which begin where the transient ends. `logarithms`
    (times, count) has the logarithm of each vector's growth up to each time reached, and `states`
    (times, n) the model's own states there.
    """

    def __init__(
        self,
        attractor: Attractor,
        times: Floats,
        count: int,
        progress: Progress,
        rtol: float = DEFAULT_RTOL,
        max_steps: int | None = None,
    ) -> None:
        self.attractor, self.times, self.count = attractor, times, count
        self._study = study = attractor.study
        self._n, self._rtol, self._max_steps = len(study.states), rtol, max_steps
        self.lost = np.isin(np.arange(self._n), attractor.lost)  # for their invasion exponents
        self._reach = max(study.delays, default=0.0)
        self.resolved = count  # how many of the vectors can be trusted
        self.logarithms: Floats = np.empty((0, count))
        self.states: Floats = np.empty((0, self._n))
        # The solver resolves forcing in proportion to the duration that it is first given.
        first_end = min(times[0] / 2, max(study.t_end, SHORTEST_RUN * self._reach))
        # A crash on the way to being lost may be too violent to follow, and does not count. So
        # nothing is treated as lost until halfway through the transient.
        sizes = _sizes(attractor)
        early = with_tangents(study, count, sizes, np.zeros_like(self.lost))
        self._later = with_tangents(study, count, sizes, self.lost).parameter_vector
        growth = weakref.proxy(self)  # a cycle would keep the run and the model's code alive
        self._solver: Solver = Solver(
            early,
            first_end,
            rtol,
            max_steps=max_steps,
            progress=lambda _: progress(growth._solver.t / times[-1]),
            features=study.features,  # the same, and far quicker to find
        )
        self._solver.extend(times[0] / 2)
        self._solver.slice_steps = 8 * _FEWEST_STEPS if self._reach else None
        self._total, self._measured, self._measured_steps = np.zeros(count), 0.0, 0
        self._fastest = 0.0  # e-foldings in a step
        self._reaches = np.zeros(self._n)
        for lag in study.model.system.lagged:
            self._reaches[lag.state] = max(self._reaches[lag.state], study.delays[lag.delay])

    def __iter__(self) -> Iterator[None]:
        solver, jumps = self._solver, _JumpGuard(self._study, self.times[0])
        for segments in solver:
            self._check()
            jumps.check(segments, solver.past)
            if solver.t_end <= solver.t < self.times[0]:
                solver.set_parameters(self._later)
                solver.extend(self.times[-1])
            if solver.t <= max(self._reach, self._measured):
                continue
            due = self.times[len(self.logarithms) : self.times.searchsorted(solver.t, "right")]
            values = segments.at(due).T
            fresh = self._orthonormalise(due) if self._reach else values[:, -self.count :]
            if len(due):
                self.logarithms = np.vstack([self.logarithms, fresh])
                self.states = np.vstack([self.states, values[:, : self._n]])
                yield
        # The solver may give up between slices. Running out of steps leaves a shorter estimate.
        spent = self._max_steps is not None and solver.steps >= self._max_steps
        if solver.stop and not (spent and len(self.logarithms) > 1):
            raise ComputationError(solver.stop.message)

    @property
    def warnings(self) -> list[str]:
        """The run's events that concern the model's own states."""
        own = self._study.state_names
        return [event.message for event in self._solver.events if event.state in own]

    def _check(self) -> None:
        solver = self._solver
        if solver.stop:
            if solver.stop.state in (None, *self._study.state_names):
                raise ComputationError(solver.stop.message)
            raise ComputationError(
                f"The rates have no finite derivative at t = {solver.t:.6g}, so the growth of "
                "perturbations cannot be followed past it."
            )
        if not self._reach:
            frame = np.reshape(solver.state[self._n : -self.count], (self._n, -1)) - ORIGIN
            if np.abs(frame.T @ frame - np.eye(self.count)).max() > _SKEWED:
                raise ComputationError(
                    f"Near t = {solver.t:.6g} the perturbations could not be kept apart."
                )

    def _orthonormalise(self, due: Floats) -> Floats:
        """Orthonormalise the vectors by QR, over the past that the delays reach.

        Returns the logarithms (times, count) of their growth up to the times `due`.
        """
        solver, count = self._solver, self.count
        triangle = np.linalg.qr(self._vectors()).R
        lengths = np.abs(np.diagonal(triangle))
        least = _WIPED_OUT if solver.t < self.times[0] else _RESOLVED * self._rtol
        kept = min(self.resolved, int(np.argmin([*(lengths > least), False])))
        if not kept:
            raise ComputationError(
                f"Near t = {solver.t:.6g} perturbations vanish too abruptly to be measured."
            )
        self.resolved = kept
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
        """The vectors as columns. A state whose past is never read counts by its value now."""
        solver, n, count = self._solver, self._n, self.count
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
        timely = steps * self.times[-1] / (_LEAST_SLICES * (solver.t - self._measured))
        wanted = min(_SHRINKING / self._fastest, timely, 2 * (solver.slice_steps or steps))
        solver.slice_steps = max(int(wanted), _FEWEST_STEPS)
        self._measured, self._measured_steps = solver.t, solver.steps


def _sizes(attractor: Attractor) -> Floats:
    """A typical magnitude of each state."""
    start = np.abs(attractor.study.initial_vector)
    sizes = start if attractor.stop else np.maximum(np.abs(attractor.low), np.abs(attractor.high))
    sizes = np.where(sizes > 0, sizes, start)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)
