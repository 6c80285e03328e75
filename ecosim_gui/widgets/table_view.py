"""Shows any Table. Numbers are rounded on screen, and whole in tooltips and copies."""

import math
from dataclasses import replace
from operator import le

from PySide6.QtCore import (
    QAbstractTableModel,
    QEvent,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    Qt,
    Signal,
)
from PySide6.QtGui import QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import (
    QApplication,
    QLabel,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
    QWidget,
)

from ecosim_core.model.wording import number
from ecosim_core.plotting.figure import Table
from ecosim_core.plotting.tables import tab_separated
from ecosim_gui.widgets.containers import vbox
from ecosim_gui.widgets.labels import plain_tooltip

Index = QModelIndex | QPersistentModelIndex

_DIGITS = 4
DATA_DIGITS = 8  # for what was measured, not computed: a year with its fraction
_PLAIN_DIGITS = 7  # a whole number with so many is no longer than one with an exponent
_MEASURED_ROWS = 30  # enough to size the columns by
_CELL_PADDING, _SPARE_PADDING = 14, 6  # a heading can do without the latter
_LEAST_TEXT_WIDTH = 110  # pixels; text columns shrink to this before the table scrolls
_LEAST_HEADING_WIDTH = 72  # and long headings over short cells, to this
_NO_PARENT = QModelIndex()
_DISPLAY = Qt.ItemDataRole.DisplayRole.value
_TOOLTIP = Qt.ItemDataRole.ToolTipRole.value


class TableView(QWidget):
    """A read-only table whose columns share the width, with the table's note below it."""

    row_selected = Signal(int)  # by the user

    def __init__(self, *, digits: int = _DIGITS) -> None:
        super().__init__()
        self.table: Table | None = None
        self._quiet = False
        self._needed: list[int] = []  # by the cells of each column
        self._headed: list[int] = []  # and by its heading
        self._cells = _Cells(self, digits)
        self.grid = _grid(self._cells)
        self.grid.installEventFilter(self)
        self.grid.selectionModel().selectionChanged.connect(self._report_selection)
        self._note = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText, margin=4)
        self._note.setProperty("role", "muted")
        self.setBackgroundRole(self.grid.viewport().backgroundRole())
        self.setAutoFillBackground(True)
        self.setFocusProxy(self.grid)
        vbox((self.grid, 1), self._note, on=self, spacing=0)
        self._note.hide()

    def show_table(self, table: Table) -> None:
        """Show `table`. The selected row stays selected, if there is still one at that place."""
        if self.table is None or self.table.columns != table.columns:
            self._needed = [0] * len(table.columns)
            self._headed = [self._width_of(heading) for heading in table.columns]
            self.grid.setAccessibleName(table.title)
        selected, self.table = self.selected_row(), table
        self._quiet = True
        self._cells.show(table)
        self.select_row(selected)
        self._note.setText(table.note)
        self._note.setVisible(bool(table.note))
        # Columns only ever widen, so that they stand still while a slider moves.
        for row in table.rows[:_MEASURED_ROWS]:
            widths = (self._width_of(rounded(cell, self._cells.digits)) for cell in row)
            self._needed = list(map(max, self._needed, widths))
        self._fit_columns()

    def selected_row(self) -> int | None:
        """Its index, or None."""
        selection = self.grid.selectionModel().selection()
        return None if selection.isEmpty() else selection.first().top()

    def select_row(self, row: int | None) -> None:
        """Select a row, or none, without a signal."""
        self._quiet = True
        if row is None or not 0 <= row < self._cells.rowCount():
            self.grid.clearSelection()
        elif row != self.selected_row():
            self.grid.selectRow(row)
        self._quiet = False

    def copy(self) -> None:
        """Copy the headings and the selected row, or every row if none is selected."""
        if self.table is not None:
            row = self.selected_row()
            rows = self.table.rows if row is None else self.table.rows[row : row + 1]
            QApplication.clipboard().setText(tab_separated(replace(self.table, rows=rows)))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        pressed = event.type() == QEvent.Type.KeyPress
        copy = QKeySequence.StandardKey.Copy
        if pressed and isinstance(event, QKeyEvent) and event.matches(copy):
            self.copy()
            return True
        return False

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_columns()

    def _report_selection(self) -> None:
        if not self._quiet and (row := self.selected_row()) is not None:
            self.row_selected.emit(row)

    def _width_of(self, text: str) -> int:
        return max(map(self.grid.fontMetrics().horizontalAdvance, text.split("\n"))) + _CELL_PADDING

    def _fit_columns(self) -> None:
        """Share out spare room evenly. If room is short, take it from the widest columns.

        The cells of the first name the rows, and are spared. So are all, if the table must scroll.
        """
        room = self.width() - 2 - self.grid.verticalScrollBar().sizeHint().width()
        if not self._needed:
            return
        most = max(room, _LEAST_TEXT_WIDTH)
        wanted = [min(max(pair), most) for pair in zip(self._needed, self._headed, strict=True)]
        least = [min(self._needed[0], most), *(min(w, _LEAST_TEXT_WIDTH) for w in self._needed[1:])]
        tries = (
            [max(low, min(high, cap)) for low, high in zip(least, wanted, strict=True)]
            for cap in (*range(max(wanted), _LEAST_HEADING_WIDTH, -4), _LEAST_HEADING_WIDTH)
        )
        widths = next((widths for widths in tries if sum(widths) <= room), wanted)
        spare = max(room - sum(widths), 0) // len(widths)
        fitted = [width + spare for width in widths]
        for column, width in enumerate(fitted):
            self.grid.setColumnWidth(column, width)
        self._wrap_headings(fitted)

    def _wrap_headings(self, widths: list[int]) -> None:
        """Give two lines to those that are too long for one, if that shows them all whole."""
        plain = list(self.table.columns if self.table else ())
        room = [width + _SPARE_PADDING for width in widths]
        wrapped = [
            heading if self._width_of(heading) <= most else self._in_two_lines(heading)
            for heading, most in zip(plain, room, strict=True)
        ]
        whole = all(map(le, map(self._width_of, wrapped), room))
        elide = Qt.TextElideMode.ElideNone if whole else Qt.TextElideMode.ElideRight
        self.grid.horizontalHeader().setTextElideMode(elide)
        self._cells.show_headings(wrapped if whole else plain)

    def _in_two_lines(self, heading: str) -> str:
        spaces = [place for place, letter in enumerate(heading) if letter == " "]
        ways = [f"{heading[:place]}\n{heading[place + 1 :]}" for place in spaces]
        return min(ways, key=self._width_of, default=heading)


def rounded(value: float | str | None, kept: int = _DIGITS) -> str:
    """A cell's text: `kept` significant figures, but whole numbers below ten million in full."""
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return ""
    if 10**kept - 1 <= abs(value) < 10**_PLAIN_DIGITS:
        return number(round(value), _PLAIN_DIGITS + 1)
    return number(value, kept, powers=True).replace("inf", "∞")


class _Cells(QAbstractTableModel):
    def __init__(self, parent: QObject, digits: int) -> None:
        super().__init__(parent)
        self.digits = digits
        self._table = Table("", (), ())
        self._headings: list[str] = []  # as they are shown

    def show(self, table: Table) -> None:
        """A table of the same shape and headings keeps the scroll position and the current cell."""
        if table.columns != self._table.columns or len(table.rows) != len(self._table.rows):
            self.beginResetModel()
            self._table, self._headings = table, list(table.columns)
            self.endResetModel()
        elif len(table.rows):
            self._table = table
            last = self.index(len(table.rows) - 1, len(table.columns) - 1)
            self.dataChanged.emit(self.index(0, 0), last)

    def show_headings(self, headings: list[str]) -> None:
        if headings != self._headings:
            self._headings = headings
            self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(headings) - 1)

    def rowCount(self, parent: Index = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self._table.rows)

    def columnCount(self, parent: Index = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self._table.columns)

    def data(self, index: Index, role: int = _DISPLAY) -> object:
        if role not in (_DISPLAY, _TOOLTIP):
            return None
        value = self._table.rows[index.row()][index.column()]
        text = rounded(value, self.digits)
        if role == _DISPLAY:
            return text
        return plain_tooltip(str(value) if text else "")

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> object:
        if role not in (_DISPLAY, _TOOLTIP) or orientation != Qt.Orientation.Horizontal:
            return None
        if role == _DISPLAY:
            return self._headings[section]
        return plain_tooltip(self._table.columns[section])


class _TextOnly(QStyledItemDelegate):
    """Qt's own would call into Python seven times for each cell, for its font, colour and more."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        option.features = QStyleOptionViewItem.ViewItemFeature.HasDisplay
        option.text = index.data()


def _grid(cells: _Cells) -> QTableView:
    grid = QTableView()
    grid.setModel(cells)
    grid.setItemDelegate(_TextOnly(grid))
    grid.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
    grid.setSelectionMode(QTableView.SelectionMode.SingleSelection)
    grid.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
    grid.setShowGrid(False)
    grid.setWordWrap(False)
    grid.setTabKeyNavigation(False)
    grid.verticalHeader().hide()
    grid.verticalHeader().setDefaultSectionSize(round(1.6 * grid.fontMetrics().height()))
    header = grid.horizontalHeader()
    header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
    header.setHighlightSections(False)
    header.setSectionsClickable(False)
    header.setStretchLastSection(True)
    return grid
