"""One population against another; for a single population, its rate or its past."""

from dataclasses import replace

from PySide6.QtGui import QAction

from ecosim_core.analyses.phase_plane.line_figure import delay_plane_figure, phase_line_figure
from ecosim_core.analyses.phase_plane.phase_line import phase_line
from ecosim_core.analyses.phase_plane.phase_plane import phase_plane
from ecosim_core.analyses.phase_plane.plane_figure import phase_plane_figure
from ecosim_core.analyses.simulation.counts import with_counts_in_plane
from ecosim_core.model.study import Study
from ecosim_core.plotting.scales import Limits
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.pools import Work
from ecosim_gui.views.context import Context
from ecosim_gui.views.plot import Plot, PlotView
from ecosim_gui.widgets.buttons import action_button, menu_button
from ecosim_gui.widgets.choice_box import ChoiceBox
from ecosim_gui.workspaces.explore.axis_chooser import AxisChooser
from ecosim_gui.workspaces.explore.basins import BasinsOverlay


class PhasePlaneView(PlotView):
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
        self.against.activated.connect(self._change_plane)
        self._show_button, menu = menu_button("Show", "Choose what is drawn")
        self.nullclines = self._toggle("Nullclines", "Where one population stops changing")
        self.flow = self._toggle("Flow", "Arrows in the direction of change")
        self.basins = BasinsOverlay(self)
        menu.addActions([self.nullclines, self.flow, self.basins.action])
        self.options = {"nullclines": self.nullclines, "flow": self.flow}
        self.options |= {"basins": self.basins.action, "against": self.against}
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

    def _lone_axes(self, study: Study) -> tuple[str, ...]:
        """A single state lies along both axes when it is plotted against its past."""
        past = any(study.delays) and self.against.currentIndex() == 0
        return study.state_names * (2 if past else 1)

    def _toggle(self, text: str, tip: str) -> QAction:
        action = QAction(text, self, checkable=True, checked=True, toolTip=tip)
        action.toggled.connect(self._change_plane)
        return action

    def _change_plane(self) -> None:
        self.refresh()

    def _set_axes(self, axes: tuple[str, ...]) -> None:
        study = self.context.document.study
        if axes != self._axes:
            changed = study.with_view(replace(study.view, phase=axes))
            self.context.document.set_study(changed, "change axes")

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
        self.context.pacer.offer(self.refresh)
