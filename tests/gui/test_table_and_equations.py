import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QTextDocumentFragment

from ecosim_core.plotting.figure import Table
from ecosim_core.typesetting.formulas import typeset
from ecosim_gui.widgets.equation_view import EquationView
from ecosim_gui.widgets.table_view import TableView, rounded

TABLE = Table("", ("x", "type"), ((1 / 3, "<b>node</b>"), (2 / 3, "=saddle")))


@pytest.fixture
def view(qtbot):
    view = TableView()
    qtbot.addWidget(view)
    view.show_table(TABLE)
    view.show()
    return view


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1 / 3, "0.3333"),
        (-0.0, "0"),
        (-2.5e-22, "−2.5×10⁻²²"),
        (123456.7, "123457"),
        (np.inf, "∞"),
        (np.nan, ""),
    ],
)
def test_numbers_are_rounded_for_reading(value, text):
    assert rounded(value) == text


def test_selection_is_reported_once_and_kept_through_updates(view, qtbot):
    rows = []
    view.row_selected.connect(rows.append)
    cell = view.grid.visualRect(view.grid.model().index(1, 0)).center()
    qtbot.mouseClick(view.grid.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    view.show_table(Table("", ("a", "b", "c"), np.ones((5, 3))))
    assert (rows, view.selected_row()) == ([1], 1)
    view.show_table(Table("", ("a",), ((1.0,),)))
    assert (rows, view.selected_row()) == ([1], None)


@pytest.mark.parametrize("length", [3, 50])
def test_a_changed_cell_is_announced_wherever_it_is(view, length):
    rows, ranges = np.ones((length, 2)), []
    view.show_table(Table("", ("a", "b"), rows.copy()))
    view.grid.model().dataChanged.connect(lambda *ends: ranges.append(ends[:2]))
    rows[-1, 1] = 2
    view.show_table(Table("", ("a", "b"), rows))
    [(_, last)] = ranges
    assert (last.row(), last.column(), last.data()) == (length - 1, 1, "2")


def test_long_headings_are_cut_before_the_table_scrolls(view, qapp):
    view.resize(420, 200)
    view.show_table(Table("", [f"Population {n} (thousands)" for n in range(4)], np.ones((2, 4))))
    qapp.processEvents()
    assert view.grid.horizontalScrollBar().maximum() == 0


def test_a_long_heading_takes_two_lines_until_there_is_room(view, qapp):
    def heading_at(width):
        view.resize(width, 200)
        qapp.processEvents()
        return view.grid.model().headerData(0, Qt.Orientation.Horizontal)

    view.show_table(Table("", ["Hares (thousands)"] * 3, np.ones((2, 3))))
    width = 3 * view.fontMetrics().horizontalAdvance("Hares (thousands)")
    assert heading_at(width) == "Hares\n(thousands)"
    assert heading_at(2 * width) == "Hares (thousands)"


def test_copy_has_every_digit(view, qtbot, qapp):
    view.select_row(1)
    qtbot.keyClick(view.grid, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert qapp.clipboard().text() == "x\ttype\n0.6666666666666666\t'=saddle\n"


def test_tooltip_shows_markup_as_text(view):
    tip = view.grid.model().index(0, 1).data(Qt.ItemDataRole.ToolTipRole)
    assert QTextDocumentFragment.fromHtml(tip).toPlainText() == "<b>node</b>"


@pytest.mark.parametrize(("terms", "scrolls"), [(2, False), (9, False), (30, True)])
def test_equations_shrink_to_fit_and_then_scroll(qtbot, terms, scrolls):
    view = EquationView()
    qtbot.addWidget(view)
    view.resize(300, 100)
    view.show()
    blank = view.viewport().grab().toImage().copy(0, 0, 100, 30)
    view.show_formulas(typeset(["+".join(["ab"] * terms)]))
    assert (view.horizontalScrollBar().maximum() > 0) == scrolls
    assert view.viewport().grab().toImage().copy(0, 0, 100, 30) != blank
