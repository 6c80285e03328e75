import json

import pytest

import ecosim_core as eco
from ecosim_core.analyses.policy import figures
from ecosim_core.cli.main import main
from ecosim_core.plotting.figure import Band, Curve, Rule
from ecosim_core.plotting.render import save_figure

COMMAND = ["policy", "gordon-schaefer", "--horizon", "10"]


def test_json_and_csv_hold_the_same_policy(tmp_path, capsys):
    table = tmp_path / "policy.csv"
    assert main([*COMMAND, "--floor", "x=40", "--json", "--csv", str(table)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert min(found["states"]["x"]) == pytest.approx(40, rel=1e-3)
    assert len(found["t"]) == len(found["controls"]["E"]) == len(found["shadow_prices"]["x"])
    last = table.read_text(encoding="utf-8-sig").splitlines()[-1].split(",")
    assert (float(last[0]), float(last[-1])) == pytest.approx((10, found["present_value"]))


def test_the_sell_off_is_pointed_out_unless_it_ends_at_the_optimum(capsys):
    assert main(COMMAND) == 0
    assert "sold off" in capsys.readouterr().out
    assert main([*COMMAND, "--end-at-steady"]) == 0
    assert "sold off" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [("--floor x", 2, "NAME=VALUE"), ("--initial x=300 --floor x=200", 1, "floor of 200")],
)
def test_a_failure_prints_its_cause_and_no_policy(capsys, options, status, words):
    assert main([*COMMAND, "--json", *options.split()]) == status
    out, error = capsys.readouterr()
    assert out == "" and words in error


def test_the_figures_mark_the_stretches_and_show_the_rivals(fishery, tmp_path):
    found = eco.policy(fishery, 10)
    effort = figures.effort_figure(found)
    bands = [layer.label for layer in effort.layers if isinstance(layer, Band)]
    assert bands == ["Full effort", "Singular effort", "Full effort"]
    assert [r.position for r in effort.layers if isinstance(r, Rule)] == [found.sell_off]
    layers = figures.present_value_figure(found).layers
    ends = {layer.label: layer.y[-1] for layer in layers if isinstance(layer, Curve)}
    assert ends == {row[0]: row[1] for row in figures.comparison_table(found).rows}
    save_figure(effort, tmp_path / "effort.svg")
    assert (tmp_path / "effort.svg").stat().st_size > 1000
