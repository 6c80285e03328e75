"""How a result is marked as out of date."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

OPACITY = 0.65  # plainly faded, yet still legible


class Veil(QWidget):
    """While shown, fades its parent. The mouse passes through."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def setVisible(self, visible: bool) -> None:
        parent = self.parentWidget()
        if parent and visible:
            parent.installEventFilter(self)
            self.setGeometry(parent.rect())
            self.raise_()
        elif parent:
            parent.removeEventFilter(self)
        super().setVisible(visible)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize and isinstance(watched, QWidget):
            self.setGeometry(watched.rect())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setOpacity(OPACITY)
            painter.fillRect(self.rect(), self.palette().window())
