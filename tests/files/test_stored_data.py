"""Data are saved with the study, exactly, and stay with it."""

from pathlib import Path

import numpy as np
import pytest

from ecosim_core.analyses.simulation.simulate import simulate
from ecosim_core.errors import InputError
from ecosim_core.files.study import details, editing, saving, study_file
from ecosim_core.files.study.library import load, loads
from ecosim_core.files.study.saving import open_saved, save, saved_text
from ecosim_core.files.study.set_aside import SetAside
from ecosim_core.model.observations import MAX_NUMBERS, Observations
from ecosim_core.reporting.script import script_for

FILE = Path(__file__).with_name("format-1-data.toml")
TEXT = FILE.read_text("utf-8")


def test_the_data_of_format_1():
    study, _ = open_saved(FILE)
    data = study.data
    assert (data.source, data.time_unit, study.model.warnings) == ("Made-up counts", "years", ())
    assert data.t.tolist() == [1990, 1990.5, 1990.5, 1992]
    np.testing.assert_array_equal(data.values["W"], [0.25, np.nan, 1e-7, 3])
    np.testing.assert_array_equal(data.values["V"], [2, 0.1 + 0.2, np.nan, 1.5e20])
    assert saved_text(study) == TEXT


def test_data_beyond_the_size_limit_of_a_model_reopen_bit_for_bit(tmp_path, monkeypatch):
    for module in (saving, study_file):
        monkeypatch.setattr(module, "MAX_FILE_MEGABYTES", 1)
    random = np.random.default_rng(1)
    t, x = random.normal(size=(2, 25_000)) * 10.0 ** random.integers(-300, 300, (2, 25_000))
    data = Observations(t, {"x": x}, "a \"b\" '''c'''.csv")
    save(load("logistic").with_data(data), path := tmp_path / "study.toml")
    again = load(path)
    assert path.stat().st_size > 1 << 20 > 100 * len(again.model.source)
    assert (again.data.t.tobytes(), again.data.source) == (data.t.tobytes(), data.source)
    assert again.data.values["x"].tobytes() == data.values["x"].tobytes()


def test_more_than_a_file_has_room_for_never_enters_a_study():
    t = np.zeros(MAX_NUMBERS // 2 + 1)
    with pytest.raises(InputError, match="the limit is 4,000,000"):
        Observations(t, {"x": t})


def test_data_stay_through_scenarios_and_edits_even_if_their_state_goes():
    study = loads(TEXT)
    edited = editing.with_equations(study.with_scenario("fast"), SetAside(), "V' = r*V").study
    edited = details.with_new_scenario(edited, "Alone")
    assert edited.data is study.data
    assert list(loads(saved_text(edited)).data.values) == ["W", "V"]


def test_data_can_be_replaced_and_removed():
    study = loads(TEXT)
    new = loads(saved_text(study.with_data(Observations([5], {"V": [7]})))).data
    assert (new.t.tolist(), list(new.values), new.source, new.time_unit) == ([5], ["V"], "", "")
    assert "[data]" not in saved_text(study.with_data(None))


def test_a_script_carries_the_data_and_xppaut_says_that_it_cannot(tmp_path):
    study, names = loads(TEXT), {}
    exec(script_for(study, []), names)
    assert names["study"].data.t.tolist() == study.data.t.tolist()
    assert "cannot hold the study's data" in save(study, tmp_path / "voles.ode")[-1]


@pytest.mark.parametrize("row", ["1992,3", "1992,3,4,5", ",3,4", "1992,<5,4", "1992,inf,4"])
def test_a_damaged_row_is_an_error(row):
    with pytest.raises(InputError, match="line 21: row 4 of the data"):
        loads(TEXT.replace("1992,3,1.5e+20", row))


@pytest.mark.parametrize(
    ("scenario", "scale", "least"),
    [("fitted", np.array, 594.745), ("fitted-logs", np.log, 2.01866)],
)
def test_the_hare_and_lynx_scenarios_fit_the_counts_that_they_carry(scenario, scale, least):
    """The least sums of squares are SciPy's; the scenarios are rounded to four figures."""
    study = load("hare-lynx").with_scenario(scenario)
    assert study.data.t.tolist() == list(range(1900, 1921))
    assert "Hudson's Bay Company" in study.data.source
    run = simulate(study, points=21)
    squares = sum(
        ((scale(run.states[name]) - scale(x)) ** 2).sum() for name, x in study.data.values.items()
    )
    assert squares == pytest.approx(least, rel=1e-4)
