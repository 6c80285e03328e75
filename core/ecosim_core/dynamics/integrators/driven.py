"""A run whose slices another kernel takes, and that can be made again with other parameters."""

from collections.abc import Sequence

from ecosim_core.dynamics.integrators.solver import PACE_WINDOW, Solver
from ecosim_core.dynamics.integrators.start import checkpoint_of, set_duration
from ecosim_core.model.study import Study


class DrivenSolver(Solver):
    """The kernel works on `run` and `spells`. What it leaves to Python is done here."""

    def __init__(self, study: Study, t_end: float, rtol: float) -> None:
        super().__init__(study, t_end, rtol)
        self.spells, self.forced = self._method.spells, self._code.forced
        self._method.make_stiff_room()
        self._counted = 0
        run = self.run
        self._segments = run.segments
        self._parameters = run.arguments[len(run.arguments) - len(study.parameters) :]
        self._lags = [lag.delay for lag in self._system.lagged]
        breaks = run.break_times[: run.break_count], run.break_orders[: run.break_count]
        history = [run.history_in] if run.history else []
        self._beginning = checkpoint_of(run, self.spells, *breaks, *history)

    def restart(self, parameters: Sequence[float], delays: Sequence[float], t_end: float) -> bool:
        """Go back to t = 0 with other values, unless they need a run that is laid out anew."""
        run, history = self.run, self._code.history
        lag_delays = [delays[place] for place in self._lags]
        distinct = sorted({*lag_delays} - {0.0})
        if len(distinct) != run.delay_count or run.segments is not self._segments:
            return False
        if history and history.modes:
            return False
        self._beginning.restore()
        self._counted, self._window = 0, (0, 0.0)
        self._watcher.events, self._watcher.stop = [], None
        self._parameters[:] = parameters
        if lag_delays:
            run.lag_delay[:] = lag_delays
        if distinct:
            run.delays[: len(distinct)] = distinct
            if history:
                run.history_in[len(run.history_in) - len(parameters) :] = parameters
        set_duration(run, self._code, t_end)
        return True

    def lend_stages(self) -> None:
        """Let the next slices use the written-out step, once the system has earned it."""
        run, stages = self.run, self._stages
        if stages:
            stages.count(run.steps - self._counted)
            run.stages, self._counted = stages.address(self._system, run.lag_delay), run.steps

    def attend(self, status: int) -> None:
        """To what the integrator returned."""
        self._attend(status)

    def tidy(self) -> None:
        """Between slices. It is due when three quarters of the segments are used, or at `due`."""
        self._check_pace()
        self._make_room()

    @property
    def due(self) -> int:
        """The step at which the pace is next judged."""
        return self._window[0] + PACE_WINDOW
