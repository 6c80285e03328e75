"""The Scenarios tab: keep the present values under a title, and look after those kept."""

from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QLineEdit

from ecosim_core.errors import EcoSimError
from ecosim_core.files.study import details
from ecosim_gui.document.document import Snapshot
from ecosim_gui.editor.edits import Answer, Edits, plainly
from ecosim_gui.editor.grid import Column, Grid, Row
from ecosim_gui.editor.page import Page
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import small_button


class ScenariosTab(Page):
    def __init__(self, context: Context, edits: Edits) -> None:
        super().__init__(context, edits, "A scenario keeps the values, duration and axes.")
        self.title = QLineEdit(placeholderText="Title of a new scenario")
        self.title.setAccessibleName(self.title.placeholderText())
        self.add_button = small_button("Save current values", "Keep them as a new scenario")
        self.delete_button = small_button("Delete", "Delete the selected scenario")
        line = QHBoxLayout()
        for widget in (self.title, self.add_button, self.delete_button):
            line.addWidget(widget)
        self.column.addLayout(line)
        columns = [Column("Title", 20), Column("Description")]
        self.grid = self.add_grid(Grid("Scenarios", columns, self._enter))
        self.title.returnPressed.connect(self._add)
        self.add_button.clicked.connect(self._add)
        self.delete_button.clicked.connect(self._delete)
        self.grid.selectionModel().currentChanged.connect(self._enable)

    def follow(self, snapshot: Snapshot) -> None:
        scenarios = snapshot.study.model.scenarios
        self.grid.cells.show_rows([Row(s.name, (s.title, s.description)) for s in scenarios])
        self._enable()

    def _enable(self) -> None:
        self.delete_button.setEnabled(self.grid.currentIndex().isValid())

    def _add(self) -> None:
        revise = plainly(partial(details.with_new_scenario, title=self.title.text()))
        self.edit("add", revise, "save scenario", self._added)

    def _added(self, error: EcoSimError | None) -> None:
        self.report(error)
        if error:
            self.title.setFocus()
        else:
            self.title.clear()

    def _delete(self) -> None:
        name = self.grid.cells.rows[self.grid.currentIndex().row()].key
        revise = plainly(partial(details.without_scenario, name=name))
        self.edit(("delete", name), revise, "delete scenario", self.report)

    def _enter(self, name: str, column: int, text: str, answer: Answer) -> None:
        if column == 0:
            change = partial(details.with_scenario_title, name=name, title=text)
        else:
            change = partial(details.with_text, path=("scenarios", name, "description"), text=text)
        self.edit((name, column), plainly(change), "change scenario", answer)
