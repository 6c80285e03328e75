"""Which parameters are varied, and between which values."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ecosim_core.errors import InputError
from ecosim_core.model.model import Quantity
from ecosim_core.model.names import unquoted
from ecosim_core.model.study import ranges_of
from ecosim_core.plotting.state_axes import state_name
from ecosim_gui.document.document import Document
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.buttons import flat_button
from ecosim_gui.widgets.containers import line_layout
from ecosim_gui.widgets.inputs import ChoiceBox, NumberField
from ecosim_gui.widgets.labels import Paragraph, PlainLabel

NO_PARAMETERS = "This model has no parameter to vary. Press Edit and replace a number with a name."


class SweepBar(QWidget):
    """The bar of the Bifurcations workspace: a range for each varied parameter."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._document = context.document
        self._shown: object = None
        self.first = RangeRow(context.document, 0, "Vary", "The parameter along every diagram")
        self.second = RangeRow(
            context.document, 1, "and", "The second parameter, for the chart and the heat map"
        )
        self.problem = Paragraph(role="error")
        self._line = line = QHBoxLayout()
        line.setSpacing(10)
        for row in (self.first, self.second):
            row.refused.connect(self.problem.show_text)
            line.addWidget(row, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(line)
        layout.addWidget(self.problem)
        self.setFocusProxy(self.first.choice)
        context.document.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        study, sweep = self._document.study, self._document.snapshot.sweep
        varied = sweep.parameters(study)
        shown = study.model, sweep.ends, [(p.name, p.low, p.high) for p in varied]
        if shown != self._shown:
            self._shown = shown
            self.problem.show_text("" if varied else NO_PARAMETERS)
            for place, row in enumerate((self.first, self.second)):
                row.setVisible(place < len(varied))
                if place < len(varied):
                    row.show_range(varied[place])
                    self._line.setStretch(place, row.wanted_width())


class RangeRow(QWidget):
    """Chooses the first or second varied parameter, and the ends of its range."""

    refused = Signal(str)  # why a range cannot be used; empty once it is taken back

    def __init__(self, document: Document, place: int, lead: str, purpose: str) -> None:
        super().__init__()
        self._document, self._place, self._name = document, place, ""
        self.choice = ChoiceBox(purpose, 6)
        self.choice.setMaximumWidth(20 * self.fontMetrics().height())
        self.choice.activated.connect(self._choose)
        self.low, self.high = NumberField(), NumberField()
        for field, end in ((self.low, "Lower"), (self.high, "Upper")):
            field.setAccessibleName(f"{end} end of the range")
            field.setFixedWidth(self.fontMetrics().horizontalAdvance("0.000001") + 10)
            field.entered.connect(partial(self._enter, field))
            field.refused.connect(self.refused)
            field.reverted.connect(partial(self.refused.emit, ""))
        self.reset = flat_button("↺", "Use the slider's range")
        self.reset.clicked.connect(self._reset)
        layout = line_layout(self)
        layout.addWidget(PlainLabel(lead, "heading"))
        layout.addWidget(self.choice, 1)
        for widget in (PlainLabel("from"), self.low, PlainLabel("to"), self.high, self.reset):
            layout.addWidget(widget)
        layout.addStretch()

    def show_range(self, varied: Quantity) -> None:
        """Show `varied` as chosen, from its `low` to its `high`."""
        study, sweep = self._document.study, self._document.snapshot.sweep
        self._name = varied.name
        texts = [
            p.symbol if state_name(p) == p.symbol else f"{p.symbol}  {p.label}"
            for p in study.parameters
        ]
        self.choice.set_choices(texts, list(study.values).index(varied.name))
        self.low.set_value(varied.low)
        self.high.set_value(varied.high)
        self.reset.setEnabled(varied.name in dict(sweep.ends))

    def wanted_width(self) -> int:
        """To show the whole of the chosen parameter's name."""
        shortest = self.fontMetrics().horizontalAdvance("X" * self.choice.minimumContentsLength())
        name = self.fontMetrics().horizontalAdvance(self.choice.currentText())
        return self.sizeHint().width() + max(name - shortest, 0)

    def _choose(self, row: int) -> None:
        study, sweep = self._document.study, self._document.snapshot.sweep
        changed = sweep.varying(study, self._place, study.parameters[row].name)
        self._document.set_sweep(changed, "change varied parameter")

    def _enter(self, field: NumberField, number: float) -> None:
        ends = (number, self.high.value) if field is self.low else (self.low.value, number)
        try:
            ranges_of(self._document.study, {self._name: ends})
        except InputError as error:
            field.mark_invalid(True)
            self.refused.emit(unquoted(str(error)))
        else:
            field.set_value(number)
            self.refused.emit("")
            self._document.set_sweep(
                self._document.snapshot.sweep.over(self._name, ends), "change range"
            )

    def _reset(self) -> None:
        self._document.set_sweep(
            self._document.snapshot.sweep.over(self._name, None), "reset range"
        )
