"""The diagram as a figure, under a click, and from the command line."""

import csv
import json
import math

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.analyses.branches.selection import select_nearest, select_point
from ecosim_core.analyses.diagram.figures import diagram_figure, period_figure
from ecosim_core.analyses.diagram.tables import points_table
from ecosim_core.cli.main import main
from ecosim_core.plotting.figure import Curve, Rule, Text


@pytest.fixture(scope="module")
def fishery(vary):
    """x = ½ ± √(¼ − p), of which the upper is stable."""
    return vary("x' = x*(1 - x) - p", 0, 0.3)


@pytest.fixture(scope="module")
def circles(vary):
    """Stable cycles of radius √p and period π."""
    growth = "m = p - x^2 - y^2"
    return vary(f"{growth}; x' = m*x - 2*y; y' = 2*x + m*y", -0.1, 0.3, signed=True, cycles=True)


def layers(figure, kind):
    return [layer for layer in figure.layers if isinstance(layer, kind)]


def test_stable_is_solid_unstable_dashed_and_they_meet_at_the_fold(fishery):
    figure = diagram_figure(fishery, current=0.1)
    curves = {curve.style: curve for curve in layers(figure, Curve)}
    assert (curves["solid"].y.min(), curves["dashed"].y.max()) == pytest.approx((0.5, 0.5))
    assert [(t.text, t.x) for t in layers(figure, Text)] == [("F", pytest.approx(0.25))]
    assert [rule.position for rule in layers(figure, Rule)] == [0.1]
    assert points_table(fishery.points).rows[0][:3] == pytest.approx(("Fold", 0.25, 0.5))


def test_a_branch_that_runs_to_infinity_does_not_flatten_the_plot(vary):
    assert 2 < diagram_figure(vary("x' = 1 - p*x", -1, 1)).y.limits[1] < 100


def test_cycles_show_their_extremes_and_period(circles):
    drawn = [c for c in layers(diagram_figure(circles), Curve) if "cycle" in c.label]
    extremes = np.concatenate([curve.y for curve in drawn])
    assert (extremes.min(), extremes.max()) == pytest.approx(math.sqrt(0.3) * np.array([-1, 1]))
    assert layers(period_figure(circles), Curve)[0].y == pytest.approx(math.pi)


@pytest.mark.parametrize(("height", "sign"), [(0.82, 1), (0.18, -1)])
def test_a_click_moves_the_study_beside_the_nearest_equilibrium(fishery, height, sign):
    picked = select_nearest(fishery, fishery.study, "x", 0.16, height)
    value = picked.study.values["p"]
    assert value == pytest.approx(0.16, abs=0.02)
    assert picked.equilibrium["x"] == pytest.approx(0.5 + sign * math.sqrt(0.25 - value), rel=1e-10)
    assert 0.005 < abs(picked.study.initial["x"] / picked.equilibrium["x"] - 1) < 0.05


def test_a_click_on_a_cycle_starts_the_study_on_it(circles):
    study = select_nearest(circles, circles.study, "y", 0.25, -0.5).study
    assert study.values["p"] == pytest.approx(0.25, abs=0.03)
    assert math.hypot(*study.initial.values()) == pytest.approx(math.sqrt(study.values["p"]))


def test_choosing_a_point_moves_the_study_to_it(fishery):
    assert select_point(fishery.study, fishery.points[0]).study.values["p"] == pytest.approx(0.25)


def test_the_command_prints_a_hopf_point_and_writes_the_branches(capsys, tmp_path):
    path = tmp_path / "branches.csv"
    command = ["bifurcations", "hutchinson", "--set", "r=2", "--vary", "tau=0:1"]
    assert main([*command, "--json", "--csv", str(path)]) == 0
    (point,) = json.loads(capsys.readouterr().out)["points"]
    assert (point["parameters"]["tau"], point["omega"]) == pytest.approx((math.pi / 4, 2))
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    stable = [float(row["tau"]) for row in rows if row["stability"] == "stable"]
    assert 0 == min(stable) < max(stable) < math.pi / 4
    assert point["parameters"]["tau"] in [float(row["tau"]) for row in rows]
    assert main(command) == 0
    assert "table small cycles appear above τ = 0.785" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--vary K", "NAME=LOW:HIGH"),
        ("--vary K=2:1", "upwards"),
        ("--vary Q=1:2", "no parameter `Q`"),
        ("--vary K=1:2 --vary K=2:3", "twice"),
        ("--vary K=1:2:30", "its own steps"),
        ("--vary K=1:2 --state z", "no state `z`"),
        ("--vary K=1:2 --vary r=1:2 --cycles", "one parameter only"),
    ],
)
def test_bad_options_are_refused_by_name(capsys, options, cause):
    assert main(["bifurcations", "hutchinson", *options.split()]) == 2
    assert cause in capsys.readouterr().err


def test_three_parameters_are_refused():
    with pytest.raises(eco.InputError, match="one parameter or two"):
        eco.bifurcations(eco.load("hutchinson"), dict.fromkeys(["r", "K", "tau"], (1, 2)))
