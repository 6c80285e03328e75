"""The guide and the glossary: small windows that stay above the main one while it is used."""

from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QFont, QKeyEvent, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import (
    QDialog,
    QGridLayout,
    QLineEdit,
    QListWidget,
    QPushButton,
    QWidget,
)

from ecosim_core.lessons.library import Topic, glossary, guide, search
from ecosim_gui.widgets.labels import PlainLabel, Prose

GUIDE_SIZE = (30, 14)  # in lines of text
GLOSSARY_SIZE = (40, 22)
CLEARANCE = QPoint(16, 56)  # from the window's corner; the status bar stays in sight


class _Page(Prose):
    def __init__(self, purpose: str) -> None:
        super().__init__(purpose)
        self.document().setDocumentMargin(10)

    def show_topic(self, topic: Topic) -> None:
        self.clear()
        cursor, heading = self.textCursor(), QTextCharFormat()
        heading.setFontWeight(QFont.Weight.DemiBold)
        cursor.insertText(topic.title, heading)
        cursor.insertText(f"\n\n{topic.text}", QTextCharFormat())
        self.moveCursor(QTextCursor.MoveOperation.Start)


class _Reference(QDialog):
    def __init__(self, window: QWidget, title: str, lines: tuple[int, int]) -> None:
        super().__init__(window, Qt.WindowType.Tool)
        self.setWindowTitle(title)
        self.page = _Page(title)
        self.grid = QGridLayout(self)
        self.resize(*(count * self.fontMetrics().height() for count in lines))

    def event(self, event: QEvent) -> bool:
        """Esc closes it. Left alone, it would reach the main window's Cancel."""
        overriding = event.type() == QEvent.Type.ShortcutOverride
        if overriding and isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            event.accept()
            return True
        return super().event(event)

    def present(self) -> None:
        self.show()
        self.raise_()
        self.activateWindow()


class Guide(_Reference):
    """The first five minutes, a page at a time."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window, "First five minutes", GUIDE_SIZE)
        corner = window.mapToGlobal(window.rect().bottomRight())
        self.move(corner - self.rect().bottomRight() - CLEARANCE)
        self.topics, self._place = guide(), 0
        self._count = PlainLabel(role="muted")
        self.back, self.onward = QPushButton("&Back", autoDefault=False), QPushButton(default=True)
        self.onward.setProperty("role", "primary")
        self.back.clicked.connect(lambda: self._turn_to(self._place - 1))
        self.onward.clicked.connect(lambda: self._turn_to(self._place + 1))
        self.grid.addWidget(self.page, 0, 0, 1, 3)
        for column, widget in enumerate((self._count, self.back, self.onward)):
            self.grid.addWidget(widget, 1, column)
        self.grid.setColumnStretch(0, 1)
        self._turn_to(0)

    def _turn_to(self, place: int) -> None:
        if place == len(self.topics):
            self.close()
        self._place = place = place % len(self.topics)
        self.page.show_topic(self.topics[place])
        self._count.setText(f"{place + 1} of {len(self.topics)}")
        self.onward.setText("&Next" if place + 1 < len(self.topics) else "Do&ne")
        self.onward.setFocus()
        self.back.setEnabled(place > 0)


class Glossary(_Reference):
    """A searchable list of terms, beside the meaning of the selected one."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window, "Glossary", GLOSSARY_SIZE)
        self._topics = glossary()
        self._found: list[Topic] = []
        self.query = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.query.setAccessibleName("Search the glossary")
        self.terms = QListWidget()
        self.terms.setAccessibleName("Terms")
        self.terms.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.grid.addWidget(self.query, 0, 0, 1, 2)
        self.grid.addWidget(self.terms, 1, 0)
        self.grid.addWidget(self.page, 1, 1)
        self.grid.setColumnStretch(0, 2)
        self.grid.setColumnStretch(1, 3)
        self.setTabOrder(self.query, self.terms)
        self.setTabOrder(self.terms, self.page)
        self.query.textChanged.connect(self._list)
        self.terms.currentRowChanged.connect(self._explain)
        self._list("")

    def present(self) -> None:
        super().present()
        self.query.setFocus()
        self.query.selectAll()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """The arrows move through the terms while the search field has the keyboard."""
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            step = 1 if event.key() == Qt.Key.Key_Down else -1
            if 0 <= (row := self.terms.currentRow() + step) < self.terms.count():
                self.terms.setCurrentRow(row)
        else:
            super().keyPressEvent(event)

    def _list(self, query: str) -> None:
        self.terms.clear()
        self._found = search(self._topics, query)
        self.terms.addItems([topic.title for topic in self._found])
        self.terms.setCurrentRow(0)
        if not self._found:
            self.page.show_topic(Topic("Nothing found", "Try one word, or the start of one."))

    def _explain(self, row: int) -> None:
        if row >= 0:
            self.page.show_topic(self._found[row])
