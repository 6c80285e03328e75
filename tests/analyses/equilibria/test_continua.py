import numpy as np
import pytest

from ecosim_core.analyses.equilibria.equilibria import equilibria


def members(continuum):
    return continuum.points[~np.isnan(continuum.points[:, 0])].T


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("S' = -3 S I; I' = 3 S I - I; R' = I", {(2, "I = 0, any S, any R")}),
        (
            "S' = R - 4 S I; I' = 4 S I - 2 I; R' = 2 I - R",
            {(1, "I = 0, R = 0, any S"), (1, "S = 0.5, R = 2 I")},
        ),
        ("x' = x(t - 1) - x", {(1, "any x")}),
    ],
)
def test_conserved_totals_give_continua_and_no_isolated_points(search, typed, equations, expected):
    found = search(typed(equations))
    assert sorted((c.dimension, c.description) for c in found.continua) == sorted(expected)
    assert found.equilibria == ()


def test_equal_competitors_share_a_segment_that_holds_both_single_species_states(search, typed):
    found = search(typed("x' = x (1 - x - a y); y' = y (1 - a x - y)", a=1))
    assert [e.state for e in found.equilibria] == [{"x": 0, "y": 0}]
    (segment,) = found.continua
    x, y = members(segment)
    assert segment.description.startswith("y = 1 − x")
    assert x + y == pytest.approx(1)
    assert 0 <= x.min() < 0.01 and 0.99 < x.max() <= 1


def test_curve_is_sampled_in_order(search, typed):
    found = search(typed("x' = (1 - x^2 - y^2) x; y' = (1 - x^2 - y^2) (y + 1)"))
    (arc,) = found.continua
    x, y = members(arc)
    assert np.hypot(x, y) == pytest.approx(1)
    assert len(set(np.sign(np.diff(np.arctan2(y, x))))) == 1
    assert found.equilibria == ()


def test_zero_parameter_can_make_a_model_degenerate(typed):
    found = equilibria(typed("x' = r x (1 - x); y' = x - 2 y", r=0))
    assert [c.description for c in found.continua] == ["y = 0.5 x"]


def test_line_that_only_touches_the_positive_quadrant_is_a_point(typed):
    found = equilibria(typed("x' = y - x + z; y' = y - 2 x; z' = 0"))
    assert ([e.state for e in found.equilibria], found.continua) == ([dict.fromkeys("xyz", 0)], ())


def test_switches_bound_a_continuum_and_do_not_split_one(typed):
    (dead_zone,) = equilibria(typed("x' = max(0, 1 - x) - max(0, x - 2)")).continua
    assert dead_zone.description == "x from 1 to 2"
    (line,) = equilibria(typed("x' = (y - x) max(x, 1); y' = x - y")).continua
    assert line.description == "y = x"


def test_continuum_is_recognised_without_elimination(typed):
    found = equilibria(typed("x' = y - x exp(x); y' = x exp(x) - y"))
    (curve,) = found.continua
    x, y = members(curve)
    assert y == pytest.approx(x * np.exp(x))
    assert (curve.dimension, found.equilibria) == (1, ())
