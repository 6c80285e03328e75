"""The field in which equations are typed, with its line numbers, colours and completion."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import cast

from PySide6.QtCore import QEvent, QMimeData, QObject, QRectF, QStringListModel, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFocusEvent,
    QFont,
    QFontDatabase,
    QKeyEvent,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QSyntaxHighlighter,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
    QTextOption,
)
from PySide6.QtWidgets import QAbstractItemView, QCompleter, QPlainTextEdit, QTextEdit, QWidget

from ecosim_core.model.names import GREEK
from ecosim_core.model.study import Study
from ecosim_core.model.syntax import FUNCTIONS, MAX_BYTES, RESERVED, TOO_LONG, Position
from ecosim_core.model.tokens import LINE_BREAK, words
from ecosim_core.plotting.figure import Colour
from ecosim_core.plotting.palette import mix
from ecosim_gui.document.document import Document
from ecosim_gui.widgets.theme import theme

PADDING = 4  # pixels

LONGEST_TEXT = 100_000  # characters; colouring more would hold up the window
LONGEST_LINE = 5_000

UNASKED_FROM = 2  # letters; one letter is usually a whole name
MOST_OFFERED = 50
LOOK_BACK = 200  # characters
GAP = "   "  # between a name and what it means

_WORD_END = re.compile(r"[^\W\d]\w*\Z")
_CALLS = {
    "if": "condition, p, q",
    "delay": "x, tau",
    **dict.fromkeys(("min", "max", "mod"), "a, b"),
}

TINT = 0.8  # share of background behind a marked word, so that a lone bracket can be seen

_MARKED = re.compile(r"[\w.]+|.")


class Gutter(QWidget):
    """Line numbers, which also show where a wrapped line ends."""

    def __init__(self, text: QPlainTextEdit) -> None:
        super().__init__(text)
        self._text = text
        text.blockCountChanged.connect(self._fit)
        text.updateRequest.connect(lambda: self.update())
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

    def _fit(self) -> None:
        text = self._text
        width = self.fontMetrics().horizontalAdvance(str(text.blockCount())) + 2 * PADDING
        if text.viewportMargins().left() != width:
            text.setViewportMargins(width, 0, 0, 0)
        inside = text.contentsRect()
        self.setGeometry(inside.left(), inside.top(), width, text.viewport().height())


def qt_length(text: str) -> int:
    """The length in UTF-16 units, in which Qt counts: a letter such as 𝑥 is two."""
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


class Highlighter(QSyntaxHighlighter):
    """Colours each state as in the plots, and what is built in apart from the rest."""

    def __init__(self, document: QTextDocument) -> None:
        super().__init__(document)
        self._text = document
        self._names: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
        self._formats: dict[str, QTextCharFormat] = {}
        theme().changed.connect(self._recolour)

    def follow(self, study: Study) -> None:
        """Take the names of the states and definitions from `study`."""
        names = study.state_names, tuple(study.model.equations.definitions)
        if names != self._names:
            self._names = names
            self._recolour()

    def expect(self, length: int) -> None:
        """Stand aside for long text, or Qt would still call `highlightBlock` for every line."""
        wanted = self._text if length <= LONGEST_TEXT else None
        if self.document() is not wanted:
            self.setDocument(wanted)

    def highlightBlock(self, text: str) -> None:
        if len(text) > LONGEST_LINE or self._text.characterCount() > LONGEST_TEXT:
            return
        for name, start, end in words(text):
            if style := self._formats.get(name):
                self.setFormat(qt_length(text[:start]), qt_length(text[start:end]), style)

    def _recolour(self) -> None:
        states, defined = self._names
        rates = {f"d{state}": _format(place) for place, state in enumerate(states)}
        self._formats = {
            "#": _format("muted", italic=True),
            **rates,
            **dict.fromkeys([*RESERVED, "dt"], _format("accent")),
            **dict.fromkeys(defined, _format("ink", bold=True)),
            **{state: _format(place, bold=True) for place, state in enumerate(states)},
        }
        if self._text.characterCount() <= LONGEST_TEXT:
            self.rehighlight()


def _format(colour: Colour, *, bold: bool = False, italic: bool = False) -> QTextCharFormat:
    style = QTextCharFormat()
    style.setForeground(QColor(theme().palette.colour(colour)))
    style.setFontWeight(QFont.Weight.Bold if bold else QFont.Weight.Normal)
    style.setFontItalic(italic)
    return style


class Completion(QCompleter):
    """Offers the names that begin with what is being typed.

    Tab takes the first offer. Enter takes one only after an arrow key has chosen it.
    """

    def __init__(self, editor: QPlainTextEdit, document: Document) -> None:
        super().__init__(editor)
        self._editor, self._document = editor, document
        self.offers = QStringListModel(self)
        self.setModel(self.offers)
        self.setWidget(editor)
        self.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        self.activated.connect(self._take)
        self.listing = cast(QAbstractItemView, self.popup())

    def handles(self, event: QKeyEvent) -> bool:
        """Whether the key was meant for the list."""
        if (
            event.key() == Qt.Key.Key_Space
            and event.modifiers() & Qt.KeyboardModifier.ControlModifier
        ):
            self.offer(asked=True)
            return True
        if not self.listing.isVisible():
            return False
        row = self.listing.currentIndex().row()
        enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if event.key() == Qt.Key.Key_Tab or (enter and row >= 0):
            self._take(self.offers.stringList()[max(row, 0)])
            return True
        return False

    def offer(self, *, asked: bool = False) -> None:
        """List the names that fit. Unless `asked`, a word must have been begun."""
        before = self._before_cursor()
        word = self._word()
        wanted = "#" not in before and (asked or len(word) >= UNASKED_FROM)
        known = self._known() if wanted else {}
        fitting = (f"{n}{GAP}{what}".strip() for n, what in known.items() if n.startswith(word))
        offers = [offer for offer in islice(fitting, MOST_OFFERED) if offer.split(GAP)[0] != word]
        if not offers:
            self.listing.hide()
            return
        self.offers.setStringList(offers)
        place = self._editor.cursorRect()
        place.setWidth(self.listing.sizeHintForColumn(0) + 2 * place.height())
        self.complete(place)
        self.listing.setCurrentIndex(self.offers.index(-1))

    def _known(self) -> dict[str, str]:
        """What can be inserted, and what it means."""
        study, added = self._document.study, self._document.snapshot.set_aside.added
        known = {q.name: q.label for q in (*study.states, *study.parameters)}
        for name in added[-1:]:  # it may be this very word, before a letter was rubbed out
            if not re.search(rf"{re.escape(name)}\b", self._editor.toPlainText()):
                known.pop(name, None)
        for name, definition in study.model.equations.definitions.items():
            known[name + "(" * bool(definition.arguments)] = ", ".join(definition.arguments)
        known |= {f"{name}(": _CALLS.get(name, "") for name in FUNCTIONS}
        return known | {word: letter for word, letter in GREEK.items() if not known.get(word)}

    def _before_cursor(self) -> str:
        cursor = self._editor.textCursor()
        start = max(cursor.block().position(), cursor.position() - LOOK_BACK)
        cursor.clearSelection()
        cursor.setPosition(start, QTextCursor.MoveMode.KeepAnchor)
        return cursor.selectedText()

    def _word(self) -> str:
        word = _WORD_END.search(self._before_cursor())
        return word[0] if word else ""

    def _take(self, offer: str) -> None:
        self.listing.hide()
        cursor = self._editor.textCursor()
        start = cursor.position() - qt_length(self._word())
        cursor.setPosition(start, QTextCursor.MoveMode.KeepAnchor)
        cursor.insertText(offer.split(GAP)[0])


class EquationText(QPlainTextEdit):
    """A plain-text editor that underlines mistakes and refuses a paste that is too long."""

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
        """Select the first underlined word."""
        for place in self._marks[0][:1]:
            self.setTextCursor(self._word_at(place))
            self.setFocus()

    def event(self, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent):
            return super().event(event)
        if event.type() == QEvent.Type.ShortcutOverride:
            # Once the text has nothing left to undo, the keys go to the window.
            keys, text = QKeySequence.StandardKey, self.document()
            for key, own in ((keys.Undo, text.isUndoAvailable), (keys.Redo, text.isRedoAvailable)):
                if event.matches(key):
                    event.setAccepted(own())
                    return True
        tab = event.type() == QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Tab
        if tab and self.completion.handles(event):  # before it moves the focus
            return True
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
        palette = theme().palette
        colour = palette.colour("warning") if mistake else theme().chrome.caution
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
