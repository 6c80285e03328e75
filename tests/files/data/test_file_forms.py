"""A file as people save it gives the numbers of a clean one."""

import codecs

import pytest

from ecosim_core.errors import InputError
from ecosim_core.files.data.matching import match
from ecosim_core.files.data.options import DataOptions
from ecosim_core.files.data.reading import read_table, table_of_text
from ecosim_core.files.study.library import load

HEADER = "Year,Hare,Lynx\n"
BODY = "1900,30.5,4\n1901,1247,6.25\n1902,70,9\n"
CLEAN = HEADER + BODY
EXPECTED = ([1900, 1901, 1902], [30.5, 1247, 70], [4, 6.25, 9])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
TABBED = CLEAN.replace(",", "\t")

SILENT = {
    "clean": CLEAN,
    "tabs": TABBED,
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "semicolons and decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": HEADER + '1900,"30,5",4\n1901,1247,"6,25"\n1902,70,9',
    "a declared separator": "sep=;\n" + EUROPEAN,
    "commas in thousands": CLEAN.replace("1247", '"1,247"'),
    "points in thousands": EUROPEAN.replace("1247", "1.247"),
    "narrow spaces in thousands": EUROPEAN.replace("1247", "1\u202f247,0"),
    "apostrophes in thousands": CLEAN.replace("1247", "1’247"),
    "exponents": EUROPEAN.replace("1247", "1,247E+03"),
    "a byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": TABBED.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "padding and colours": CLEAN.replace("Hare", "\x1b[1mHare\x1b[0m\0\0"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "titles": "Pelts, by year, at the post,,\nPeriod,1900,1902\nLatitude,54.3\n,,\n" + CLEAN,
    "comments": '# a, "b\n' + HEADER + "#1899,1,1\n" + BODY + "# checked\n",
    "a header in a comment": "# " + CLEAN,
    "units in headers": "Time (years),HARE (thousands),lynx [thousands]\n" + BODY,
    "a row of units": HEADER + "yr,thousands,thousands\n" + BODY,
    "a header on two lines": 'Year,"Hare\n(thousands)",Lynx\n' + BODY,
    "labels": "Jahr,Number of hares,Lynx_count\n" + BODY,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": ",Year,Hare,Lynx,\n,1900,30.5,4,\n,1901,1247,6.25,\n,1902,70,9,\n",
    "text columns": 'Site,Year,Hare,Note,Lynx\nA,1900,30.5,"wet, cold;\n2 days",4\n'
    "B,1901,1247,,6.25\nC,1902,70,12,9\n",
    "ditto marks": 'Year,Hare,Lynx,Site\n1900,30.5,4,"\n1901,1247,6.25,"\n1902,70,9,B\n',
    "a doubt in an unused column": "Year;Hare;Lynx;Entered\n1900;30,5;4;03/04/2020\n"
    "1901;1247;6,25;05/04/2020\n1902;70;9;06/04/2020\n",
    "row names": '"Year","Hare","Lynx"\n"1",1900,30.5,4\n"2",1901,1247,6.25\n"3",1902,70,9\n',
    "an index": ",Year,Lynx,Hare\n0,1900,4,30.5\n1,1901,6.25,1247\n2,1902,9,70\n",
    "unsorted": HEADER + "1902,70,9\n1900,30.5,4\n1901,1247,6.25\n",
    "dates": "Date,Hare,Lynx\n" + BODY.replace("190", "01/01/190"),
}
REMARKED = {
    "cp1252": (EUROPEAN.replace("Year", "Année").encode("cp1252"), "cp1252"),
    "cp1251": (("Численность зайцев и рысей\n" + CLEAN).encode("cp1251"), "not in UTF-8"),
    "spaces in thousands": (CLEAN.replace("1247", "1 247"), "row 3 (`1 247`)"),
    "both marks": (EUROPEAN.replace("70", "70.0"), "decimal mark varies"),
    "seasons": ("Year,Hare,Lynx\n1900/01,30.5,4\n1901/02,1247,6.25\n1902/03,70,9", "first year"),
    "totals": (CLEAN + "Total,1347.5,19.25\n", "row 5 (`Total`)"),
    "a footnote": (CLEAN + "Source: ledgers\n", "row 5"),
    "a count with no time": (CLEAN + ",5,5\n", "row 5"),
    "an unnamed time": ("Winter,Hare,Lynx\n" + BODY, "`Winter` was taken to be the time"),
    "another unit of time": ("Day,Hare,Lynx\n" + BODY, "in days and the model's in years"),
    "another unit": ("Year,Hare (kg),Lynx\n" + BODY, "`Hare` is in thousands"),
}


def numbers(data):
    return (data.t.tolist(), *(data.values[name].tolist() for name in ("Hare", "Lynx")))


@pytest.mark.parametrize("form", SILENT)
def test_a_form_gives_the_clean_numbers(read, form):
    data = read(SILENT[form])
    assert (numbers(data), data.warnings) == (EXPECTED, ())


@pytest.mark.parametrize("form", REMARKED)
def test_a_doubtful_form_gives_them_with_a_warning(read, form):
    content, remark = REMARKED[form]
    data = read(content)
    (warning,) = data.warnings
    assert numbers(data) == EXPECTED
    assert remark in warning


def test_pasted_text_is_previewed_as_written():
    table = table_of_text(EUROPEAN.replace(";", "\t").replace("\n", "\r\n"))
    assert (table.headers, table.preview[0]) == (("Year", "Hare", "Lynx"), ("1900", "30,5", "4"))
    assert numbers(match(table, load("lotka-volterra"))) == EXPECTED


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "#N/A", "-", " "])
def test_a_missing_count_is_a_gap_and_not_zero(read, gap):
    data = read(CLEAN.replace("30.5", gap))
    assert (str(data.values["Hare"].tolist()), data.warnings) == ("[nan, 1247.0, 70.0]", ())


def test_repeated_times_are_all_kept_in_their_order(read):
    data = read(HEADER + "1901,1,1\n1900,2,2\n1901,3,3\n")
    assert numbers(data)[:2] == ([1900, 1901, 1901], [2, 1, 3])
    assert (data.start, data.elapsed.tolist()) == (1900, [0, 1, 1])


@pytest.mark.parametrize(
    "cell", ["<5", "12*", "1e400", "inf", "1_000", "5%", "3 00", "1.2.3", "10²"]
)
def test_a_cell_that_is_no_number_is_named_even_in_the_first_row(read, cell):
    data = read("Pelts\n\n" + CLEAN.replace("30.5", cell))
    (warning,) = data.warnings
    assert f"row 4 (`{cell}`): `Hare` is not a number" in warning
    assert str(numbers(data)[1:]) == "([nan, 1247.0, 70.0], [4.0, 6.25, 9.0])"


def test_a_negative_count_is_named(read):
    assert "row 4 (`-999`)" in read(CLEAN.replace("70", "-999")).warnings[0]


def test_a_short_row_is_named(read):
    assert "row 3: not as many cells" in read(CLEAN.replace("1247,", "")).warnings[0]


REFUSED = {
    "holds no table": "",
    "no table of numbers": HEADER,
    "row 3 has 4 cells": CLEAN.replace("1247", "1,247"),
    "row 2 has 5 cells": "Year,Hare,Lynx,Note\n1900,1,247,4,wet\n1901,5,6,dry\n1902,5,6,dry\n",
    "row 2 has 4 cells": "Day,Hare,Lynx\n1,30,5,4\n2,47,2,6\n3,70,2,9\n",
    "row 3 has 2 cells": CLEAN.replace("1247", "").replace(",", " "),
    "row 5: a second table": CLEAN + "Year,Lynx,Hare\n" + BODY,
    "row 3: a second table": "Winter,Hare,Lynx\n1900,1,2\nWinter,Fox,Lynx\n1900,3,4\n",
    "`Hare` must hold numbers": HEADER + "1900,few,4\n1901,many,5\n",
    "`Year` must hold times": HEADER + "1900/01x,3,4\n1901/02x,4,5\n",
    "no column of times": "Hare,Lynx\n1,2\n3,4\n",
    "--column": "Year,Species,Count\n1900,hare,3\n1900,lynx,4\n",
    "not a text file": bytes(range(256)),
    "old format of Excel": b"\xd0\xcf\x11\xe0" + bytes(100),
    "the limits are": HEADER + "1,2,3\n" * (1 << 20),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_over_50_megabytes_is_refused(read, tmp_path):
    with (path := tmp_path / "big.csv").open("wb") as file:
        file.truncate((50 << 20) + 1)
    with pytest.raises(InputError, match="larger than 50 MB"):
        read(path)


@pytest.mark.parametrize(
    ("header", "encoding", "named"),
    [
        ("x (m⁻²)", "utf-8", None),
        ("Lièvre (µg at 5 °C)", "cp1252", None),
        ("Заяц", "cp1251", None),
        ("Заяц", "utf-16-le", None),
        ("Zając", "cp1250", "windows-1250"),
        ("野ウサギ", "cp932", "shift_jis"),
    ],
)
def test_a_header_is_read_in_a_usual_or_a_named_encoding(tmp_path, header, encoding, named):
    (path := tmp_path / "counts.csv").write_bytes(f"Year,{header},Lynx\n{BODY}".encode(encoding))
    table = read_table(path, DataOptions(encoding=named))
    assert table.headers[1] == header
    assert bool(table.warnings) == (encoding.startswith("cp") and not named)


@pytest.mark.parametrize(
    ("named", "said"),
    [
        (None, "unknown encoding; .* --encoding"),
        ("utf-8", "not valid utf-8; .* --encoding"),
        ("klingon", "no encoding `klingon`"),
        ("hex", "no encoding `hex`"),
    ],
)
def test_a_file_that_cannot_be_decoded_is_refused_with_the_cure(tmp_path, named, said):
    (path := tmp_path / "counts.csv").write_bytes(
        f"年,野ウサギ,オオヤマネコ\n{BODY}".encode("cp932")
    )
    with pytest.raises(InputError, match=said):
        read_table(path, DataOptions(encoding=named))
