"""Offers the names that begin with what is being typed."""

import re
from itertools import islice

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtGui import QKeyEvent, QTextCursor
from PySide6.QtWidgets import QAbstractItemView, QCompleter, QPlainTextEdit

from ecosim_core.model.names import GREEK
from ecosim_core.model.syntax import FUNCTIONS
from ecosim_gui.document.document import Document
from ecosim_gui.editor.highlighter import qt_length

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


class Completion(QCompleter):
    """Tab takes the first offer. Enter takes one only after an arrow key has chosen it."""

    def __init__(self, editor: QPlainTextEdit, document: Document) -> None:
        super().__init__(editor)
        self._editor, self._document = editor, document
        self.offers = QStringListModel(self)
        self.setModel(self.offers)
        self.setWidget(editor)
        self.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        self.activated.connect(self._take)

    @property
    def listing(self) -> QAbstractItemView:
        popup = self.popup()
        assert popup is not None
        return popup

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
        study, added = self._document.study, self._document.snapshot.shelf.added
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
