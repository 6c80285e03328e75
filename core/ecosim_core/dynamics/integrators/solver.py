"""The driver: runs the integrators in slices, attends to events, and hands on the dense output."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators import start
from ecosim_core.dynamics.integrators.events import EventHandler
from ecosim_core.dynamics.integrators.kernel.dense_output import SMALLEST, reported_state
from ecosim_core.dynamics.integrators.kernel.explicit import advance_explicit
from ecosim_core.dynamics.integrators.kernel.radau import advance_stiff
from ecosim_core.dynamics.integrators.kernel.run import CHATTER, OUT_OF_RANGE, UNDERFLOW
from ecosim_core.dynamics.integrators.kernel.stiffness_switching import (
    StiffnessSwitching,
    begin_switching,
    plan_slice,
    turn_stiff,
)
from ecosim_core.dynamics.integrators.kernel.switches import cut_at_switch
from ecosim_core.dynamics.integrators.trajectory import Event, Segments
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study
from ecosim_core.model.system import features_of
from ecosim_core.progress import Progress, unwatched

_FORCED_STEPS = 2000  # at least, under smooth forcing: a narrow pulse gives no other warning
_SLICE_WORK = 2e7  # operations between returns to Python: some 10 ms
_PACE_WINDOW = 1_000_000  # steps over which the pace is judged
_HOPELESS = 2e9  # steps: upwards of ten minutes
_LARGEST_PAST = 2**29  # bytes of dense output kept for delays


def prepare_explicit_method() -> None:
    """Have the explicit method compiled in the background, if the cache does not hold it."""
    advance_explicit.prepare()


def prepare_for_any_run() -> None:
    """The same for switches and the stiff method, rather than when a run first needs them.

    One follows the other, which on two cores leaves one to the user's work.
    """

    def go_on(first: Future[Any]) -> None:
        if not first.exception():  # it fails if the program is ending
            advance_stiff.prepare()

    cut_at_switch.prepare().add_done_callback(go_on)


class Solver:
    """One run from t = 0. Iterating it gives `Segments`, each valid until the next is asked for.

    Time counts upwards from 0 here, also in a backward run. `features` stand in for the study's,
    where the caller knows them already.

    Another kernel may take the slices instead, working on `run` and `switching`. It must then
    come back to Python for `attend` and `tidy`.
    """

    def __init__(
        self,
        study: Study,
        t_end: float,
        rtol: float,
        backward: bool = False,
        max_steps: int | None = None,
        progress: Progress = unwatched,
        *,
        features: frozenset[Feature] | None = None,
    ) -> None:
        self._study, self._max_steps, self._progress = study, max_steps, progress
        self._initial = [state.value for state in study.states]
        self._code = code = start.compile_system(study.model.system)
        try:
            self.run = run = code.spare_runs.pop()
        except IndexError:
            self.run = run = start.allocate_run(study.model.system, code)
        run.rhs.direction, run.tolerances.rtol = -1.0 if backward else 1.0, rtol
        n = len(study.states)
        work_per_rate = code.rates.instructions + 30 * (n + len(run.past.states))
        self.switching = StiffnessSwitching(
            explicit_slice=int(_SLICE_WORK / (7 * work_per_rate)) + 1,
            stiff_slice=int(_SLICE_WORK / ((n + 15) * work_per_rate + n**3)) + 1,
        )
        self.slice_steps: int | None = None  # the most steps in a slice; may be changed as it runs
        self.features = study.features if features is None else features
        self._start([parameter.value for parameter in study.parameters], study.delays, t_end)
        if code.levels:
            run.switches.cut = cut_at_switch.address(self._report)

    def restart(self, parameters: Sequence[float], delays: Sequence[float], t_end: float) -> None:
        """Go back to t = 0 with other values of all the parameters, and the delays they give."""
        pairs = zip(self._study.parameters, parameters, strict=True)
        zeros = frozenset(parameter.name for parameter, value in pairs if value == 0)
        self.features = features_of(self._study.model.system, zeros)
        self._start(parameters, delays, t_end)

    def _start(self, parameters: Sequence[float], delays: Sequence[float], t_end: float) -> None:
        run, code, model = self.run, self._code, self._study.model
        # Forcing by switches alone needs no limit on the step, since their flips are located.
        self.limits_steps = code.smooth_in_time and Feature.FORCING in self.features
        run.arguments.parameters[:] = parameters
        start.start_steps(run, t_end, t_end / _FORCED_STEPS if self.limits_steps else t_end)
        start.start_states(run, code.logarithmic, self._initial, model.nonnegative)
        if model.system.lagged:
            lag_delays = [delays[lag.delay] for lag in model.system.lagged]
            start.start_past(run, code.history, self._initial, lag_delays)
        begin_switching(self.switching, run.control)
        self._handler = EventHandler(self._study, run)
        self._pace_window = (0, 0.0)  # its first step and time
        self._slice_start = 0.0
        self.stiff_steps = 0

    def close(self) -> None:
        """Leave the memory to the system's next run. Nothing here may be read afterwards."""
        start.clear_output(self.run)
        self._code.spare_runs.append(self.run)

    # Running

    def __iter__(self) -> Iterator[Segments]:
        for first in self.slices():
            yield Segments.of(self.run.dense, first, self.t)

    def slices(self) -> Iterator[int]:
        """Run to the end, giving after each slice the place of its first segment."""
        while self.t < self.t_end and self.stop is None:
            first, self._slice_start = self.run.dense.count, self.t
            self.attend(self._advance())
            yield first
            self._report()
            if self.t < self.t_end and self.stop is None:
                self.tidy()

    def _advance(self) -> int:
        """Take one slice by the method whose turn it is, and return its status."""
        control, switching, steps = self.run.control, self.switching, self.steps
        budget = plan_slice(switching, control, self.t)
        if self.slice_steps is not None:
            budget = min(budget, self.slice_steps)
        if self._max_steps is not None:
            budget = min(budget, self._max_steps - steps)
        control.budget = budget
        status = (advance_stiff if switching.stiff else advance_explicit)(self.run, self._report)
        switching.attempts_left -= budget - control.budget
        if switching.stiff:
            self.stiff_steps += self.steps - steps
        return status

    def attend(self, status: int) -> None:
        """Deal with the status that an integrator returned."""
        handler = self._handler
        if status == OUT_OF_RANGE:
            handler.examine_last_step()
        elif status == CHATTER:
            handler.chatter()
        elif status == UNDERFLOW and not (
            handler.explain_underflow() or turn_stiff(self.switching, self.run.control, self.t)
        ):
            handler.give_up(
                "no step is short enough to keep the error within the tolerance. A rate may "
                "become infinite there."
            )

    def tidy(self) -> None:
        """Check the pace, and make room for more steps.

        It is due when three quarters of the dense output is used, and at `next_pace_check`.
        """
        self._check_pace()
        self._make_room()

    @property
    def next_pace_check(self) -> int:
        """The number of steps at which the pace is next judged."""
        return self._pace_window[0] + _PACE_WINDOW

    def _report(self) -> None:
        self._progress(self.t / self.t_end)

    def _check_pace(self) -> None:
        if self._max_steps is not None and self.steps >= self._max_steps:
            self._handler.give_up(f"it has taken the {self._max_steps:,} steps allowed.")
        elif self.steps >= self.next_pace_check:
            pace = (self.t - self._pace_window[1]) / _PACE_WINDOW
            self._pace_window = (self.steps, self.t)
            if (self.t_end - self.t) / _HOPELESS > pace:
                self._handler.give_up(
                    "at this pace the rest would take over two billion steps. Shorten the duration."
                )

    def _make_room(self) -> None:
        """Forget the segments that no delay can reach any more, and grow if that is too few."""
        dense, capacity = self.run.dense, len(self.run.dense.start)
        if dense.count < capacity * 3 // 4:
            return
        forgotten = self._first_within_reach(self.t)
        if dense.count - forgotten > capacity // 2:
            if 2 * (dense.coefficients.nbytes + 2 * dense.start.nbytes) > _LARGEST_PAST:
                self._handler.give_up("the steps within one delay no longer fit in memory.")
                return
            capacity *= 2
        start.resize_dense_output(dense, capacity, forgotten)
        cursors = self.run.past.cursors
        np.maximum(cursors - forgotten, 0, out=cursors)

    def _first_within_reach(self, t: float) -> int:
        """The oldest segment that a delay may read from the time `t` on, with one to spare."""
        dense = self.run.dense
        return max(int(dense.start[: dense.count].searchsorted(t - self.run.past.longest)) - 2, 0)

    # Changing the run between slices

    def extend(self, t_end: float, longest_step: float | None = None) -> None:
        """Put off the end of the run."""
        control = self.run.control
        control.t_end = max(control.t_end, t_end)
        if longest_step is not None:
            control.longest_step = longest_step
        elif not self.limits_steps:
            control.longest_step = control.t_end

    def set_parameters(self, values: Floats) -> None:
        """Go on with other values. The delays, the history and the longest step stay the same."""
        self.run.arguments.parameters[:] = values
        self.run.step.stale = True

    def recombine(self, first: int, matrix: Floats, origin: float) -> None:
        """Map the plain states from `first` on, and their past, by `matrix` about `origin`."""
        step, chosen = self.run.step, slice(first, first + len(matrix))
        past = self.past.coefficients[:, chosen]
        past[:, :, 0] -= origin
        past[:] = matrix @ past
        past[:, :, 0] += origin
        step.y[chosen] = matrix @ (step.y[chosen] - origin) + origin
        step.stale = True

    # Where it has got to

    @property
    def past(self) -> Segments:
        """The latest slice, and the steps before it that a delay reaches from there."""
        return Segments.of(self.run.dense, self._first_within_reach(self._slice_start), self.t)

    @property
    def t_end(self) -> float:
        return self.run.control.t_end

    @property
    def t(self) -> float:
        return self.run.step.t

    @property
    def steps(self) -> int:
        return self.run.control.steps

    @property
    def state(self) -> list[float]:
        """The states at the time `t`."""
        return list(map(reported_state, self.run.step.y.tolist(), self.run.dense.sign.tolist()))

    @property
    def never_negative(self) -> list[int]:
        """The plain states that are populations and have not crossed zero."""
        return [i for i, lower in enumerate(self.run.limits.lower.tolist()) if lower == SMALLEST]

    @property
    def events(self) -> tuple[Event, ...]:
        return tuple(self._handler.events)

    @property
    def stop(self) -> Event | None:
        """What ended the run early, if anything."""
        return self._handler.stop
