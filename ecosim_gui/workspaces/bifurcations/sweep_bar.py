"""Which parameters are varied, and between which values."""

from PySide6.QtWidgets import QWidget

from ecosim_core.model.model import Quantity
from ecosim_core.model.study import ranges_of
from ecosim_core.plotting.state_axes import state_name
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import BAR_MARGINS, LINE_SPACING, DocumentForm, ProblemLine
from ecosim_gui.widgets.buttons import flat_button
from ecosim_gui.widgets.containers import STRETCH, hbox, vbox
from ecosim_gui.widgets.inputs import ChoiceBox, NumberField
from ecosim_gui.widgets.labels import PlainLabel

NO_PARAMETERS = "This model has no parameter to vary. Press Edit and replace a number with a name."


class SweepBar(DocumentForm):
    """The bar of the Bifurcations workspace: a range for each varied parameter."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._shown: object = None
        self.problem = ProblemLine()
        self.first = RangeRow(self, 0, "Vary", "The parameter along every diagram")
        self.second = RangeRow(
            self, 1, "and", "The second parameter, for the chart and the heat map"
        )
        self._line = hbox((self.first, 1), (self.second, 1), spacing=10)
        vbox(self._line, self.problem, on=self, margins=BAR_MARGINS, spacing=2)
        self.setFocusProxy(self.first.choice)
        self.follow()

    def follow(self) -> None:
        study, sweep = self.document.study, self.document.snapshot.sweep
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

    def __init__(self, bar: SweepBar, place: int, lead: str, purpose: str) -> None:
        super().__init__()
        self._document, self._place, self._name = bar.document, place, ""
        self.choice = ChoiceBox(purpose, 6, self._choose)
        self.choice.setMaximumWidth(20 * self.fontMetrics().height())
        self.low: NumberField = bar.problem.add_field(
            "Lower end of the range", lambda low: self._set_ends((low, self.high.value))
        )
        self.high: NumberField = bar.problem.add_field(
            "Upper end of the range", lambda high: self._set_ends((self.low.value, high))
        )
        self.reset = flat_button("↺", "Use the slider's range", lambda: self._set_ends(None))
        ends = PlainLabel("from"), self.low, PlainLabel("to"), self.high, self.reset
        heading = PlainLabel(lead, "heading")
        hbox(heading, (self.choice, 1), *ends, STRETCH, on=self, spacing=LINE_SPACING)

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

    def _set_ends(self, ends: tuple[float, float] | None) -> None:
        if ends:
            ranges_of(self._document.study, {self._name: ends})  # which may refuse them
        changed = self._document.snapshot.sweep.over(self._name, ends)
        self._document.set_sweep(changed, "change range" if ends else "reset range")
