"""At which delays the selected equilibrium is stable."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from PySide6.QtWidgets import QSizePolicy

from ecosim_core.analyses.bifurcations import BIFURCATIONS
from ecosim_core.analyses.critical_delays import CRITICAL_DELAYS
from ecosim_core.analyses.critical_delays.figures import delay_figure
from ecosim_core.analyses.diagram.figures import diagram_figure
from ecosim_core.analyses.diagram.tables import points_table
from ecosim_core.analyses.equilibria.figures import delay_table
from ecosim_core.analysis import Call
from ecosim_core.dynamics.delays.critical_delays import NotAPureDelay, delay_analysis
from ecosim_core.dynamics.delays.wording import delays_in_words
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import ComputationError
from ecosim_core.model.model import Quantity
from ecosim_core.plotting.figure import Figure, Rule, Table
from ecosim_core.progress import Progress
from ecosim_gui.document.choices import delay_names
from ecosim_gui.document.document import Snapshot
from ecosim_gui.jobs.long_job import JobRequest, OnPartial, held_values
from ecosim_gui.jobs.results import SharedResults, selected_equilibrium
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView
from ecosim_gui.views.view import Plot
from ecosim_gui.widgets.table_view import TableView
from ecosim_gui.workspaces.bifurcations.diagram import diagram_request, vary_of

TABLE_LINES = 8  # the heading and about four rows


@dataclass(frozen=True)
class DelaysAlongParameter:
    """The critical delays along one parameter."""

    parameter: str
    figure: Figure
    table: Table
    words: str
    call: Call  # that gives its numbers


def delays_request(snapshot: Snapshot) -> JobRequest[DelaysAlongParameter]:
    """The selected equilibrium's critical delays, along the varied delay or else the first."""
    study = snapshot.study
    known = [*snapshot.sweep.parameters(study), *study.parameters]
    delay = next((p for p in known if p.name in delay_names(study)), None)

    def work(progress: Progress, _partial: OnPartial) -> DelaysAlongParameter:
        CRITICAL_DELAYS.require(study)
        found, index = selected_equilibrium(SharedResults(), snapshot, progress)
        if delay is None or index is None:
            raise ComputationError("There is no equilibrium to analyse. Click one in the diagram.")
        return _along_delay(found, index, delay, progress)

    topic = study.model, delay and (delay.name, delay.high)
    varied = [delay.name] if delay else []
    values = held_values(study, but=varied), snapshot.selection
    return JobRequest(topic, values, work, automatic=True, varied=varied)


def _along_delay(
    found: Equilibria, index: int, delay: Quantity, progress: Progress
) -> DelaysAlongParameter:
    """The critical delays of an equilibrium, or the diagram if the delay also moves it."""
    study, name, state = found.study, delay.name, list(found.equilibria[index].state.values())
    try:
        analysis = delay_analysis(study, state, name, delay.high, progress=progress)
    except NotAPureDelay as reason:
        call = Call(BIFURCATIONS, {"vary": vary_of([delay])})
        diagram = call.run(study, progress)
        figure, table = diagram_figure(diagram), points_table(diagram.points)
        words = " ".join([str(reason), *diagram.warnings])
    else:
        arguments = {"parameter": name, "up_to": delay.high, "equilibrium": index + 1}
        call = Call(CRITICAL_DELAYS, arguments)
        figure, table = delay_figure(analysis, delay.high, progress=progress), delay_table(analysis)
        words = delays_in_words(analysis)
    return DelaysAlongParameter(name, figure, table, words, call)


class DelaysView(LongPlotView[DelaysAlongParameter]):
    """The leading root's real part against a delay, above the table of critical delays."""

    analysis = CRITICAL_DELAYS
    request = delays_request
    name = "delays"
    title = "Delays"
    tip = (
        "How fast a disturbance of the selected equilibrium grows, against the delay. At a "
        "critical delay a pair of roots crosses zero. Click to move the study there."
    )
    points_from = diagram_request

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.table = TableView()
        self.table.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.table.setFixedHeight(TABLE_LINES * self.fontMetrics().height())
        self.table.setToolTip("The critical delays, and the frequency ω of the pair that crosses")
        self.column.addWidget(self.table)
        self.add_command("Export the critical delays…", self._export_table)
        self.table.row_selected.connect(self._move_to_row)

    def present(self, found: DelaysAlongParameter, snapshot: Snapshot) -> Callable[[], Plot]:
        figure = _marked(found.figure, snapshot.study.values[found.parameter])
        return lambda: Plot(figure, caption=found.words)

    def calls(self) -> list[Call]:
        return [self.job.found.call] if self.job.found and self.job.current else []

    def draw(self, result: Plot) -> None:
        super().draw(result)
        if found := self.job.found:
            table, row = found.table, self.table.selected_row()
            value = self.context.document.study.values[found.parameter]
            if table is not self.table.table:
                self.table.show_table(table)
            elif row is not None and value not in table.rows[row]:
                self.table.select_row(None)
            self.table.setVisible(len(table.rows) > 0)

    def refresh(self) -> None:
        super().refresh()
        self.table.setEnabled(self.job.current)

    def show_words(self, text: str) -> None:
        super().show_words(text)
        self.table.hide()

    def _export_table(self) -> None:
        if self.job.found:
            self.ask_to_save(self.job.found.table, "critical-delays")

    def _move_to_row(self, row: int) -> None:
        if self.table.table:
            self.move_to(next(c for c in self.table.table.rows[row] if isinstance(c, float)), 0.0)


def _marked(figure: Figure, value: float) -> Figure:
    """The figure with its marker at `value`."""
    kept = [layer for layer in figure.layers if not (isinstance(layer, Rule) and layer.axis == "x")]
    return replace(figure, layers=(*kept, Rule("x", value, "Current value", "accent", "dotted")))
