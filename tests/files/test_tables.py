import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecosim_core.plotting.figure import Axis, Curve, Figure, Points, Table
from ecosim_core.plotting.tables import csv_text, tab_separated, table_of, write_csv


def cells(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


@given(st.lists(st.tuples(st.floats(allow_nan=False), st.floats(allow_nan=False)), min_size=1))
def test_every_number_reads_back_exactly(rows):
    for stored in (tuple(rows), np.array(rows), tuple(map(tuple, np.array(rows)))):
        written = cells(csv_text(Table("", ("a", "b"), stored)))[1:]
        assert [tuple(map(float, row)) for row in written] == rows


def test_long_table_is_written_whole(tmp_path):
    rows = np.random.default_rng(1).normal(size=(5001, 3))
    write_csv(Table("", ("t", "x", "y"), rows), tmp_path / "a.csv")
    read = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, encoding="utf-8")
    assert np.array_equal(read, rows)


def test_greek_is_marked_as_utf8_for_excel(tmp_path):
    write_csv(Table("", ("β₁",), ((1.5,),)), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == b"\xef\xbb\xbf" + "β₁\n1.5\n".encode()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", "\tx", "\rx", " =1"])
def test_formula_stays_text_and_a_negative_number_stays_a_number(text):
    table = Table("", (text, "n"), ((text, -2.5),))
    expected = [["'" + text, "n"], ["'" + text, "-2.5"]]
    assert cells(csv_text(table)) == cells(tab_separated(table), "\t") == expected


def test_separators_inside_text_stay_in_their_cell():
    row = ('a,"b"', "c;=d\ne", "banana")
    assert cells(csv_text(Table("", row, (row,)))) == [list(row)] * 2


def test_missing_values_are_empty_cells():
    assert csv_text(Table("", ("a", "b"), ((None, float("nan")),))) == "a,b\n,\n"
    assert csv_text(Table("", ("a", "b"), np.array([[np.nan, 1]]))) == "a,b\n,1.0\n"
    assert cells(csv_text(Table("", ("a",), np.array([[np.nan], [1]])))) == [["a"], [""], ["1.0"]]


def test_figure_without_a_table_lists_its_layers_side_by_side():
    layers = (
        Curve(np.array([1.0, 2]), np.array([3.0, 4]), "A"),
        Points(np.ones(1), np.ones(1), "A"),
    )
    assert cells(csv_text(table_of(Figure("", Axis("t"), Axis("x"), layers)))) == [
        ["A: t", "A: x", "A: t (2)", "A: x (2)"],
        ["1.0", "3.0", "1.0", "1.0"],
        ["2.0", "4.0", "", ""],
    ]
