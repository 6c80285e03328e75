"""What a run reports, and whether it goes on."""

import math

import numpy as np
import pytest
from pytest import approx

import ecosim_core as eco
from ecosim_core.dynamics.integrators.integrate import integrate


def happenings(run):
    return [(event.kind, event.state, approx(event.time, rel=1e-6)) for event in run.events]


@pytest.mark.parametrize(
    ("rate", "start", "time"),
    [
        ("x^2", 1, 1),
        ("1 + x^2", 0, math.pi / 2),
        ("exp(x)", 0, 1),
        ("1/(1 - t)", 1, 1),
        ("x", 1, 300 * math.log(10)),
    ],
)
def test_blow_up_stops_the_run_and_keeps_it_up_to_there(typed, rate, start, time):
    with pytest.raises(eco.ComputationError, match=f"`x` .* t = {time:.6g}") as failure:
        eco.simulate(typed(f"x' = {rate}", x=start), 1000)
    run = failure.value.partial
    assert happenings(run) == [("blow-up", "x", time)]
    assert run.t[-1] == run.stop.time
    assert np.isfinite(run.values).all()


def test_chosen_points_end_where_the_run_does(typed):
    run = integrate(typed("x' = x^2", x=1), 2, points=6)
    assert run.t == approx([0, 0.4, 0.8, 1])
    assert run.states["x"][:3] == approx([1, 1 / 0.6, 5])


def test_an_extinct_population_stays_extinct_and_the_rest_go_on(typed):
    run = eco.simulate(typed("x' = x if(t < 800, -1, 1)\ny' = 1 + x", x=1, y=0), 2000)
    assert happenings(run) == [("extinction", "x", 300 * math.log(10))]
    assert "t = 690.776" in run.warnings[0]
    assert run.final == {"x": 0, "y": approx(2001)}


def test_the_collapse_of_a_predator_is_reported():
    run = eco.simulate(eco.load("leslie-gower").with_values(tau=16), 500)
    assert [(event.kind, event.state, round(event.time)) for event in run.events] == [
        ("extinction", "y", 88)
    ]
    assert run.final == {"x": approx(228.33494518), "y": 0}


def test_a_population_fed_by_its_own_past_goes_extinct_once(typed):
    run = eco.simulate(typed("x' = 0.5 x(t - 1) - x", x=0.5), 3000)
    assert [event.kind for event in run.events] == ["extinction"]
    assert not run.states["x"][run.t > run.events[0].time].any()


def test_restocking_brings_an_extinct_population_back(typed):
    run = eco.simulate(typed("x' = if(t > 1000, 1, 0) - x", x=1), 1010)
    assert happenings(run) == [("extinction", "x", 300 * math.log(10))]
    assert run.final["x"] == approx(1 - math.exp(-10))


def test_a_species_that_starts_absent_stays_so_without_comment():
    run = eco.simulate(eco.load("lotka-volterra").with_initial(Lynx=0), 10)
    assert run.final == {"Hare": approx(30 * math.exp(5)), "Lynx": 0}
    assert run.warnings == []


@pytest.mark.parametrize(("rate", "time"), [("-sqrt(x)", 2), ("-if(x > 0, 0.3, 0)", 1 / 0.3)])
def test_reaching_zero_in_finite_time_is_extinction(typed, rate, time):
    run = eco.simulate(typed(f"x' = {rate}", x=1), 10)
    assert happenings(run) == [("extinction", "x", time)]
    assert run.final["x"] == 0


@pytest.mark.parametrize("rate", ["-0.5", "x (1 - 0.5/x) - x"])
def test_a_zero_crossing_is_reported_and_not_clamped(typed, rate):
    run = eco.simulate(typed(f"x' = {rate}", x=1), 6)
    assert happenings(run) == [("zero-crossing", "x", 2)]
    assert run.final["x"] == approx(-2)


def test_a_shallow_dip_within_one_step_is_a_crossing(typed):
    run = eco.simulate(typed("x' = 2 (y - 1)\ny' = 1", x=1 - 1e-6, y=0), 100)
    assert happenings(run) == [("zero-crossing", "x", 0.999)]


@pytest.mark.parametrize(
    ("equations", "nonnegative"), [("x' = y\ny' = -x", False), ("x' = 1 - y - x\ny' = 1 - y", True)]
)
def test_signed_states_and_rounding_noise_are_not_crossings(typed, equations, nonnegative):
    assert eco.simulate(typed(equations, nonnegative=nonnegative, x=1, y=0), 200).warnings == []


def test_chatter_stops_the_run_and_names_the_switch(typed):
    run = integrate(typed("x' = 1 - if(x > 2, 3, 0)", x=1), 10)
    assert happenings(run) == [("chatter", None, 1)]
    assert "`x > 2`" in run.stop.message


@pytest.mark.parametrize(("rate", "time"), [("sqrt(2 - t)", 2), ("1/(x - 1)", 0)])
def test_an_undefined_rate_stops_the_run(typed, rate, time):
    assert happenings(integrate(typed(f"x' = {rate}", x=1), 10)) == [("undefined", "x", time)]


def test_an_infinite_slope_is_not_called_blow_up(typed):
    assert happenings(integrate(typed("x' = 1/(1 - x)", x=0), 10)) == [("stalled", None, 0.5)]


def test_a_hopeless_duration_is_given_up(typed):
    run = integrate(typed("x' = y\ny' = -x", nonnegative=False, x=1, y=0), 1e12)
    assert "Shorten the duration" in run.stop.message
    assert len(run.t) <= 500_001
    assert run.states["x"] == approx(np.cos(run.t), abs=1e-2)


def test_a_step_that_overflows_is_not_taken_for_extinction(typed):
    """At a few of these durations, the first step that is tried ends at a logarithm of -∞."""
    study = typed("x' = x (1 - x)", x=1 - 1e-10)
    for duration in np.linspace(3.27e12, 3.29e12, 40):
        run = integrate(study, duration, points=2, max_steps=5)
        assert run.values == approx(1)
