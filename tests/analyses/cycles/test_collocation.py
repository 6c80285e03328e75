"""The pieces of collocation, against finite differences and known polynomials."""

import numpy as np
import pytest
from pytest import approx

from ecosim_core.analyses.cycles.collocation import Collocation, Scaling
from ecosim_core.analyses.cycles.cycle_field import CycleField
from ecosim_core.analyses.cycles.mesh import Mesh
from ecosim_core.analyses.cycles.orbit import PeriodicOrbit, remeshed


@pytest.mark.parametrize(
    ("equations", "period", "anchors"),
    [
        ("x' = p*y - x^3; y' = -x", 6, 0),
        ("x' = p*y - x^3; y' = -x(t - p)", 6, 0),
        ("x' = y - x*z; y' = -p*x + sign(y - p*x/3); z' = max(x, p/2) - z(t - 0*p)", 6, 4),
        # Disturbances grow by e^60 and shrink again, so that only the borders hold them.
        ("x' = p*y; y' = -x; z' = y*z + x/100", 170, 0),
    ],
)
def test_newtons_step_cancels_the_residual_to_first_order(typed, equations, period, anchors):
    study, random = typed(equations, p=1.1), np.random.default_rng(0)
    size, mesh = len(study.states), Mesh.even(60)
    z = np.sin(2 * np.pi * mesh.nodes[:, None] + 0.1 + np.pi / 2 * np.array([1, 0, 3])[:size])
    field = CycleField(study, 0, tuple(range(size)), ())
    orbit = remeshed(PeriodicOrbit(field, mesh, z, period, 1.1), np.ones(len(mesh)))
    scaling = Scaling(random.uniform(1, 9, size), np.zeros(size), 0.4, 1e-6, lambda work: None)
    curve = Collocation(orbit, scaling)
    u = curve.origin + 1e-4 * random.normal(size=len(curve.origin))
    border = random.normal(size=len(u))

    change, tangent = curve.correction(u, border)
    residual = curve.linearise(u, border)[0]
    assert len(orbit.anchors) == anchors
    assert (border @ change, border @ tangent) == approx((0, 1), abs=1e-9)
    for direction, expected in ((change, residual), (tangent, 0 * residual)):
        length = np.abs(direction).max()
        ahead, behind = (
            curve.linearise(u + h * direction / length, border)[0] for h in (1e-6, -1e-6)
        )
        assert (ahead - behind) / 2e-6 == approx(expected / length, abs=1e-7)


def test_extremes_between_the_nodes_are_found():
    mesh = Mesh.even(20)
    wave = np.sin(2 * np.pi * mesh.nodes + 0.1)
    nodal = np.column_stack([wave, 5 + 2 * wave, np.full(len(wave), 7.0)])
    assert mesh.extremes(nodal) == approx(np.array([[-1, 3, 7], [1, 7, 7]]), abs=1e-10)
