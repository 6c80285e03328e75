import json
import math

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core import equilibria
from ecosim_core.analyses.branches.results import SpecialPoint
from ecosim_core.analyses.critical_delays.figures import delay_figure
from ecosim_core.analyses.diagram.tables import hopf_in_words, hopf_table
from ecosim_core.analyses.equilibria.figures import delay_table
from ecosim_core.analyses.equilibria.verdict import verdict
from ecosim_core.cli.main import main
from ecosim_core.dynamics.stability.normal_form import hopf_point
from ecosim_core.files.study.study_file import read_study
from ecosim_core.plotting.figure import Band
from ecosim_gui.document.choices import Selection
from ecosim_gui.document.document import Snapshot
from ecosim_gui.workspaces.bifurcations.delays import delays_request

HUTCHINSON = "x' = x (1 - x(t - tau))"
SWITCHING = "x' = y\ny' = -x - 0.1 y - 0.3 x(t - tau)"
MATURING = "x' = 3 exp(-tau) x(t - tau) - x - x^2"


def file_text(equations, tau):
    states = "\n".join(f"{line[0]} = 1" for line in equations.splitlines())
    return (
        f'format = 1\nequations = """\n{equations}\n"""\n'
        f"[parameters]\ntau = {tau}\n[initial]\n{states}\n"
    )


def hopf_at(study, tau, omega, state=None):
    study = study.with_values(tau=tau)
    state = state or eco.equilibria(study).equilibria[0].state
    hopf = hopf_point(study, np.array(list(state.values())), omega, "tau")
    return SpecialPoint("hopf", {"tau": tau}, state, hopf)


def view_at(study, state, up_to=None):
    found = equilibria(study)
    gaps = [math.dist(one.state.values(), state) for one in found.equilibria]
    study = study.with_range("tau", 0, up_to) if up_to else study
    selection = Selection.of(found, gaps.index(min(gaps)))
    return delays_request(Snapshot(study, selection=selection)).work(lambda _: None, None)


def test_a_hopf_point_says_on_which_side_its_cycles_lie():
    soft = hopf_at(eco.load("crowded-predator"), 0.085401824805, 1.4690793241)
    hard = hopf_at(eco.load("holling-tanner"), 0.12264658893, 0.73300782588)
    assert hopf_in_words(soft) == "Stable small cycles appear above τ = 0.0854, with period 4.28."
    assert hopf_in_words(hard).startswith("Unstable small cycles exist below τ = 0.123,")


def test_cycles_are_not_called_stable_when_other_roots_are_unstable():
    second = hopf_at(read_study(file_text(HUTCHINSON, 1)), 2.5 * math.pi, 1.0, {"x": 1.0})
    assert second.hopf.supercritical
    assert hopf_in_words(second).endswith("They are unstable, because other roots are.")


def test_the_table_gives_c1_in_time_rescaled_by_the_delay():
    study = eco.load("leslie-gower")
    table = hopf_table(study, [hopf_at(study, 1.6621183903, 0.47158747849)])
    row = dict(zip(table.columns, table.rows[0], strict=True))
    assert (row["Re τ*·C₁(0)"], row["Im τ*·C₁(0)"]) == pytest.approx((-7.24e-5, -1.63e-4), rel=2e-3)


def test_the_growth_rate_is_negative_just_where_the_figure_is_shaded():
    found = eco.critical_delays(read_study(file_text(SWITCHING, 1)))
    figure = delay_figure(found)
    bands = [layer for layer in figure.layers if isinstance(layer, Band)]
    assert len(bands) == 3
    for delay, growth in figure.data.rows:
        if abs(growth) > 1e-12:
            assert (growth < 0) == any(band.low <= delay <= band.high for band in bands)
    assert [row[-1] for row in delay_table(found).rows[:2]] == [
        "stability lost",
        "stability gained",
    ]


def test_a_delay_that_moves_the_equilibrium_is_shown_as_a_diagram():
    view = view_at(read_study(file_text(MATURING, 0.5)), [3 * math.exp(-0.5) - 1], up_to=2)
    assert pytest.approx(math.log(3)) in view.table.rows[0]


@pytest.mark.parametrize(
    ("equations", "tau", "ending"),
    [
        (HUTCHINSON, 1, "is stable. It loses stability at τ = 1.57."),
        (HUTCHINSON, 1.5705, "is stable. It loses stability at τ = 1.571."),
        (HUTCHINSON, 2, "and grow. It lost stability at τ = 1.57."),
        ("x' = x (3 - 2 x - x(t - tau))", 1, "is stable. It stays stable for every delay."),
        (
            "x' = x (1 - x - y)\ny' = y (x(t - tau) - 2)",
            1,
            "coexistence equilibrium. The equilibrium without y stays stable for every delay.",
        ),
        (SWITCHING, 2, "species lost stability at τ = 0.342 and regains it at τ = 3.38."),
        (MATURING, 0.5, "is stable."),
    ],
)
def test_the_verdict_says_what_the_delay_does(equations, tau, ending):
    assert verdict(eco.equilibria(read_study(file_text(equations, tau)))).endswith(ending)


@pytest.mark.parametrize(("equations", "end"), [(HUTCHINSON, math.pi / 2), (MATURING, None)])
def test_the_command_lists_equilibria_with_or_without_their_delays(
    tmp_path, capsys, equations, end
):
    path = tmp_path / "model.toml"
    path.write_text(file_text(equations, 0.5))
    assert main(["equilibria", str(path), "--json"]) == 0
    (report,) = json.loads(capsys.readouterr().out)["equilibria"][0]["delays"]
    assert report["stable"] == (end and [[0, pytest.approx(end)]])
    assert main(["equilibria", str(path)]) == 0
    assert ("1.570796" if end else "bifurcation diagram") in capsys.readouterr().out


def test_the_curve_reaches_the_cusp_where_two_real_roots_meet():
    """For λ = -exp(-λτ) the root at τ = 1/e is double, and is -e."""
    study = eco.load("hutchinson").with_values(r=1)
    rows = view_at(study, [study.values["K"]], up_to=3).figure.data.rows
    assert rows[np.nanargmin(rows[:, 1])] == pytest.approx([1 / np.e, -np.e], rel=2e-3)
