"""Runs against closed forms and values computed with other solvers."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

import ecosim_core as eco


def close(expected, rel=1e-6):
    return approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("name", "tau", "t_end", "rtol", "final"),
    [
        ("holling-tanner", 0.65, 50, 1e-10, {"x": 36.52453231, "y": 2.81770072}),
        ("holling-tanner", 1, 300, 1e-8, {"x": 46.38095238, "y": 1.138998204e-17}),
        ("holling-tanner", 0.1, 50, 1e-10, {"x": 9.590642693, "y": 3.753704188}),
        ("leslie-gower", 2, 100, 1e-10, {"x": 61.99612652, "y": 8.274172324}),
        ("crowded-predator", 0.088, 50, 1e-8, {"x": 2.380395921, "y": 2.596634822}),
    ],
)
def test_published_models_agree_with_the_method_of_steps(name, tau, t_end, rtol, final):
    run = eco.simulate(eco.load(name).with_values(tau=tau), t_end, rtol=rtol)
    assert run.final == close(final)
    assert run.warnings == []


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
def test_the_whole_logistic_curve_is_as_accurate_as_asked(typed, rtol):
    run = eco.simulate(typed("x' = x (1 - x)", x=0.01), 20, points=2001, rtol=rtol)
    assert run.states["x"] == close(1 / (1 + 99 * np.exp(-run.t)), rel=20 * rtol)


@pytest.mark.parametrize("rate", [3, 10, 30, 100])
def test_steps_near_the_limit_of_stability_keep_the_tolerance(typed, rate):
    study = typed(f"x' = {rate} (y - x) - y/100\ny' = -y/100", x=1.001, y=1)
    run = eco.simulate(study, 50, points=20_001)
    exact = np.exp(-run.t / 100) + 0.001 * np.exp(-rate * run.t)
    assert run.stiff_steps == 0 and run.states["x"] == close(exact, 3e-8)


def test_a_linear_delay_gives_its_piecewise_polynomial(typed):
    study = typed("x' = -x(t - 10)", nonnegative=False, x=1)
    assert eco.simulate(study, 50).final["x"] == close(6253 / 3, rel=1e-10)


@pytest.mark.parametrize("tau", [0, 1e-300, 1e-9, 1e-3, 0.05, 0.3])
def test_steps_may_be_longer_than_the_delay(typed, tau):
    rate = float(lambertw(-tau).real / tau) if tau else -1.0
    study = typed(f"x' = -x(t - {tau})", f'[history]\nx = "exp({rate!r} t)"', x=1)
    run = eco.simulate(study, 20)
    assert run.final["x"] == close(math.exp(20 * rate))
    assert run.steps < 500


def test_several_delays_keep_an_exponential_solution(typed):
    weights = [math.exp(0.5 * tau) / 6 for tau in (0.1, 0.2, 0.3)]
    terms = " + ".join(
        f"{w!r} x(t - {tau})" for w, tau in zip(weights, (0.1, 0.2, 0.3), strict=True)
    )
    study = typed(f"x' = {terms}", '[history]\nx = "exp(t/2)"', x=1)
    assert eco.simulate(study, 30).final["x"] == close(math.exp(15))


@pytest.mark.parametrize(
    ("history", "expected"), [("0", 2.0), ('"if(t < -0.3, 2, 1)"', 1 + 1.7 + 1 + 0.7**2 + 0.465)]
)
def test_jumps_in_the_history_are_stepped_onto(typed, history, expected):
    run = eco.simulate(typed("x' = x(t - 1)", f"[history]\nx = {history}", x=1), 2)
    assert run.final["x"] == close(expected, rel=1e-12)
    assert run.steps < 30


def test_a_past_longer_than_the_first_buffer_is_kept(typed):
    study = typed("x' = y\ny' = -x\nz' = x(t - 2000)", nonnegative=False, x=0, y=1, z=0)
    run = eco.simulate(study, 9000, points=2, rtol=1e-10)
    assert run.final["z"] == approx(1 - math.cos(7000), abs=1e-5)


@pytest.mark.parametrize(
    ("rate", "t_end", "expected"),
    [
        ("if(sin(2 pi t) > 0.999, 1, 0)", 1000, 1000 * math.acos(0.999) / math.pi),
        ("if((t - 5)^2 < 1e-8, 1, 0)", 1000, 2e-4),
        ("if(mod(t, 1) < 0.001, 1, 0)", 1000, 1),
        ("if(t/100 + sin(2 pi t)/10 > 5, 1, 0)", 1000, 500),
        ("floor(t)", 100, 4950),
        ("abs(sin(t))", 100 * math.pi, 200),
        ("if(t > 1, sqrt(t - 1), 0)", 2, 2 / 3),
        ("heav(t - 3) - heav(t - 3.0001)", 1e4, 1e-4),
        ("exp(-(t - 50)^2/0.001)", 100, math.sqrt(0.001 * math.pi)),
    ],
)
def test_no_pulse_is_stepped_over(typed, rate, t_end, expected):
    assert eco.simulate(typed(f"x' = {rate}", x=0), t_end).final["x"] == close(expected)


def test_a_short_pulse_decays_as_it_should(typed):
    study = typed("u' = -u + if(t > 1 and t < 1.05, 20, 0)", u=1)
    assert eco.simulate(study, 2).final["u"] == close(0.5125669289)


@pytest.mark.parametrize(
    ("condition", "time_spent"),
    [
        ("x > 1 - 1e-6", 2e-3),  # x turns back within a step
        ("(x - 0.75)^2 < 1e-8", 2 * (0.2501**0.5 - 0.2499**0.5)),  # the level does, but not x
        ("x - t/2 > 0.5625 - 1e-6", 2e-3),  # and so does one that is linear in two things
        ("x > 0.75 and x < 0.7501", 2 * (0.25**0.5 - 0.2499**0.5)),
    ],
)
def test_a_brief_visit_to_a_region_is_timed(typed, condition, time_spent):
    study = typed(f"x' = v\nv' = -2\nz' = if({condition}, 1, 0)", nonnegative=False, x=0, v=2, z=0)
    assert eco.simulate(study, 2).final["z"] == approx(time_spent, rel=1e-7)


@pytest.mark.parametrize("depth", [1e-1, 1e-3, 1e-5])
def test_each_visit_is_timed_after_many_steps_far_from_the_switch(typed, depth):
    equations = f"x' = v\nv' = -x\nz' = if(x > 1 - {depth}, 1, 0) + if(v < -2, 1, 0)"
    study = typed(equations, nonnegative=False, x=-1, v=0, z=0)
    run = eco.simulate(study, 10 * math.pi, rtol=1e-12)
    assert run.final["z"] == close(10 * math.acos(1 - depth))


def test_a_switch_on_a_delayed_state_gives_its_triangle_wave(typed):
    run = eco.simulate(typed("x' = -sign(x(t - 1))", nonnegative=False, x=1), 100, points=401)
    assert run.states["x"] == approx(abs(run.t % 4 - 2) - 1, abs=1e-9)


def test_resting_on_a_kink_is_not_chatter(typed):
    assert eco.simulate(typed("x' = 1 - x - max(x - 1, 0)", x=0.1), 1000).final["x"] == close(1)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [("x' = -x\ny' = 0", 0), ("x' = y - x\ny' = -y", 680)],
    ids=["as a logarithm", "as it is"],
)
def test_small_populations_keep_their_relative_accuracy(typed, equations, expected):
    run = eco.simulate(typed(equations, x=1, y=1), 680, rtol=1e-10)
    assert run.final["x"] == close((1 + expected) * math.exp(-680))
    assert run.states["x"].min() > 0


def test_a_population_recovers_from_1e_minus_290(typed):
    run = eco.simulate(typed("x' = x if(t < 668, -1, 1)", x=1), 1336)
    assert run.states["x"].min() == close(math.exp(-668))
    assert run.final["x"] == close(1)


def test_a_long_chain_fills_from_exact_zeros(typed):
    chain = "x0' = -x0\n" + "\n".join(f"x{i}' = x{i - 1} - x{i}" for i in range(1, 30))
    run = eco.simulate(typed(chain, **{f"x{i}": int(i == 0) for i in range(30)}), 2)
    assert run.final["x15"] == close(2**15 * math.exp(-2) / math.factorial(15))
    assert run.warnings == []
    assert run.values.min() >= 0


@pytest.mark.parametrize(("size", "time"), [(1e-12, 1), (1e12, 1e-6), (1, 1e6)])
def test_units_do_not_matter(typed, size, time):
    study = typed(f"x' = ({size} - x - x(t - {time})/2)/{time}", x=2 * size)
    in_units = eco.simulate(typed("x' = 1 - x - x(t - 1)/2", x=2), 5).final["x"]
    assert eco.simulate(study, 5 * time).final["x"] == close(size * in_units)


ROBERTSON = "fast = 3e7 {}b^2\na' = -0.04 a + 1e4 b c\nb' = 0.04 a - 1e4 b c - fast\nc' = fast"


def test_robertson_kinetics_turn_stiff_unprompted(typed):
    run = eco.simulate(typed(ROBERTSON.format(""), a=1, b=0, c=0), 1e11)
    assert run.final == close({"a": 2.083340150e-8, "b": 8.333360770e-14, "c": 0.9999999792})
    assert 0 < run.stiff_steps < run.steps < 5000


def test_stiff_kinetics_with_a_delay(typed):
    run = eco.simulate(typed(ROBERTSON.format("(1 - b(t - 1)) "), a=1, b=0, c=0), 1000)
    assert run.final == close({"a": 0.33687494, "b": 2.013706e-6, "c": 0.66312304})
    assert run.steps < 5000


def test_a_relaxation_oscillator_goes_in_and_out_of_stiffness(typed):
    study = typed("x' = y\ny' = ((1 - x^2) y - x)/1e-6", nonnegative=False, x=2, y=0)
    assert eco.simulate(study, 2).final == close({"x": 1.70616773217, "y": -0.892809701025})


def test_a_fast_state_is_right_between_steps(typed):
    run = eco.simulate(typed("x' = -1e8 (x - 2 - sin(t)) + cos(t)", x=2), 50, points=5001)
    assert run.stiff_steps > 0
    assert run.states["x"] == close(2 + np.sin(run.t), rel=1e-7)


def test_a_logarithmic_state_is_handed_from_one_method_to_the_other(typed):
    run = eco.simulate(typed("x' = 1e6 exp(-2 t) (y - x)\ny' = y cos(t)", x=1, y=1), 50)
    assert 0 < run.stiff_steps < run.steps - 1000
    assert run.states["y"] == close(np.exp(np.sin(run.t)), rel=1e-7)


def test_stiffness_through_a_tiny_delay(typed):
    equation = "x' = cos(t) - 1e5 (x(t - 1e-6) - 2 - sin(t - 1e-6))"
    run = eco.simulate(typed(equation, '[history]\nx = "2 + sin(t)"', x=2), 100)
    assert run.final["x"] == close(2 + math.sin(100))
    assert run.steps < 50_000
