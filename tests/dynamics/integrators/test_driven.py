"""A run that is restarted with other values."""

import pytest
from typed_models import typed_study

from ecosim_core.dynamics.integrators.driven import DrivenSolver

DELAYED = "x' = r*x*(1 - x(t - tau)) - 0.1*max(x(t - 1) - 1, 0)"
VALUES = "[parameters]\nr = 1.5\ntau = 2"


def whole_run(solver):
    steps = [(part.start.tolist(), part.coefficients.tolist()) for part in solver]
    return steps, solver.events


@pytest.mark.parametrize(
    ("equations", "history"),
    [
        (DELAYED, ""),
        (DELAYED, '\n[history]\nx = "r + sin(t)"'),
        ("x' = sin(tau*t) - 1e5*r*x", ""),  # forced, and stiff
        ("x' = -1000*r*x\ny' = y^tau", ""),  # one dies out, and the other may blow up
    ],
)
def test_it_takes_the_same_steps_as_a_fresh_one(equations, history):
    initial = {name: 0.5 for name in "xy" if f"{name}'" in equations}
    first = typed_study(equations, initial=initial, tables=VALUES + history)
    second, solver = first.with_values(r=2, tau=0.7), DrivenSolver(first, 50, 1e-6)
    whole_run(solver)
    assert solver.restart(second.parameter_vector, second.delays, 30)
    assert whole_run(solver) == whole_run(DrivenSolver(second, 30, 1e-6))


@pytest.mark.parametrize(
    ("tau", "history"), [(0, ""), (1, ""), (2, '\n[history]\nx = "if(t < -r, 1, 2)"')]
)
def test_it_is_refused_where_the_breakpoints_would_be_laid_out_otherwise(tau, history):
    first = typed_study(DELAYED, initial={"x": 0.5}, tables=VALUES + history)
    second = first.with_values(r=1, tau=tau)
    assert not DrivenSolver(first, 50, 1e-6).restart(second.parameter_vector, second.delays, 50)
