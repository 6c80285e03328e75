"""The values of the study: parameters, initial values and duration."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QCoreApplication, QEvent, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QLineEdit, QTabWidget, QVBoxLayout, QWidget

from ecosim_core.model.model import Quantity
from ecosim_gui.panels.quantity_row import QuantityRow
from ecosim_gui.views.context import Context
from ecosim_gui.views.forms import ProblemLine
from ecosim_gui.widgets.containers import STRETCH, hbox, holder, scrolling, vbox
from ecosim_gui.widgets.inputs import WIDEST_NUMBER
from ecosim_gui.widgets.labels import ElidedLabel, Paragraph, PlainLabel

BATCH = 24  # rows added at a time: more than a tall screen shows, and each takes 3 ms to make
SCROLL_STEP = 20  # pixels, about half a row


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
        stops = (row.slider, row.field, row.range_button, row.reset_button)
        for stop in (*stops, row.low_field, row.high_field):
            QWidget.setTabOrder(previous, stop)
            previous = stop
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
