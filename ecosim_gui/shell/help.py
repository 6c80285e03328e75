"""The Help menu: its commands, the About box, the log folder, the guide and the glossary."""

import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, QPoint, Qt, QUrl, qVersion
from PySide6.QtGui import (
    QDesktopServices,
    QFont,
    QFontDatabase,
    QKeyEvent,
    QTextCharFormat,
    QTextCursor,
)
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QMenu,
    QPushButton,
    QWidget,
)

from ecosim_core.lessons.library import Topic, catalogue, glossary, guide, search
from ecosim_core.version import VERSION
from ecosim_gui.jobs.error_log import log_folder
from ecosim_gui.views.context import Messages
from ecosim_gui.widgets.buttons import command_action
from ecosim_gui.widgets.containers import set_tab_order
from ecosim_gui.widgets.labels import Paragraph, PlainLabel, Prose

if TYPE_CHECKING:
    from ecosim_gui.shell.lessons import LessonRunner

OPENABLE = "Lessons (*.toml);;All files (*)"

LICENCES = Path(__file__).parents[2] / "LICENCES.txt"  # beside the packages in the bundle
ICON_SIZE = 96
GUIDE_SIZE = (30, 14)  # in lines of text
GLOSSARY_SIZE = (40, 22)
CLEARANCE = QPoint(16, 56)  # from the window's corner; the status bar stays in sight
PURPOSE = (
    "Analyse a population model by point and click: simulation with or without delays, "
    "equilibria, stability, bifurcations and harvesting."
)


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
    """A small window that stays above the main one while that is used."""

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
        set_tab_order(self.query, self.terms, self.page)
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


class HelpCommands(QObject):
    """Opens the guide, the glossary and lessons, each of which is made when first wanted."""

    def __init__(
        self,
        window: QWidget,
        choose_file: Callable[[str, str], str],
        make_runner: Callable[[], "LessonRunner"],
    ) -> None:
        """`choose_file` takes a caption and a filter, and returns a path or nothing."""
        super().__init__(window)
        self._window, self._choose_file, self._make_runner = window, choose_file, make_runner
        self.show_guide = command_action(
            self, "&First five minutes", lambda: self.guide.present(), "F1"
        )
        self.show_glossary = command_action(
            self, "&Glossary", lambda: self.glossary.present(), "Shift+F1"
        )
        self.lessons = QMenu("L&essons", window)
        self.lessons.aboutToShow.connect(self._list_lessons)
        self.open_lesson = command_action(self, "&Open a lesson…", self._ask_to_open)
        self.lessons.addAction(self.open_lesson)

    @cached_property
    def guide(self) -> Guide:
        return Guide(self._window)

    @cached_property
    def glossary(self) -> Glossary:
        return Glossary(self._window)

    @cached_property
    def lesson_runner(self) -> "LessonRunner":
        return self._make_runner()

    def _list_lessons(self) -> None:
        self.lessons.aboutToShow.disconnect(self._list_lessons)
        for number, (path, title) in enumerate(catalogue().items(), 1):
            action = command_action(self, f"&{number}  {title}", partial(self._open, path))
            self.lessons.insertAction(self.open_lesson, action)
        self.lessons.insertSeparator(self.open_lesson)
        self.lessons.addActions([self.lesson_runner.save_copy, self.lesson_runner.focus])

    def _ask_to_open(self) -> None:
        if path := self._choose_file("Open a lesson", OPENABLE):
            self._open(Path(path))

    def _open(self, path: Path) -> None:
        self.lesson_runner.open(path)


def open_log_folder(messages: Messages) -> None:
    """Show the log's folder in the file manager, or say why that cannot be done."""
    folder = log_folder()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not folder.is_dir():
        messages.failed.emit(f"There is no log, because the folder {folder} cannot be made.")
    elif not QDesktopServices.openUrl(QUrl.fromLocalFile(folder)):
        messages.failed.emit(f"No file manager could be opened. The log is in {folder}")


class AboutBox(QDialog):
    """The versions of EcoSim, Python and Qt, and in the bundle the licences."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("About EcoSim")
        picture = QLabel()
        picture.setPixmap(self.windowIcon().pixmap(ICON_SIZE))
        self.heading = PlainLabel(f"EcoSim {VERSION}", "verdict")
        system = f"{platform.system()} {platform.machine()}"
        parts = f"Python {platform.python_version()}, Qt {qVersion()}, {system}"
        self.licences = Prose("Licences")
        self.licences.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.licences.hide()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        if getattr(sys, "frozen", False):  # only the bundle carries other people's software
            button = buttons.addButton("&Licences", QDialogButtonBox.ButtonRole.HelpRole)
            button.clicked.connect(self.show_licences)

        layout = QGridLayout(self)
        layout.setContentsMargins(20, 20, 20, 14)
        layout.setHorizontalSpacing(18)
        layout.addWidget(picture, 0, 0, 3, 1, Qt.AlignmentFlag.AlignTop)
        for row, text in enumerate((self.heading, Paragraph(PURPOSE), Paragraph(parts, "muted"))):
            layout.addWidget(text, row, 1)
        layout.addWidget(self.licences, 3, 0, 1, 2)
        layout.addWidget(buttons, 4, 0, 1, 2)
        layout.setColumnStretch(1, 1)
        self.resize(560, 200)

    def show_licences(self) -> None:
        """Enlarge the box to show them."""
        self.licences.show_text(LICENCES.read_text("utf-8"))
        self.licences.show()
        self.resize(860, 600)
