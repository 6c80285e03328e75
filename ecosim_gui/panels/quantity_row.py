"""One parameter or initial value: its slider, number field, range and reset."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QGridLayout, QWidget

from ecosim_core.errors import InputError
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.model.wording import shortened
from ecosim_gui.document.choices import with_value
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import ProblemLine
from ecosim_gui.widgets.buttons import flat_button
from ecosim_gui.widgets.containers import STRETCH, hbox
from ecosim_gui.widgets.inputs import NumberField, ValueSlider
from ecosim_gui.widgets.labels import ElidedLabel, PlainLabel, plain_tooltip

LONGEST_SYMBOL = 25  # characters; a longer name is cut, and whole in the tooltip


class QuantityRow(QWidget):
    """A row is reused for other quantities, since making one is slow beside filling it."""

    def __init__(self, context: Context, quantity: Quantity) -> None:
        super().__init__()
        self._context = context
        self.quantity = self._default = quantity
        self.symbol = PlainLabel(role="heading")
        self.caption = ElidedLabel(role="muted")
        self.slider = ValueSlider()
        self.field = NumberField()
        self.range_button = flat_button("↔", "Edit the slider's range")
        self.range_button.setCheckable(True)
        self.reset_button = flat_button("↺", "Reset", self._reset)
        self.low_field, self.high_field = NumberField(), NumberField()
        self.problem = ProblemLine()
        self._range = QWidget(visible=False)
        self._lay_out()
        self._describe()
        self._show_numbers()

        self.slider.moved.connect(self._slide)
        self.slider.released.connect(self._finish_slide)
        self.field.entered.connect(lambda value: self._enter(self.field, self._setting(value)))
        self.low_field.entered.connect(self._enter_low)
        self.high_field.entered.connect(self._enter_high)
        for field in (self.field, self.low_field, self.high_field):
            field.refused.connect(self.problem.show_text)
            field.reverted.connect(self.problem.hide)
        self.range_button.toggled.connect(self._show_range)

    def show_quantity(self, quantity: Quantity, default: Quantity) -> None:
        """Show `quantity`, whose reset button returns to `default`."""
        if (quantity, default) == (self.quantity, self._default) and self.problem.isHidden():
            return
        before, self.quantity, self._default = self.quantity, quantity, default
        if _caption(before) != _caption(quantity) or before.name != quantity.name:
            self.range_button.setChecked(False)
            self._describe()
        self.problem.hide()
        self._show_numbers()

    def _lay_out(self) -> None:
        low = PlainLabel("Slider from", "muted"), self.low_field
        high = PlainLabel("to", "muted"), self.high_field
        hbox(*low, *high, STRETCH, on=self._range, margins=(0, 2, 0, 2))
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 1, 0, 0)
        grid.setHorizontalSpacing(4)
        grid.setVerticalSpacing(0)
        grid.addWidget(self.symbol, 0, 0)
        grid.addWidget(self.caption, 0, 1)
        grid.addWidget(self.field, 0, 2, 1, 3)
        grid.addWidget(self.slider, 1, 0, 1, 3)
        grid.addWidget(self.range_button, 1, 3)
        grid.addWidget(self.reset_button, 1, 4)
        grid.addWidget(self._range, 2, 0, 1, 5)
        grid.addWidget(self.problem, 3, 0, 1, 5)
        grid.setColumnStretch(1, 1)

    def _describe(self) -> None:
        symbol, caption = self.quantity.symbol, _caption(self.quantity)
        self.symbol.setText(shortened(symbol, LONGEST_SYMBOL))
        self.caption.setText(caption)
        spoken = f"{symbol} {caption}"
        for widget in (self.symbol, self.caption):
            widget.setToolTip(plain_tooltip(spoken))
        self.slider.setAccessibleName(spoken)
        self.field.setAccessibleName(spoken)
        self.low_field.setAccessibleName(f"Lowest {symbol}")
        self.high_field.setAccessibleName(f"Highest {symbol}")

    def _show_numbers(self) -> None:
        quantity = self.quantity
        self.slider.show_value(quantity.value, quantity.low, quantity.high)
        self.field.set_value(quantity.value)
        if self.range_button.isChecked():
            self.low_field.set_value(quantity.low)
            self.high_field.set_value(quantity.high)
        self.reset_button.setEnabled(quantity != self._default)
        self.reset_button.setToolTip(f"Reset to {self._default.value:g}")

    def _show_range(self, shown: bool) -> None:
        self._range.setVisible(shown)
        self._show_numbers()

    def _slide(self, value: float) -> None:
        gesture, change = self.slider.gesture, self._setting(value)
        self._context.throttle.offer(partial(self._edit, change, gesture))
        if gesture is None:
            self._context.throttle.flush()

    def _finish_slide(self) -> None:
        self._context.throttle.flush()
        self._show_numbers()

    def _setting(self, value: float) -> Callable[[Study], Study]:
        return partial(with_value, name=self.quantity.name, value=value)

    def _enter_low(self, low: float) -> None:
        name, high = self.quantity.name, self.quantity.high
        self._enter(self.low_field, lambda study: study.with_range(name, low, high))

    def _enter_high(self, high: float) -> None:
        name, low = self.quantity.name, self.quantity.low
        self._enter(self.high_field, lambda study: study.with_range(name, low, high))

    def _enter(self, field: NumberField, change: Callable[[Study], Study]) -> None:
        if self._edit(change):
            self._show_numbers()
        else:
            field.mark_invalid(True)

    def _reset(self) -> None:
        default = self._default
        setting = self._setting(default.value)
        self.slider.setFocus()  # the button is about to be disabled
        self._edit(lambda study: setting(study).with_range(default.name, default.low, default.high))

    def _edit(self, change: Callable[[Study], Study], gesture: object = None) -> bool:
        document = self._context.document
        try:
            study = change(document.study)
        except InputError as error:
            self.problem.show_error(error)
            return False
        self.problem.hide()
        document.set_study(study, f"change {self.quantity.symbol}", gesture)
        return True


def _caption(quantity: Quantity) -> str:
    return f"{quantity.label} ({quantity.unit})".strip() if quantity.unit else quantity.label
