"""The look of the window, light or dark. Use from the GUI thread only."""

import os
from functools import lru_cache
from pathlib import Path

from PySide6.QtCore import QObject, Qt, QTemporaryDir, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from ecosim_core.plotting.palette import DARK, LIGHT, Palette
from ecosim_gui.widgets.theme_sheet import DARK_CHROME, LIGHT_CHROME, Chrome, style_sheet

_SCHEMES = {
    "system": Qt.ColorScheme.Unknown,
    "light": Qt.ColorScheme.Light,
    "dark": Qt.ColorScheme.Dark,
}
MODES = tuple(_SCHEMES)
_LEAST_FONT_SIZE = 10.0  # points; some desktops default to 9, too small for a projector


class Theme(QObject):
    """Follows the system's light or dark setting unless told otherwise."""

    changed = Signal()

    def __init__(self, app: QApplication) -> None:
        super().__init__(app)
        self._app = app
        self._icons: QTemporaryDir | None = None  # set once the theme is applied
        self._system_is_dark = app.styleHints().colorScheme() == Qt.ColorScheme.Dark
        wanted = os.environ.get("ECOSIM_THEME", "").strip().lower()
        self.mode = wanted if wanted in MODES else "system"
        self.dark = self._should_be_dark()
        app.styleHints().colorSchemeChanged.connect(self._follow_system)

    @property
    def palette(self) -> Palette:
        return DARK if self.dark else LIGHT

    def apply(self) -> None:
        """Style the whole application, now and at every later change."""
        if self._icons is not None:
            return
        self._icons = QTemporaryDir()
        self._app.setStyle("Fusion")
        font = self._app.font()
        font.setPointSizeF(max(font.pointSizeF(), _LEAST_FONT_SIZE))
        self._app.setFont(font)
        self.set_mode(self.mode)
        self._dress()

    def set_mode(self, mode: str) -> None:
        """One of MODES. Anything else, as from damaged settings, means "system"."""
        self.mode = mode if mode in MODES else "system"
        self._app.styleHints().setColorScheme(_SCHEMES[self.mode])  # for title bars and dialogs
        self._refresh()

    def restyle(self, widget: QWidget) -> None:
        """Make a change to the widget's "role" or "invalid" property show."""
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        widget.update()

    def _should_be_dark(self) -> bool:
        return self._system_is_dark if self.mode == "system" else self.mode == "dark"

    def _follow_system(self, scheme: Qt.ColorScheme) -> None:
        self._system_is_dark = scheme == Qt.ColorScheme.Dark
        self._refresh()

    def _refresh(self) -> None:
        if self.dark != self._should_be_dark():
            self.dark = not self.dark
            self._dress()
            self.changed.emit()

    def _dress(self) -> None:
        if self._icons is None:
            return
        chrome = DARK_CHROME if self.dark else LIGHT_CHROME
        folder = Path(self._icons.path()) if self._icons.isValid() else None
        self._app.setPalette(_widget_palette(self.palette, chrome))
        self._app.setStyleSheet(
            style_sheet(self.palette, chrome, folder, self._app.font().pointSizeF())
        )


def theme() -> Theme:
    """The running application's theme."""
    app = QApplication.instance()
    if not isinstance(app, QApplication):
        raise RuntimeError("A theme needs a QApplication.")
    return _theme_of(app)


@lru_cache(maxsize=1)
def _theme_of(app: QApplication) -> Theme:
    return Theme(app)


def restyle(widget: QWidget) -> None:
    theme().restyle(widget)


def _widget_palette(plot: Palette, chrome: Chrome) -> QPalette:
    role = QPalette.ColorRole
    text_roles = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
    colours = {
        **dict.fromkeys(text_roles, plot.colour("ink")),
        **dict.fromkeys((role.Base, role.Button, role.ToolTipBase), plot.background),
        **dict.fromkeys((role.Highlight, role.Accent, role.Link), chrome.highlight),
        role.HighlightedText: plot.background,
        role.AlternateBase: chrome.window,
        role.PlaceholderText: plot.colour("muted"),
        role.Mid: chrome.border,
    }
    palette = QPalette(QColor(chrome.window), QColor(chrome.window))
    for part, colour in colours.items():
        palette.setColor(part, QColor(colour))
    for part in text_roles:
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(plot.colour("faint")))
    return palette
