"""Widgets that hold others: a dock with controls in its title bar, a stack and a scroll area."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QCloseEvent, QPaintEvent
from PySide6.QtWidgets import (
    QDockWidget,
    QFrame,
    QHBoxLayout,
    QMainWindow,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ecosim_gui.widgets.buttons import action_button, menu_button
from ecosim_gui.widgets.labels import ElidedLabel, plain_tooltip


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
        menu.addAction("Float or dock", self._toggle_floating)
        close = QAction(f"Close {title}", self, iconText="×")
        close.setToolTip("Close; the View menu opens it again")
        close.triggered.connect(self.close)

        bar = QWidget()
        layout = QHBoxLayout(bar)
        layout.setContentsMargins(8, 2, 2, 2)
        layout.setSpacing(2)
        layout.addWidget(heading, 1)
        for control in (*controls, more, action_button(close)):
            layout.addWidget(control, 0, Qt.AlignmentFlag.AlignVCenter)
        self.setTitleBarWidget(bar)
        self.setWidget(content)

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        self.closed.emit()

    def _toggle_floating(self) -> None:
        self.setFloating(not self.isFloating())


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


def stacked(stretches: Mapping[QWidget, int], *, focus: QWidget, spacing: int = 1) -> QWidget:
    """The widgets from the top down, with no margin. Each has its share of any spare height."""
    body = QWidget()
    body.setFocusProxy(focus)
    layout = QVBoxLayout(body)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for widget, stretch in stretches.items():
        layout.addWidget(widget, stretch)
    return body


def scrolling(sheet: QWidget, name: str = "") -> QScrollArea:
    """`sheet` at the full width, scrolling up and down. `name` is for a screen reader."""
    area = QScrollArea(widgetResizable=True)
    area.setWidget(sheet)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setAccessibleName(name)
    return area


def line_layout(widget: QWidget) -> QHBoxLayout:
    """Give `widget` a layout for one line of controls, with no margin."""
    layout = QHBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(5)
    return layout
