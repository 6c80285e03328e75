"""How fast roots move as a delay grows, against implicit differentiation by hand."""

import numpy as np
import pytest

from ecosim_core.dynamics.roots.linearisation import Linearisation
from ecosim_core.dynamics.roots.near_roots import LinearisedPath, near_roots


def as_the_delay_grows(instant, delayed, tau):
    layers = np.array([[instant, delayed]], dtype=float)
    path = LinearisedPath(
        Linearisation.from_layers(layers, np.array([[tau]])), 0 * layers, np.ones((1, 1))
    )
    with np.errstate(all="ignore"):
        (roots,) = near_roots(path, lambda: None)
    assert len(roots.values)
    return roots.values, roots.speeds


@pytest.mark.parametrize("tau", [0.0, 0.7])
def test_a_scalar_root_moves_as_its_equation_says(tau):
    """λ = a + b exp(−λτ). At τ = 0 the root moves by −b(a + b)."""
    a, b = 0.5, -2
    roots, speeds = as_the_delay_grows([[a]], [[b]], tau)
    assert speeds == pytest.approx(-roots * (roots - a) / (1 + tau * (roots - a)), rel=1e-6)


@pytest.mark.parametrize("tau", [0.0, 0.7])
def test_a_delayed_restoring_force_moves_an_oscillation_to_the_right(tau):
    """λ² + cλ + 1 + b exp(−λτ) = 0. At τ = 0 the real part moves by b/2."""
    b, c = 0.6, 0.2
    roots, speeds = as_the_delay_grows([[0, 1], [-1, -c]], [[0, 0], [-b, 0]], tau)
    force = b * np.exp(-roots * tau)
    assert speeds == pytest.approx(roots * force / (2 * roots + c - tau * force), rel=1e-6)
    assert speeds[0].real > 0
