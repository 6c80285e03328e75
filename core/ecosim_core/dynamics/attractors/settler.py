"""Python's side of the kernel that finds what a run settles on."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.attractors.kernel import inquiry as layout
from ecosim_core.dynamics.attractors.kernel.inquiry import Inquiry
from ecosim_core.dynamics.attractors.kernel.resting import VANISHED
from ecosim_core.dynamics.attractors.kernel.settling import AHEAD, settle_run
from ecosim_core.dynamics.attractors.kernel.verdicts import MOST_STEPS
from ecosim_core.dynamics.attractors.resting import attracts, supply_slopes
from ecosim_core.dynamics.attractors.stretch import Returns, Stretch
from ecosim_core.dynamics.integrators.driven import DrivenSolver
from ecosim_core.dynamics.integrators.kernel.explicit import advance_explicit
from ecosim_core.dynamics.integrators.kernel.radau import advance_stiff
from ecosim_core.dynamics.integrators.segments import Segments
from ecosim_core.model.study import Study
from ecosim_core.native.functions import NativeFunction
from ecosim_core.progress import Progress

Kind = Literal["rest", "cycle", "irregular", "unsettled", "stopped"]

_KINDS: dict[int, Kind] = {
    layout.REST: "rest",
    layout.CYCLE: "cycle",
    layout.IRREGULAR: "irregular",
    layout.UNSETTLED: "unsettled",
    layout.STOPPED: "stopped",
}
_FIRST_ROOM = 2**15  # doubles in the rows of a stretch
_BY_STATE = (
    *("whole_low", "whole_high", "late_low", "late_high", "greatest", "last"),
    *("sizes", "residual", "weights", "target", "move", "state", "low", "high"),
)


class Settler:
    """Settles a study's run, and then perhaps others that differ only in their parameters.

    The answer is in `inquiry`, until the next run begins.
    """

    def __init__(self, study: Study, rtol: float, known: Floats | None = None) -> None:
        """`known` has attractors that may catch a run, as `Inquiry.known` lays them out."""
        self._study, self._rtol = study, rtol
        self._parameters: Sequence[float] | None = None  # where they are not the study's
        self._functions: list[NativeFunction] = []
        self.inquiry = inquiry = Inquiry()
        n = len(study.states)
        inquiry.allocate(**dict.fromkeys(_BY_STATE, n))
        inquiry.fate, inquiry.slot, inquiry.peak_counts = np.zeros((3, n), dtype=np.int64)
        inquiry.autonomous, inquiry.duration = study.model.system.autonomous, study.t_end
        inquiry.initial, inquiry.delay = study.initial_vector, max(study.delays, default=0.0)
        if known is not None:
            inquiry.known, inquiry.known_count = known, len(known)
        self._start()
        self._make_room(_FIRST_ROOM // inquiry.run.stride)

    def restart(self, parameters: Sequence[float], delays: Sequence[float]) -> None:
        """With other values of all the parameters, and the valid delays that they give."""
        inquiry, self._parameters = self.inquiry, parameters
        inquiry.stage, inquiry.delay = layout.BEGIN, max(delays, default=0.0)
        if not self.solver.restart(parameters, delays, self._horizon()):
            self._start()

    def settle(self, effort: float, progress: Progress) -> Kind | None:
        """None if it is caught by a known attractor."""
        inquiry, solver = self.inquiry, self.solver

        def report() -> None:
            progress(min(solver.steps / (effort * MOST_STEPS), 1.0))

        inquiry.effort = effort
        inquiry.explicit = inquiry.explicit or advance_explicit.address(report)
        solver.lend_stages()
        while not solver.stop:
            inquiry.pause_step = solver.due
            status = settle_run(inquiry, report)
            solver.lend_stages()
            if status < layout.STOPPED:
                return _KINDS.get(status)
            if status == layout.STOPPED:
                break
            report()
            if status == layout.NEEDS_STIFF:
                inquiry.stiff = advance_stiff.address(report)
            else:
                self._serve(status)
        return self._stopped()

    def stretch(self) -> Stretch:
        """That was last judged."""
        q = self.inquiry
        count = q.return_count
        points = q.points[: count * q.width].reshape(count, q.width)
        segments = Segments.from_rows(q.rows[q.first : q.count], q.run.sign, q.run.t)
        returns = Returns(q.swing, q.return_times[:count], points)
        return Stretch(segments, q.whole_low, q.whole_high, returns)

    def _serve(self, status: int) -> None:
        inquiry = self.inquiry
        if status == layout.PAUSED:
            self.solver.tidy()
        elif status == layout.ATTENTION:
            self.solver.attend(inquiry.status)
        elif status == layout.NEEDS_ROOM:
            self._make_room(inquiry.wanted)
        elif status == layout.NEEDS_SLOPES:
            self._functions = supply_slopes(inquiry, self._study.model.system)
        else:
            stable = attracts(self._present_study(), inquiry.state.copy())
            inquiry.attracts = layout.YES if stable else layout.NO

    def _stopped(self) -> Kind:
        """Rates such as y/x have no value once all has died out, which is rest nevertheless."""
        q, state = self.inquiry, self.solver.state
        vanished = q.run.t > 0 and (np.abs(state) <= VANISHED * q.greatest).all()
        q.state[:] = q.low[:] = q.high[:] = q.peaks[: len(state)] = 0.0 if vanished else state
        q.time, q.period, q.peak_counts[:] = q.run.t, 0.0, 1 if vanished else 0
        return "rest" if vanished else "stopped"

    def _horizon(self) -> float:
        return max(self.inquiry.duration, AHEAD * self.inquiry.delay)

    def _present_study(self) -> Study:
        if self._parameters is None:
            return self._study
        return self._study.with_values(dict(zip(self._study.values, self._parameters, strict=True)))

    def _start(self) -> None:
        self.solver = solver = DrivenSolver(self._present_study(), self._horizon(), self._rtol)
        inquiry = self.inquiry
        inquiry.run, inquiry.spells, inquiry.forced = solver.run, solver.spells, solver.forced

    def _make_room(self, room: int) -> None:
        """A state rises, or peaks, in at most every other step."""
        q, most = self.inquiry, room // 2 + 2
        rows, opening = np.empty((room, q.run.stride)), np.empty(room, dtype=np.int64)
        if held := q.count - q.first:
            rows[:held], opening[:held] = q.rows[q.first : q.count], q.opening[q.first : q.count]
        q.rows, q.opening, q.first, q.count, q.room = rows, opening, 0, held, room
        q.return_times, q.peaks = np.empty(most), np.empty(most * q.run.n)
        q.points = np.empty(most * (1 + layout.LAGS * q.run.n))
