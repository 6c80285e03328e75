"""A table of text to edit. What was typed in a cell stays there until it has been accepted."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableView

from ecosim_core.errors import EcoSimError, InputError
from ecosim_gui.editor.edits import Answer
from ecosim_gui.widgets.labels import plain_tooltip
from ecosim_gui.widgets.theme import theme

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole
Enter = Callable[[str, int, str, Answer], None]
"""Takes a row's key, a column and the text. It answers, now or later, or raises `InputError`."""

_ROOT = QModelIndex()


@dataclass(frozen=True)
class GridColumn:
    """The heading, width and behaviour of a column."""

    title: str
    characters: int = 0  # its width; 0 shares out what is left
    editable: bool = True
    blank: str = ""  # what an empty cell means


@dataclass(frozen=True)
class GridRow:
    """The texts of a row, under a key that outlasts their changes."""

    key: str
    cells: tuple[str, ...]
    ticked: bool | None = None  # of a box in the first cell


class GridModel(QAbstractTableModel):
    """The rows, overlaid with what was typed and has not been accepted."""

    answered = Signal(object)  # why a cell was refused, or None
    toggled = Signal(str)  # the key of a row

    def __init__(self, columns: Sequence[GridColumn], enter: Enter) -> None:
        super().__init__()
        self._columns, self._enter = columns, enter
        self.rows: Sequence[GridRow] = ()
        self.typed: dict[Hashable, tuple[str, bool]] = {}  # and whether it was refused

    def show_rows(self, rows: Sequence[GridRow]) -> None:
        """Replace the rows. While their keys stay the same, a cell being edited stays open."""
        if [row.key for row in rows] != [row.key for row in self.rows]:
            self.beginResetModel()
            self.rows = rows
            self.endResetModel()
        else:
            self.rows = rows
            self._repaint()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self._columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> object:
        across = orientation == Qt.Orientation.Horizontal
        return self._columns[section].title if across and role == Role.DisplayRole else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
        if self._columns[index.column()].editable:
            return flags | Qt.ItemFlag.ItemIsEditable
        return flags | Qt.ItemFlag.ItemIsUserCheckable

    def data(self, index: Index, role: int = 0) -> object:
        row, column = self.rows[index.row()], index.column()
        text, refused = self.typed.get((row.key, column), (row.cells[column], False))
        match role:
            case Role.EditRole:
                return text
            case Role.DisplayRole:
                return text or self._columns[column].blank
            case Role.ToolTipRole if text:
                return plain_tooltip(text)
            case Role.ForegroundRole if refused or not text:
                return QColor(theme().palette.colour("warning" if refused else "muted"))
            case Role.CheckStateRole if column == 0 and row.ticked is not None:
                return Qt.CheckState.Checked if row.ticked else Qt.CheckState.Unchecked
        return None

    def setData(self, index: Index, value: object, role: int = Role.EditRole) -> bool:
        row, column, text = self.rows[index.row()], index.column(), str(value)
        if role == Role.CheckStateRole:
            self.toggled.emit(row.key)
        elif text != self.data(index, Role.EditRole):
            self.typed[row.key, column] = text, False
            answer = partial(self._answer, (row.key, column), text)
            try:
                self._enter(row.key, column, text, answer)
            except InputError as error:
                answer(error)
        return True

    def _answer(self, cell: Hashable, text: str, error: EcoSimError | None) -> None:
        if error:
            self.typed[cell] = text, True
        else:
            self.typed.pop(cell, None)
        self._repaint()
        self.answered.emit(error)

    def _repaint(self) -> None:
        """Without `dataChanged` for one cell, which would overwrite what is being typed in it."""
        self.dataChanged.emit(
            self.index(0, 0), self.index(len(self.rows) - 1, len(self._columns) - 1)
        )


class EditableGrid(QTableView):
    """A table whose cells are edited with one click. `enter` is given what was typed."""

    def __init__(self, purpose: str, columns: Sequence[GridColumn], enter: Enter) -> None:
        super().__init__()
        self.cells = GridModel(columns, enter)
        self.cells.setParent(self)
        self.setModel(self.cells)
        self.setAccessibleName(purpose)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        triggers = self.EditTrigger
        self.setEditTriggers(triggers.AnyKeyPressed | triggers.EditKeyPressed)
        self.clicked.connect(self._edit)
        metrics, header = self.fontMetrics(), self.horizontalHeader()
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(metrics.height() + 8)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        for place, column in enumerate(columns):
            if column.characters:
                header.resizeSection(place, metrics.horizontalAdvance("0" * column.characters) + 8)
            else:
                header.setSectionResizeMode(place, QHeaderView.ResizeMode.Stretch)
        self.setMinimumHeight(3 * metrics.height())

    def _edit(self, index: QModelIndex) -> None:
        if index.flags() & Qt.ItemFlag.ItemIsEditable:
            self.edit(index)
