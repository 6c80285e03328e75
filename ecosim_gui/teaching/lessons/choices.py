"""The predictions on offer: radio buttons whose text wraps."""

from collections.abc import Sequence
from string import ascii_uppercase

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QButtonGroup, QFrame, QHBoxLayout, QRadioButton, QVBoxLayout, QWidget

from ecosim_gui.widgets.labels import Paragraph


class _Button(QRadioButton):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Until one is chosen, Qt's arrows would only move the focus."""
        super().keyPressEvent(event)
        reached = self.window().focusWidget()
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down) and isinstance(reached, _Button):
            reached.setChecked(True)


class Choice(QFrame):
    """A click anywhere on it chooses it."""

    def __init__(self, letter: str, text: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.button = _Button(f"{letter}.")
        self.button.setAccessibleName(text)
        self.label = Paragraph(text)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 5, 8, 5)
        row.addWidget(self.button, 0, Qt.AlignmentFlag.AlignTop)
        row.addWidget(self.label, 1)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.choose()

    def choose(self) -> None:
        self.button.setFocus()
        self.button.setChecked(True)


class Choices(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Choice] = []
        self._group = QButtonGroup(self)
        self._group.idToggled.connect(lambda: self.changed.emit())
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(4)

    @property
    def chosen(self) -> int | None:
        place = self._group.checkedId()
        return place if place >= 0 else None

    def offer(self, texts: Sequence[str]) -> None:
        for row in self.rows:
            self._group.removeButton(row.button)
            row.hide()
            row.deleteLater()
        self.rows = [Choice(*pair) for pair in zip(ascii_uppercase, texts, strict=False)]
        for place, row in enumerate(self.rows):
            self._group.addButton(row.button, place)
            self._column.addWidget(row)
            row.show()
        self.setVisible(bool(texts))
