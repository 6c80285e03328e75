import numpy as np
import pytest

from ecosim_core.analyses.equilibria.equilibria import equilibria
from ecosim_core.analyses.equilibria.figures import equilibria_table, roots_figure
from ecosim_core.analyses.phase_plane.figures import (
    delay_plane_figure,
    phase_plane_figure,
    phase_space_figure,
)
from ecosim_core.analyses.phase_plane.phase_plane import phase_plane
from ecosim_core.analyses.phase_plane.portrait import portrait_figure
from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.files.study.library import load
from ecosim_core.files.study.study_file import read_study
from ecosim_core.plotting.figure import Curve, Points, Rule


def study_of(equations, initial):
    return read_study(f'format = 1\nequations = """\n{equations}\n"""\n[initial]\n{initial}')


def layers(figure, kind, **wanted):
    return [
        layer
        for layer in figure.layers
        if isinstance(layer, kind) and all(getattr(layer, k) == v for k, v in wanted.items())
    ]


@pytest.fixture(scope="module")
def decay():
    initial = 'N1 = { value = 1, label = "Prey", unit = "kg" }\ny = 1\nz = 1'
    return study_of("N1' = -N1\ny' = -2*y\nz' = -3*z", initial).with_duration(2)


def test_time_series_uses_labels_symbols_and_units(decay):
    figure = time_series_figure(integrate(decay))
    assert [(c.label, c.colour) for c in figure.layers] == [("Prey N₁ (kg)", 0), ("y", 1), ("z", 2)]
    assert figure.data.columns == ("t", "N1", "y", "z")
    t, *states = figure.data.rows.T
    assert np.array(states) == pytest.approx(np.exp(-np.outer([1, 2, 3], t)), rel=1e-6)


def test_a_pinned_run_of_another_model_is_matched_by_name(decay):
    other = integrate(study_of("z' = 0\nw' = 1", "z = 7\nw = 1"))
    (faded,) = layers(time_series_figure(integrate(decay), [other]), Curve, faded=True)
    assert faded.colour == 2
    assert faded.y == pytest.approx(7)
    assert not layers(portrait_figure(integrate(decay), pinned=[other]), Curve, faded=True)


def test_extinction_is_marked_at_its_time(decay):
    figure = time_series_figure(integrate(decay, 250), log=True)
    (rule,) = layers(figure, Rule, label="Extinction")
    assert rule.position == pytest.approx(100 * np.log(10), rel=1e-3)
    assert "zero" in figure.note


def test_marker_fill_shows_stability():
    figure = phase_space_figure(equilibria(load("holling-tanner").with_values(tau=0)))
    (stable,) = layers(figure, Points, label="Stable", fill="full")
    (unstable,) = layers(figure, Points, label="Unstable", fill="open")
    assert (*stable.x, *stable.y) == pytest.approx((3.3267765132, 2.6614212105))
    assert (*unstable.x, *unstable.y) == pytest.approx((46.380952381, 0))
    assert figure.note == ""


def test_the_note_says_what_was_fixed(decay):
    delayed = phase_plane(load("holling-tanner").with_values(tau=0.1))
    forced = phase_plane(study_of("x' = sin(t) - x\ny' = x - y", "x = 1\ny = 1"))
    assert "τ = 0" in phase_plane_figure(delayed).note
    assert "t = 0" in phase_plane_figure(forced).note
    sliced = phase_plane(decay, run=integrate(decay))
    assert "z = 0.00248 (held as at the end of the run)" in phase_plane_figure(sliced).note


def test_nullclines_and_arrows_can_be_left_out(decay):
    plane = phase_plane(decay)
    assert len(phase_plane_figure(plane).layers) == 3
    assert phase_plane_figure(plane, nullclines=False, flow=False).layers == ()


def test_the_delay_plane_pairs_each_value_with_the_earlier_one():
    run = integrate(study_of("x' = 1 + 0.5*(x - x(t - 2) - 2)*heav(t - 3)", "x = 1"), 10)
    (curve,) = layers(delay_plane_figure(run), Curve)  # x = 1 + t
    assert curve.y - curve.x == pytest.approx(2)


@pytest.mark.parametrize(
    ("azimuth", "elevation", "across", "up"), [(-90, 0, 0, 2), (0, 0, 1, 2), (-90, 90, 0, 1)]
)
def test_the_portrait_seen_along_an_axis_shows_the_other_two(decay, azimuth, elevation, across, up):
    run = integrate(decay)
    figure = portrait_figure(run, azimuth=azimuth, elevation=elevation)
    (curve,) = layers(figure, Curve, colour="ink")
    assert np.corrcoef(curve.x, run.values[across])[0, 1] == pytest.approx(1)
    assert np.corrcoef(curve.y, run.values[up])[0, 1] == pytest.approx(1)


def test_the_portrait_exports_true_coordinates(decay):
    table = portrait_figure(integrate(decay), ("z", "N1", "y")).data
    assert table.columns == ("t", "z", "N1", "y")
    assert table.rows[-1] == pytest.approx([2, *np.exp([-6, -2, -4])])


def test_the_table_lists_equilibria_then_continua():
    table = equilibria_table(equilibria(load("reserve-food-chain").with_values(K=16)))
    coexistence, prey_alone, line = table.rows
    assert coexistence[0] == pytest.approx(5.9535785936)
    assert coexistence[4:6] == ("stable", "focus")
    assert prey_alone[4] == "unstable"
    assert line[:6] == (0, "varies", "varies", 0, "not isolated", "line of equilibria")
    assert {len(row) for row in table.rows} == {len(table.columns)}


def test_roots_are_mirrored_and_the_leading_pair_fills_the_view():
    figure = roots_figure(equilibria(load("holling-tanner").with_values(tau=0.14717590672)), 0)
    (unstable,) = layers(figure, Points, fill="open", label="Leading: 0.007 ± 0.736i")
    assert unstable.x == pytest.approx([0.00699687999] * 2)
    assert unstable.y == pytest.approx([0.736068926, -0.736068926])
    assert 0.74 < figure.y.limits[1] < 2
    assert "farther out" in figure.note
    assert figure.data.rows[2] == pytest.approx((-29.6280028, 0))


def test_without_an_equilibrium_the_roots_plot_says_why():
    figure = roots_figure(equilibria(study_of("x' = 1", "x = 1")), None)
    assert figure.note == "No isolated equilibrium was found."
