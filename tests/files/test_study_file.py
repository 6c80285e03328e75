import codecs
import subprocess
import sys

import pytest
import sympy

from ecosim_core.errors import InputError
from ecosim_core.files.study.library import catalogue, default_model, load
from ecosim_core.files.study.study_file import read_study
from ecosim_core.model.model import Control, Quantity, ViewSettings

FILE = '''format = 1
title = "Pêche côtière"

equations = """
catch = q*E*min(x, K)
dx/dt = r*x*(1 - x(t - tau)/K) - catch
dy/dt = x - y
"""

[parameters]
r = 0.5
K = { value = 100, min = 10, max = 200, label = "Capacity", unit = "t" }
tau = 1
q = "1/10"
E = 1

[initial]
x = 50
y = 0

[history]
x = "50 + 5*abs(t)"

[economics]
rent = "10*catch - 20*E"
discount = "0.05"
controls = { E = [0, 10] }

[view]
phase = ["y", "x"]

[scenarios.slow]
parameters = { tau = 3 }
t_end = 400
view = { log_axis = true }
'''
VALUES = {"r": 0.5, "K": 100, "tau": 1, "q": 0.1, "E": 1}


def changed(old, new):
    assert old in FILE
    return read_study(FILE.replace(old, new, 1), "fish")


def test_every_part_of_a_file_is_read():
    study = read_study(FILE)
    assert (study.values, study.initial, study.t_end) == (VALUES, {"x": 50, "y": 0}, 100)
    assert study.parameters[1] == Quantity("K", 100, 10, 200, "Capacity", "t")
    assert (study.model.warnings, study.model.source) == ((), FILE)
    assert study.model.system.history[1] is None
    assert [switch.text for switch in study.model.system.history_switches] == ["abs(t)"]


def test_rent_expands_named_quantities_with_its_own_switches():
    economics = read_study(FILE).model.economics
    (switch,) = economics.switches
    q, effort, x = sympy.symbols("q E x")
    assert economics.rent.subs(switch.mode, 1) == 10 * q * effort * x - 20 * effort
    assert economics.discount == sympy.Rational(1, 20)
    assert economics.controls == (Control("E", 0, 10),)


def test_a_scenario_inherits_what_it_does_not_set():
    study = read_study(FILE).with_scenario("slow")
    assert (study.values, study.t_end) == ({**VALUES, "tau": 3}, 400)
    assert study.view == ViewSettings(phase=("y", "x"), log_axis=True)


@pytest.mark.parametrize(
    ("entry", "low", "high"),
    [
        ("0.5", 0, 1),
        ("38.5", 0, 100),
        ("0.004", 0, 0.01),
        ("0", 0, 1),
        ("-2", -5, 0),
        ("{ value = 0.5, min = 0.1 }", 0.1, 1),
        ("{ value = 5, min = 0, max = 1 }", 0, 5),
    ],
)
def test_a_slider_holds_its_value_and_ends_on_round_numbers(entry, low, high):
    r = changed("r = 0.5", f"r = {entry}").parameters[0]
    assert (r.low, r.high) == (low, high)


@pytest.mark.parametrize("key", ["τ", '"τ"'])
def test_a_greek_key_is_the_spelt_one(key):
    assert changed("tau = 1", f"{key} = 2").values["tau"] == 2


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("title", "titel", "line 2: the unknown key `titel` is ignored; did you mean `title`?"),
        ("label", "lable", "line 12: the unknown key `parameters.K.lable`"),
        ("y = 0", "y = 0\nz = 1", "line 20: the unknown key `initial.z`"),
        ("x - y", "x/K y", "line 7, column 13: a product"),
    ],
)
def test_a_doubt_is_a_warning_with_its_line(old, new, warning):
    (found,) = changed(old, new).model.warnings
    assert found.startswith(f"fish, {warning}")


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("format = 1", "format = 2", "line 1", "newer"),
        ("/K)", "/Kk)", "line 6, column 29", "did you mean `K`?"),
        ('"""\ncatch = q', '"""catch = qq', "line 4, column 24", "`qq`"),
        ("[parameters]", "[parameter]", "line 5", "did you mean `parameters`?"),
        ("r = 0.5", "r = true", "line 11", "must be a number"),
        ("r = 0.5", "r = nan", "line 11", "finite"),
        ("r = 0.5", "r = 1e999", "line 11", "finite"),
        ("r = 0.5", "r = " + "9" * 400, "line 11", "too large"),
        ("r = 0.5", "r = [1]", "line 11", "not a list"),
        ("r = 0.5", 'r = "fast"', "line 11", "not a number"),
        ("r = 0.5", "r = 0,5", "line 11", "write a number as 0.5"),
        ("r = 0.5", "r = 0.5\nr = 1", "line 12", "twice"),
        ("r = 0.5", "r = 0.5\npi = 3", "line 12", "built in"),
        ("r = 0.5", 'r = 0.5\n"a b" = 3', "line 12", "not a name"),
        ("r = 0.5", "r = 0.5\nnonnegative = false", "line 12", "before the first"),
        ("tau = 1", "tau = 1\nτ = 2", "line 14", "same name"),
        ("tau = 1", "tau = -1", "line 10", "delay `tau`"),
        ("min = 10", "min = 300", "line 12", "less than"),
        ("value = 100, ", "", "line 12", "`parameters.K.value` is missing"),
        ("y = 0\n", "", "line 17", "`y` has no initial value"),
        ("y = 0", "y = -1", "line 19", "nonnegative = false"),
        ('x = "50 + 5*abs(t)"', "x = -1", "line 22", "negative"),
        ('x = "50', 'X = "50', "line 22", "did you mean `x`?"),
        ("5*abs(t)", "catch", "line 22, column 6", "depends on the state `x`"),
        ("10*catch", "x(t - 1)", "line 25", "the past of `x`"),
        ('"0.05"', '"x"', "line 26", "only use parameters"),
        ("E = [0, 10]", "x = [0, 10]", "line 27", "no parameter `x`"),
        ("[0, 10]", "[10, 0]", "line 27", "lower and an upper"),
        ('["y", "x"]', '["x", "x"]', "line 30", "2 different states"),
        ("tau = 3", "tao = 3", "line 33", "did you mean `tau`?"),
        ("tau = 3", "tau = -3", "line 32", "scenario `slow`"),
        ("t_end = 400", "t_end = 0", "line 34", "positive"),
    ],
)
def test_a_mistake_names_the_file_its_line_and_the_cause(old, new, place, words):
    with pytest.raises(InputError) as caught:
        changed(old, new)
    assert str(caught.value).startswith(f"fish, {place}")
    assert words in str(caught.value)


def test_equations_written_with_escapes_are_placed_on_their_line():
    with pytest.raises(InputError, match="line 2, column 26: `zz`"):
        read_study('\nequations = "x\' = 1\\nq = zz"\n')


SAVED = {
    "utf-8 with a mark": FILE.encode("utf-8-sig"),
    "utf-16": FILE.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + FILE.encode("utf-16-be"),
    "utf-32": FILE.encode("utf-32"),
    **{e: FILE.encode(e) for e in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252")},
    "crlf": FILE.replace("\n", "\r\n").encode(),
    "cr": FILE.replace("\n", "\r").encode(),
    "curly quotes": FILE.replace('= "', "= “").replace('"', "”").encode(),
    "non-breaking spaces": FILE.replace(" = ", "\u00a0=\u00a0").encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(how, tmp_path):
    path = tmp_path / "fish.toml"
    path.write_bytes(SAVED[how])
    study = load(path)
    assert (study.model.name, study.model.title, study.values) == ("fish", "Pêche côtière", VALUES)
    assert study.model.equations == read_study(FILE).model.equations
    assert len(study.model.warnings) == (how == "cp1252")


def test_a_cyrillic_code_page_is_recognised(tmp_path):
    title = "Модель промысла рыбы с запаздыванием и постоянным усилием"
    path = tmp_path / "fish.toml"
    path.write_bytes(FILE.replace("Pêche côtière", title).encode("cp1251"))
    assert load(path).model.title == title


def test_a_file_with_a_stray_byte_is_not_misread_in_silence(tmp_path):
    path = tmp_path / "fish.toml"
    path.write_bytes(FILE.encode().replace(b"tau = 1", b"tau = 1 # d\xe9lai"))
    assert load(path).model.warnings[0].startswith("fish.toml is not in UTF-8")


def test_utf_8_with_a_few_symbols_is_not_taken_for_a_code_page(tmp_path):
    path = tmp_path / "decay.toml"
    text = 'title = "α d⁻¹"\nequations = "x\' = -x # τ"\ninitial.x = 1\n'
    path.write_bytes(text.encode())
    model = load(path).model
    assert (model.title, model.warnings) == ("α d⁻¹", ())


UNUSABLE = {
    "no equations": b"",
    "not a text file": bytes(range(256)),
    "plain text": b"PK\x03\x04word/document.xml",
    "damaged": FILE.encode("utf-16")[:-1],
    "larger than 16 MB": b"#" * (17 << 20),
    "too deep": b"a = " + b"[" * 100_000,
}


@pytest.mark.parametrize("words", UNUSABLE)
def test_a_file_that_is_no_model_is_refused_by_name(words, tmp_path):
    path = tmp_path / "fish.toml"
    path.write_bytes(UNUSABLE[words])
    with pytest.raises(InputError, match=rf"fish\.toml.*{words}"):
        load(path)


def test_a_folder_or_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="folder"):
        load(tmp_path)
    with pytest.raises(InputError, match="no file"):
        load(str(tmp_path / "absent.toml"))


def test_a_misspelt_built_in_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean `logistic`"):
        load("logistik")


def test_the_catalogue_describes_the_models_that_load():
    assert catalogue()[0].name == default_model()
    for entry in catalogue():
        model = load(entry.name).model
        assert (entry.title, entry.group) == (model.title, model.group)
        assert entry.scenarios == tuple((s.name, s.title) for s in model.scenarios)


def test_listing_models_does_not_import_sympy():
    code = "import sys, ecosim_core.files.study.library as m; m.catalogue(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "ecosim_core.files.study.library" in modules
    assert "sympy" not in modules
