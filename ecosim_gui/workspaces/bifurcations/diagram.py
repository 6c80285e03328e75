"""Equilibria and cycles against one parameter."""

from collections.abc import Callable

from ecosim_core.analyses.branches.picking import Pick, pick
from ecosim_core.analyses.branches.results import Diagram
from ecosim_core.analyses.diagram.figures import diagram_figure, period_figure
from ecosim_core.plotting.scales import Scale
from ecosim_gui.document.document import Snapshot
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView
from ecosim_gui.views.plot import Plot
from ecosim_gui.widgets.buttons import check_box
from ecosim_gui.workspaces.bifurcations.moving import move_to_pick, move_to_values
from ecosim_gui.workspaces.bifurcations.requests import diagram_question
from ecosim_gui.workspaces.bifurcations.state_box import StateBox


class DiagramView(LongPlotView[Diagram]):
    name = "diagram"
    title = "Diagram"
    tip = (
        "Every equilibrium, and the highs and lows of the cycles, as one parameter varies. "
        "Click a branch to move the study onto it."
    )
    points_from = diagram_question

    def __init__(self, context: Context) -> None:
        super().__init__(context, diagram_question)
        self.state = StateBox(context.document)
        self.cycles = check_box("Cycles", "Follow the cycles born at each Hopf point")
        self.cycles.clicked.connect(self._set_cycles)
        self.period = check_box("Period", "Plot how long each cycle takes")
        self.log_axis = check_box("Log", "Use a logarithmic vertical axis")
        for box in (self.period, self.log_axis):
            box.toggled.connect(self.refresh)
        self.options = {"period": self.period, "log": self.log_axis}
        self.controls[:0] = [self.state, self.cycles, self.period, self.log_axis]
        self.canvas.clicked.connect(self._move)

    def follow(self, snapshot: Snapshot) -> None:
        self.state.follow()
        self.state.setEnabled(not self._shows_period)
        self.cycles.setChecked(snapshot.sweep.cycles)
        self.period.setEnabled(snapshot.sweep.cycles)

    def present(self, found: Diagram, snapshot: Snapshot) -> Callable[[], Plot]:
        state, current = (
            snapshot.sweep.state_in(snapshot.study),
            snapshot.study.values[found.range.name],
        )
        log = self.log_axis.isChecked()
        if self._shows_period:
            return lambda: Plot(period_figure(found, current=current, log=log))
        return lambda: Plot(diagram_figure(found, state, current=current, log=log))

    @property
    def _shows_period(self) -> bool:
        return self.period.isChecked() and self.context.document.snapshot.sweep.cycles

    def _set_cycles(self, cycles: bool) -> None:
        self.choose("show cycles" if cycles else "hide cycles", cycles=cycles)

    def _move(self, x: float, y: float) -> None:
        found, snapshot = self.job.found, self.context.document.snapshot
        if found is None:
            return
        study, there = snapshot.study, {found.range.name: x}
        if not self.job.current or self._shows_period:
            move_to_values(self, there)
            return
        state, log = snapshot.sweep.state_in(study), self.log_axis.isChecked()
        across, up = self.canvas.limits()
        spans = Scale(*across).length, Scale(*up, log).length

        def nearest() -> Pick:
            picked = pick(found, study, state, x, y, spans=spans, log=log)
            return picked or Pick(study.with_values(there), None, None)

        move_to_pick(self, nearest)
