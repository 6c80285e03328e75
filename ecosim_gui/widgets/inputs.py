"""Controls for entering a value: a drop-down list, a number field and a slider."""

import math
from collections.abc import Callable

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import (
    QFocusEvent,
    QKeyEvent,
    QKeySequence,
    QMouseEvent,
    QPaintEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import (
    QComboBox,
    QLineEdit,
    QSlider,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
)

from ecosim_core.errors import InputError
from ecosim_core.model.constants import parse_number
from ecosim_gui.widgets.theme import restyle

SHOWN_DIGITS = 6  # what fits the field; the tooltip has them all

WIDEST_NUMBER = "0.00366667"  # that a field has room for
POSITIONS = 1000  # finer than the pixels of any slider
LOGARITHMIC_RATIO = 1000  # over three decades, an even scale cannot reach the lowest one


class ChoiceBox(QComboBox):
    """A drop-down list that elides its text rather than widen its panel, and ignores the wheel."""

    def __init__(
        self, purpose: str, characters: int, choose: Callable[[int], object] | None = None
    ) -> None:
        super().__init__()
        if choose:  # takes the row that the user picks
            self.activated.connect(choose)
        self.setAccessibleName(purpose)
        self.setToolTip(purpose)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(characters)
        self.setIconSize(self.iconSize() * 0)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMaxVisibleItems(20)

    def set_choices(self, texts: list[str], current: int) -> None:
        """List `texts`, with the one at `current` chosen."""
        if texts != [self.itemText(row) for row in range(self.count())]:
            self.clear()
            self.addItems(texts)
        self.setCurrentIndex(current)

    def showPopup(self) -> None:
        margin = 3 * self.fontMetrics().height()  # room for the tick and a scroll bar
        widest = self.view().sizeHintForColumn(0) + margin
        self.view().setMinimumWidth(min(widest, self.screen().availableGeometry().width() // 2))
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def paintEvent(self, event: QPaintEvent) -> None:
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        box, field = QStyle.ComplexControl.CC_ComboBox, QStyle.SubControl.SC_ComboBoxEditField
        room = self.style().subControlRect(box, option, field, self).width() - 2
        elide = Qt.TextElideMode.ElideRight
        option.currentText = self.fontMetrics().elidedText(self.currentText(), elide, room)
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(box, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)


class NumberField(QLineEdit):
    """Takes a number as `1e-5`, `1.1/300` or `0,5`. It is shown rounded, but never read back."""

    entered = Signal(float)
    refused = Signal(str)  # why the text is not a number
    reverted = Signal()
    emptied = Signal()  # only from a field whose placeholder says what no number means

    def __init__(self) -> None:
        super().__init__()
        self.value = 0.0
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance(WIDEST_NUMBER) + 10)
        self.setAcceptDrops(False)  # a dropped file is for the window to open
        self.editingFinished.connect(self._read)

    def set_value(self, value: float) -> None:
        """Show `value`, without a signal."""
        self.value = value
        self.setText(f"{value:.{SHOWN_DIGITS}g}")
        if not self.hasFocus():
            self.setCursorPosition(0)  # so that the leading digits are the ones in sight
        self.setToolTip(f"{value!r}\nType a number such as 0.25, 1e-5 or 1.1/300")
        self.mark_invalid(False)

    def mark_invalid(self, invalid: bool) -> None:
        """Colour the field as refused, or not."""
        restyle(self, "invalid", invalid)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            # Esc and Undo belong to the field while it is being edited, otherwise to the window.
            keys = QKeySequence.StandardKey
            if any(event.matches(key) for key in (keys.Cancel, keys.Undo, keys.Redo)):
                event.setAccepted(self.isModified())
                return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.set_value(self.value)
            self.reverted.emit()
        else:
            super().keyPressEvent(event)

    def _read(self) -> None:
        if not self.isModified():
            return
        if self.placeholderText() and not self.text().strip():
            self.emptied.emit()
            return
        try:
            number = parse_number(self.text())
        except InputError as error:
            self.mark_invalid(True)
            self.refused.emit(str(error))
        else:
            self.entered.emit(number)


class ValueSlider(QSlider):
    """A slider over floats. It stops at round numbers, and leaves the wheel to its panel.

    `gesture` is one object for as long as a button or key stays down, and None otherwise.
    """

    moved = Signal(float)
    released = Signal()

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.gesture: object = None
        self._low, self._high = 0.0, 1.0
        self.setRange(0, POSITIONS)
        self.setSingleStep(POSITIONS // 100)
        self.setPageStep(POSITIONS // 10)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.valueChanged.connect(lambda position: self.moved.emit(self._round_value_at(position)))
        self.sliderPressed.connect(self._begin)
        self.sliderReleased.connect(self._end)

    def show_value(self, value: float, low: float, high: float) -> None:
        """Move without a signal. A handle that is being held stays where the user has it."""
        self._low, self._high = low, high
        if self.gesture is None:
            self.blockSignals(True)
            self.setValue(round(POSITIONS * self._fraction_at(value)))
            self.blockSignals(False)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._begin()
        super().mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        self._end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if Qt.Key.Key_Home <= event.key() <= Qt.Key.Key_PageDown:  # with the arrows between
            self._begin()
        super().keyPressEvent(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if not event.isAutoRepeat() and not self.isSliderDown():
            self._end()
        super().keyReleaseEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        if not self.isSliderDown():
            self._end()  # the key's release will go elsewhere
        super().focusOutEvent(event)

    def _begin(self) -> None:
        self.gesture = self.gesture or object()

    def _end(self) -> None:
        if self.gesture is not None:
            self.gesture = None
            self.released.emit()

    @property
    def _logarithmic(self) -> bool:
        return self._low > 0 and self._high >= LOGARITHMIC_RATIO * self._low

    def _scaled(self, value: float) -> float:
        return math.log(value) if self._logarithmic else value / 2  # halves cannot overflow

    def _fraction_at(self, value: float) -> float:
        if not self._low < value < self._high:
            return float(value > self._low)
        low, high = self._scaled(self._low), self._scaled(self._high)
        return (self._scaled(value) - low) / (high - low)

    def _value_at(self, position: int) -> float:
        fraction = position / POSITIONS
        if self._logarithmic:
            return math.pow(self._low, 1 - fraction) * math.pow(self._high, fraction)
        return self._low * (1 - fraction) + self._high * fraction

    def _round_value_at(self, position: int) -> float:
        value = self._value_at(position)
        step = value - self._value_at(position - 1)
        if position in (0, POSITIONS) or not 0 < step < math.inf:
            return value
        return round(value, -math.floor(math.log10(step))) + 0.0  # the sum turns -0 into 0
