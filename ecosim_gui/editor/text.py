"""The field in which equations are typed."""

import re
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QMimeData, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFocusEvent,
    QFontDatabase,
    QKeyEvent,
    QKeySequence,
    QTextCharFormat,
    QTextCursor,
    QTextOption,
)
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit

from ecosim_core.model.limits import MAX_BYTES, TOO_LONG
from ecosim_core.model.syntax import Position
from ecosim_core.model.tokens import LINE_BREAK
from ecosim_core.plotting.palette import mix
from ecosim_gui.document.document import Document
from ecosim_gui.editor.completion import Completion
from ecosim_gui.editor.gutter import Gutter
from ecosim_gui.editor.highlighter import LONGEST_LINE, Highlighter, qt_length
from ecosim_gui.widgets.theme import theme
from ecosim_gui.widgets.theme_sheet import DARK_CHROME, LIGHT_CHROME

TINT = 0.8  # share of background behind a marked word, so that a lone bracket can be seen

_MARKED = re.compile(r"[\w.]+|.")


class EquationText(QPlainTextEdit):
    typed = Signal()  # the user changed the text
    refused = Signal(str)  # why a paste was left out

    def __init__(self, document: Document) -> None:
        super().__init__(tabChangesFocus=True, placeholderText="dx/dt = r*x*(1 - x(t - tau)/K)")
        self.setAccessibleName("Equations")
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPointSizeF(self.font().pointSizeF())
        self.setFont(font)
        self.gesture = object()  # a spell of typing, which the Edit menu undoes as one
        Gutter(self)
        self.highlighter = Highlighter(self.document())
        self.completion = Completion(self, document)
        self._marks: tuple[Sequence[Position], bool] = ((), False)
        self._quiet = False
        self.textChanged.connect(self._notice)
        theme().changed.connect(self._show_marks)

    def show_text(self, text: str) -> None:
        """In place of all that is there, and without `typed`."""
        self._quiet = True
        self._wrap_for(text, alone=True)
        self.highlighter.expect(len(text))
        self.setPlainText(text)
        self._quiet = False

    def mark(self, places: Sequence[Position], *, mistake: bool = False) -> None:
        """Underline the word at each place, in place of the earlier marks."""
        self._marks = places, mistake
        self._show_marks()

    def go_to_mark(self) -> None:
        for place in self._marks[0][:1]:
            self.setTextCursor(self._word_at(place))
            self.setFocus()

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            # Once the text has nothing left to undo, the keys go to the window.
            keys, text = QKeySequence.StandardKey, self.document()
            for key, own in ((keys.Undo, text.isUndoAvailable), (keys.Redo, text.isRedoAvailable)):
                if event.matches(key):
                    event.setAccepted(own())
                    return True
        tab = isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Tab
        if tab and event.type() == QEvent.Type.KeyPress and self.completion.listing.isVisible():
            assert isinstance(event, QKeyEvent)
            return self.completion.handles(event)
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.completion.handles(event):
            return
        if event.matches(QKeySequence.StandardKey.InsertLineSeparator):
            self.insertPlainText("\n")  # Qt's own would break a line without counting it
        else:
            super().keyPressEvent(event)
        rubbed = event.key() == Qt.Key.Key_Backspace and self.completion.listing.isVisible()
        if rubbed or (event.text() and event.text().isprintable()):
            self.completion.offer()
        elif event.key() != Qt.Key.Key_Shift:
            self.completion.listing.hide()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        if event.reason() != Qt.FocusReason.PopupFocusReason:
            self.gesture = object()
        super().focusOutEvent(event)

    def canInsertFromMimeData(self, source: QMimeData) -> bool:
        """A dropped file is for the window to open."""
        return source.hasText() and not any(url.isLocalFile() for url in source.urls())

    def insertFromMimeData(self, source: QMimeData) -> None:
        text = source.text()
        if len(text) > MAX_BYTES:  # Qt would take seconds to lay it out
            self.refused.emit(f"Nothing was pasted: {TOO_LONG}.")
        else:
            self._wrap_for(text, alone=False)
            self.highlighter.expect(len(text))
            self.insertPlainText(LINE_BREAK.sub("\n", text))
            self.ensureCursorVisible()

    def _wrap_for(self, text: str, *, alone: bool) -> None:
        """Qt takes minutes to look for spaces to wrap at, in a very long line that has none."""
        if max(map(len, LINE_BREAK.split(text))) > LONGEST_LINE:
            self.setWordWrapMode(QTextOption.WrapMode.WrapAnywhere)
        elif alone:
            self.clear()
            self.setWordWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)

    def _notice(self) -> None:
        self.highlighter.expect(self.document().characterCount())
        if not self._quiet:
            self.typed.emit()

    def _show_marks(self) -> None:
        places, mistake = self._marks
        palette, chrome = theme().palette, DARK_CHROME if theme().dark else LIGHT_CHROME
        colour = palette.colour("warning") if mistake else chrome.caution
        style = QTextCharFormat()
        style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
        style.setUnderlineColor(QColor(colour))
        style.setBackground(QColor(mix(colour, palette.background, TINT)))
        selections = [QTextEdit.ExtraSelection() for _ in places]
        for selection, place in zip(selections, places, strict=True):
            selection.cursor, selection.format = self._word_at(place), style
        self.setExtraSelections(selections)

    def _word_at(self, place: Position) -> QTextCursor:
        """What is missing at the end of a line is marked on its last character."""
        block = self.document().findBlockByNumber(min(place.line, self.blockCount()) - 1)
        line = block.text()
        start = max(min(place.column, len(line.rstrip())) - 1, 0)
        word = _MARKED.match(line, start)
        cursor = QTextCursor(block)
        cursor.setPosition(block.position() + qt_length(line[:start]))
        end = cursor.position() + qt_length(word[0] if word else "")
        cursor.setPosition(end, QTextCursor.MoveMode.KeepAnchor)
        return cursor
