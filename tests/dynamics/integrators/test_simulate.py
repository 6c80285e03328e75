"""The options of `simulate`."""

import numpy as np
import pytest
from pytest import approx

import ecosim_core as eco
from ecosim_core.dynamics.integrators.integrate import integrate


@pytest.fixture(scope="module")
def study():
    return eco.load("holling-tanner").with_values(tau=0.65)


def test_a_run_starts_exactly_at_the_initial_values_and_lasts_the_duration(study):
    run = eco.simulate(study.with_duration(7))
    assert list(run.values[:, 0]) == [8, 1]
    assert (run.t[0], run.t[-1]) == (0, 7)
    assert (np.diff(run.t) > 0).all()


def test_the_choice_of_output_does_not_change_the_solution(study):
    even = eco.simulate(study, 400, points=41)
    chosen = eco.simulate(study, 400, times=[0, 10, 10, 390])
    assert list(even.t) == list(range(0, 401, 10))
    assert (chosen.values == even.values[:, [0, 1, 1, 39]]).all()
    assert eco.simulate(study, 400).final == even.final


def test_default_points_joined_by_lines_follow_the_curve(study):
    fine = eco.simulate(study, 400, points=200_001)
    plotted = eco.simulate(study, 400)
    for name, values in plotted.states.items():
        assert abs(np.interp(fine.t, plotted.t, values) / fine.states[name] - 1).max() < 2e-3


def test_running_backwards_undoes_a_run(typed):
    run = integrate(typed("x' = x t", x=1), 2, backward=True)
    assert run.t[-1] == -2
    assert run.states["x"] == approx(np.exp(run.t**2 / 2))


def test_a_budget_of_steps_is_kept(study):
    run = integrate(study, 1000, max_steps=100)
    assert (run.steps, run.stop.kind) == (100, "stalled")


def test_progress_rises_to_one_and_can_cancel(study):
    fractions = []
    eco.simulate(study, 5000, progress=fractions.append)
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.5
    assert fractions[-1] == 1

    def cancel(fraction):
        raise eco.Cancelled

    with pytest.raises(eco.Cancelled):
        eco.simulate(study, 1e7, progress=cancel)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"t_end": 0}, "positive"),
        ({"t_end": float("nan")}, "finite"),
        ({"t_end": "long"}, "finite"),
        ({"points": 5_000_001}, "5 million"),
        ({"points": 2.5}, "whole number"),
        ({"rtol": 0}, "rtol"),
        ({"times": [2, 1]}, "increasing"),
        ({"times": ["soon"]}, "numbers"),
        ({"times": [3], "t_end": 2}, "past the end"),
        ({"times": [1], "points": 5}, "not both"),
        ({"backward": True}, "delay"),
    ],
)
def test_bad_options_are_refused_by_name(study, options, words):
    with pytest.raises(eco.InputError, match=words):
        integrate(study, **options)


def test_a_run_inherits_nothing_from_the_one_before(typed):
    equations = "x' = x (r - y(t - tau)) - if(x > 2, 0.1, 0)\ny' = 1 - y"
    tables = "[parameters]\nr = 1.1\ntau = 0.4"
    fresh = eco.simulate(typed(equations, tables, x=1, y=0.5), 30, points=50)
    study = typed(equations, tables, x=1, y=0.5)
    collapse = eco.simulate(study.with_values(r=-90, tau=3).with_initial(y=0), 50)
    before = collapse.values.copy()
    again = eco.simulate(study, 30, points=50)
    assert collapse.final["x"] == 0 and np.array_equal(collapse.values, before)
    assert np.array_equal(again.values, fresh.values) and again.events == ()
