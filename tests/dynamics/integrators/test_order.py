"""Orders of convergence, measured with the kernels held to steps of one length."""

import numpy as np
import pytest

from ecosim_core.dynamics.integrators.kernel.explicit import advance_explicit
from ecosim_core.dynamics.integrators.kernel.radau import advance_stiff
from ecosim_core.dynamics.integrators.kernel.run import ARRIVED
from ecosim_core.dynamics.integrators.solver import Solver
from ecosim_core.dynamics.integrators.trajectory import Segments

T_END = 4.0


def errors(study, exact, kernel, steps):
    """The largest errors at the ends of the steps and between them."""
    solver = Solver(study, T_END, rtol=1e-2)
    control = solver.run.control
    control.h = control.longest_step = T_END / steps
    control.budget = steps
    assert kernel(solver.run, lambda: None) == ARRIVED
    dense = Segments.of(solver.run.dense, 0, T_END)
    times = [dense.start + theta * dense.length for theta in (1, 0.65)]
    return np.array([abs(dense.at(t)[0] - exact(t)).max() for t in times])


def orders(study, exact, kernel, steps):
    return np.log2(errors(study, exact, kernel, steps) / errors(study, exact, kernel, 2 * steps))


def wave(t):
    return 2 + np.sin(t)


@pytest.mark.parametrize(
    "equation",
    [
        "x' = cos(t) + ((2 + sin(t))^2 - x^2)/4",
        "x' = cos(t) + x x(t - 1) - (2 + sin(t)) (2 + sin(t - 1))",
    ],
)
def test_the_explicit_method_is_of_order_five(typed, equation):
    study = typed(equation, '[history]\nx = "2 + sin(t)"', x=2)
    # Its fifth-order term is so small that, with fewer steps, the sixth's is what shows.
    assert orders(study, wave, advance_explicit, 128) == pytest.approx([5, 5], abs=0.4)


def test_the_stiff_method_is_of_order_five_and_its_cubic_of_order_four(typed):
    study = typed("x' = cos(t) + 2 + sin(t) - x", x=2)
    assert orders(study, wave, advance_stiff, 32) == pytest.approx([5, 4], abs=0.2)
