"""What EcoSim says of itself: its icon, the About box, and where its log is."""

import platform
import sys
from contextlib import suppress
from importlib import resources
from pathlib import Path

from PySide6.QtCore import Qt, QUrl, qVersion
from PySide6.QtGui import QDesktopServices, QFontDatabase, QIcon
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QLabel, QWidget

from ecosim_core.version import VERSION
from ecosim_gui.jobs.incidents import log_folder
from ecosim_gui.widgets.labels import Paragraph, PlainLabel, Prose

ICON_SIZE = 96
PURPOSE = (
    "Analyse a population model by point and click: simulation with or without delays, "
    "equilibria, stability, bifurcations and harvesting."
)


def application_icon() -> QIcon:
    return QIcon(str(resources.files("ecosim_resources") / "icons" / "ecosim.svg"))


def licences_file() -> Path | None:
    """Only the standalone program carries other people's software."""
    folder = getattr(sys, "_MEIPASS", None)
    return Path(folder, "LICENCES.txt") if folder else None


def open_log_folder() -> str:
    """Returns what went wrong, or nothing."""
    folder = log_folder()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not folder.is_dir():
        return f"There is no log, because the folder {folder} cannot be made."
    if not QDesktopServices.openUrl(QUrl.fromLocalFile(folder)):
        return f"No file manager could be opened. The log is in {folder}"
    return ""


class AboutBox(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("About EcoSim")
        picture = QLabel()
        picture.setPixmap(application_icon().pixmap(ICON_SIZE))
        self.heading = PlainLabel(f"EcoSim {VERSION}", "verdict")
        system = f"{platform.system()} {platform.machine()}"
        parts = f"Python {platform.python_version()}, Qt {qVersion()}, {system}"
        self.licences = Prose("Licences")
        self.licences.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.licences.hide()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        if licences_file():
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
        if path := licences_file():
            self.licences.show_text(path.read_text("utf-8"))
            self.licences.show()
            self.resize(860, 600)
