"""File → Open recent."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QWidget

from ecosim_gui.files.files import Files
from ecosim_gui.widgets.tooltips import plain_tooltip

LISTED = 9  # each has a digit for its key
WIDEST = 24  # lines' heights


class RecentMenu(QMenu):
    def __init__(self, files: Files, parent: QWidget) -> None:
        super().__init__("Open &recent", parent, toolTipsVisible=True)
        self._files = files
        self.aboutToShow.connect(self._fill)

    def _fill(self) -> None:
        self.clear()
        metrics, recent = self.fontMetrics(), self._files.recent.files()
        for number, file in enumerate(recent[:LISTED], 1):
            room = WIDEST * metrics.height()
            folder = metrics.elidedText(str(file.path.parent), Qt.TextElideMode.ElideLeft, room)
            text = f"{file.path.name}  –  {folder}".replace("&", "&&")
            action = self.addAction(f"&{number}  {text}", partial(self._files.open, str(file.path)))
            action.setToolTip(plain_tooltip(file.title))
        self.addSeparator()
        self.addAction("&Clear this list", self._files.recent.clear).setEnabled(bool(recent))
