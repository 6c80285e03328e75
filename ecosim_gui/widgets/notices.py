"""How a view says that something is wrong: a message bar, and fading what is out of date."""

from typing import Literal

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QShowEvent
from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from ecosim_gui.widgets.buttons import flat_button, small_button
from ecosim_gui.widgets.containers import hbox
from ecosim_gui.widgets.labels import Paragraph, plain_tooltip
from ecosim_gui.widgets.theme import restyle

Level = Literal["warning", "error"]

LONGEST = 400  # characters; more would crowd out the plot, so the rest is in the tooltip

OPACITY = 0.65  # plainly faded, yet still legible


class MessageBar(QFrame):
    """A warning or an error, beside its cause. Hidden while it has nothing to say."""

    retried = Signal()

    def __init__(self, *, dismissible: bool = False) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._label = Paragraph()
        self.retry_button = small_button("Run again", "Compute this again (F5)", self.retried.emit)
        layout = hbox((self._label, 1), self.retry_button, on=self, margins=(6, 2, 4, 2))
        if dismissible:
            dismiss = flat_button("×", "Dismiss this message", self.clear)
            layout.addWidget(dismiss, 0, Qt.AlignmentFlag.AlignTop)
        self.hide()

    @property
    def text(self) -> str:
        return self._label.text()

    def show_message(self, text: str, level: Level = "error", *, retry: bool = False) -> None:
        """Show `text`, with a button to run again if `retry`. No text clears the bar."""
        if not text:
            self.clear()
            return
        cut = len(text) > LONGEST
        self._label.setText(text[:LONGEST] + "…" if cut else text)
        self._label.setToolTip(plain_tooltip(text) if cut else "")
        self.retry_button.setVisible(retry)
        restyle(self, "role", level)
        self.show()

    def clear(self) -> None:
        """Hide the bar."""
        self._label.setText("")
        self.hide()


class StaleOverlay(QWidget):
    """While shown, fades its parent. The mouse passes through."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setGeometry(parent.rect())
        parent.installEventFilter(self)
        self.hide()

    def showEvent(self, event: QShowEvent) -> None:
        self.raise_()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize and isinstance(watched, QWidget):
            self.setGeometry(watched.rect())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setOpacity(OPACITY)
            painter.fillRect(self.rect(), self.palette().window())
