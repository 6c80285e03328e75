import math
from dataclasses import replace

import numpy as np
import pytest

from ecosim_core.analyses.bifurcations.output import BifurcationsOutput
from ecosim_core.analyses.branches.results import SpecialPoint
from ecosim_core.analyses.curves.chart import chart
from ecosim_core.analyses.curves.defining_systems import ParameterPlane
from ecosim_core.analyses.curves.figures import chart_figure
from ecosim_core.analyses.curves.results import SUBCRITICAL, SUPERCRITICAL
from ecosim_core.analyses.curves.search import CurveSearch, seeds_on
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.dynamics.stability.results import Hopf
from ecosim_core.errors import Cancelled
from ecosim_core.files.study.library import load
from ecosim_core.files.study.study_file import read_study
from ecosim_core.model.study import ranges_of
from ecosim_core.plotting.figure import Curve, Points, Regions


def model(*equations, signed=False, initial=0.5, **parameters):
    states = [line.split("'")[0] for line in equations if "'" in line]
    lines = ["format = 1", f"nonnegative = {str(not signed).lower()}"]
    lines += ['equations = """', *equations, '"""', "[parameters]"]
    lines += [f"{name} = {value}" for name, value in parameters.items()]
    return read_study("\n".join([*lines, "[initial]", *(f"{s} = {initial}" for s in states)]))


def chart_of(study, **vary):
    return chart(study, *ranges_of(study, vary))


def followed(study, through, **vary):
    """The curves met along the first range, with the second parameter at `through`. It is quick."""
    first, second = ranges_of(study, vary)
    plane = ParameterPlane(
        study, (first, second), np.where(study.initial_vector, study.initial_vector, 1)
    )
    atlas = CurveSearch(plane, lambda: None)
    atlas.grow(seeds_on(plane, diagram(study.with_values({second.name: through}), first)))
    return atlas


def curves(found, kind):
    return [curve for curve in found.curves if curve.kind == kind]


def assert_points(found, *expected, tolerance=1e-8):
    assert [point.kind for point in found.points] == [kind for kind, *_ in expected]
    for point, (_, *values) in zip(found.points, expected, strict=True):
        assert list(point.parameters.values()) == pytest.approx(values, tolerance, tolerance)


def region_at(found, x, y):
    grid = found.regions
    return grid.regions[grid.classes[abs(grid.x - x).argmin(), abs(grid.y - y).argmin()]].name


def oscillator(growth, cubic, **parameters):
    return model(
        f"g = {growth} + ({cubic})*(x^2 + y^2)",
        "x' = g*x - y",
        "y' = x + g*y",
        signed=True,
        **parameters,
    )


@pytest.fixture(scope="module")
def krill():
    return chart_of(load("holling-tanner"), beta=(0.3, 1), tau=(0, 0.6))


def test_generalised_hopf_of_holling_tanner_agrees_with_dde_biftool(krill):
    assert_points(krill, ("generalised-hopf", 0.3630547067, 0.01772131656), tolerance=1e-6)
    assert krill.warnings == ()


def test_generalised_hopf_of_crowded_predator_agrees_with_dde_biftool():
    found = followed(load("crowded-predator"), 1, beta1=(0.1, 0.5), tau=(0, 3))
    assert_points(found, ("generalised-hopf", 0.4270091763, 1.600791858), tolerance=1e-6)


def test_hutchinson_loses_stability_where_r_tau_is_half_pi_despite_degenerate_edges():
    found = chart_of(load("hutchinson"), r=(0, 2), tau=(0, 3))
    (hopf,) = found.curves
    assert hopf.values.prod(axis=0) == pytest.approx(math.pi / 2, rel=1e-10)
    assert hopf.values.max(axis=1).tolist() == [2, 3]
    assert hopf.omega == pytest.approx(hopf.values[0], rel=1e-10)
    assert set(hopf.criticality) == {SUPERCRITICAL}
    assert found.warnings == ()
    for r in np.linspace(0.8, 1.6, 20):  # far closer to the curve than a cell of the coarse grid
        assert region_at(found, r, math.pi / 2 / r - 0.015) == region_at(found, 0.1, 0.1)
        assert region_at(found, r, math.pi / 2 / r + 0.015) == region_at(found, 1.9, 2.9)
    assert region_at(found, 0.1, 0.1) != region_at(found, 1.9, 2.9)


def test_rosenzweig_macarthur_has_its_textbook_curves():
    found = followed(load("rosenzweig-macarthur"), 0.4, K=(0.5, 10), d=(0.05, 1))
    assert len(found.curves) == 2
    for kind, capacity in [("transcritical", lambda x: x), ("hopf", lambda x: 2 + 2 * x)]:
        (curve,) = curves(found, kind)
        k, d = curve.values
        assert k == pytest.approx(capacity(d / (0.6 - 0.5 * d)), rel=1e-9)
    assert_points(found)


def test_bautin_form_changes_direction_at_its_generalised_hopf_point():
    found = followed(oscillator("a - b^2", "b - 0.25", a=0.1, b=0.1), 0.7, a=(-1, 2), b=(-1, 1))
    assert_points(found, ("generalised-hopf", 0.0625, 0.25))
    (hopf,) = found.curves
    middles = (hopf.values[1, 1:] + hopf.values[1, :-1]) / 2
    assert (hopf.criticality == np.where(middles > 0.25, SUBCRITICAL, SUPERCRITICAL)).all()


def test_two_generalised_hopf_points_within_one_step_are_both_found():
    found = followed(
        oscillator("a - b", "(b - 0.3)*(b - 0.301)", a=1, b=0), -0.43, a=(-1, 1), b=(-1, 1)
    )
    assert_points(found, ("generalised-hopf", 0.3, 0.3), ("generalised-hopf", 0.301, 0.301))


def test_no_generalised_hopf_point_is_listed_where_l1_is_zero_throughout():
    centre = model("x' = (a - b)*x - y + x*y", "y' = x + b*x^2 + y^2", signed=True, a=0, b=0)
    found = followed(centre, 0.47, a=(0.1, 0.9), b=(0.2, 1))  # reversible at a = b, so a centre
    (hopf,) = (curve for curve in curves(found, "hopf") if not curve.states.any())
    assert not hopf.criticality.any()
    assert "generalised-hopf" not in [point.kind for point in found.points]


def test_a_closed_curve_away_from_every_line_is_found_once():
    study = oscillator("0.01 - (a - 0.25)^2 - (b - 0.75)^2", "-1", a=0, b=0)
    (hopf,) = chart_of(study, a=(0, 1), b=(0, 1)).curves
    around = hopf.values[0] - 0.25 + 1j * (hopf.values[1] - 0.75)
    assert abs(around) == pytest.approx(0.1, rel=1e-9)
    assert abs(np.angle(around[1:] / around[:-1]).sum()) == pytest.approx(2 * math.pi)
    assert hopf.ends == ("It closes on itself.",) * 2


def test_hopf_curve_is_born_at_bogdanov_takens_and_leaves_out_neutral_saddles():
    study = model("x' = y", "y' = a + b*x + x^2 - x*y", signed=True, a=-0.5, b=0)
    found = followed(study, 0.6, a=(-1, 1), b=(-1, 1))
    assert_points(found, ("bogdanov-takens", 0, 0))
    (fold,), (hopf,) = curves(found, "fold"), curves(found, "hopf")
    assert 4 * fold.values[0] == pytest.approx(fold.values[1] ** 2, abs=1e-10)
    assert hopf.omega**2 == pytest.approx(-hopf.values[1], abs=1e-10)
    assert "Its frequency falls to zero." in hopf.ends


def test_bogdanov_takens_point_is_found_with_a_delay():
    study = model("x' = a + x^2 - x(t - tau) + x", signed=True, a=-0.1, tau=0.5)
    found = followed(
        study, 0.4, a=(-1, 1), tau=(0, 2)
    )  # λ − 1 + exp(−λτ) has a double zero at τ = 1
    assert_points(found, ("bogdanov-takens", 0, 1))


def test_budworm_cusp_is_where_ludwig_jones_and_holling_put_it():
    found = followed(load("spruce-budworm"), 12, r=(0.05, 1), K=(1, 30))
    assert_points(found, ("cusp", 3 * math.sqrt(3) / 8, 3 * math.sqrt(3)))
    (fold,) = found.curves
    (x,) = fold.states
    assert fold.values[0] == pytest.approx(2 * x**3 / (1 + x**2) ** 2, rel=1e-9)


def test_pole_of_l1_at_a_zero_hopf_point_is_not_a_generalised_hopf_point():
    lines = "z' = a + z^2 + x^2 + y^2", "x' = (b + z)*x - y", "y' = x + (b + z)*y"
    found = followed(model(*lines, signed=True, a=-0.5, b=0), 0.4, a=(-1, 1), b=(-0.8, 0.9))
    assert_points(found, ("zero-hopf", 0, 0))
    (hopf,) = curves(found, "hopf")
    assert {SUBCRITICAL, SUPERCRITICAL} <= set(hopf.criticality)


def test_two_delays_give_a_double_hopf_point():
    lines = "x' = x*(1 - x(t - a))", "y' = 2*y*(1 + x - y(t - b))"
    found = followed(model(*lines, a=1, b=0.1), 0.1, a=(0, 2), b=(0, 0.6))
    line = diagram(found.plane.study, found.plane.ranges[1])
    found.grow(seeds_on(found.plane, line))
    assert_points(found, ("double-hopf", math.pi / 2, math.pi / 8))
    assert found.points[0].state == pytest.approx({"x": 1, "y": 2})


def test_symmetry_keeps_an_interior_crossing():
    lines = "x' = 1 - x + a*(x - y) - (x - y)^3", "y' = 1 - y - b^2*(x - y)"
    found = followed(model(*lines, a=0, b=0), 0.4, a=(0, 1.2), b=(0, 0.9))
    (crossing,) = found.curves
    assert crossing.kind == "transcritical"
    assert crossing.values[0] + crossing.values[1] ** 2 == pytest.approx(1, rel=1e-9)
    assert sorted(crossing.values[1, [0, -1]]) == [0, 0.9]


def test_fold_curve_stops_at_a_switch_whose_border_is_drawn():
    study = model("x' = x*(1 - x) - h*min(x/T, 1)", h=0.1, T=0.2)
    found = followed(study, 0.3, h=(0.01, 0.4), T=(0.05, 0.9))
    (fold,), (border,) = curves(found, "fold"), curves(found, "border")
    assert fold.values[0] == pytest.approx(0.25)
    assert sorted(fold.values[1, [0, -1]]) == pytest.approx([0.05, 0.5])
    assert any("switch" in end for end in fold.ends)
    assert border.values[0] == pytest.approx(border.values[1] * (1 - border.values[1]))


def test_fold_curve_stops_where_the_population_reaches_zero():
    found = followed(model("x' = x*(a + b*x - x^2)", a=0.1, b=0.1), 0.6, a=(-1, 1), b=(-1, 1))
    (fold,) = curves(found, "fold")
    assert "x falls to zero." in fold.ends
    assert fold.states.min() == 0
    assert_points(found)


def test_curve_that_runs_into_undefined_rates_says_so():
    study = model("x' = a + sqrt(0.7 - b) - (x - 2)^2", a=0.1, b=0.1)
    found = followed(study, 0.3, a=(-1, 1), b=(0, 1))
    (fold,) = found.curves
    assert fold.values[1].max() == pytest.approx(0.7, abs=1e-5)
    assert "undefined" in found.warnings[0]


def test_a_pitchfork_is_not_also_drawn_as_a_fold():
    study = model("x' = y", "y' = a*x + b*y - x^3 - x^2*y", signed=True, a=0.1, b=0.3)
    found = followed(study, 0.4, a=(-1, 1), b=(-1, 1))
    assert sorted(curve.kind for curve in found.curves) == ["hopf"] * 3 + ["transcritical"]
    assert_points(found, ("bogdanov-takens", 0, 0))


def test_a_crossing_with_a_line_of_equilibria_is_followed():
    lines = "x' = x*(a - y)", "y' = x - z", "z' = z*(y - b - z)"  # all of x = z = 0 is at rest
    study = model(*lines, a=0.8, b=0.5)
    (crossing,) = curves(followed(study, 0.6, a=(0.1, 1), b=(0.2, 0.9)), "transcritical")
    assert crossing.values[0] == pytest.approx(crossing.values[1])


def test_roots_of_an_absent_species_with_positive_feedback_give_no_hopf_curve():
    study = model("x' = p*x(t - tau)/(1 + x(t - tau)) - x", p=3, tau=1)
    line = diagram(study, *ranges_of(study, {"tau": (0, 4)}))
    crossing = SpecialPoint(  # of λ + 1 = 3 exp(−λτ), at x = 0
        "hopf",
        {"tau": (2 * math.pi - math.acos(1 / 3)) / math.sqrt(8)},
        {"x": 0.0},
        Hopf(math.sqrt(8), np.ones(1), 0j, 0, 0j, 0, 0, 0, None),
    )
    plane = ParameterPlane(study, ranges_of(study, {"tau": (0, 4), "p": (2, 4)}), np.ones(1))
    assert not list(seeds_on(plane, replace(line, points=(crossing,))))


def test_a_focus_turning_into_a_node_is_not_taken_for_a_missing_curve():
    found = chart_of(
        model("x' = y", "y' = a*y - b*x", signed=True, a=1, b=1), a=(0.5, 3), b=(0.1, 2)
    )
    assert len(found.regions.regions) == 2
    assert (found.curves, found.warnings) == ((), ())


def test_units_of_state_and_time_change_no_point():
    def bazykin(size, pace):
        lines = "x = u/S", "u' = P*u*(1 - y/(1 + a*x) - 0.01*x)", "y' = P*y*(x/(1 + a*x) - 1 - d*y)"
        study = model(*lines, a=0.3, d=0.1, S=size, P=pace).with_initial(u=size)
        return followed(study, 0.1, a=(0.05, 0.95), d=(0.001, 0.3))

    plain, scaled = bazykin(1, 1), bazykin(1e6, 1e3)
    assert {"cusp", "bogdanov-takens"} <= {point.kind for point in plain.points}
    assert_points(scaled, *((point.kind, *point.parameters.values()) for point in plain.points))
    assert [set(c.criticality) for c in scaled.curves] == [set(c.criticality) for c in plain.curves]


def test_curves_are_handed_out_before_the_regions_and_the_work_can_be_cancelled():
    study, seen = load("hutchinson"), []

    def progress(fraction):
        if seen:
            raise Cancelled

    with pytest.raises(Cancelled):
        ranges = ranges_of(study, {"r": (0, 2), "tau": (0, 3)})
        chart(study, *ranges, progress=progress, partial=seen.append)
    assert (len(seen[0].curves), seen[0].regions) == (1, None)


def test_figure_shows_both_directions_over_the_regions_and_exports_every_digit(krill):
    figure = chart_figure(krill, {"beta": 0.5, "tau": 0.25})
    assert isinstance(figure.layers[0], Regions)
    styles = {layer.label: layer.style for layer in figure.layers if isinstance(layer, Curve)}
    assert styles == {"Hopf, supercritical": "solid", "Hopf, subcritical": "dashed"}
    marker = [layer for layer in figure.layers if isinstance(layer, Points)][-1]
    assert (marker.x[0], marker.y[0]) == (0.5, 0.25)
    (written,) = BifurcationsOutput(krill.study, krill, {}, None).json()["curves"]
    assert [row[2] for row in figure.data.rows] == written["parameters"]["beta"]
    assert written["parameters"]["beta"] == krill.curves[0].values[0].tolist()
