"""The searchable list of the user's models and the built-in ones."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QEvent, QObject, QPoint, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ecosim_core.files.study.library import Entry, catalogue
from ecosim_gui.widgets.choice_box import ChoiceBox
from ecosim_gui.widgets.labels import Paragraph

CHOICE = Qt.ItemDataRole.UserRole  # the model's name or path, and a scenario's or ""
DESCRIPTION = Qt.ItemDataRole.AccessibleDescriptionRole
LIST_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
INDENT = "    "


class ModelPicker(QFrame):
    """A pop-up. Typing narrows the models, and lists the scenarios that match."""

    picked = Signal(str, str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.own_models: Callable[[], Sequence[Entry]] = tuple  # listed first
        self.setProperty("role", "card")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMouseReplay)
        self.search = QLineEdit(placeholderText="Search models and scenarios")
        self.search.setAccessibleName("Search models and scenarios")
        self.search.textChanged.connect(self._fill)
        self.search.returnPressed.connect(self._pick_current)
        self.search.installEventFilter(self)
        self.list = QListWidget()
        self.list.setAccessibleName("Models")
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMouseTracking(True)
        self.list.itemEntered.connect(self._hover)
        self.list.itemClicked.connect(self._pick)
        self.list.currentItemChanged.connect(self._describe)
        self.description = Paragraph(role="muted")
        self.description.setAlignment(Qt.AlignmentFlag.AlignTop)
        line = self.fontMetrics().lineSpacing()
        self.description.setFixedHeight(5 * line)
        layout = QVBoxLayout(self)
        layout.addWidget(self.search)
        layout.addWidget(self.list, 1)
        layout.addWidget(self.description)
        self.resize(36 * line, 36 * line)

    def open_at(self, corner: QPoint, current: str) -> None:
        self.search.clear()
        self._fill()
        for item in map(self.list.item, range(self.list.count())):
            if tuple(item.data(CHOICE) or ()) == (current, ""):
                self.list.setCurrentItem(item)
        screen = (QApplication.screenAt(corner) or self.screen()).availableGeometry()
        self.resize(self.size().boundedTo(screen.size()))
        self.move(
            min(corner.x(), screen.right() - self.width()),
            min(corner.y(), screen.bottom() - self.height()),
        )
        self.show()
        self.search.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        pressed = event.type() == QEvent.Type.KeyPress
        if pressed and isinstance(event, QKeyEvent) and event.key() in LIST_KEYS:
            self.list.keyPressEvent(event)
            return True
        return False

    def _fill(self) -> None:
        words = _searchable(self.search.text()).split()
        self.list.clear()
        self.description.setText("No model matches. File → Open reads a model file of your own.")
        group = None
        for entry in (*self.own_models(), *catalogue()):
            scenarios = _matching_scenarios(entry, words)
            if scenarios or _holds(words, entry.name, entry.title, entry.group, entry.description):
                if entry.group != group:
                    group = entry.group
                    self._add_heading(group)
                self._add_choice(INDENT + entry.title, entry, "")
                for name, title in scenarios:
                    self._add_choice(2 * INDENT + title, entry, name)
        self._choose_best(words)

    def _choose_best(self, words: list[str]) -> None:
        """The first line that itself shows the words, or else the first model."""
        choices = [
            item for item in map(self.list.item, range(self.list.count())) if item.data(CHOICE)
        ]
        named = [item for item in choices if _holds(words, item.text(), *item.data(CHOICE))]
        if choices:
            self.list.setCurrentItem((named or choices)[0])

    def _add_heading(self, text: str) -> None:
        item = QListWidgetItem(text, self.list)
        item.setFlags(Qt.ItemFlag.NoItemFlags)
        font = self.font()
        font.setBold(True)
        item.setFont(font)
        item.setForeground(self.palette().link())

    def _add_choice(self, text: str, entry: Entry, scenario: str) -> None:
        item = QListWidgetItem(text, self.list)
        item.setData(CHOICE, (entry.name, scenario))
        item.setData(DESCRIPTION, entry.description)

    def _hover(self, item: QListWidgetItem) -> None:
        if item.data(CHOICE):
            self.list.setCurrentItem(item)

    def _describe(self, item: QListWidgetItem | None) -> None:
        if item:
            self.description.setText(item.data(DESCRIPTION))

    def _pick_current(self) -> None:
        self._pick(self.list.currentItem())

    def _pick(self, item: QListWidgetItem | None) -> None:
        if item and item.data(CHOICE):
            self.hide()
            self.picked.emit(*item.data(CHOICE))


class ModelBox(ChoiceBox):
    """Shows the open model's title, and drops down the picker."""

    def __init__(self, panel: QWidget) -> None:
        super().__init__("Choose a model (Ctrl+L)", 10)
        self.picker = ModelPicker(panel)  # a style sheet skips any frame that a combo box owns
        self.model_name = ""

    def showPopup(self) -> None:
        self.picker.open_at(self.mapToGlobal(self.rect().bottomLeft()), self.model_name)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.text().isalnum() or event.key() in LIST_KEYS:
            self.showPopup()
            self.picker.search.setText(event.text())
        else:
            super().keyPressEvent(event)


def _matching_scenarios(entry: Entry, words: list[str]) -> list[tuple[str, str]]:
    if _holds(words, entry.name, entry.title):
        return []
    return [pair for pair in entry.scenarios if _holds(words, entry.name, entry.title, *pair)]


def _holds(words: list[str], *texts: str) -> bool:
    text = _searchable(" ".join(texts))
    return all(word in text for word in words)


def _searchable(text: str) -> str:
    """Nobody types the dash of Lotka–Volterra."""
    return text.casefold().replace("–", " ").replace("-", " ")
