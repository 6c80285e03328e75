"""A dock whose title bar has room for controls."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QCloseEvent, QPaintEvent
from PySide6.QtWidgets import QDockWidget, QHBoxLayout, QMainWindow, QSizePolicy, QWidget

from ecosim_gui.widgets.buttons import action_button, menu_button
from ecosim_gui.widgets.labels import ElidedLabel
from ecosim_gui.widgets.tooltips import plain_tooltip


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
        desk = self._dock.parentWidget()
        if fits or not (isinstance(desk, QMainWindow) and desk.tabifiedDockWidgets(self._dock)):
            super().paintEvent(event)
