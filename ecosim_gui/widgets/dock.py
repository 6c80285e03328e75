"""A dock whose title bar has room for controls."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QCloseEvent
from PySide6.QtWidgets import QDockWidget, QHBoxLayout, QSizePolicy, QWidget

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
        heading = ElidedLabel(title, "heading")
        heading.setToolTip(plain_tooltip(tip))
        heading.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        heading.setMinimumWidth(3 * heading.fontMetrics().height())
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
