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
