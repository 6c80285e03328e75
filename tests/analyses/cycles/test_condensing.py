"""The kernel's step of Newton's method, against the sparse solution of the whole system."""

import numpy as np
import pytest

from ecosim_core.analyses.cycles.collocation import Collocation, Gauge
from ecosim_core.analyses.cycles.flow import Flow
from ecosim_core.analyses.cycles.mesh import Mesh
from ecosim_core.analyses.cycles.orbit import Orbit
from ecosim_core.analyses.cycles.remeshing import remeshed


@pytest.mark.parametrize(
    ("equations", "period", "anchors"),
    [
        ("x' = p*y - x^3; y' = -x", 6, 0),
        ("x' = y - x*z; y' = -p*x + sign(y - p*x/3); z' = max(x, p/2) - z(t - 0*p)", 6, 4),
        # Disturbances grow by e^60 and shrink again, so that only the borders hold them.
        ("x' = p*y; y' = -x; z' = y*z + x/100", 170, 0),
    ],
)
def test_condensing_solves_the_whole_system(typed, equations, period, anchors):
    study, random = typed(equations, p=1.1), np.random.default_rng(0)
    size, mesh = len(study.states), Mesh.even(60)
    z = np.sin(2 * np.pi * mesh.nodes[:, None] + 0.1 + np.pi / 2 * np.array([1, 0, 3])[:size])
    flow = Flow(study, 0, tuple(range(size)), ())
    orbit = remeshed(Orbit(flow, mesh, z, period, 1.1), np.ones(len(mesh)))
    gauge = Gauge(random.uniform(1, 9, size), np.zeros(size), 0.4, 1e-6, lambda work: None)
    curve = Collocation(orbit, gauge)
    u = curve.origin + 1e-4 * random.normal(size=len(curve.origin))
    border = random.normal(size=len(u))

    change, tangent = curve.correction(u, border)
    residual, solve = curve.linearise(u, border)
    assert len(orbit.anchors) == anchors
    for found, right in (
        (change, np.append(residual, 0)),
        (tangent / abs(border @ tangent), np.eye(len(u))[-1]),
    ):
        expected = solve(right)
        assert found == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())
