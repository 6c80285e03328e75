"""The economics of the study: the rent, the bounds of the controls, the discount rate, prices."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from ecosim_core.analyses.harvest.economics import price_names
from ecosim_core.errors import InputError
from ecosim_core.model.model import Control, Economics, Model, Quantity
from ecosim_core.model.names import unquoted
from ecosim_core.model.printing import to_text
from ecosim_core.model.study import Study
from ecosim_core.typesetting.formulas import DrawnFormula
from ecosim_gui.document.choices import with_usable_discount
from ecosim_gui.document.document import Document
from ecosim_gui.jobs.pools import Lane
from ecosim_gui.panels.parameters import BATCH, SCROLL_STEP
from ecosim_gui.panels.quantity_row import QuantityRow
from ecosim_gui.views.context import Context
from ecosim_gui.widgets.equation_view import EquationView, typeset_equations
from ecosim_gui.widgets.inputs import NumberField
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, PlainLabel, plain_tooltip

NONE_YET = "This model has no prices or costs yet. The bar above the plots adds them."
RENT = "Rent is revenue less cost, per unit of time."


class EconomicsPanel(QScrollArea):
    """A tab of the Values panel. It follows the document only while it is in sight."""

    def __init__(self, context: Context) -> None:
        super().__init__(widgetResizable=True)
        self._context = context
        self._model: Model | None = None
        self.sheet: EconomicsSheet | None = None
        self.setWindowTitle("Economics")
        self.setAccessibleName("Economics")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.verticalScrollBar().setSingleStep(SCROLL_STEP)
        context.document.changed.connect(self._follow)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def _follow(self) -> None:
        if not self.isVisible():
            return
        study = self._context.document.study
        if study.model is not self._model:
            self._start_afresh(study)
        if self.sheet:
            self.sheet.follow()

    def _start_afresh(self, study: Study) -> None:
        self._model, jobs = study.model, self._context.jobs
        jobs.withdraw(self)
        if old := self.takeWidget():
            old.deleteLater()  # it may be in the middle of one of its own signals
        self.sheet = EconomicsSheet(self._context, study.economics) if study.economics else None
        self.setWidget(self.sheet or _notice())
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
        column = QVBoxLayout(self)
        column.setContentsMargins(8, 4, 4, 2)
        column.setSpacing(2)
        lines = (*self.bounds.values(), self.discount, *self.prices.values())
        for widget in (self.rent, self.note, *lines):
            column.addWidget(widget)
        column.addStretch()
        self.note.show_text(economics.note)

    def follow(self) -> None:
        """Show the document's bounds, discount rate and prices."""
        study, baseline = self._document.study, self._document.baseline
        for control in study.required_economics().controls:
            self.bounds[control.name].show_bounds(control)
        self.discount.show_number(self.discount.field, study.discount_rate)
        for parameter, default in zip(study.parameters, baseline.parameters, strict=True):
            if parameter.name in self.prices:
                self.prices[parameter.name].show_quantity(parameter, default)


class _Line(QWidget):
    """Number fields on one line, and beneath them why a number was refused."""

    def __init__(self, document: Document, *widgets: QWidget) -> None:
        super().__init__()
        self._document = document
        self.problem = Paragraph(role="error")
        self.problem.hide()
        line = QHBoxLayout()
        line.setSpacing(4)
        for widget in widgets:
            line.addWidget(widget, isinstance(widget, ElidedLabel))
            if isinstance(widget, NumberField):
                widget.refused.connect(self.problem.show_text)
                widget.reverted.connect(self.problem.hide)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(line)
        layout.addWidget(self.problem)

    def show_number(self, field: NumberField, number: float) -> None:
        field.set_value(number)
        self.problem.hide()

    def _edit(self, field: NumberField, change: Callable[[Study], Study], action: str) -> None:
        try:
            study = change(self._document.study)
        except InputError as error:
            field.mark_invalid(True)
            self.problem.show_text(unquoted(str(error)))
        else:
            self.show_number(field, field.value)  # in case nothing changes
            self._document.set_study(study, action)


class BoundsLine(_Line):
    """The least and most of one control."""

    def __init__(self, document: Document, control: Quantity) -> None:
        self.low, self.high = NumberField(), NumberField()
        caption = ElidedLabel(control.label or "Control", "muted")
        caption.setToolTip(plain_tooltip(f"{control.label}\nThe least and most that is allowed"))
        symbol, to = PlainLabel(control.symbol, "heading"), PlainLabel("to", "muted")
        super().__init__(document, symbol, caption, self.low, to, self.high)
        self._control = control
        for field, end in ((self.low, "Least"), (self.high, "Most")):
            field.setAccessibleName(f"{end} {control.symbol}")
            field.setFixedWidth(self.fontMetrics().horizontalAdvance("0.00001") + 10)
            field.entered.connect(partial(self._enter, field))

    def show_bounds(self, control: Control) -> None:
        """Show those of `control`."""
        self.show_number(self.low, control.low)
        self.show_number(self.high, control.high)

    def _enter(self, field: NumberField, number: float) -> None:
        low, high = (number, self.high.value) if field is self.low else (self.low.value, number)
        name, action = self._control.name, f"change bounds of {self._control.symbol}"
        self._edit(field, lambda study: study.with_control_bounds(name, low, high), action)


class DiscountLine(_Line):
    """The field for the discount rate."""

    def __init__(self, document: Document) -> None:
        self.field = NumberField()
        self.field.setAccessibleName("Discount rate")
        caption = ElidedLabel("Discount rate")
        caption.setToolTip("How fast future rent loses its worth, per unit of time: 0.05 is 5%")
        super().__init__(document, caption, self.field)
        self.field.entered.connect(self._enter)

    def _enter(self, rate: float) -> None:
        self._edit(self.field, partial(with_usable_discount, rate=rate), "change discount rate")


def _notice() -> QWidget:
    notice = Paragraph(NONE_YET, "muted")
    notice.setAlignment(Qt.AlignmentFlag.AlignTop)
    notice.setMargin(8)
    return notice
