"""Colours the equations: each state as in the plots, and what is built in apart from the rest."""

from PySide6.QtGui import QColor, QFont, QSyntaxHighlighter, QTextCharFormat, QTextDocument

from ecosim_core.model.study import Study
from ecosim_core.model.syntax import RESERVED
from ecosim_core.model.tokens import words
from ecosim_core.plotting.figure import Colour
from ecosim_gui.widgets.theme import theme

LONGEST_TEXT = 100_000  # characters; colouring more would hold up the window
LONGEST_LINE = 5_000


def qt_length(text: str) -> int:
    """Qt counts a letter such as 𝑥 as two."""
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


class Highlighter(QSyntaxHighlighter):
    def __init__(self, document: QTextDocument) -> None:
        super().__init__(document)
        self._text = document
        self._names: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
        self._formats: dict[str, QTextCharFormat] = {}
        theme().changed.connect(self._recolour)

    def follow(self, study: Study) -> None:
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
        narrow = qt_length(text) == len(text)
        for name, start, end in words(text):
            if style := self._formats.get(name):
                place = start if narrow else qt_length(text[:start])
                self.setFormat(place, qt_length(text[start:end]), style)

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
