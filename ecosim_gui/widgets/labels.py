"""Labels and tooltips that show any text as it is. Left alone, Qt guesses at HTML."""

import html
import re

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QFrame, QLabel, QPlainTextEdit, QSizePolicy

FOOTNOTE_LINES = 3
FOOTNOTE_MARGIN = 3  # pixels


def plain_tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is HTML. This is, with nothing of `text` read as markup."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def in_quotes(message: str) -> str:
    """`message` with its backquotes as quotation marks, for text that is to be typed as shown."""
    return re.sub(r"`([^`]*)`", r"“\1”", message)


class PlainLabel(QLabel):
    """`role` is one of the theme's."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setText(text)


class Paragraph(PlainLabel):
    """Wraps, can be copied, and never widens its panel."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__(text, role)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def show_text(self, text: str) -> None:
        """Take up no room when there is nothing to say."""
        self.setText(text)
        self.setVisible(bool(text))


class Prose(QPlainTextEdit):
    """Text of any length, which scrolls and can be copied."""

    def __init__(self, purpose: str) -> None:
        super().__init__(readOnly=True, tabChangesFocus=True)
        self.setAccessibleName(purpose)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumHeight(2 * self.fontMetrics().height())

    def show_text(self, text: str) -> None:
        """The same text again keeps its place."""
        if text != self.toPlainText():
            self.setPlainText(text)


class Footnote(Prose):
    """As tall as its text, up to a few lines, and hidden when there is none."""

    def __init__(self, purpose: str) -> None:
        super().__init__(purpose)
        self.document().setDocumentMargin(FOOTNOTE_MARGIN)

    def show_text(self, text: str) -> None:
        super().show_text(text)
        self.setVisible(bool(text))
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        metrics = self.fontMetrics()
        room = self.width() - 2 * FOOTNOTE_MARGIN - self.verticalScrollBar().sizeHint().width()
        text = metrics.boundingRect(0, 0, room, 0, Qt.TextFlag.TextWordWrap, self.toPlainText())
        lines = min(round(text.height() / metrics.height()), FOOTNOTE_LINES)
        self.setFixedHeight(lines * (metrics.height() + 1) + 2 * FOOTNOTE_MARGIN + 2)


class ElidedLabel(PlainLabel):
    """One line that ends in an ellipsis when it does not fit."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__(text, role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, area.width())
        with QPainter(self) as painter:
            painter.drawText(area, self.alignment() | Qt.TextFlag.TextSingleLine, text)
