"""Restarting a solver, the limit on its steps, and compiling its kernels ahead."""

import math
from concurrent.futures import Future

import pytest
from typed_models import typed_study

from ecosim_core.dynamics.integrators.integrate import integrate
from ecosim_core.dynamics.integrators.kernel.radau import advance_stiff
from ecosim_core.dynamics.integrators.kernel.switches import cut_at_switch
from ecosim_core.dynamics.integrators.solver import Solver, prepare_for_any_run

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
        (DELAYED, '\n[history]\nx = "if(t < -r/4, 1, 2)"'),
        ("x' = sin(tau*t) - 1e5*r*x", ""),  # forced, and stiff
        ("x' = -1000*r*x\ny' = y^tau", ""),  # one dies out, and the other may blow up
    ],
)
@pytest.mark.parametrize("tau", [0, 0.7, 1])  # with two delays, or one of them zero, or both alike
def test_a_restarted_run_takes_the_same_steps_as_a_fresh_one(equations, history, tau):
    initial = {name: 0.5 for name in "xy" if f"{name}'" in equations}
    first = typed_study(equations, initial=initial, tables=VALUES + history)
    second, solver = first.with_values(r=2, tau=tau), Solver(first, 50, 1e-6)
    whole_run(solver)
    solver.restart(second.parameter_vector, second.delays, 30)
    assert whole_run(solver) == whole_run(Solver(second, 30, 1e-6))


@pytest.mark.parametrize(
    "other", [{"x": 0, "y": 0}, {"x": -2, "y": 1}, {"x": 1e-290, "y": 1e-200}, {"x": 1, "y": -1}]
)
def test_a_run_is_not_affected_by_the_one_before_it(typed, other):
    study = typed("x' = -30 x\ny' = x - if(y > 0.5, 2, 1) y(t - 0.3)", nonnegative=False, x=1, y=1)
    before = integrate(study, 30)
    integrate(study.with_initial(other), 50, points=7, rtol=1e-4)
    after = integrate(study, 30)
    assert (after.values.tolist(), after.events) == (before.values.tolist(), before.events)


def test_a_narrow_pulse_is_found_once_a_restart_turns_it_on(typed):
    study = typed("x' = a exp(-((t - 60)/0.1)^2)", "[parameters]\na = 0", x=1)
    solver = Solver(study, 100, 1e-8)
    whole_run(solver)
    assert solver.steps < 50
    solver.restart([10.0], [], 100)
    whole_run(solver)
    assert solver.state == pytest.approx([1 + math.sqrt(math.pi)], rel=1e-7)


@pytest.mark.parametrize("fails", [False, True])
def test_kernels_that_are_not_yet_needed_are_compiled_one_at_a_time(monkeypatch, fails):
    first, begun = Future(), []
    monkeypatch.setattr(cut_at_switch, "prepare", lambda: first)
    monkeypatch.setattr(advance_stiff, "prepare", lambda: begun.append("stiff"))
    prepare_for_any_run()
    assert begun == []
    if fails:
        first.set_exception(RuntimeError("the program is ending"))
    else:
        first.set_result(None)
    assert begun == ([] if fails else ["stiff"])
