"""The files last opened or saved, newest first."""

import json
from dataclasses import dataclass
from pathlib import Path

from ecosim_core.files.study.library import Entry
from ecosim_gui.document.preferences import Preferences

KEY = "recent-files"
GROUP = "My models"
MOST = 30  # the group lists them all, and the menu the first few


@dataclass(frozen=True)
class RecentFile:
    path: Path
    title: str


class RecentFiles:
    """The disk is not consulted, since a file may be on a share that is slow to answer."""

    def __init__(self, preferences: Preferences) -> None:
        self._preferences = preferences

    def files(self) -> list[RecentFile]:
        try:
            pairs = json.loads(self._preferences.text(KEY))
            return [RecentFile(Path(path), str(title)) for path, title in pairs]
        except (ValueError, TypeError):
            return []

    def entries(self) -> list[Entry]:
        """For the list of models."""
        return [
            Entry(str(file.path), f"{file.title} ({file.path.name})", str(file.path), GROUP, ())
            for file in self.files()
        ]

    def add(self, path: Path, title: str) -> None:
        self._store([RecentFile(path, title), *self._without(path)])

    def forget(self, path: Path) -> None:
        self._store(self._without(path))

    def clear(self) -> None:
        self._store([])

    def _without(self, path: Path) -> list[RecentFile]:
        self._preferences.settings.sync()  # another window may have added one
        return [file for file in self.files() if file.path != path]

    def _store(self, files: list[RecentFile]) -> None:
        pairs = [(str(file.path), file.title) for file in files[:MOST]]
        self._preferences.set_text(KEY, json.dumps(pairs))
