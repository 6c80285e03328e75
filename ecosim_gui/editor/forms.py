"""The editor's tabs that are forms: labels, history, economics, scenarios and about."""

from collections.abc import Callable, Hashable
from functools import partial

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QPlainTextEdit

from ecosim_core.errors import EcoSimError, InputError
from ecosim_core.files.study import details
from ecosim_core.files.study.details import Formulas, formulas
from ecosim_core.files.study.editing import with_economics, with_history
from ecosim_core.model.constants import parse_number
from ecosim_core.model.model import Quantity
from ecosim_gui.document.choices import with_value
from ecosim_gui.editor.edits import Answer, EditQueue, ModelEdit, Revise, plainly
from ecosim_gui.editor.grid import EditableGrid, GridColumn, GridRow
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import DocumentForm
from ecosim_gui.widgets.buttons import check_box, small_button
from ecosim_gui.widgets.containers import hbox, vbox
from ecosim_gui.widgets.labels import Paragraph, in_quotes
from ecosim_gui.widgets.notices import MessageBar

PAUSE_MS = 400  # in typing, after which a field takes effect

_FIELDS = ("name", "label", "unit", "value", "low", "high")

USUAL_DISCOUNT = "0.05"
ASIDE = "These economics are set aside: they use a name that the equations have lost."

Controls = dict[str, tuple[float, float]]


class DebouncedField(QTimer):
    """Emits `rested` when typing in a box pauses. The text stays until it has been accepted."""

    rested = Signal()

    def __init__(self, box: QLineEdit | QPlainTextEdit, purpose: str) -> None:
        super().__init__(box, singleShot=True, interval=PAUSE_MS)
        self.box = box
        self.unsettled = False
        box.setAccessibleName(purpose)
        box.textChanged.connect(self._typed)
        self.timeout.connect(self.rested)
        if isinstance(box, QLineEdit):
            box.editingFinished.connect(self.hurry)

    @property
    def text(self) -> str:
        return self.box.text() if isinstance(self.box, QLineEdit) else self.box.toPlainText()

    def show_text(self, text: str) -> None:
        """Show the document's text, unless something typed has yet to be accepted."""
        if self.unsettled or text.strip() == self.text.strip():
            return
        self.box.blockSignals(True)
        if isinstance(self.box, QLineEdit):
            self.box.setText(text)
            self.box.setCursorPosition(0)
        else:
            self.box.setPlainText(text)
        self.box.blockSignals(False)

    def hurry(self) -> None:
        """Emit `rested` without waiting for the pause."""
        if self.isActive():
            self.stop()
            self.rested.emit()

    def settle(self) -> None:
        """What was typed has been accepted, unless more has been typed since."""
        self.unsettled = self.isActive()

    def _typed(self) -> None:
        self.unsettled = True
        self.start()


class FormTab(DocumentForm):
    """A tab of the editor, with a bar that says why an edit was refused."""

    def __init__(self, context: Context, edits: EditQueue, advice: str) -> None:
        super().__init__(context)
        self._jobs, self._edits = context.jobs, edits
        self._origin = self.document.snapshot.origin
        self.message = MessageBar()
        self.column = vbox()
        layout = vbox((self.column, 1), self.message, on=self, margins=(0, 4, 0, 0), spacing=3)
        if advice:
            layout.addWidget(Paragraph(advice, "muted"))
        self.document.changing.connect(self._stop_if_another_study)

    def add_grid(self, grid: EditableGrid) -> EditableGrid:
        """Place `grid` in the tab, which then reports its refusals."""
        grid.cells.answered.connect(self.report)
        self.column.addWidget(grid, 1)
        return grid

    def edit(
        self, key: Hashable, revise: Revise, action: str, answer: Answer, gesture: object = None
    ) -> None:
        """Queue an edit, in place of any that this tab queued under `key`."""
        self._edits.submit((self, key), ModelEdit(revise, action, answer, gesture))

    def report(self, error: EcoSimError | None) -> None:
        """Show why an edit was refused, or clear the message."""
        self.message.show_message(in_quotes(str(error or "")))

    def settling(self, *fields: DebouncedField) -> Answer:
        """The answer to an edit that was made from `fields`."""

        def answer(error: EcoSimError | None) -> None:
            self.report(error)
            for field in () if error else fields:
                field.settle()

        return answer

    def ask_formulas(self, show: Callable[[Formulas], None]) -> None:
        """Read the model's history and economics as typed, in the pool, and `show` them."""
        work = partial(formulas, self.document.study, self.document.snapshot.set_aside)
        self._jobs.submit_background(self, work, show, self.report)

    def stop(self) -> None:
        """Drop whatever was typed and has not been accepted."""
        self._jobs.withdraw(self)
        self.message.clear()
        for grid in self.findChildren(EditableGrid):
            grid.reset()
            grid.cells.typed.clear()
        for field in self.findChildren(DebouncedField):
            field.stop()
            field.settle()

    def _stop_if_another_study(self) -> None:
        if self.document.snapshot.origin is not self._origin:
            self._origin = self.document.snapshot.origin
            self.stop()


class LabelsTab(FormTab):
    """The label, unit, value and slider range of each state and parameter."""

    def __init__(self, context: Context, edits: EditQueue) -> None:
        super().__init__(context, edits, "Click a cell to change it. Min and Max bound the slider.")
        numbers = [GridColumn(title, 6) for title in ("Value", "Min", "Max")]
        columns = [
            GridColumn("Name", 6, editable=False),
            GridColumn("Label"),
            GridColumn("Unit", 6),
            *numbers,
        ]
        self.grid = self.add_grid(EditableGrid("Labels, units and ranges", columns, self._enter))

    def follow(self) -> None:
        study = self.document.study
        self.grid.cells.show_rows([_row(q) for q in (*study.states, *study.parameters)])

    def _enter(self, name: str, column: int, text: str, answer: Answer) -> None:
        field, study = _FIELDS[column], self.document.study
        if field in ("label", "unit"):
            revise = plainly(partial(details.with_caption, name=name, field=field, text=text))
            self.edit((name, field), revise, f"change {field}", answer)
            return
        number = parse_number(text)
        old = next(q for q in (*study.states, *study.parameters) if q.name == name)
        if field == "value":
            study = with_value(study, name, number)
        else:
            ends = (number, old.high) if field == "low" else (old.low, number)
            study = study.with_range(name, *ends)
        answer(None)
        self.document.set_study(study, f"change {old.symbol}")


class HistoryTab(FormTab):
    """The formula of each state before t = 0."""

    def __init__(self, context: Context, edits: EditQueue) -> None:
        advice = "What a delay sees before t = 0: a number, or 5 + sin(t)."
        super().__init__(context, edits, advice)
        past = GridColumn("Before t = 0", blank="its initial value")
        columns = [GridColumn("State", 10, editable=False), past]
        self.grid = self.add_grid(EditableGrid("History", columns, self._enter))

    def follow(self) -> None:
        self.ask_formulas(self._show)

    def _show(self, typed: Formulas) -> None:
        states = self.document.study.states
        rows = [GridRow(s.name, (s.symbol, typed.history.get(s.name, ""))) for s in states]
        self.grid.cells.show_rows(rows)

    def _enter(self, state: str, _column: int, text: str, answer: Answer) -> None:
        self.edit(
            state,
            lambda study, set_aside, _progress: with_history(study, set_aside, state, text),
            "change history",
            answer,
        )


def _row(quantity: Quantity) -> GridRow:
    numbers = (f"{number:g}" for number in (quantity.value, quantity.low, quantity.high))
    return GridRow(quantity.name, (quantity.symbol, quantity.label, quantity.unit, *numbers))


class EconomicsTab(FormTab):
    """The rent, the discount rate, and which parameters a manager controls."""

    def __init__(self, context: Context, edits: EditQueue) -> None:
        super().__init__(context, edits, "Tick the controls: what a manager sets, such as effort.")
        self._controls: Controls = {}
        self.rent = DebouncedField(
            QLineEdit(placeholderText="Revenue less cost, as (p*q*x - c)*E"), "Rent"
        )
        self.discount = DebouncedField(QLineEdit(placeholderText=USUAL_DISCOUNT), "Discount rate")
        self.note = DebouncedField(QLineEdit(placeholderText="Where the prices come from"), "Note")
        self._fields = (self.rent, self.discount, self.note)
        form = QFormLayout(verticalSpacing=3)
        for field in self._fields:
            form.addRow(field.box.accessibleName(), field.box)
            field.rested.connect(lambda: self._apply(self._controls, self.report, gesture=self))
        self.column.addLayout(form)
        columns = [
            GridColumn("Control", editable=False),
            GridColumn("Least", 8),
            GridColumn("Most", 8),
        ]
        self.grid = self.add_grid(EditableGrid("Controls", columns, self._enter_bound))
        self.grid.cells.toggled.connect(self._toggle)

    def follow(self) -> None:
        self.ask_formulas(self._show)

    def _show(self, typed: Formulas) -> None:
        study, self._controls = self.document.study, dict(typed.controls)
        for field, text in zip(self._fields, (typed.rent, typed.discount, typed.note), strict=True):
            field.show_text(text)
        rows = []
        for parameter in study.parameters:
            bounds = self._controls.get(parameter.name)
            ends = [f"{end:g}" for end in bounds] if bounds else ["", ""]
            title = f"{parameter.symbol}  {parameter.label}"
            rows.append(GridRow(parameter.name, (title, *ends), bounds is not None))
        self.grid.cells.show_rows(rows)
        if typed.rent and study.economics is None:
            self.message.show_message(ASIDE, "warning")
        elif self.message.text == ASIDE:
            self.message.clear()

    def _bounds(self, name: str) -> tuple[float, float]:
        """A new control starts with the range of its slider."""
        parameter = next(p for p in self.document.study.parameters if p.name == name)
        return self._controls.get(name, (parameter.low, parameter.high))

    def _toggle(self, name: str) -> None:
        controls = {**self._controls, name: self._bounds(name)}
        if name in self._controls:
            del controls[name]
        self._set_controls(controls, self.report)

    def _enter_bound(self, name: str, column: int, text: str, answer: Answer) -> None:
        number, (low, high) = parse_number(text), self._bounds(name)
        bounds = (number, high) if column == 1 else (low, number)
        self._set_controls({**self._controls, name: bounds}, answer)

    def _set_controls(self, controls: Controls, answer: Answer) -> None:
        if self.rent.text.strip():
            self._apply(controls, answer)
        else:
            answer(InputError("Give the rent first."))

    def _apply(self, controls: Controls, answer: Answer, gesture: object = None) -> None:
        rent, note = self.rent.text, self.note.text
        discount = self.discount.text.strip() or USUAL_DISCOUNT
        settle = self.settling(*self._fields)

        def answered(error: EcoSimError | None) -> None:
            settle(error)
            answer(error)

        self.edit(
            object(),
            lambda study, set_aside, _: with_economics(
                study, set_aside, rent, discount, controls, note
            ),
            "change economics",
            answered,
            gesture,
        )


class ScenariosTab(FormTab):
    """Keeps the present values under a title, and renames or deletes those kept."""

    def __init__(self, context: Context, edits: EditQueue) -> None:
        super().__init__(context, edits, "A scenario keeps the values, duration and axes.")
        self.title = QLineEdit(placeholderText="Title of a new scenario")
        self.title.setAccessibleName(self.title.placeholderText())
        self.add_button = small_button("Save current values", "Keep them as a new scenario")
        self.delete_button = small_button("Delete", "Delete the selected scenario", self._delete)
        self.column.addLayout(hbox(self.title, self.add_button, self.delete_button))
        columns = [GridColumn("Title", 20), GridColumn("Description")]
        self.grid = self.add_grid(EditableGrid("Scenarios", columns, self._enter))
        self.title.returnPressed.connect(self._add)
        self.add_button.clicked.connect(self._add)
        self.grid.selectionModel().currentChanged.connect(self._enable)

    def follow(self) -> None:
        scenarios = self.document.study.model.scenarios
        self.grid.cells.show_rows([GridRow(s.name, (s.title, s.description)) for s in scenarios])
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


class AboutTab(FormTab):
    """The model's title, description, source and unit of time, and the sign of its states."""

    def __init__(self, context: Context, edits: EditQueue) -> None:
        super().__init__(context, edits, "")
        self.title = DebouncedField(QLineEdit(), "Title")
        self.description = DebouncedField(QPlainTextEdit(tabChangesFocus=True), "Description")
        self.citation = DebouncedField(QLineEdit(), "Source")
        self.time_unit = DebouncedField(QLineEdit(placeholderText="Such as years"), "Unit of time")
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

    def follow(self) -> None:
        model = self.document.study.model
        if self.title.text.strip() or not self.title.box.hasFocus():  # else it is being retyped
            self.title.show_text(model.title)
        self.description.show_text(model.description)
        self.citation.show_text(model.citation)
        self.time_unit.show_text(model.time_unit)
        self.nonnegative.setChecked(model.nonnegative)

    def _enter(self, field: DebouncedField, path: tuple[str, ...]) -> None:
        revise = plainly(partial(details.with_text, path=path, text=field.text))
        action = f"change {field.box.accessibleName().lower()}"
        self.edit(path, revise, action, self.settling(field), gesture=field)

    def _set_nonnegative(self, wanted: bool) -> None:
        revise = plainly(partial(details.with_nonnegative, nonnegative=wanted))
        self.edit("nonnegative", revise, "change the sign of states", self._answer)

    def _answer(self, error: EcoSimError | None) -> None:
        self.report(error)
        if error:
            self.follow()
