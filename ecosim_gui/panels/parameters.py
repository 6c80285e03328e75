"""The values of the study: parameters, initial values and duration."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QCoreApplication, QEvent, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QGridLayout, QLineEdit, QTabWidget, QVBoxLayout, QWidget

from ecosim_core.errors import InputError
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Study
from ecosim_core.model.wording import shortened
from ecosim_gui.document.choices import with_value
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import ProblemLine
from ecosim_gui.widgets.buttons import flat_button
from ecosim_gui.widgets.containers import STRETCH, hbox, holder, scrolling, set_tab_order, vbox
from ecosim_gui.widgets.inputs import WIDEST_NUMBER, NumberField, ValueSlider
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, PlainLabel, plain_tooltip

BATCH = 24  # rows added at a time: more than a tall screen shows, and each takes 3 ms to make
SCROLL_STEP = 20  # pixels, about half a row
LONGEST_SYMBOL = 25  # characters; a longer name is cut, and whole in the tooltip


class QuantityRow(QWidget):
    """One parameter or initial value: its slider, number field, range and reset.

    A row is reused for other quantities, since making one is slow beside filling it.
    """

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


class ParameterPanel(QWidget):
    """The Values panel: tabs of sliders, and the duration below them."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._document = context, context.document
        self._extras: dict[object, QWidget] = {}
        self._added: tuple[str, ...] = ()
        self.reset_action = QAction("&Reset all values", self, iconText="Reset all")
        self.reset_action.setToolTip("Return to the scenario's values, ranges and duration")
        self.reset_action.triggered.connect(self._reset)
        self.parameters = QuantityList(context)
        self.initial = QuantityList(context)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(self.parameters, "Parameters")
        self.tabs.addTab(self.initial, "Initial values")
        self.tabs.currentChanged.connect(self._follow)
        self.problem = ProblemLine()
        self.duration = self.problem.add_field("Duration", self._enter_duration, WIDEST_NUMBER)
        self._unit = ElidedLabel(role="muted")

        footer = hbox(PlainLabel("Duration"), self.duration, (self._unit, 1), margins=(8, 2, 8, 2))
        vbox((self.tabs, 1), footer, self.problem, on=self, spacing=2)
        self._document.changed.connect(self._follow)
        self._follow()

    def take_focus(self) -> None:
        """Give the keyboard to the first control of the tab in front."""
        tab = self.tabs.currentWidget()
        if isinstance(tab, QuantityList):
            (tab.rows[0].slider if tab.rows else self.duration).setFocus()
        else:
            tab.setFocus()

    def show_extra_tab(self, make: Callable[[Context], QWidget] | None) -> None:
        """Put a workspace's own tab in front, in place of the last workspace's."""
        typing_duration = self.duration.hasFocus()
        if self.tabs.currentWidget() in self._extras.values():
            self.tabs.setCurrentWidget(self.parameters)
        for extra in self._extras.values():
            self.tabs.removeTab(self.tabs.indexOf(extra))
        if make:
            if make not in self._extras:
                self._extras[make] = make(self._context)
            tab = self._extras[make]
            self.tabs.setCurrentIndex(self.tabs.addTab(tab, tab.windowTitle()))
        if self.duration.hasFocus() and not typing_duration:
            self.tabs.setFocus()  # Qt has selected the duration, which any key would overwrite

    def _follow(self) -> None:
        study, baseline = self._document.study, self._document.baseline
        if self.tabs.currentWidget() is self.parameters:
            self.parameters.show_quantities(study.parameters, baseline.parameters)
            self._reveal_newest()
        elif self.tabs.currentWidget() is self.initial:
            self.initial.show_quantities(study.states, baseline.states)
        if study.t_end != self.duration.value or not self.problem.isHidden():
            self.duration.set_value(study.t_end)
            self.problem.hide()
        self._unit.setText(study.model.time_unit)
        self.reset_action.setEnabled(study != baseline.with_view(study.view))

    def _reveal_newest(self) -> None:
        """A name that was just typed in the editor has its slider at the end of the list."""
        added = self._document.snapshot.set_aside.added
        if fresh := set(added).difference(self._added, self._document.study.state_names):
            self.parameters.reveal(next(name for name in reversed(added) if name in fresh))
        self._added = added

    def _enter_duration(self, t_end: float) -> None:
        self._document.set_study(self._document.study.with_duration(t_end), "change duration")

    def _reset(self) -> None:
        study = self._document.baseline.with_view(self._document.study.view)
        self._document.set_study(study, "reset all values")


class QuantityList(QWidget):
    """A scrolling list of sliders. Rows are made as they come into view, as there may be many."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._pairs: list[tuple[Quantity, Quantity]] = []  # each with its default
        self._spare: list[QuantityRow] = []
        self._wanted = BATCH
        self.rows: list[QuantityRow] = []
        self.search = QLineEdit(placeholderText="Find by name or label", clearButtonEnabled=True)
        self.search.setAccessibleName("Find by name or label")
        self.search.textChanged.connect(self._restart)
        self._empty = Paragraph("None.", "muted")

        self._column = vbox(self._empty, STRETCH, margins=(8, 2, 4, 2), spacing=0)
        # Otherwise a new row squeezes all the others, until the scroll area makes room for it.
        self._column.setSizeConstraint(QVBoxLayout.SizeConstraint.SetMinimumSize)
        self.area = scrolling(holder(self._column))
        self.area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.area.verticalScrollBar().setSingleStep(SCROLL_STEP)
        self._check = QTimer(self, singleShot=True)
        self._check.timeout.connect(self._extend_if_near_the_end)
        self.area.verticalScrollBar().valueChanged.connect(self._check_soon)
        self.area.verticalScrollBar().rangeChanged.connect(self._check_soon)
        vbox(self.search, self.area, on=self, margins=(0, 2, 0, 0))

    def show_quantities(self, quantities: Sequence[Quantity], defaults: Sequence[Quantity]) -> None:
        """List `quantities`, each of which resets to its counterpart in `defaults`."""
        same = [q.name for q in quantities] == [q.name for q, _ in self._pairs]
        self._pairs = list(zip(quantities, defaults, strict=True))
        self.search.setVisible(len(quantities) > BATCH)
        if same:
            self._fill()
        else:
            self.search.clear()
            self._restart()

    def reveal(self, name: str) -> None:
        """Scroll to the row of `name`, once it has been laid out."""
        QTimer.singleShot(0, self, partial(self._scroll_to, name))

    def _scroll_to(self, name: str) -> None:
        QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        for row in self.rows:
            if row.quantity.name == name:
                self.area.ensureWidgetVisible(row, 0, 0)

    def _restart(self) -> None:
        self._wanted = BATCH
        self.area.verticalScrollBar().setValue(0)
        self._fill()

    def _fill(self) -> None:
        """Give a row to each of the first `_wanted` quantities that match the search."""
        sought = self.search.text().strip().casefold()
        pairs = [pair for pair in self._pairs if not sought or _matches(pair[0], sought)][
            : self._wanted
        ]
        while len(self.rows) > len(pairs):
            self._spare.append(self.rows.pop())
            self._spare[-1].hide()
        for quantity, _ in pairs[len(self.rows) :]:
            self.rows.append(self._spare.pop() if self._spare else self._new_row(quantity))
            self.rows[-1].show()
            self._check_soon()
        for row, (quantity, default) in zip(self.rows, pairs, strict=True):
            row.show_quantity(quantity, default)
        self._empty.setVisible(not pairs)

    def _new_row(self, quantity: Quantity) -> QuantityRow:
        row = QuantityRow(self._context, quantity)
        self._column.insertWidget(self._column.count() - 1, row)
        # Qt would put a new row at the end of the whole window's tab order.
        previous: QWidget = self.rows[-1].high_field if self.rows else self.search
        stops = previous, row.slider, row.field, row.range_button, row.reset_button
        set_tab_order(*stops, row.low_field, row.high_field)
        return row

    def _check_soon(self) -> None:
        self._check.start()

    def _extend_if_near_the_end(self) -> None:
        bar = self.area.verticalScrollBar()
        near = bar.maximum() - bar.value() < bar.pageStep() // 2
        if near and len(self.rows) == self._wanted < len(self._pairs):
            self._wanted += BATCH
            self._fill()


def _matches(quantity: Quantity, sought: str) -> bool:
    return sought in f"{quantity.name} {quantity.symbol} {quantity.label}".casefold()
