"""The Help menu: its commands, the About box and the log folder."""

import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, QUrl, qVersion
from PySide6.QtGui import QDesktopServices, QFontDatabase
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QLabel, QMenu, QWidget

from ecosim_core.lessons.library import catalogue
from ecosim_core.version import VERSION
from ecosim_gui.jobs.error_log import log_folder
from ecosim_gui.teaching.reference import Glossary, Guide
from ecosim_gui.views.context import Messages
from ecosim_gui.widgets.buttons import command_action
from ecosim_gui.widgets.labels import Paragraph, PlainLabel, Prose

if TYPE_CHECKING:
    from ecosim_gui.shell.lessons import LessonRunner

OPENABLE = "Lessons (*.toml);;All files (*)"

LICENCES = Path(__file__).parents[2] / "LICENCES.txt"  # beside the packages in the bundle
ICON_SIZE = 96
PURPOSE = (
    "Analyse a population model by point and click: simulation with or without delays, "
    "equilibria, stability, bifurcations and harvesting."
)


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
