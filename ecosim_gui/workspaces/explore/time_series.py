"""Each population against time."""

from PySide6.QtWidgets import QCheckBox

from ecosim_core.analyses.claims.conditions import bounds
from ecosim_core.analyses.claims.figures import with_bounds
from ecosim_core.analyses.simulation import SIMULATE
from ecosim_core.analyses.simulation.counts import with_counts_in_time
from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.analysis import Call
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.view import Plot, PlotView
from ecosim_gui.widgets.buttons import check_box


class TimeSeriesView(PlotView):
    """The run and the pinned runs, with any data and stated bounds."""

    analysis = SIMULATE
    name = "time-series"
    title = "Time series"
    tip = "Each population against time, from the initial values."

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.log_axis = QCheckBox("Log axis")
        self.log_axis.setToolTip("A logarithmic axis shows populations that come close to zero")
        self.log_axis.toggled.connect(lambda log: self.set_axes("change axis", log_axis=log))
        self.bounds = check_box("Bounds", "Draw the bounds that the model's file states")
        self.add_option("bounds", self.bounds)
        self.controls[:0] = [self.bounds, self.log_axis]

    def follow(self, snapshot: Snapshot) -> None:
        self.log_axis.setChecked(snapshot.study.view.log_axis)
        self.bounds.setVisible(bool(snapshot.study.model.statements.bounds))

    def work(self, snapshot: Snapshot) -> Work[Plot]:
        results, study = self.context.results, snapshot.study
        bounded = self.bounds.isChecked() and bool(study.model.statements.bounds)

        def plot(progress: Progress) -> Plot:
            run = results.run.get(study, progress)
            figure = time_series_figure(run, snapshot.pinned, log=study.view.log_axis)
            figure = with_bounds(figure, run, bounds(run.study, run)) if bounded else figure
            return Plot(with_counts_in_time(figure, study), _events_in_words(run))

        return plot

    def calls(self) -> list[Call]:
        return [Call(SIMULATE)] if self.result else []


def _events_in_words(run: Trajectory) -> str:
    """What ended the run comes first, where a long list cannot push it out of sight."""
    sentences = [event.message for event in run.events if event is not run.stop]
    if run.stop:
        sentences[:0] = [run.stop.message, "The run is shown up to there."]
    return " ".join(sentences)
