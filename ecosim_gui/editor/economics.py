"""The Economics tab: the rent, the discount rate, and which parameters a manager controls."""

from PySide6.QtWidgets import QFormLayout, QLineEdit

from ecosim_core.errors import EcoSimError, InputError
from ecosim_core.files.study.details import Formulas
from ecosim_core.files.study.editing import with_economics
from ecosim_core.model.constants import parse_number
from ecosim_gui.document.document import Snapshot
from ecosim_gui.editor.edits import Answer, Edits
from ecosim_gui.editor.grid import Column, Grid, Row
from ecosim_gui.editor.page import Field, Page
from ecosim_gui.views.context import Context

USUAL_DISCOUNT = "0.05"
ASIDE = "These economics are set aside: they use a name that the equations have lost."

Controls = dict[str, tuple[float, float]]


class EconomicsTab(Page):
    def __init__(self, context: Context, edits: Edits) -> None:
        super().__init__(context, edits, "Tick the controls: what a manager sets, such as effort.")
        self._controls: Controls = {}
        self.rent = Field(QLineEdit(placeholderText="Revenue less cost, as (p*q*x - c)*E"), "Rent")
        self.discount = Field(QLineEdit(placeholderText=USUAL_DISCOUNT), "Discount rate")
        self.note = Field(QLineEdit(placeholderText="Where the prices come from"), "Note")
        self._fields = (self.rent, self.discount, self.note)
        form = QFormLayout(verticalSpacing=3)
        for field in self._fields:
            form.addRow(field.box.accessibleName(), field.box)
            field.rested.connect(self._typed)
        self.column.addLayout(form)
        columns = [Column("Control", editable=False), Column("Least", 8), Column("Most", 8)]
        self.grid = self.add_grid(Grid("Controls", columns, self._enter_bound))
        self.grid.cells.toggled.connect(self._toggle)

    def follow(self, snapshot: Snapshot) -> None:
        self.ask_formulas(snapshot, self._show)

    def _show(self, typed: Formulas) -> None:
        study, self._controls = self.document.study, dict(typed.controls)
        for field, text in zip(self._fields, (typed.rent, typed.discount, typed.note), strict=True):
            field.show_text(text)
        rows = []
        for parameter in study.parameters:
            bounds = self._controls.get(parameter.name)
            ends = [f"{end:g}" for end in bounds] if bounds else ["", ""]
            title = f"{parameter.symbol}  {parameter.label}"
            rows.append(Row(parameter.name, (title, *ends), bounds is not None))
        self.grid.cells.show_rows(rows)
        if typed.rent and study.economics is None:
            self.message.show_message(ASIDE, "warning")
        elif self.message.text == ASIDE:
            self.message.clear()

    def _typed(self) -> None:
        self._apply(self._controls, self.report, gesture=self)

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
            lambda study, shelf, _: with_economics(study, shelf, rent, discount, controls, note),
            "change economics",
            answered,
            gesture,
        )
