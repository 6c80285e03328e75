"""At which delays the selected equilibrium is stable."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QSizePolicy

from ecosim_core.analyses.critical_delays import CRITICAL_DELAYS
from ecosim_core.analysis import Call
from ecosim_core.plotting.figure import Figure, Rule
from ecosim_gui.document.document import Snapshot
from ecosim_gui.views.context import Context
from ecosim_gui.views.long_view import LongPlotView
from ecosim_gui.views.navigation import move_to_values
from ecosim_gui.views.view import Plot
from ecosim_gui.widgets.table_view import TableView
from ecosim_gui.workspaces.bifurcations.requests import (
    DelaysAlongParameter,
    delays_request,
    diagram_request,
)

TABLE_LINES = 8  # the heading and about four rows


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
            self.ask_to_save(self.job.found.table, "critical-delays")

    def move_to(self, x: float, y: float) -> None:
        if self.job.found:
            move_to_values(self, {self.job.found.parameter: x})

    def _move_to_row(self, row: int) -> None:
        if self.table.table:
            self.move_to(next(c for c in self.table.table.rows[row] if isinstance(c, float)), 0.0)


def _marked(figure: Figure, value: float) -> Figure:
    """The figure with its marker at `value`."""
    kept = [layer for layer in figure.layers if not (isinstance(layer, Rule) and layer.axis == "x")]
    return replace(figure, layers=(*kept, Rule("x", value, "Current value", "accent", "dotted")))
