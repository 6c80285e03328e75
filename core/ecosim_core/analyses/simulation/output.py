"""A run as text, JSON, a table and a figure."""

from collections.abc import Iterator

import numpy as np

from ecosim_core.analyses.simulation.figures import run_table, time_series_figure
from ecosim_core.analysis import Output
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.plotting.figure import Figure, Table

ROWS_SHOWN = 21  # fits a terminal, when the number of points is left to the solver


class RunOutput(Output[Trajectory]):
    """The output of `simulate`."""

    def text(self) -> Iterator[str | Table]:
        run = self.result
        shown = np.arange(run.t.size)
        if "points" not in self.choices and run.t.size > ROWS_SHOWN:
            shown = np.unique(np.searchsorted(run.t, np.linspace(run.t[0], run.t[-1], ROWS_SHOWN)))
        columns = ("t", *(state.symbol for state in self.study.states))
        yield Table("Time series", columns, np.vstack([run.t[shown], run.values[:, shown]]).T)
        if shown.size < run.t.size:
            yield (
                f"\nThese are {shown.size} of {run.t.size} times. --csv and --json give all of "
                "them; --points N spaces them evenly."
            )

    def json(self) -> dict[str, object]:
        stopped = self.result.stop.kind if self.result.stop else None
        return {**self.attributes("t", "states", "final"), "stopped": stopped}

    def table(self) -> Table:
        return run_table(self.result)

    def figure(self) -> Figure:
        return time_series_figure(self.result, log=self.study.view.log_axis)
