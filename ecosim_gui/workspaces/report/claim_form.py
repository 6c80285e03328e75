"""The form in which a user states a claim."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QWidget,
)

from ecosim_core.analyses.claims.edits import TypedClaim
from ecosim_core.analyses.claims.quantities import EXAMPLES, QUANTITIES
from ecosim_core.errors import EcoSimError
from ecosim_core.model.study import Study
from ecosim_gui.widgets.choice_box import ChoiceBox
from ecosim_gui.widgets.labels import Paragraph
from ecosim_gui.widgets.message_bar import MessageBar
from ecosim_gui.widgets.wording import in_quotes

WIDTH = 75  # characters
NO_PARAMETER = "The delay"


class ClaimForm(QDialog):
    """Stays open until its claim is accepted, so a mistake loses nothing that was typed."""

    submitted = Signal(object)  # a TypedClaim

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Add a claim")
        self.setMinimumWidth(WIDTH * self.fontMetrics().averageCharWidth())
        self._study: Study | None = None
        self._quantities: list[str] = []
        self.text = QLineEdit(placeholderText="Coexistence is stable at τ = 0.65.")
        self.quantity, self.varied = ChoiceBox("Quantity", 20), ChoiceBox("Parameter to vary", 9)
        self.printed, self.percent = QLineEdit(), QLineEdit("1")
        self.at, self.low, self.high = QLineEdit(), QLineEdit(), QLineEdit()
        self.low.setAccessibleName("Lower end of the range")
        self.high.setAccessibleName("Upper end of the range")
        self.range = QHBoxLayout()
        for widget in (self.varied, QLabel("from"), self.low, QLabel("to"), self.high):
            self.range.addWidget(widget)
        self.message = MessageBar()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.add_button = buttons.addButton("Add", QDialogButtonBox.ButtonRole.AcceptRole)
        self.form = form = QFormLayout(self)
        form.addRow(Paragraph("The claim keeps the values that the sliders have now.", "muted"))
        form.addRow("&Claim", self.text)
        form.addRow("&Quantity", self.quantity)
        form.addRow("Vary", self.range)
        form.addRow("&Which", self.at)
        form.addRow("&Printed value", self.printed)
        form.addRow("&Tolerance (%)", self.percent)
        form.addRow(self.message)
        form.addRow(buttons)
        self.add_button.setDefault(True)  # only now that it is in the dialog
        self.quantity.currentIndexChanged.connect(self._follow_quantity)
        self.varied.currentIndexChanged.connect(self._follow_varied)
        buttons.accepted.connect(self._submit)
        buttons.rejected.connect(self.reject)

    def ask(self, study: Study) -> None:
        self._study = study
        lacking = ("harvests", "policy") if study.economics is None else ()
        self._quantities = [name for name, q in QUANTITIES.items() if q.shown not in lacking]
        self.quantity.set_choices([QUANTITIES[name].title for name in self._quantities], 0)
        self._follow_quantity()
        self.message.clear()
        self.text.setFocus()
        self.open()

    def answer(self, error: EcoSimError | None) -> None:
        self.message.show_message(in_quotes(str(error or "")))
        if not error:
            for field in (self.text, self.printed, self.at):
                field.clear()
            self.accept()

    @property
    def _name(self) -> str:
        return self._quantities[self.quantity.currentIndex()]

    def _follow_quantity(self) -> None:
        if self._study is None or self.quantity.currentIndex() < 0:
            return
        quantity, study = QUANTITIES[self._name], self._study
        self.printed.setPlaceholderText(EXAMPLES[quantity.form])
        usual = "Any" if quantity.shown in ("diagram", "harvests") else "Coexistence"
        self.at.setPlaceholderText(f"{usual}; or, for instance, {study.state_names[-1]} = 0")
        self.form.setRowVisible(self.at, quantity.shown not in ("run", "cycle", "policy"))
        self.form.setRowVisible(self.range, quantity.shown in ("diagram", "delays"))
        self.varied.clear()
        if quantity.shown == "delays" and study.delays:
            self.varied.addItem(NO_PARAMETER)
        for parameter in study.parameters if quantity.shown in ("diagram", "delays") else ():
            self.varied.addItem(parameter.symbol, parameter.name)

    def _follow_varied(self) -> None:
        parameters = self._study.parameters if self._study else ()
        chosen = next((p for p in parameters if p.name == self.varied.currentData()), None)
        for field, end in ((self.low, chosen and chosen.low), (self.high, chosen and chosen.high)):
            field.setEnabled(chosen is not None)
            field.setText("" if end is None else f"{end:.12g}")

    def _submit(self) -> None:
        varied = self.varied.currentData()
        vary = (varied, self.low.text(), self.high.text()) if varied else None
        at = self.at.text() if self.at.isVisibleTo(self) else ""
        self.submitted.emit(
            TypedClaim(
                self.text.text(), self._name, self.printed.text(), self.percent.text(), at, vary
            )
        )
