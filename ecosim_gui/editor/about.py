"""The About tab: what the model is called, where it is from, and what its states are."""

from functools import partial

from PySide6.QtWidgets import QFormLayout, QLineEdit, QPlainTextEdit

from ecosim_core.errors import EcoSimError
from ecosim_core.files.study.details import with_nonnegative, with_text
from ecosim_gui.document.document import Snapshot
from ecosim_gui.editor.edits import Edits, plainly
from ecosim_gui.editor.page import Field, Page
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import check_box


class AboutTab(Page):
    def __init__(self, context: Context, edits: Edits) -> None:
        super().__init__(context, edits, "")
        self.title = Field(QLineEdit(), "Title")
        self.description = Field(QPlainTextEdit(tabChangesFocus=True), "Description")
        self.citation = Field(QLineEdit(), "Source")
        self.time_unit = Field(QLineEdit(placeholderText="Such as years"), "Unit of time")
        self.nonnegative = check_box(
            "States are populations, and never negative",
            "Equilibria with a negative state are left out, and a run warns if it crosses zero",
        )
        self.description.box.setMinimumHeight(2 * self.fontMetrics().height())
        form = QFormLayout(verticalSpacing=3)
        for field, path in (
            (self.title, ("title",)),
            (self.description, ("description",)),
            (self.citation, ("citation",)),
            (self.time_unit, ("simulation", "time_unit")),
        ):
            form.addRow(field.box.accessibleName(), field.box)
            field.rested.connect(partial(self._enter, field, path))
        form.addRow(self.nonnegative)
        self.column.addLayout(form)
        self.nonnegative.clicked.connect(self._set_nonnegative)

    def follow(self, snapshot: Snapshot) -> None:
        model = snapshot.study.model
        if self.title.text.strip() or not self.title.box.hasFocus():  # else it is being retyped
            self.title.show_text(model.title)
        self.description.show_text(model.description)
        self.citation.show_text(model.citation)
        self.time_unit.show_text(model.time_unit)
        self.nonnegative.setChecked(model.nonnegative)

    def _enter(self, field: Field, path: tuple[str, ...]) -> None:
        revise = plainly(partial(with_text, path=path, text=field.text))
        action = f"change {field.box.accessibleName().lower()}"
        self.edit(path, revise, action, self.settling(field), gesture=field)

    def _set_nonnegative(self, wanted: bool) -> None:
        revise = plainly(partial(with_nonnegative, nonnegative=wanted))
        self.edit("nonnegative", revise, "change the sign of states", self._answer)

    def _answer(self, error: EcoSimError | None) -> None:
        self.report(error)
        if error:
            self.follow(self.document.snapshot)
