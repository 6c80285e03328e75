"""`ecosim-cli fit`."""

import json

import pytest

from ecosim_core.cli.main import main


@pytest.fixture
def doubling(tmp_path):
    """A model and its counts, which double each year."""
    model, data = tmp_path / "growth.toml", tmp_path / "counts.csv"
    model.write_text(
        'format = 1\nequations = "dx/dt = r*x"\n[parameters]\nr = 0.1\n[initial]\nx = 1\n'
    )
    data.write_text("Year,X\n2001,3\n2002,6\n2003,NA\n2004,24\n2005,48\n")
    return ["fit", str(model), str(data)]


def test_the_json_holds_estimates_intervals_and_a_band(doubling, capsys):
    assert main([*doubling, "--free", "r,x(0)", "--log", "--bootstrap", "40", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["estimates"] == pytest.approx({"r": 0.69314718, "x(0)": 3})
    assert answer["intervals"]["x(0)"] == pytest.approx([3, 3], rel=1e-4)
    assert answer["count"] == 4
    assert answer["band"]["t"][-1] == 2005
    assert answer["band"]["low"]["x"][-1] == pytest.approx(48)


def test_a_bound_is_kept_and_reported(doubling, capsys, tmp_path):
    table = tmp_path / "estimates.csv"
    assert main([*doubling, "--bounds", "r=:1/2", "--csv", str(table)]) == 0
    assert "upper bound, 0.5" in capsys.readouterr().err
    assert table.read_text(encoding="utf-8-sig").splitlines()[1].startswith("r,0.5,")


def test_malformed_bounds_are_bad_input(doubling, capsys):
    assert main([*doubling, "--bounds", "r=1"]) == 2
    assert "NAME=LOW:HIGH" in capsys.readouterr().err


def test_without_a_file_the_example_is_fitted_to_its_own_counts(capsys):
    assert main(["fit", "hare-lynx", "--log", "--json"]) == 0
    # The least sum of squared log residuals, found independently of this engine.
    assert json.loads(capsys.readouterr().out)["sse"] == pytest.approx(2.018661, rel=1e-6)


def test_the_options_read_a_file_without_headers(doubling, capsys, tmp_path):
    (path := tmp_path / "bare.txt").write_text("1,5;03/04/2020\n3,0;03/04/2021\n6,0;03/04/2022\n")
    words = "--column 1=X --time 2 --decimal comma --date-order mdy --time-unit days"
    assert main([*doubling[:2], str(path), *words.split(), "--free=r,x(0)", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["estimates"] == pytest.approx({"r": 0.69314718 / 365, "x(0)": 1.5})
    assert "4 March 2020" in err


@pytest.mark.parametrize(
    ("pair", "cause"),
    [("Hare", "COLUMN=STATE"), ("Fox=Hare", "no one column `Fox`"), ("t=Lynks", "mean `Lynx`")],
)
def test_a_wrong_pair_is_refused(tmp_path, capsys, pair, cause):
    (path := tmp_path / "counts.csv").write_text("t,Hare\n0,1\n")
    assert main(["fit", "lotka-volterra", str(path), "--column", pair]) == 2
    assert cause in capsys.readouterr().err
