"""Actions, and the small buttons of title bars and parameter rows."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QCheckBox, QMenu, QPushButton, QToolButton

from ecosim_gui.widgets.labels import plain_tooltip

Command = Callable[[], object]


def command_action(
    parent: QObject, text: str, command: Command, keys: QKeySequence.StandardKey | str = ""
) -> QAction:
    """An action that calls `command` without arguments."""
    action = QAction(text, parent)
    action.setShortcut(QKeySequence(keys))
    action.triggered.connect(lambda: command())
    return action


def flat_button(text: str, purpose: str, command: Command | None = None) -> QToolButton:
    """A frameless button. `purpose` is its tooltip, and what a screen reader says of it."""
    button = QToolButton(autoRaise=True)
    button.setText(text)
    if len(text) == 1:  # a glyph needs none of the padding that Qt gives a word
        line = button.fontMetrics().height()
        button.setFixedSize(round(1.5 * line), round(1.3 * line))
    button.setToolTip(plain_tooltip(purpose))
    button.setAccessibleName(purpose)
    if command:
        button.clicked.connect(lambda: command())
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return button


def push_button(text: str, tip: str = "", command: Command | None = None) -> QPushButton:
    """A framed button that calls `command` without arguments."""
    button = QPushButton(text)
    button.setToolTip(tip)
    if command:
        button.clicked.connect(lambda: command())
    return button


def small_button(text: str, tip: str, command: Command | None = None) -> QPushButton:
    """A `push_button` that is no taller than a line of text needs."""
    button = push_button(text, tip, command)
    button.setStyleSheet("QPushButton { padding: 1px 10px; }")
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return button


def primary(button: QPushButton) -> QPushButton:
    """`button`, coloured as the one that the user most likely wants."""
    button.setProperty("role", "primary")
    return button


def check_box(text: str, tip: str) -> QCheckBox:
    """A check box that is narrow enough for a title bar."""
    box = QCheckBox(text)
    box.setToolTip(tip)
    box.setStyleSheet("QCheckBox { margin: 0 3px; spacing: 4px; }")
    return box


def action_button(action: QAction) -> QToolButton:
    """A flat button that shows the action's `iconText`."""
    button = flat_button(action.iconText(), action.text().replace("&", ""))
    button.setDefaultAction(action)
    return button


def menu_button(text: str, purpose: str) -> tuple[QToolButton, QMenu]:
    """A flat button, and the empty menu that it drops down."""
    button = flat_button(text, purpose)
    menu = QMenu(button)
    menu.setToolTipsVisible(True)
    button.setMenu(menu)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    button.setStyleSheet("QToolButton::menu-indicator { image: none; }")
    return button, menu
