"""At which delays the selected equilibrium is stable."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from PySide6.QtWidgets import QSizePolicy

from ecosim_core.analyses.critical_delays.figures import DelayView, delay_view
from ecosim_core.errors import ComputationError
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Figure, Rule
from ecosim_core.progress import Progress
from ecosim_gui.document.document import Snapshot
from ecosim_gui.document.sweep import delay_names
from ecosim_gui.jobs.long_job import Question, held_values
from ecosim_gui.jobs.results import Results
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView
from ecosim_gui.views.plot import Plot
from ecosim_gui.widgets.table_view import TableView
from ecosim_gui.workspaces.bifurcations.moving import move_to_values
from ecosim_gui.workspaces.bifurcations.requests import diagram_question
from ecosim_gui.workspaces.explore.stability import selected_equilibrium

TABLE_LINES = 8  # the heading and about four rows


@dataclass(frozen=True)
class Delays:
    parameter: str
    view: DelayView


def delays_question(snapshot: Snapshot) -> Question[Delays]:
    """Along the delay that is varied, or else the first."""
    study = snapshot.study
    known = [*snapshot.sweep.parameters(study), *study.parameters]
    delay = next((p for p in known if p.name in delay_names(study)), None)

    def work(progress: Progress, _partial: object) -> Delays:
        found, index = selected_equilibrium(Results(), snapshot, progress)
        if delay is None or index is None:
            raise ComputationError("There is no equilibrium to analyse. Click one in the diagram.")
        state = list(found.equilibria[index].state.values())
        return Delays(
            delay.name, delay_view(study, state, delay.name, delay.high, progress=progress)
        )

    topic = study.model, delay and (delay.name, delay.high)
    values = held_values(study, but=[delay.name] if delay else []), snapshot.selection
    return Question(topic, values, work, automatic=True)


class DelaysView(LongPlotView[Delays]):
    name = "delays"
    title = "Delays"
    tip = (
        "How fast a disturbance of the selected equilibrium grows, against the delay. At a "
        "critical delay a pair of roots crosses zero. Click to move the study there."
    )
    points_from = diagram_question

    def __init__(self, context: Context) -> None:
        super().__init__(context, delays_question)
        self.table = TableView()
        self.table.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.table.setFixedHeight(TABLE_LINES * self.fontMetrics().height())
        self.table.setToolTip("The critical delays, and the frequency ω of the pair that crosses")
        self.column.addWidget(self.table)
        self.add_command("Export the critical delays…", self._export_table)
        self.canvas.clicked.connect(self._move)
        self.table.row_selected.connect(self._move_to_row)

    @classmethod
    def applies_to(cls, study: Study) -> bool:
        return bool(delay_names(study))

    def present(self, found: Delays, snapshot: Snapshot) -> Callable[[], Plot]:
        figure = _marked(found.view.figure, snapshot.study.values[found.parameter])
        return lambda: Plot(figure, caption=found.view.words)

    def draw(self, result: Plot) -> None:
        super().draw(result)
        if found := self.job.found:
            table, row = found.view.table, self.table.selected_row()
            if table is not self.table.table:
                self.table.show_table(table)
            elif row is not None and self._values[found.parameter] not in table.rows[row]:
                self.table.select_row(None)
            self.table.setVisible(len(table.rows) > 0)

    def refresh(self) -> None:
        super().refresh()
        self.table.setEnabled(self.job.current)

    @property
    def _values(self) -> dict[str, float]:
        return self.context.document.study.values

    def show_words(self, text: str) -> None:
        super().show_words(text)
        self.table.hide()

    def _export_table(self) -> None:
        if self.job.found:
            self.ask_to_save(self.job.found.view.table, "critical-delays")

    def _move(self, x: float, _y: float = 0.0) -> None:
        if self.job.found:
            move_to_values(self, {self.job.found.parameter: x})

    def _move_to_row(self, row: int) -> None:
        if self.table.table:
            self._move(next(cell for cell in self.table.table.rows[row] if isinstance(cell, float)))


def _marked(figure: Figure, value: float) -> Figure:
    """The figure with its marker at `value`."""
    kept = [layer for layer in figure.layers if not (isinstance(layer, Rule) and layer.axis == "x")]
    return replace(figure, layers=(*kept, Rule("x", value, "Current value", "accent", "dotted")))
