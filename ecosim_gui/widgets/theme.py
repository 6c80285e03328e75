"""The look of the window, light or dark. Use from the GUI thread only."""

import os
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from string import Template

from PySide6.QtCore import QObject, Qt, QTemporaryDir, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from ecosim_core.plotting.palette import DARK, LIGHT, Palette, mix


@dataclass(frozen=True)
class Chrome:
    """The colours of everything around the plots."""

    window: str
    border: str
    highlight: str
    caution: str


LIGHT_CHROME = Chrome(window="#f1f4f7", border="#d3dae2", highlight="#0b6bb0", caution="#8a5a00")
DARK_CHROME = Chrome(window="#12161b", border="#343d49", highlight="#5cb2f5", caution="#f0c060")

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="48" height="48" viewBox="0 0 12 12">'
    '<path d="{}" fill="none" stroke="{}" stroke-width="1.5" stroke-linecap="round"'
    ' stroke-linejoin="round"/></svg>'
)
_STROKES = {
    "down": "M2.5 4.5 6 8 9.5 4.5",
    "up": "M2.5 7.5 6 4 9.5 7.5",
    "close": "M2 2 10 10M10 2 2 10",
    "float": "M5 2H2V10H10V7M7.5 1.5H10.5V4.5M10.5 1.5 6 6",
    "tick": "M2.5 6.3 5 8.7 9.5 3.5",
}

_SHEET = Template("""
QToolTip { background: $base; color: $ink; border: 1px solid $border; padding: 5px; }
QMainWindow::separator { background: $window; width: 6px; height: 6px; }
QMainWindow::separator:hover, QSplitter::handle:hover { background: $selection; }
QDockWidget { titlebar-close-icon: url("$close"); titlebar-normal-icon: url("$float"); }
QDockWidget::title { background: $window; padding: 4px 6px; }
QDockWidget::close-button, QDockWidget::float-button { border: none; icon-size: 11px; }
QDockWidget::close-button:hover, QDockWidget::float-button:hover { background: $selection; }
QToolBar { border: none; spacing: 4px; }
QStatusBar { color: $muted; }
QStatusBar::item { border: none; }

QMenuBar { background: $window; }
QMenuBar::item { padding: 4px 9px; border-radius: 4px; }
QMenu { background: $base; border: 1px solid $border; padding: 4px; }
QMenu::item { padding: 5px 20px 5px 10px; border-radius: 4px; }
QMenu::item:disabled { color: $faint; }
QMenuBar::item:selected, QMenu::item:selected { background: $selection; }
QMenu::separator { height: 1px; background: $border; margin: 4px 6px; }

QTabBar { qproperty-drawBase: 0; }
QTabBar::tab { color: $muted; padding: 4px 12px; border-bottom: 2px solid transparent; }
QTabBar::tab:hover { color: $ink; }
QTabBar::tab:selected { color: $ink; border-bottom-color: $highlight; }
QTabBar::tab:focus { background: $selection; }
QTabWidget::pane { border: none; }

QLineEdit, QComboBox, QAbstractSpinBox, QPushButton {
    background: $base; border: 1px solid $border; border-radius: 5px; padding: 2px 5px;
}
QPushButton { padding: 4px 14px; }
QToolButton { border: 1px solid transparent; border-radius: 5px; padding: 2px 4px; }
QPushButton:hover, QToolButton:hover { background: $hover; }
QPushButton:pressed, QToolButton:pressed, QPushButton:checked, QToolButton:checked {
    background: $selection;
}
QLineEdit:focus, QComboBox:focus, QAbstractSpinBox:focus, QPushButton:focus, QToolButton:focus {
    border-color: $highlight; outline: none;
}
QLineEdit[invalid="true"] { border-color: $warning; background: $warning_tint; }
QPushButton[role="primary"] { background: $highlight; border-color: $highlight; color: $base; }
QPushButton[role="primary"]:hover { background: $strong; }
QPushButton[role="primary"]:focus { background: $strong; border-color: $ink; }
QPushButton:disabled { background: $window; border-color: $border; color: $faint; }
QComboBox { combobox-popup: 0; }
QComboBox::drop-down, QAbstractSpinBox::up-button, QAbstractSpinBox::down-button {
    border: none; width: 18px;
}
QComboBox::down-arrow, QAbstractSpinBox::down-arrow {
    image: url("$down"); width: 10px; height: 10px;
}
QAbstractSpinBox::up-arrow { image: url("$up"); width: 10px; height: 10px; }
QCheckBox::indicator, QTableView::indicator {
    width: 13px; height: 13px; background: $base; border: 1px solid $muted; border-radius: 3px;
}
QCheckBox::indicator:checked, QTableView::indicator:checked {
    background: $highlight; border-color: $highlight; image: url("$tick");
}
QRadioButton::indicator {
    width: 12px; height: 12px; background: $base; border: 1px solid $muted; border-radius: 7px;
}
QRadioButton::indicator:focus { border-color: $highlight; background: $selection; }
QRadioButton::indicator:checked { background: $highlight; border-color: $highlight; }

QSlider:horizontal { min-height: 18px; }
QSlider::groove:horizontal { height: 4px; background: $border; border-radius: 2px; }
QSlider::sub-page:horizontal { background: $highlight; border-radius: 2px; }
QSlider::handle:horizontal {
    width: 12px; margin: -6px 0; background: $base;
    border: 2px solid $highlight; border-radius: 8px;
}
QSlider::handle:horizontal:hover { background: $selection; }
QSlider::handle:horizontal:focus { background: $highlight; border-color: $ink; }
QProgressBar { background: $border; border: none; border-radius: 3px; text-align: center; }
QProgressBar::chunk { background: $highlight; border-radius: 3px; }

QAbstractItemView {
    background: $base; border: 1px solid $border;
    selection-background-color: $selection; selection-color: $ink;
}
QTableView { border-color: $base; outline: none; }
QAbstractItemView:focus { border-color: $highlight; }
QListView::item, QTreeView::item { padding: 3px; }
QHeaderView { border: none; }
QHeaderView::section {
    background: $base; color: $muted; border: none; border-bottom: 1px solid $border; padding: 3px;
}
QScrollArea { border: none; }
QAbstractScrollArea::corner { background: transparent; }
QScrollBar { background: transparent; }
QScrollBar:vertical { width: 10px; }
QScrollBar:horizontal { height: 10px; }
QScrollBar::handle { background: $faint; border-radius: 3px; margin: 2px; }
QScrollBar::handle:vertical { min-height: 24px; }
QScrollBar::handle:horizontal { min-width: 24px; }
QScrollBar::handle:hover { background: $muted; }
QScrollBar::add-line, QScrollBar::sub-line { width: 0; height: 0; }
QScrollBar::add-page, QScrollBar::sub-page { background: none; }

*[role="heading"] { font-weight: 600; }
*[role="muted"] { color: $muted; }
*[role="verdict"] { font-size: ${verdict_size}pt; }
*[role="card"] { background: $base; border: 1px solid $border; border-radius: 6px; }
*[role="warning"] { color: $caution; background: $caution_tint; border-radius: 5px; padding: 3px; }
*[role="error"] { color: $warning; background: $warning_tint; border-radius: 5px; padding: 3px; }
""")


def _style_sheet(plot: Palette, chrome: Chrome, icons: QTemporaryDir, font_size: float) -> str:
    """A style sheet takes its icons only from files, so this writes them to `icons`."""
    return _SHEET.substitute(
        {
            **asdict(chrome),
            **{str(role): colour for role, colour in plot.inks.items()},
            **{name: _icon(name, plot, icons) for name in _STROKES},
        },
        base=plot.background,
        hover=mix(plot.background, chrome.highlight, 0.1),
        selection=mix(plot.background, chrome.highlight, 0.2),
        strong=mix(chrome.highlight, plot.colour("ink"), 0.25),
        caution_tint=mix(plot.background, chrome.caution, 0.12),
        warning_tint=mix(plot.background, plot.colour("warning"), 0.1),
        verdict_size=round(1.2 * font_size),
    )


def _icon(name: str, plot: Palette, folder: QTemporaryDir) -> str:
    """The icon's path, or nothing if it cannot be written: the window works without it."""
    if not folder.isValid():
        return ""
    colour = plot.background if name == "tick" else plot.colour("muted")
    path = Path(folder.filePath(f"{name}-{colour[1:]}.svg"))
    try:
        path.write_text(_ICON.format(_STROKES[name], colour), encoding="utf-8")
    except OSError:
        return ""
    return path.as_posix()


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

    @property
    def chrome(self) -> Chrome:
        return DARK_CHROME if self.dark else LIGHT_CHROME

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
        self._apply_colours()

    def set_mode(self, mode: str) -> None:
        """One of MODES. Anything else, as from damaged settings, means "system"."""
        self.mode = mode if mode in MODES else "system"
        self._app.styleHints().setColorScheme(_SCHEMES[self.mode])  # for title bars and dialogs
        self._refresh()

    def _should_be_dark(self) -> bool:
        return self._system_is_dark if self.mode == "system" else self.mode == "dark"

    def _follow_system(self, scheme: Qt.ColorScheme) -> None:
        self._system_is_dark = scheme == Qt.ColorScheme.Dark
        self._refresh()

    def _refresh(self) -> None:
        if self.dark != self._should_be_dark():
            self.dark = not self.dark
            self._apply_colours()
            self.changed.emit()

    def _apply_colours(self) -> None:
        if self._icons is not None:
            plot, font_size = self.palette, self._app.font().pointSizeF()
            self._app.setPalette(_widget_palette(plot, self.chrome))
            self._app.setStyleSheet(_style_sheet(plot, self.chrome, self._icons, font_size))


@cache
def theme() -> Theme:
    """The running application's theme."""
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    return Theme(app)


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Set a property that the style sheet selects on, "role" or "invalid", and make it show."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        widget.update()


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
