import numpy as np
import pytest
from pytest import approx

import ecosim_core as eco
from ecosim_core.analyses.basins.basins import basins
from ecosim_core.analyses.basins.figures import basins_figure, with_basins
from ecosim_core.analyses.orbit_diagram.figures import orbit_figure
from ecosim_core.analyses.orbit_diagram.orbit_diagram import orbit_diagram
from ecosim_core.plotting.figure import Axis, Figure, Rule


def orbits(study, state, **vary):
    return orbit_diagram(study, vary, state=state)


def test_hastings_powell_doubles_its_period_on_the_way_to_chaos():
    found = orbits(eco.load("hastings-powell"), "z", b1=(2.265, 2.425, 5)).orbits
    assert [orbit.kind for orbit in found] == ["cycle"] * 4 + ["irregular"]
    assert [orbit.peaks.size for orbit in found[:4]] == [1, 2, 2, 4]
    assert np.unique(found[4].peaks.round(4)).size > 100


def test_peaks_follow_the_normal_form_and_rest_gives_its_level(ring):
    dots = orbit_figure(orbits(ring, "x", mu=(-1, 4, 3))).layers[0]
    assert (dots.x, dots.y) == (approx([-1, 1.5, 4]), approx([0, 1.5**0.5, 2], abs=1e-5))


def test_a_blow_up_is_a_gap_with_a_warning(typed):
    diagram = orbits(typed("x' = a + x^2", "[parameters]\na = 0", False, x=0), "x", a=(-4, 2, 3))
    assert orbit_figure(diagram).layers[0].y == approx([-2, -1])
    assert "gap at `a` = 2" in diagram.warnings[0]
    with pytest.raises(eco.InputError, match="no state `q`"):
        orbits(diagram.study, "q", a=(0, 1))


def test_equal_competitors_divide_the_plane_along_the_diagonal(typed):
    study = typed("x' = x*(1 - x - 2*y)\ny' = y*(1 - y - 2*x)", x=1, y=1)
    found = basins(study, {"x": (0, 1.5), "y": (0, 1.1)}, size=33)
    labels = np.array(found.regions)[found.values.T]
    x, y = np.meshgrid(*found.axes)
    expected = np.where(x > y, "Rest at x = 1, y = 0", "Rest at x = 0, y = 1")
    assert (labels == expected)[np.abs(x - y) > 1e-3].all()
    assert found.runs < 33**2 / 2


def test_rest_a_cycle_and_blow_up_are_parted_by_unstable_circles(typed):
    equations = "q = x^2 + y^2\ng = (q - 1)*(q - 4)*(q - 9)/30\nx' = g*x - y\ny' = g*y + x"
    study = typed(equations, nonnegative=False, x=0, y=0)
    found = basins(study, {"x": (0, 3), "y": (0, 2)}, size=7)
    radius = np.hypot(*np.meshgrid(*found.axes))
    names = np.array(["Rest at x = 0, y = 0", "Cycle of period 6.28", "Blows up"])
    labels = np.array(found.regions)[found.values.T]
    assert (labels == names[np.digitize(radius, [1, 3])]).all()
    assert len(basins_figure(found).data.rows) == 49
    plane = Figure("Plane", Axis("x"), Axis("y"), (Rule("x", 1),))
    assert with_basins(plane, found).layers[1:] == plane.layers


def test_an_unstable_cycle_that_a_start_lies_on_is_no_attractor(typed):
    equations = "g = ((x^2 + y^2)/(1.003^2 + 0.998^2) - 1)/100\nx' = g*x - y\ny' = g*y + x"
    study = typed(equations, nonnegative=False, x=0, y=0)
    found = basins(study, {"x": (-0.5, 1.5), "y": (-0.5, 1.5)}, size=2)  # starts at (1.003, 0.998)
    assert "cycle" not in [fate.kind for fate in found.fates]


def test_basins_with_a_delay_start_from_a_constant_history(typed):
    equations = "x' = x*(1 - x)*(x(t - 1) - 0.5)*5\ny' = 1 - y"
    found = basins(
        typed(equations, "[history]\nx = 0", x=1, y=1), {"x": (0, 1.2), "y": (0, 1)}, size=4
    )
    assert [found.fates[k].state[0] for k in found.values[:, 0]] == approx([0, 0, 1, 1])
    assert "constant history" in basins_figure(found).note
