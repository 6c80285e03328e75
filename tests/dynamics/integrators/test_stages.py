"""A step compiled as one function, against the kernel's plain loop over the stages."""

import math
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.dynamics.integrators import stages
from ecosim_core.dynamics.integrators.simulate import integrate
from ecosim_core.dynamics.integrators.start import compile_system

PAIR = "x' = x (1 - x(t - 1.5)/4 - y) + 0 t\ny' = x(t - 0.01) - y(t - 0) + sin(t)/10"
CASES = {
    "delays that are long, within a step and zero": (PAIR, {"x": 1, "y": 0.5}),
    "a switch": ("x' = x (1 - x(t - 2)) - if(x > 1.2, 0.1, 0)", {"x": 0.3}),
    "a rate undefined past its switch": ("x' = -if(x > 0, sqrt(x), 0) x(t - 0.001)^0", {"x": 1}),
    "an extinction": ("x' = -50 x\ny' = x - y + 1", {"x": 1, "y": 0}),
    "an absent species": ("x' = x (1 - y)\ny' = y (2 - y - x)", {"x": 0, "y": 1}),
    "a negative logarithmic state": ("x' = x (1 + x)", {"x": -3}),
    "more states than one instruction takes": (
        "\n".join(f"x{i}' = x{i} (1 - x{i}) - x{(i + 1) % 5} x{i}^{i % 2}/9" for i in range(5)),
        {f"x{i}": 0.5 + i for i in range(5)},
    ),
    "a state that leaves zero": ("x' = x (1 - x)\ny' = x t^3 - y", {"x": 0.1, "y": 0}),
    "a ratio that falls to nothing": ("x' = -80 x\ny' = x - y (1 + 90 y/x)", {"x": 1, "y": 1}),
    "rounding that limits the steps": ("x' = (x + 1e9) - 1e9 - x^2", {"x": 0.1}),
    "a rate undefined at one stage alone": ("x' = 1 + 1e-30 sqrt(cos(37 t) + 0.9999)", {"x": 1}),
    "a blow-up": ("x' = x^2", {"x": 1}),
}


def is_compiled(study):
    system = study.model.system
    step = compile_system(system).stages
    lag_delays = np.array([study.delays[lag.delay] for lag in system.lagged], dtype=float)
    step.address(system, lag_delays)
    for thread in threading.enumerate():
        if thread.name == stages.THREAD:
            thread.join()
    return step.address(system, lag_delays) != 0


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_the_numbers_are_exactly_the_same(typed, monkeypatch, case, backward):
    equations, initial = CASES[case]
    study = typed(equations, nonnegative=min(initial.values()) >= 0, **initial)
    runs = []
    for threshold in (math.inf, 0):
        monkeypatch.setattr(stages, "WORTH_COMPILING", threshold)
        assert is_compiled(study) == (threshold == 0)
        runs.append(integrate(study, 20, backward=backward and not any(study.delays)))
    plain, compiled = runs
    assert np.array_equal(plain.t, compiled.t) and np.array_equal(plain.values, compiled.values)
    assert plain.events == compiled.events


def test_a_delay_that_comes_and_goes_gets_a_step_of_its_own(typed, monkeypatch):
    study = typed("x' = x (1 - x(t - tau))", "[parameters]\ntau = 1.2", x=0.3)
    studies = [study, study.with_values(tau=0), study]
    plain = [eco.simulate(each, 20).values for each in studies]
    monkeypatch.setattr(stages, "WORTH_COMPILING", 0)
    for each, expected in zip(studies, plain, strict=True):
        assert is_compiled(each)
        assert np.array_equal(eco.simulate(each, 20).values, expected)


@pytest.mark.parametrize(("seconds_apart", "heavy"), [(0.001, True), (0.03, False)])
def test_only_a_model_in_heavy_use_is_compiled(typed, monkeypatch, seconds_apart, heavy):
    now = [0.0]
    monkeypatch.setattr(stages, "time", SimpleNamespace(monotonic=lambda: now[0]))
    study = typed("x' = x (1 - y)\ny' = y (x - 1)", x=2, y=1)
    steps = eco.simulate(study, 500, points=2).steps
    assert not is_compiled(study)
    for _ in range(stages.WORTH_COMPILING // steps):
        now[0] += seconds_apart
        eco.simulate(study, 500, points=2)
    assert is_compiled(study) == heavy
