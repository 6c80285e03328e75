"""Plain containers that several panels and views share."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget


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
