"""Line numbers, which also show where a wrapped line ends."""

from PySide6.QtCore import QEvent, QObject, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from ecosim_gui.widgets.theme import theme

PADDING = 4  # pixels


class Gutter(QWidget):
    def __init__(self, text: QPlainTextEdit) -> None:
        super().__init__(text)
        self._text = text
        text.blockCountChanged.connect(self._fit)
        text.updateRequest.connect(self._repaint)
        text.viewport().installEventFilter(self)
        self._fit()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._fit()
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self._text
        block = text.firstVisibleBlock()
        with QPainter(self) as painter:
            painter.setPen(QColor(theme().palette.colour("muted")))
            while block.isValid():
                top = text.blockBoundingGeometry(block).translated(text.contentOffset()).top()
                if top > self.height():
                    break
                line = QRectF(0, top, self.width() - PADDING, text.fontMetrics().height())
                painter.drawText(line, Qt.AlignmentFlag.AlignRight, str(block.blockNumber() + 1))
                block = block.next()

    def _repaint(self) -> None:
        self.update()

    def _fit(self) -> None:
        text = self._text
        width = self.fontMetrics().horizontalAdvance(str(text.blockCount())) + 2 * PADDING
        if text.viewportMargins().left() != width:
            text.setViewportMargins(width, 0, 0, 0)
        inside = text.contentsRect()
        self.setGeometry(inside.left(), inside.top(), width, text.viewport().height())
