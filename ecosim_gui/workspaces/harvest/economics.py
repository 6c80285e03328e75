"""The economics of the study: the rent, the bounds of the controls, the discount rate, prices."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QWidget

from ecosim_core.analyses.harvest.economics import price_names
from ecosim_core.model.model import Control, Economics, Model, Quantity
from ecosim_core.model.printing import to_text
from ecosim_core.model.study import Study
from ecosim_core.typesetting.formulas import DrawnFormula
from ecosim_gui.document.choices import with_usable_discount
from ecosim_gui.document.document import Document
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.panels.parameters import BATCH, SCROLL_STEP, QuantityRow
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import DocumentForm, ProblemLine
from ecosim_gui.widgets.containers import STRETCH, hbox, scrolling, vbox
from ecosim_gui.widgets.equation_view import EquationView, typeset_equations
from ecosim_gui.widgets.inputs import WIDEST_NUMBER, NumberField
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, PlainLabel, plain_tooltip

NONE_YET = "This model has no prices or costs yet. The bar above the plots adds them."
RENT = "Rent is revenue less cost, per unit of time."


class EconomicsPanel(DocumentForm):
    """A tab of the Values panel."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._model: Model | None = None
        self.sheet: EconomicsSheet | None = None
        self.setWindowTitle("Economics")
        self._area = scrolling(QWidget(), "Economics")
        self._area.verticalScrollBar().setSingleStep(SCROLL_STEP)
        self.setFocusProxy(self._area)
        vbox(self._area, on=self)

    def follow(self) -> None:
        study = self.document.study
        if study.model is not self._model:
            self._start_afresh(study)
        if self.sheet:
            self.sheet.follow()

    def _start_afresh(self, study: Study) -> None:
        self._model, jobs = study.model, self.context.jobs
        jobs.withdraw(self)
        if old := self._area.takeWidget():
            old.deleteLater()  # it may be in the middle of one of its own signals
        self.sheet = EconomicsSheet(self.context, study.economics) if study.economics else None
        self._area.setWidget(self.sheet or _notice())
        if self.sheet and study.economics:
            written = study.economics.written
            show = self.sheet.rent.show_formulas
            show([DrawnFormula(to_text(written).strip())])
            work = partial(typeset_equations, written)
            jobs.submit(self, work, show, lambda _error: None, Lane.BACKGROUND)


class EconomicsSheet(QWidget):
    """The fields for one model."""

    def __init__(self, context: Context, economics: Economics) -> None:
        super().__init__()
        self._document = document = context.document
        known = {parameter.name: parameter for parameter in document.study.parameters}
        self.rent = EquationView()
        self.rent.setAccessibleName("Rent")
        self.rent.setToolTip(RENT)
        self.rent.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Maximum)
        self.bounds = {c.name: BoundsLine(document, known[c.name]) for c in economics.controls}
        self.discount = DiscountLine(document)
        # Any more have their sliders among the parameters, which are made as they are needed.
        prices = price_names(document.study)[:BATCH]
        self.prices = {name: QuantityRow(context, known[name]) for name in prices}
        self.note = Paragraph(role="muted")
        lines = (*self.bounds.values(), self.discount, *self.prices.values())
        vbox(self.rent, self.note, *lines, STRETCH, on=self, margins=(8, 4, 4, 2), spacing=2)
        self.note.show_text(economics.note)

    def follow(self) -> None:
        """Show the document's bounds, discount rate and prices."""
        study, baseline = self._document.study, self._document.baseline
        for control in study.required_economics().controls:
            self.bounds[control.name].show_bounds(control)
        self.discount.field.set_value(study.discount_rate)
        self.discount.problem.hide()
        for parameter, default in zip(study.parameters, baseline.parameters, strict=True):
            if parameter.name in self.prices:
                self.prices[parameter.name].show_quantity(parameter, default)


class BoundsLine(QWidget):
    """The least and most of one control."""

    def __init__(self, document: Document, control: Quantity) -> None:
        super().__init__()

        def enter(low: float, high: float) -> None:
            changed = document.study.with_control_bounds(control.name, low, high)
            document.set_study(changed, f"change bounds of {control.symbol}")

        self.problem = ProblemLine()
        self.low: NumberField = self.problem.add_field(
            f"Least {control.symbol}", lambda low: enter(low, self.high.value), "0.00001"
        )
        self.high: NumberField = self.problem.add_field(
            f"Most {control.symbol}", lambda high: enter(self.low.value, high), "0.00001"
        )
        caption = ElidedLabel(control.label or "Control", "muted")
        caption.setToolTip(plain_tooltip(f"{control.label}\nThe least and most that is allowed"))
        symbol, to = PlainLabel(control.symbol, "heading"), PlainLabel("to", "muted")
        line = hbox(symbol, (caption, 1), self.low, to, self.high, spacing=4)
        vbox(line, self.problem, on=self, spacing=2)

    def show_bounds(self, control: Control) -> None:
        """Show those of `control`."""
        self.low.set_value(control.low)
        self.high.set_value(control.high)
        self.problem.hide()


class DiscountLine(QWidget):
    """The field for the discount rate."""

    def __init__(self, document: Document) -> None:
        super().__init__()

        def enter(rate: float) -> None:
            document.set_study(with_usable_discount(document.study, rate), "change discount rate")

        self.problem = ProblemLine()
        self.field = self.problem.add_field("Discount rate", enter, WIDEST_NUMBER)
        caption = ElidedLabel("Discount rate")
        caption.setToolTip("How fast future rent loses its worth, per unit of time: 0.05 is 5%")
        vbox(hbox((caption, 1), self.field, spacing=4), self.problem, on=self, spacing=2)


def _notice() -> QWidget:
    notice = Paragraph(NONE_YET, "muted")
    notice.setAlignment(Qt.AlignmentFlag.AlignTop)
    notice.setMargin(8)
    return notice
