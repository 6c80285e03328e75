"""A field for a number, however it is written."""

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QLineEdit

from ecosim_core.errors import InputError
from ecosim_core.model.constants import parse_number
from ecosim_gui.widgets.theme import restyle

SHOWN_DIGITS = 6  # what fits the field; the tooltip has them all


class NumberField(QLineEdit):
    """Takes `1e-5`, `1.1/300` and `0,5`. What it shows is rounded, but never read back."""

    entered = Signal(float)
    refused = Signal(str)  # why the text is not a number
    reverted = Signal()
    emptied = Signal()  # only from a field whose placeholder says what no number means

    def __init__(self) -> None:
        super().__init__()
        self._value = 0.0
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("0.00366667") + 10)
        self.setAcceptDrops(False)  # a dropped file is for the window to open
        self.editingFinished.connect(self._read)

    @property
    def value(self) -> float:
        return self._value

    def set_value(self, value: float) -> None:
        self._value = value
        self.setText(f"{value:.{SHOWN_DIGITS}g}")
        if not self.hasFocus():
            self.setCursorPosition(0)  # so that the leading digits are the ones in sight
        self.setToolTip(f"{value!r}\nType a number such as 0.25, 1e-5 or 1.1/300")
        self.mark_invalid(False)

    def mark_invalid(self, invalid: bool) -> None:
        if bool(self.property("invalid")) != invalid:
            self.setProperty("invalid", invalid)
            restyle(self)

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
            self.set_value(self._value)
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
