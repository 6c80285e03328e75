"""A slider over a range of floats."""

import math

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QSlider

POSITIONS = 1000  # finer than the pixels of any slider
LOGARITHMIC_RATIO = 1000  # over three decades, an even scale cannot reach the lowest one


class ValueSlider(QSlider):
    """Stops at round numbers, and leaves the wheel to the panel that it scrolls in.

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
        self.valueChanged.connect(self._announce)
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

    def _announce(self, position: int) -> None:
        self.moved.emit(self._round_value_at(position))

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
