"""The commands of the Help menu. What they open is imported when it is first wanted."""

from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu

if TYPE_CHECKING:
    from ecosim_gui.shell.main_window import MainWindow
    from ecosim_gui.teaching.lessons.reference import Glossary, Guide
    from ecosim_gui.teaching.lessons.tutor import Tutor

OPENABLE = "Lessons (*.toml);;All files (*)"


class Help(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self.show_guide = QAction("&First five minutes", self, shortcut=QKeySequence("F1"))
        self.show_guide.triggered.connect(lambda: self.guide.present())
        self.show_glossary = QAction("&Glossary", self, shortcut=QKeySequence("Shift+F1"))
        self.show_glossary.triggered.connect(lambda: self.glossary.present())
        self.lessons = QMenu("L&essons", window)
        self.lessons.aboutToShow.connect(self._list_lessons)
        self.open_lesson = QAction("&Open a lesson…", self)
        self.open_lesson.triggered.connect(self._ask_to_open)
        self.lessons.addAction(self.open_lesson)

    @property
    def entries(self) -> list[QAction]:
        return [self.show_guide, self.show_glossary, self.lessons.menuAction()]

    @cached_property
    def guide(self) -> "Guide":
        from ecosim_gui.teaching.lessons.reference import Guide

        return Guide(self._window)

    @cached_property
    def glossary(self) -> "Glossary":
        from ecosim_gui.teaching.lessons.reference import Glossary

        return Glossary(self._window)

    @cached_property
    def tutor(self) -> "Tutor":
        from ecosim_gui.teaching.lessons.tutor import Tutor

        return Tutor(self._window)

    def _list_lessons(self) -> None:
        from ecosim_core.lessons.library import catalogue

        self.lessons.aboutToShow.disconnect(self._list_lessons)
        for number, (path, title) in enumerate(catalogue().items(), 1):
            action = QAction(f"&{number}  {title}", self)
            action.triggered.connect(partial(self._open, path))
            self.lessons.insertAction(self.open_lesson, action)
        self.lessons.insertSeparator(self.open_lesson)
        self.lessons.addActions([self.tutor.save_copy, self.tutor.focus])

    def _ask_to_open(self) -> None:
        if path := self._window.files.dialogs.file_to_open("Open a lesson", OPENABLE):
            self._open(Path(path))

    def _open(self, path: Path, *_checked: bool) -> None:
        self.tutor.open(path)
