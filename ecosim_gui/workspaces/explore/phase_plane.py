"""One population against another; for a single population, its rate or its past."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction

from ecosim_core.analyses.basins import BASINS
from ecosim_core.analyses.basins.basins import Basins
from ecosim_core.analyses.basins.figures import with_basins
from ecosim_core.analyses.equilibria import EQUILIBRIA
from ecosim_core.analyses.phase_plane.figures import (
    delay_plane_figure,
    phase_line_figure,
    phase_plane_figure,
)
from ecosim_core.analyses.phase_plane.phase_plane import phase_line, phase_plane
from ecosim_core.analyses.simulation.counts import with_counts_in_plane
from ecosim_core.analysis import Call
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Figure
from ecosim_core.plotting.scales import Limits, limits_of
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, held_values
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.state_choosers import AxisChooser
from ecosim_gui.views.view import Plot, PlotView
from ecosim_gui.widgets.buttons import action_button, menu_button
from ecosim_gui.widgets.inputs import ChoiceBox


class PhasePlaneView(PlotView):
    """The phase plane of two states, or the phase line or delay plane of a single one."""

    analysis = EQUILIBRIA
    name = "phase-plane"
    title = "Phase plane"
    tip = "How the populations move together. Click anywhere to start a trajectory there."

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._limits: Limits | None = None
        self._axes: tuple[str, ...] = ()
        self.axes = AxisChooser(["Horizontal axis", "Vertical axis"])
        self.axes.chosen.connect(self._set_axes)
        self.against = ChoiceBox("What to plot the population against", 9)
        self.against.set_choices(["Its past", "Its rate"], 0)
        self._show_button, menu = menu_button("Show", "Choose what is drawn")
        self.nullclines = self._toggle("Nullclines", "Where one population stops changing")
        self.flow = self._toggle("Flow", "Arrows in the direction of change")
        self.basins = BasinsOverlay(self)
        menu.addActions([self.nullclines, self.flow, self.basins.action])
        self.add_option("against", self.against)
        self.clear_action = self.add_command("Clear trajectories", context.document.clear_starts)
        self.clear_action.setIconText("Clear")
        self._clear_button = action_button(self.clear_action)
        self.controls[:0] = [self._clear_button, self.axes, self.against, self._show_button]
        for control in (self._clear_button, self.against):
            control.hide()  # behind a tab, they would widen the dock before it is ever shown
        self.canvas.clicked.connect(self._start_at)
        self.canvas.limits_changed.connect(self._zoom)

    def start_afresh(self) -> None:
        super().start_afresh()
        self._limits = None

    def follow(self, snapshot: Snapshot) -> None:
        study = snapshot.study
        several = len(study.states) > 1
        axes = (study.view.phase or study.state_names[:2]) if several else self._lone_axes(study)
        if axes != self._axes:
            self._axes = axes
            self.start_afresh()
        if several:
            self.axes.show_axes(study, axes)
        self.axes.setVisible(several)
        self._show_button.setVisible(several)
        self.against.setVisible(not several and any(study.delays))
        self.clear_action.setEnabled(bool(snapshot.starts))
        self._clear_button.setVisible(bool(snapshot.starts))
        self.basins.aim(axes if several else ())

    def set_on_show(self, on_show: bool) -> None:
        super().set_on_show(on_show)
        self.basins.follow()

    def run_again(self) -> None:
        super().run_again()
        self.basins.run_again()

    def work(self, snapshot: Snapshot) -> Work[Plot]:
        results, study = self.context.results, snapshot.study
        axes, limits = self._axes, self._limits
        if self.steady and not limits and (len(axes) > 1 or not study.model.system.delays):
            limits = self.steady.limits
        nullclines, flow = self.nullclines.isChecked(), self.flow.isChecked()
        current = snapshot is self.context.document.snapshot  # unlike the frames of a GIF
        with_basins = self.basins.overlay() if current else Plot

        def against_past(progress: Progress) -> Plot:
            return Plot(delay_plane_figure(results.run.get(study, progress), snapshot.pinned))

        def against_rate(progress: Progress) -> Plot:
            found = results.equilibria.get_if_possible(study, progress)
            run = results.run.get_if_possible(study, progress)
            line = phase_line(study, equilibria=found, run=run, limits=limits)
            return Plot(phase_line_figure(line))

        def against_another(progress: Progress) -> Plot:
            plane = phase_plane(
                study,
                axes,
                equilibria=results.equilibria.get_if_possible(study, progress),
                run=results.run.get_if_possible(study, progress),
                pinned=snapshot.pinned,
                starts=snapshot.starts,
                limits=limits,
                progress=progress,
            )
            figure = phase_plane_figure(plane, nullclines=nullclines, flow=flow)
            return with_basins(with_counts_in_plane(figure, study, axes))

        if len(study.states) > 1:
            return against_another
        return against_past if len(axes) == 2 else against_rate

    def calls(self) -> list[Call]:
        return self.basins.job.calls if self.basins.action.isChecked() else []

    def _lone_axes(self, study: Study) -> tuple[str, ...]:
        """A single state lies along both axes when it is plotted against its past."""
        past = any(study.delays) and self.against.currentIndex() == 0
        return study.state_names * (2 if past else 1)

    def _toggle(self, text: str, tip: str) -> QAction:
        action = QAction(text, self, checkable=True, checked=True, toolTip=tip)
        return self.add_option(text.lower(), action)

    def _set_axes(self, axes: tuple[str, ...]) -> None:
        if axes != self._axes:
            self.set_axes("change axes", phase=axes)

    def _start_at(self, x: float, y: float) -> None:
        study = self.context.document.study
        if study.model.nonnegative and min(x, y if len(study.states) > 1 else x) < 0:
            self.announced.emit("A population cannot start below zero.")
        elif len(study.states) > 1:
            self.context.document.add_start(x, y)
        elif len(self._axes) == 1:
            moved = study.with_initial({study.state_names[0]: x})
            self.context.document.set_study(moved, "change initial value")

    def _zoom(self, limits: Limits | None) -> None:
        self._limits = limits
        self.context.throttle.offer(self.refresh)


class BasinsOverlay(QObject):
    """Shades a phase plane by basin of attraction, once the study and the zoom are at rest."""

    def __init__(self, plane: PlotView) -> None:
        super().__init__(plane)
        self._plane = plane
        self._axes: tuple[str, ...] = ()
        self._limits: Limits = (0.0, 1.0), (0.0, 1.0)
        self.action = QAction("Basins of attraction", self, checkable=True)
        self.action.setToolTip("Shade each starting point by where its run ends up")
        plane.add_option("basins", self.action)
        self.job = plane.context.long_jobs.of(self._request)
        self.job.changed.connect(plane.refresh)
        plane.drawn.connect(self._measure)

    def aim(self, axes: tuple[str, ...]) -> None:
        """Name the states on the plane's axes; none if the model has no plane."""
        self._axes = axes
        self.follow()

    def follow(self) -> None:
        """Renew the request, and watch it only while the basins are wanted and in sight."""
        self.job.follow()
        self.job.watch(self, self._wanted and self._plane.on_show)

    def run_again(self) -> None:
        """Compute again after a failure or Cancel."""
        if self._wanted and self._plane.on_show and self.job.error:
            self.job.run()

    def overlay(self) -> Callable[[Figure], Plot]:
        """For a pool thread: lays the basins, as far as they are known, under a figure."""
        if not self._wanted:
            return Plot
        found = self.job.found if self.job.current else None
        problem = f"The basins are not complete. {self.job.error}" if self.job.error else ""
        return lambda figure: Plot(with_basins(figure, found) if found else figure, problem)

    @property
    def _wanted(self) -> bool:
        return self.action.isChecked() and bool(self._axes)

    def _request(self, snapshot: Snapshot) -> JobRequest[Basins]:
        study, ranges = snapshot.study, dict(zip(self._axes, self._limits, strict=False))
        values = held_values(study), self._limits, self._wanted
        request = JobRequest[Basins].of(study, Call(BASINS, {"ranges": ranges}), values)
        return replace(request, topic=(study.model, self._axes), automatic=True, eager=False)

    def _measure(self) -> None:
        figure = self._plane.canvas.visible_figure()
        if self._wanted and figure and limits_of(figure) != self._limits:
            self._limits = limits_of(figure)
            self.job.follow()
            if self.job.current:  # the plane is back where it was when they were computed
                self._plane.refresh()
