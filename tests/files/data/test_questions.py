"""What the file settles is settled, and the rest is asked."""

from dataclasses import asdict

import pytest

from ecosim_core.errors import InputError
from ecosim_core.files.data.matching import propose
from ecosim_core.files.data.options import Ambiguous, DataOptions
from ecosim_core.files.data.reading import table_of_text
from ecosim_core.files.study.library import loads

TIMELESS = loads('equations = "Hare\' = -Hare"\n[initial]\nHare = 1')


def answers(read, text, **options):
    """The question, and the data under each of its choices."""
    with pytest.raises(Ambiguous) as raised:
        read(text, **options)
    question = raised.value
    settled = (question.settled(DataOptions(**options), choice) for choice in question.choices)
    return str(question), [read(text, **asdict(each)) for each in settled]


def dated(*dates):
    return "Date\tHare\n" + "".join(f"{date}\t{n}\n" for n, date in enumerate(dates))


@pytest.mark.parametrize("text", ["t;Hare\n0;1,234\n1;987", 't,Hare\n0,"1,234"\n1,987'])
def test_a_lone_comma_before_three_digits_is_asked_about(read, text):
    message, (point, comma) = answers(read, text)
    assert all(part in message for part in ("row 2", "`1,234`", "--decimal point"))
    assert (point.values["Hare"][0], comma.values["Hare"][0]) == (1234, 1.234)


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ("1,5;1", 1.234),
        ("0,125;1", 1.234),
        ("1,000,000;1", 1234),
        ("2.5;1", 1234),
        ("2;1,5", 1.234),
    ],
)
def test_one_cell_settles_the_mark_however_far_down(read, other, expected):
    text = "t;Hare;Lynx\n" + "0;1,234;1\n" * 400 + f"1;{other}\n"
    assert read(text).values["Hare"][0] == expected


def test_a_point_is_decimal_between_commas_but_in_doubt_between_semicolons(read):
    assert read("t,Hare\n0,1.234\n1,2.345").values["Hare"][0] == 1.234
    assert "--decimal" in answers(read, "t;Hare\n0;1.234\n1;2.345")[0]


def test_cells_that_disagree_settle_nothing(read):
    assert "row 4" in answers(read, "t;Hare\n0;1,5\n1;2.5\n2;1,234")[0]


def test_the_order_of_day_and_month_is_asked_about(read):
    message, (dmy, mdy) = answers(read, dated("03/04/2020", "04/04/2020"), time_unit="days")
    assert "--date-order dmy (3 April 2020) or --date-order mdy (4 March 2020)" in message
    assert (dmy.elapsed[1], mdy.elapsed[1]) == (1, 31)


@pytest.mark.parametrize(
    ("first", "second", "days"),
    [
        ("03/04/2020", "13/04/2020", 10),
        ("4/3/2020", "4/13/2020", 10),
        ("03.04.2020", "13.04.2020 12:00", 10.5),
        ("4/3/20 12:00 AM", "4/13/20 6:00 PM", 10.75),
        ("2020-02-28", "2020-03-01", 2),
        ("2020/2/28", "2020/3/1", 2),
        ("43889", "43891,5", 2.5),
        ("20200228", "20200301", 2),
        ("3 Apr 2020", "April 13th, 2020", 10),
        ("31-Dec-68", "02-Jan-69", 2),
        ("31/12/99", "02/01/00", 2),
        ("2020-03-28T12:00+01:00", "2020-03-29T13:00+02:00", 1),
    ],
)
def test_dates_become_days(read, first, second, days):
    data = read(dated(second, first), TIMELESS)
    assert (data.t.tolist(), data.time_unit) == ([0, days], "days")
    assert "counted in days from" in data.warnings[-1]


def test_dates_are_counted_in_the_unit_of_the_model(read):
    assert read(dated("2020-01-01", "2020-07-02")).t.tolist() == [2020, 2020.5]
    yearly = read(dated("2019-06-15", "2020-06-15", "2021-06-15"))
    assert yearly.elapsed == pytest.approx([0, 1, 2], abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        dated("2019-12", "2020-01", "2020-03"),
        dated("Dec 2019", "Jan 2020", "Mar 2020"),
        dated("2019-12-31", "2020-01-31", "2020-03-31"),
        "Year,Month,Hare\n2019,12,1\n2020,1,2\n2020,3,3\n",
    ],
)
def test_monthly_dates_are_whole_months_for_a_model_without_a_unit(read, text):
    data = read(text, TIMELESS)
    assert (data.t.tolist(), data.time_unit) == ([0, 1, 3], "months")


def test_a_time_of_day_in_its_own_column_is_used(read):
    text = "Date,Time,Hare\n2020-01-01,06:00,1\n2020-01-01,18:00,2\n"
    assert read(text, time_unit="hours").t.tolist() == [0, 12]


def test_dates_that_fit_no_order_or_not_the_given_one_are_refused(read):
    with pytest.raises(InputError, match=r"row 3 .* day/month/year, and row 2 .* month/day"):
        read(dated("13/04/2020", "04/13/2020"))
    with pytest.raises(InputError, match=r"row 2 .* month/day"):
        read(dated("13/04/2020", "03/04/2020"), date_order="mdy")


def test_a_day_that_does_not_exist_is_named(read):
    assert "row 3 (`31/02/2020`)" in read(dated("13/01/2020", "31/02/2020")).warnings[0]


def test_the_time_column_is_asked_about(read):
    message, (year, week) = answers(read, "Year,Week,Hare\n2020,1,5\n2020,2,6\n")
    assert "--time Year or --time Week" in message
    assert (year.start, week.start) == (2020, 1)


def test_two_columns_for_one_state_are_asked_about(read):
    _, (north, south) = answers(read, "t,Hare (north),Hare (south)\n0,1,2\n1,3,4\n")
    assert (north.values["Hare"][0], south.values["Hare"][0]) == (1, 2)


def test_case_decides_only_where_it_must():
    study = loads("equations = '''n' = -n\nN' = -N\nT' = -T'''\n[initial]\nn = 1\nN = 1\nT = 1")
    matching = propose(table_of_text("t,N,n,N error\n0,1,2,3\n1,1,2,3"), study)
    assert (matching.time, matching.columns) == ("t", {"N": "N", "n": "n"})
