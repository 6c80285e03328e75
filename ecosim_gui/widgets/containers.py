"""What holds other widgets: box layouts, a scroll area, and a dock with controls in its title."""

from collections.abc import Sequence
from itertools import pairwise

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QCloseEvent, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QDockWidget,
    QFrame,
    QHBoxLayout,
    QLayout,
    QMainWindow,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ecosim_gui.widgets.buttons import action_button, menu_button
from ecosim_gui.widgets.labels import ElidedLabel, plain_tooltip

Part = QWidget | QLayout | tuple[QWidget | QLayout | None, int] | None
"""What a box layout holds. A pair gives the part a stretch factor: its share of any spare room."""
Margins = tuple[int, int, int, int]  # left, top, right and bottom, in pixels

STRETCH = None  # an empty part, which takes up the spare room
NO_MARGINS = (0, 0, 0, 0)
STYLE_MARGINS = (-1, -1, -1, -1)  # Qt takes a negative margin or spacing from the style


def hbox(
    *parts: Part, on: QWidget | None = None, margins: Margins = NO_MARGINS, spacing: int = -1
) -> QBoxLayout:
    """A layout of `parts` from left to right, set `on` a widget or else for another layout."""
    return _filled(QHBoxLayout(on) if on else QHBoxLayout(), parts, margins, spacing)


def vbox(
    *parts: Part, on: QWidget | None = None, margins: Margins = NO_MARGINS, spacing: int = -1
) -> QBoxLayout:
    """As `hbox`, from the top down."""
    return _filled(QVBoxLayout(on) if on else QVBoxLayout(), parts, margins, spacing)


def _filled(box: QBoxLayout, parts: Sequence[Part], margins: Margins, spacing: int) -> QBoxLayout:
    box.setContentsMargins(*margins)
    box.setSpacing(spacing)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(stretch)
        elif isinstance(item, QLayout):
            box.addLayout(item, stretch)
        else:
            box.addWidget(item, stretch)
    return box


def set_tab_order(*stops: QWidget) -> None:
    """Have Tab visit `stops` one after another."""
    for first, second in pairwise(stops):
        QWidget.setTabOrder(first, second)


class Dock(QDockWidget):
    """`name` identifies it in a saved layout. The actions of `content` fill its ⋯ menu."""

    closed = Signal()  # by the user

    def __init__(
        self, name: str, title: str, tip: str, content: QWidget, controls: Sequence[QWidget] = ()
    ) -> None:
        super().__init__(title)
        self.setObjectName(name)
        heading = _Heading(title, self)
        heading.setToolTip(plain_tooltip(tip))
        heading.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        heading.setMinimumWidth(heading.fontMetrics().height())  # to drag the dock by
        more, menu = menu_button("⋯", f"More for {title}")
        menu.addActions(content.actions())
        menu.addSeparator()
        menu.addAction("Float or dock", lambda: self.setFloating(not self.isFloating()))
        close = QAction(f"Close {title}", self, iconText="×")
        close.setToolTip("Close; the View menu opens it again")
        close.triggered.connect(self.close)

        bar = QWidget()
        layout = hbox((heading, 1), on=bar, margins=(8, 2, 2, 2), spacing=2)
        for control in (*controls, more, action_button(close)):
            layout.addWidget(control, 0, Qt.AlignmentFlag.AlignVCenter)
        self.setTitleBarWidget(bar)
        self.setWidget(content)

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        self.closed.emit()


class _Heading(ElidedLabel):
    """Rather than be cut short, it leaves the title to the dock's tab if there is one."""

    def __init__(self, title: str, dock: QDockWidget) -> None:
        super().__init__(title, "heading")
        self._dock = dock

    def paintEvent(self, event: QPaintEvent) -> None:
        fits = self.fontMetrics().horizontalAdvance(self.text()) <= self.contentsRect().width()
        dock_area = self._dock.parentWidget()
        if fits or not (
            isinstance(dock_area, QMainWindow) and dock_area.tabifiedDockWidgets(self._dock)
        ):
            super().paintEvent(event)


def holder(layout: QLayout, focus: QWidget | None = None) -> QWidget:
    """A widget that only holds `layout`, and passes the keyboard to `focus`."""
    widget = QWidget()
    widget.setLayout(layout)
    if focus:
        widget.setFocusProxy(focus)
    return widget


def scrolling(sheet: QWidget, name: str = "") -> QScrollArea:
    """`sheet` at the full width, scrolling up and down. `name` is for a screen reader."""
    area = QScrollArea(widgetResizable=True)
    area.setWidget(sheet)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setAccessibleName(name)
    return area
