"""Excel workbooks."""

from datetime import date

import pytest
from workbooks import sheet, write_workbook

from ecosim_core.errors import InputError
from ecosim_core.files.data.options import Ambiguous

ROWS = [["Year", "Hare"], [1900, 1.234], [1901, 0.1 + 0.2], [1902, 70]]
HARES = [1.234, 0.1 + 0.2, 70]


@pytest.fixture
def book(tmp_path):
    return lambda **sheets: write_workbook(tmp_path / "counts.xlsx", **sheets)


def test_the_one_sheet_with_a_table_is_read_exactly(read, book):
    data = read(book(Notes=sheet([["Read me"]]), Counts=sheet([["Pelts"], [], *ROWS]), E=sheet([])))
    assert (data.t.tolist(), data.values["Hare"].tolist()) == ([1900, 1901, 1902], HARES)


def test_several_tables_are_asked_about(read, book):
    path = book(North=sheet(ROWS), South=sheet([ROWS[0], [1950, 5]]))
    with pytest.raises(Ambiguous, match="--sheet North or --sheet South"):
        read(path)
    assert read(path, sheet="south").start == 1950
    with pytest.raises(InputError, match="Its sheets are North, South"):
        read(path, sheet="East")


def test_dates_formulas_and_numbers_as_text(read, book):
    rows = [["Date", "Hare"], [date(2020, 4, 3), b"><f>2*3</f><v>6</v>"], [date(2020, 5, 3), "1,5"]]
    data = read(book(A=sheet(rows)), time_unit="days")
    assert (data.t.tolist(), data.values["Hare"].tolist()) == ([0, 30], [6, 1.5])


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        (b' t="e"><f>1/0</f><v>#DIV/0!</v>', "#DIV/0!"),
        (b"><f>B2*2</f><v></v>", "formula with no stored"),
        (b' t="b"><v>1</v>', "True"),
        (date(2020, 5, 1), "2020-05-01"),
    ],
)
def test_a_cell_that_is_no_number_is_named(read, book, cell, shown):
    (warning,) = read(book(A=sheet([[], *ROWS, [1903, cell]]))).warnings
    assert f"row 6 (`{shown}" in warning


def test_an_absurd_declared_extent_and_far_formatting_do_no_harm(read, book):
    formatted = '<row r="1048576"><c r="XFD1048576" s="1"/></row>'
    assert read(book(A=sheet(ROWS, "A1:XFD1048576", formatted))).values["Hare"].tolist() == HARES


@pytest.mark.parametrize("cells", ['<c r="XFD1048576"><v>1</v></c>', "<c><v>1</v></c>" * 20])
def test_a_far_cell_is_refused_before_memory_is_taken(read, book, cells):
    with pytest.raises(InputError, match="1,048,576 rows and"):
        read(book(A=sheet(ROWS, more=f'<row r="1048576">{cells}</row>')))


def test_over_50_megabytes_once_unzipped_is_refused(read, book):
    with pytest.raises(InputError, match="50 MB once unzipped"):
        read(book(A=sheet(ROWS, more=" " * (50 << 20))))


def test_a_workbook_cut_short_is_refused(read, book):
    with pytest.raises(InputError, match="damaged"):
        read(book(A=sheet(ROWS)).read_bytes()[:-200])
