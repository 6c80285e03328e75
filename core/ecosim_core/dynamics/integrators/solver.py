"""The driver: runs the kernels in slices and hands on the dense output."""

from collections.abc import Iterator

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.events import Watcher
from ecosim_core.dynamics.integrators.kernel.elementary import state_from
from ecosim_core.dynamics.integrators.kernel.run import CHATTER, OUT_OF_RANGE, SMALLEST, UNDERFLOW
from ecosim_core.dynamics.integrators.kernel.switches import cut_at_switch
from ecosim_core.dynamics.integrators.method import Method
from ecosim_core.dynamics.integrators.segments import Segments
from ecosim_core.dynamics.integrators.start import blank_run, compile_system, start_run
from ecosim_core.dynamics.integrators.trajectory import Event
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, unwatched

PACE_WINDOW = 1_000_000  # steps over which the pace is judged
_HOPELESS = 2e9  # steps: upwards of ten minutes
_LARGEST_PAST = 2**29  # bytes of dense output kept for delays


class Solver:
    """One run from t = 0. Iterating it gives `Segments`, each valid until the next is asked for.

    Time counts upwards from 0 here, also in a backward run.
    """

    def __init__(
        self,
        study: Study,
        t_end: float,
        rtol: float,
        backward: bool = False,
        max_steps: int | None = None,
        progress: Progress = unwatched,
    ) -> None:
        model = study.model
        self._system = model.system
        self._code = code = compile_system(model.system)
        self._spare = code.spare[model.nonnegative]
        try:
            self._blank = self._spare.pop()
        except IndexError:
            self._blank = blank_run(model, code)
        self.run = run = self._blank.record
        start_run(run, study, code, t_end, rtol, backward)
        self._stages = None if backward or -1 in run.sign.data else code.stages
        self._watcher = Watcher(study, run)
        self._method = Method(run, code.rates.instructions)
        self._window = (0, 0.0)
        self._slice_start = 0.0
        self._max_steps = max_steps
        self._progress = progress
        if code.levels:
            run.cut = cut_at_switch.address(self._report)
        self.slice_steps: int | None = None  # the most steps in a slice; may be changed as it runs

    def __iter__(self) -> Iterator[Segments]:
        run = self.run
        for first in self.slices():
            yield Segments.from_rows(run.segments[first : run.count], run.sign, run.t)

    def slices(self) -> Iterator[int]:
        """Run to the end, giving after each slice the place of its first segment."""
        run = self.run
        while run.t < run.t_end and self.stop is None:
            first, steps, self._slice_start = run.count, run.steps, run.t
            if self._stages and not run.stages:
                run.stages = self._stages.address(self._system, run.lag_delay)
            self._attend(self._method.advance(self._last_step(), self._report))
            if self._stages:
                self._stages.count(run.steps - steps)
            yield first
            self._report()
            if run.t < run.t_end and self.stop is None:
                self._check_pace()
                self._make_room()

    def close(self) -> None:
        """Leave the memory to the system's next run. Nothing here may be read afterwards."""
        self._blank.restore()
        self._spare.append(self._blank)

    def extend(self, t_end: float, longest_step: float | None = None) -> None:
        """Put off the end of the run. Call it between slices."""
        self.run.t_end = max(self.run.t_end, t_end)
        if longest_step is not None:
            self.run.longest_step = longest_step
        elif not self._code.forced:
            self.run.longest_step = self.run.t_end

    def set_parameters(self, values: Floats) -> None:
        """Go on with other values. The delays and the history stay as they were."""
        self.run.arguments[len(self.run.arguments) - len(values) :] = values
        self.run.stale = 1

    def recombine(self, first: int, matrix: Floats, origin: float) -> None:
        """Map the plain states from `first` on, and their past, by `matrix` about `origin`."""
        run, chosen = self.run, slice(first, first + len(matrix))
        past = self.past.coefficients[:, chosen]
        past[:, :, 0] -= origin
        past[:] = matrix @ past
        past[:, :, 0] += origin
        run.y[chosen] = matrix @ (run.y[chosen] - origin) + origin
        run.stale = 1

    @property
    def past(self) -> Segments:
        """The latest slice, and the steps before it that a delay reaches from there."""
        run = self.run
        oldest = self._slice_start - self._longest_delay
        first = max(int(np.searchsorted(run.segments[: run.count, 0], oldest)) - 2, 0)
        return Segments.from_rows(run.segments[first : run.count], run.sign, run.t)

    @property
    def t_end(self) -> float:
        return self.run.t_end

    @property
    def t(self) -> float:
        return self.run.t

    @property
    def state(self) -> list[float]:
        return list(map(state_from, self.run.y.tolist(), self.run.sign.tolist()))

    @property
    def never_negative(self) -> list[int]:
        """The plain states that are populations and have not crossed zero."""
        return [i for i, lower in enumerate(self.run.lower.tolist()) if lower == SMALLEST]

    @property
    def events(self) -> tuple[Event, ...]:
        return tuple(self._watcher.events)

    @property
    def stop(self) -> Event | None:
        return self._watcher.stop

    @property
    def steps(self) -> int:
        return self.run.steps

    @property
    def stiff_steps(self) -> int:
        return self._method.stiff_steps

    @property
    def _longest_delay(self) -> float:
        run = self.run
        return float(run.delays[run.delay_count - 1]) if run.delay_count else 0.0

    def _last_step(self) -> int | None:
        if self.slice_steps is None:
            return self._max_steps
        last = self.run.steps + self.slice_steps
        return last if self._max_steps is None else min(last, self._max_steps)

    def _report(self) -> None:
        self._progress(self.run.t / self.run.t_end)

    def _attend(self, status: int) -> None:
        watcher = self._watcher
        if status == OUT_OF_RANGE:
            watcher.examine_last_step()
        elif status == CHATTER:
            watcher.chatter()
        elif status == UNDERFLOW and not (watcher.explain_underflow() or self._method.turn_stiff()):
            watcher.give_up(
                "no step is short enough to keep the error within the tolerance. A rate may "
                "become infinite there."
            )

    def _check_pace(self) -> None:
        run, (first_step, first_time) = self.run, self._window
        if self._max_steps is not None and run.steps >= self._max_steps:
            self._watcher.give_up(f"it has taken the {self._max_steps:,} steps allowed.")
        elif run.steps - first_step >= PACE_WINDOW:
            self._window = (run.steps, run.t)
            if (run.t_end - run.t) / _HOPELESS > (run.t - first_time) / PACE_WINDOW:
                self._watcher.give_up(
                    "at this pace the rest would take over two billion steps. Shorten the duration."
                )

    def _make_room(self) -> None:
        """Forget the segments that no delay can reach any more, and grow if that is too few."""
        run = self.run
        if run.count < run.capacity * 3 // 4:
            return
        oldest = run.t - self._longest_delay
        forgotten = max(int(np.searchsorted(run.segments[: run.count, 0], oldest)) - 2, 0)
        kept = run.segments[forgotten : run.count]
        if len(kept) > run.capacity // 2:
            if 2 * run.segments.nbytes > _LARGEST_PAST:
                self._watcher.give_up("the steps within one delay no longer fit in memory.")
                return
            run.capacity *= 2
            run.segments = np.empty((run.capacity, run.stride))
        run.segments[: len(kept)] = kept
        run.count = len(kept)
        if run.delay_count:
            np.maximum(run.lag_cursor - forgotten, 0, out=run.lag_cursor)
