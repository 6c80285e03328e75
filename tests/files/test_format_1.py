"""What the first release saved opens in every later one, with the same meaning."""

import codecs
from pathlib import Path

import pytest
import sympy

from ecosim_core.errors import InputError
from ecosim_core.files.study.saving import open_saved, save, saved_text
from ecosim_core.model.model import Control, Quantity, Scenario, ViewSettings
from ecosim_core.model.printing import to_text

FILE = Path(__file__).with_name("format-1.toml")
TEXT = FILE.read_text("utf-8")


def test_the_descriptions_and_values():
    study, _ = open_saved(FILE)
    model = study.model
    assert (model.title, model.citation) == ("Cod and seals", "No source: the values are made up")
    assert model.description == "A harvested prey, and a predator that breeds late."
    assert (model.nonnegative, model.time_unit, study.t_end) == (True, "years", 60)
    assert study.parameters == (
        Quantity("r", 0.5, 0, 1),
        Quantity("K", 12.5, 1, 40, "Carrying capacity", "kt"),
        Quantity("alpha", 0.1 + 0.2, 0, 1),
        Quantity("tau", 0.75, 0, 3),
        Quantity("q", 0.1, 0, 0.2),
        Quantity("E", 2, 0, 5),
    )
    assert study.states == (
        Quantity("x", 4, 0.5, 9, "Cod", "kt"),
        Quantity("y", 0.125, 0, 0.5),
        Quantity("z", 3, 0, 10),
    )
    assert study.view == ViewSettings(("y", "x"), ("z", "x", "y"), log_axis=True)
    told, view = ("No fishing", "The boats stay in port."), ViewSettings((), ("z", "x", "y"))
    assert model.scenarios == (Scenario("moratorium", *told, (("E", 0),), (("y", 1),), 200, view),)
    (warning,) = model.warnings
    assert "line 9: the unknown key `collected`" in warning


def test_the_equations_history_and_economics():
    study, _ = open_saved(FILE)
    system, economics = study.model.system, study.economics
    x, y, z, r, K, alpha, q, E, t = sympy.symbols("x y z r K alpha q E t")
    (late,) = system.rates[1].free_symbols - {y, alpha}
    rates = [
        r * x * (1 - x / K) - alpha * x * y / (1 + x) - q * E * x,
        y * (alpha * late / (1 + late) - sympy.Rational(1, 4)),
        x - z,
    ]
    assert [sympy.cancel(a - b) for a, b in zip(system.rates, rates, strict=True)] == [0, 0, 0]
    assert study.delays == (0.75,)
    assert system.history == (4 + t / 2, sympy.Rational(1, 4), None)
    assert sympy.expand(economics.rent) == 10 * q * E * x - E / 2
    assert (study.discount_rate, economics.note) == (1 / 32, "Prices of 2020.")
    assert economics.controls == (Control("E", 0.5, 6),)


def test_the_session():
    study, session = open_saved(FILE)
    assert study.scenario == session.scenario == "moratorium"
    assert session.settings == {
        "example": {"name": "tau", "range": [0, 2.5], "cycles": True, "floors": {"x": 1}}
    }
    assert session.layout == {"example": "AAAA/wAAAAD9"}
    assert [([*run.values.values()], run.initial, run.t_end) for run in session.pinned] == [
        ([0.625, 12.5, 0.5, 0, 0.1, 2], {"x": 4, "y": 0.125, "z": 3}, 60),
        ([0.5, 20, 0.5, 1, 0.1, 0], {"x": 1e-5, "y": 2, "z": 3}, 15),
        ([1.5], {"x": -1}, 5),
    ]
    assert [run.model is study.model for run in session.pinned] == [True, True, False]
    earlier = session.pinned[2]
    assert to_text(earlier.model.equations) == "dx/dt = -k*x(t - 1)\n"
    assert (earlier.model.system.history, earlier.model.nonnegative) == (
        (sympy.Symbol("t"),),
        False,
    )


def test_saving_it_unchanged_changes_nothing():
    study, session = open_saved(FILE)
    assert saved_text(study, session) == saved_text(study) == TEXT


def curled(text):
    """Alternate opening and closing quotes, as a word processor types them."""
    first, *rest = text.replace('"""', "\0").split('"')
    quoted = first + "".join("“”"[i % 2] + part for i, part in enumerate(rest))
    return quoted.replace("\0", "”””")


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("utf-16-be"),
        f"```toml\n{TEXT}```\n".encode(),
        curled(TEXT).encode(),
        TEXT.replace('"α"', "α").replace("E = 2\n", "E\xa0=\xa02\n").encode(),
    ],
    ids=["mark", "utf-16", "unmarked", "fenced", "curly", "pasted"],
)
def test_a_file_as_people_save_it_is_saved_like_a_clean_one(tmp_path, data):
    path = tmp_path / "cod.toml"
    path.write_bytes(data)
    study, session = open_saved(path)
    save(study.with_values(α=0.75), path, session)
    assert 'r = "1.5/3"  # per year' in (text := path.read_text("utf-8"))
    clean, session = open_saved(FILE)
    assert text.lstrip() == saved_text(clean.with_values(α=0.75), session)


@pytest.mark.parametrize(
    ("good", "bad", "line"),
    [
        ("q = 1e-01", "q = 1e-", 25),
        ("z = 3\n", 'z = "three"\n', 31),
        ("x - z  #", "x - zz  #", 17),
        ("t_end = 15", "t_end = = 15", 77),
    ],
)
def test_a_damaged_file_names_its_line(tmp_path, good, bad, line):
    path = tmp_path / "cod.toml"
    path.write_text(TEXT.replace(good, bad), "utf-8")
    with pytest.raises(InputError, match=rf"cod\.toml, line {line}\b"):
        open_saved(path)


@pytest.mark.parametrize(
    ("end", "line"), [("# Only the cod", 11), ("alpha = 0.5, tau = 1", 75), ("AAAA/w", 90)]
)
def test_a_file_that_was_cut_short_names_its_line(tmp_path, end, line):
    path = tmp_path / "cod.toml"
    path.write_text(TEXT[: TEXT.index(end) + len(end)], "utf-8")
    with pytest.raises(InputError, match=rf"cod\.toml, line {line}\b"):
        open_saved(path)
