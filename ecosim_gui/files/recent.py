"""The files last opened or saved, newest first."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QWidget

from ecosim_core.files.study.library import CatalogueEntry
from ecosim_gui.document.preferences import Preferences
from ecosim_gui.widgets.labels import plain_tooltip

KEY = "recent-files"
GROUP = "My models"
MOST = 30  # the group lists them all, and the menu the first few

LISTED = 9  # each has a digit for its key
WIDEST = 24  # lines' heights


class RecentFiles:
    """The list, in the preferences. The disk is not consulted, as a share may be slow."""

    def __init__(self, preferences: Preferences) -> None:
        self._preferences = preferences

    def files(self) -> dict[Path, str]:
        """The title of each file's model, newest first; none if the entry is damaged."""
        try:
            pairs = json.loads(self._preferences.text(KEY))
            return {Path(path): str(title) for path, title in pairs}
        except (ValueError, TypeError):
            return {}

    def entries(self) -> list[CatalogueEntry]:
        """The files as entries for the list of models."""
        return [
            CatalogueEntry(str(path), f"{title} ({path.name})", str(path), GROUP, ())
            for path, title in self.files().items()
        ]

    def add(self, path: Path, title: str) -> None:
        """Put `path` at the head of the list."""
        self._store({path: title} | self._without(path))

    def forget(self, path: Path) -> None:
        """Take `path` off the list."""
        self._store(self._without(path))

    def clear(self) -> None:
        """Empty the list."""
        self._store({})

    def _without(self, path: Path) -> dict[Path, str]:
        self._preferences.settings.sync()  # another window may have added one
        return {other: title for other, title in self.files().items() if other != path}

    def _store(self, files: dict[Path, str]) -> None:
        pairs = [(str(path), title) for path, title in files.items()]
        self._preferences.set_text(KEY, json.dumps(pairs[:MOST]))


class RecentMenu(QMenu):
    """File → Open recent."""

    def __init__(
        self, recent: RecentFiles, open_file: Callable[[str], None], parent: QWidget
    ) -> None:
        super().__init__("Open &recent", parent, toolTipsVisible=True)
        self._recent, self._open = recent, open_file
        self.aboutToShow.connect(self._fill)

    def _fill(self) -> None:
        self.clear()
        metrics, recent = self.fontMetrics(), self._recent.files()
        for number, (path, title) in enumerate(list(recent.items())[:LISTED], 1):
            room = WIDEST * metrics.height()
            folder = metrics.elidedText(str(path.parent), Qt.TextElideMode.ElideLeft, room)
            text = f"{path.name}  –  {folder}".replace("&", "&&")
            action = self.addAction(f"&{number}  {text}", partial(self._open, str(path)))
            action.setToolTip(plain_tooltip(title))
        self.addSeparator()
        self.addAction("&Clear this list", self._recent.clear).setEnabled(bool(recent))
