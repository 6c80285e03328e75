"""Maps, against boundaries that are known in closed form."""

import csv
import json
import pickle

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.analyses.parameter_maps.figures import map_figure
from ecosim_core.analyses.parameter_maps.grid_search import NeighbourSearch
from ecosim_core.cli.main import main
from ecosim_core.files.study.study_file import read_study
from ecosim_core.numerics.executor import Threads

ENRICHMENT = {"K": (0.53, 9.7, 40), "d": (0.21, 1.03, 27)}


def model(equations, initial, *, nonnegative=True, **parameters):
    lines = ["format = 1", f"nonnegative = {str(nonnegative).lower()}"]
    lines += [f'equations = """\n{equations}\n"""', "[parameters]"]
    lines += [f"{name} = {value}" for name, value in parameters.items()]
    lines += ["[initial]", *(f"{name} = {value}" for name, value in initial.items())]
    return read_study("\n".join(lines))


def named(result):
    words = np.array([*(region.name for region in result.regions), "blank"])
    return words[np.nan_to_num(result.values, nan=-1).astype(int)]


def mesh(result):
    return np.meshgrid(*result.axes, indexing="ij")


def enrichment_regions(capacity, d):
    """Rosenzweig–MacArthur with a = 1, h = 0.5 and e = 0.6."""
    prey = d / (0.6 - 0.5 * d)
    cases = [capacity < prey, capacity < 2 + 2 * prey]
    return np.select(cases, ["predator lost", "stable coexistence"], "unstable")


def simplified(names):
    return np.where(np.isin(names, ["oscillation", "no stable equilibrium"]), "unstable", names)


def test_enrichment_has_its_three_regions_in_every_cell():
    result = eco.map(eco.load("rosenzweig-macarthur"), ENRICHMENT)
    assert (simplified(named(result)) == enrichment_regions(*mesh(result))).all()
    assert result.warnings == ()


def test_units_of_states_and_time_do_not_move_the_regions():
    study = model(
        "f = x/(1e6 + 0.5*x)\nx' = 1e3*(x*(1 - x/(1e6*K)) - 1e12*f*y)\ny' = 1e3*(0.6*f - d)*y",
        {"x": 2e6, "y": 5e-7},
        K=3,
        d=0.4,
    )
    result = eco.map(study, ENRICHMENT)
    names = np.char.replace(simplified(named(result)), "y lost", "predator lost")
    assert (names == enrichment_regions(*mesh(result))).all()


def test_hutchinson_oscillates_beyond_a_quarter_turn():
    result = eco.map(eco.load("hutchinson"), {"r": (0.1, 2, 45), "tau": (0, 30, 90)})
    r, tau = mesh(result)
    expected = np.where(r * tau < np.pi / 2, "one stable equilibrium", "oscillation")
    assert (named(result) == expected).all()


def test_a_delay_can_restore_stability_in_narrow_windows():
    """λ² + cλ + 1 + b exp(−λτ) = 0 has two crossing frequencies, one in each direction."""
    equations = "x' = y\ny' = -0.1*y - x - b*x(t - tau)"
    study = model(equations, {"x": 1, "y": 0}, nonnegative=False, b=0.2, tau=1)
    result = eco.map(study, {"b": (0.11, 0.4, 20), "tau": (0, 25, 120)})
    b, tau = mesh(result)
    pairs = 0
    for direction in (1, -1):
        omega = np.sqrt(0.995 + direction * np.sqrt(0.995**2 - 1 + b**2))
        first = np.arctan2(0.1 * omega, omega**2 - 1)
        pairs += direction * np.ceil((omega * tau - first) / (2 * np.pi))
    assert (np.diff(pairs == 0, axis=1).sum(axis=1) > 4).any()
    assert (named(result) == np.where(pairs, "oscillation", "one stable equilibrium")).all()


def test_threshold_harvest_counts_are_right_to_the_tip_of_the_wedge():
    vary = {"h": (40.3, 81, 50), "r2": (0.005, 0.05, 70)}
    result = eco.map(eco.load("leslie-gower"), vary, "equilibria", state="y")
    h, r2 = mesh(result)
    b = 1.1 / 300 + 0.11 * 0.81 * r2
    expected = np.zeros_like(h)
    for linear, constant, low, high in [
        (1.1, 0, 1e-9, 60),
        (1.1 - h / 30, 2 * h, 60, 90),
        (1.1, -h, 90, np.inf),
    ]:
        with np.errstate(invalid="ignore"):
            root = np.sqrt(linear**2 + 4 * b * constant)
        expected += sum((low < x) & (x < high) for x in (linear + np.array([root, -root])) / b / 2)
    assert set(expected.ravel()) == {1, 3}
    assert (result.values == expected).all()


def test_a_wedge_thinner_than_the_cells_is_found_where_it_hits_one():
    equations = "x' = a - 0.61*b + 0.01*b*x - x^3"
    study = model(equations, {"x": 1}, nonnegative=False, a=0, b=1)
    result = eco.map(study, {"a": (-0.1, 3, 60), "b": (0.1, 4.7, 60)}, "equilibria")
    a, b = mesh(result)
    inside = 27 * (a - 0.61 * b) ** 2 < 4 * (0.01 * b) ** 3
    assert 0 < inside.sum() < 10
    assert (result.values == np.where(inside, 3, 1)).all()


def test_an_equilibrium_close_to_a_continuum_is_not_lost_between_cells():
    study = eco.load("reserve-food-chain-full")
    result = eco.map(study, {"m": (0.05, 0.15, 9), "b": (0.15, 0.25, 9)}, "equilibria")
    expected = [
        len(eco.equilibria(study.with_values(m=m, b=0.2)).equilibria) for m in result.axes[0]
    ]
    assert result.values[:, 4].tolist() == expected


def test_a_small_island_of_equilibria_is_found():
    study = model("x' = 0.003 - (a - 0.3)^2 - (b - 0.7)^2 - (x - 2)^2", {"x": 1}, a=0, b=0)
    result = eco.map(study, {"a": (0, 1, 50), "b": (0, 1, 50)}, "equilibria")
    a, b = mesh(result)
    assert (result.values == 2 * (np.hypot(a - 0.3, b - 0.7) ** 2 < 0.003)).all()


def test_a_cell_exactly_on_a_fold_has_one_equilibrium():
    study = model("x' = r*x*(1 - x) - h", {"x": 1}, r=1, h=0.1)
    result = eco.map(study, {"r": (0.4, 2, 17), "h": (0.05, 0.5, 10)}, "equilibria")
    r, h = mesh(result)
    assert (result.values == 1 + np.sign((r - 4 * h).round(9))).all()


def test_competitors_are_named_in_each_outcome():
    study = model("x' = x*(1 - x - a*y)\ny' = y*(1 - y - b*x)", {"x": 1, "y": 1}, a=1, b=1)
    assert named(eco.map(study, {"a": (0.5, 1.7, 2), "b": (0.5, 1.5, 2)})).tolist() == [
        ["stable coexistence", "y lost"],
        ["x lost", "y lost or x lost"],
    ]


def test_a_centre_is_called_neither_stable_nor_oscillating():
    result = eco.map(eco.load("lotka-volterra"), {"gamma": (0.1, 2, 9), "delta": (0.01, 0.1, 9)})
    assert set(named(result).ravel()) == {"neutral or undecided"}


def test_an_equilibrium_without_a_derivative_is_not_judged():
    study = model("x' = -a*x - y*sqrt(x)\ny' = -b*y", {"x": 1, "y": 1}, a=1, b=1)
    result = eco.map(study, {"a": (1, 2, 30), "b": (1, 2, 30)})
    assert set(named(result).ravel()) == {"neutral or undecided"}


def test_a_continuum_is_left_out_and_mentioned():
    study = eco.load("reserve-food-chain")
    result = eco.map(study, {"K": (5, 30, 4), "E": (0, 3, 4)}, "equilibria")
    expected = [
        [len(eco.equilibria(study.with_values(K=k, E=e)).equilibria) for e in result.axes[1]]
        for k in result.axes[0]
    ]
    assert result.values.tolist() == expected
    assert "lines or surfaces" in result.warnings[0]


def test_full_searches_take_over_when_the_batches_miss_equilibria(monkeypatch):
    monkeypatch.setattr(NeighbourSearch, "refine", lambda *_: None)
    monkeypatch.setattr(NeighbourSearch, "spread", lambda *_: None)
    study = model("x' = x*(a - b*x)", {"x": 1}, a=1, b=1)
    result = eco.map(study, {"a": (1, 2, 12), "b": (1, 2, 12)}, "equilibria")
    assert (result.values == 2).all()


@pytest.mark.parametrize("measure", ["stability", "equilibria", "amplitude", "lyapunov"])
def test_cells_where_the_model_is_undefined_are_blank_and_counted(measure):
    result = eco.map(eco.load("hutchinson"), {"K": (0, 100, 3), "tau": (-1, 1, 3)}, measure)
    capacity, tau = mesh(result)
    assert (np.isnan(result.values) == ((capacity == 0) | (tau < 0))).all()
    assert sum(int(warning.split()[0]) for warning in result.warnings) == 5


def circle():
    """For m > 0 a cycle of radius √m about (3, 3), with period 2π/w. Otherwise rest."""
    equations = (
        "g = m - (x - 3)^2 - (y - 3)^2\nx' = g*(x - 3) - w*(y - 3)\ny' = g*(y - 3) + w*(x - 3)"
    )
    return model(equations, {"x": 3.5, "y": 3}, m=1, w=1)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("amplitude", lambda m, _: 2 * np.sqrt(m.clip(0))),
        ("period", lambda m, w: np.where(m > 0, 2 * np.pi / w, np.nan)),
        ("lowest", lambda m, _: 3 - np.sqrt(m.clip(0))),
        ("lyapunov", lambda m, _: m.clip(max=0)),
    ],
)
def test_measures_of_a_known_cycle(measure, expected):
    result = eco.map(circle(), {"m": (-0.5, 1.5, 3), "w": (1, 4, 2)}, measure, state="y")
    np.testing.assert_allclose(result.values, expected(*mesh(result)), rtol=1e-5, atol=1e-6)


def test_a_run_that_blows_up_is_blank():
    study = model("x' = a*x^2 - b*x", {"x": 1}, a=1, b=1)
    result = eco.map(study, {"a": (0.1, 5, 2), "b": (1, 2, 2)}, "lowest")
    np.testing.assert_array_equal(result.values, [[0, 0], [np.nan, np.nan]])
    assert result.warnings == ("2 of 4 cells are blank: the run blows up.",)


def test_a_slowly_fading_oscillation_has_no_period():
    result = eco.map(circle(), {"m": (-1e-7, 0, 2), "w": (1, 2, 2)}, "period")
    assert np.isnan(result.values).all()
    assert "not settled" in result.warnings[0]


class Posted:
    """Runs pickled copies of the tasks, last first, as a distant executor might."""

    def run(self, tasks, progress):
        for place, task in reversed(list(enumerate(pickle.loads(pickle.dumps(tasks))))):
            yield place, task(lambda _: None)


@pytest.mark.parametrize(("measure", "count"), [("stability", 50), ("amplitude", 4)])
def test_the_result_does_not_depend_on_the_executor(measure, count):
    study, vary = eco.load("hutchinson"), {"r": (0.5, 1, count), "tau": (0, 2.9, count)}
    first, *others = (
        eco.map(study, vary, measure, executor=one) for one in (Threads(1), Threads(3), Posted())
    )
    for other in others:
        np.testing.assert_array_equal(other.values, first.values)


@pytest.mark.parametrize("measure", ["stability", "lowest"])
def test_the_first_picture_is_coarse_and_full_and_cancelling_stops_the_rest(measure):
    pictures = []

    def progress(_):
        if pictures:
            raise eco.Cancelled

    vary = {"r": (0.5, 1, 100), "tau": (0, 2.9, 100)}
    with pytest.raises(eco.Cancelled):
        eco.map(eco.load("hutchinson"), vary, measure, progress=progress, partial=pictures.append)
    assert not pictures[0].finished
    assert pictures[0].values.shape == (100, 100)
    assert np.isfinite(pictures[0].values).all()


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"r": (1, 2, 1e9), "K": (1, 2)}, {}, "250,000 cells"),
        ({"r": (1, 2)}, {}, "two parameters"),
        ({"r": (1, 2), "K": (1, 2)}, {"measure": "periodd"}, "did you mean `period`"),
        ({"r": (1, 2), "K": (1, 2)}, {"measure": "Lowest population", "state": "z"}, "no state"),
        ({"r": (1, 2), "K": (1, 2)}, {"measure": "period", "t_end": -1}, "duration"),
    ],
)
def test_bad_requests_are_refused_by_name(vary, options, message):
    with pytest.raises(eco.InputError, match=message):
        eco.map(eco.load("logistic"), vary, **options)


def test_a_forced_model_has_no_stability_map():
    study = model("x' = x*(r + a*sin(t) - x)", {"x": 1}, r=1, a=0)
    with pytest.raises(eco.ComputationError, match="depend on time"):
        eco.map(study, {"r": (1, 2), "a": (0, 1)})


def test_the_figure_has_the_first_parameter_across_and_marks_the_current_values():
    study = eco.load("hutchinson")
    result = eco.map(study, {"r": (1, 2, 2), "tau": (0, 2, 3)})
    regions, marker = map_figure(result, study.with_values(r=1.5)).layers
    assert (np.array(regions.labels)[regions.classes] == "oscillation").tolist() == [
        [False, False],
        [False, True],
        [True, True],
    ]
    assert (marker.x.tolist(), marker.y.tolist()) == ([1.5], [1.3])


def test_the_command_gives_a_row_for_each_value_of_the_first_parameter(capsys, tmp_path):
    table = tmp_path / "map.csv"
    command = ["map", "hutchinson", "--vary", "r=1/3:2:2", "--vary", "tau=-1:1:3", "--json"]
    assert main([*command, "--csv", str(table)]) == 0
    printed = json.loads(capsys.readouterr().out)
    stable, cycling = map(printed["regions"].index, ["one stable equilibrium", "oscillation"])
    assert printed["axes"] == {"r": [1 / 3, 2], "tau": [-1, 0, 1]}
    assert printed["values"] == [[None, stable, stable], [None, stable, cycling]]
    rows = list(csv.reader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert (float(rows[1][0]), rows[1][2], rows[-1][2]) == (1 / 3, "", "oscillation")
