"""Expected values are closed forms, or come from DDE-BifTool and AUTO-07p."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import ecosim_core as eco
from ecosim_core.analyses.cycles.figures import multipliers_figure
from ecosim_core.analyses.cycles.monodromy import merged, product_eigenvalues
from ecosim_core.cli.main import main

ROTATION = "R = x^2 + y^2; x' = g*x - y; y' = x + g*y; g = "


def test_the_command_gives_the_crowded_predators_cycle(capsys, tmp_path):
    table = tmp_path / "cycle.csv"
    assert main(["cycle", "crowded-predator", "--set=tau=0.12", "--json", f"--csv={table}"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["period"] == approx(4.434432502, rel=1e-8)
    assert found["min"] == approx({"x": 1.594132477, "y": 1.509190481}, rel=1e-8)
    assert found["max"] == approx({"x": 5.301983727, "y": 3.538883191}, rel=1e-8)
    assert found["multipliers"][0] == approx([0.7119954434, 0], rel=1e-7)
    rows = np.loadtxt(table, delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert rows[-1] == approx([4.434432502, *rows[0, 1:]])


def test_a_trough_of_1e_22_keeps_its_figures():
    found = eco.cycle(eco.load("holling-tanner").with_values(tau=1))
    assert found.period == approx(134.2513963, rel=1e-8)
    assert found.min == approx({"x": 0.02413552711, "y": 1.71493914e-22}, rel=1e-6, abs=0)
    assert found.multipliers == (0,)  # it rests for a hundred time units, forgetting everything


def test_the_reserve_food_chains_cycle():
    found = eco.cycle(eco.load("reserve-food-chain").with_values(K=18))
    assert (found.period, found.min["x1"]) == approx((16.20711242, 0.0538097127), rel=1e-8)
    assert found.multipliers[0] == approx(0.801734, rel=1e-6)


def test_multipliers_hundreds_of_decades_apart_are_each_right(typed):
    found = eco.cycle(typed(ROTATION + "1 - R; u' = x - 30*u + v; v' = y - 80*v"))
    exponents = [-2 * math.pi * rate for rate in (2, 30, 80)]
    assert np.log(np.abs(found.multipliers)) == approx(exponents, abs=1e-4)


def test_a_small_eigenvalue_of_a_product_is_not_lost_beside_a_huge_one():
    frames = np.linalg.qr(np.random.default_rng(1).normal(size=(100, 3, 3)))[0]
    factor = np.array([[50.0, 1, 1], [0, 1, 1], [0, 0, 0.02]])
    values = product_eigenvalues(merged(np.roll(frames, -1, axis=0) @ factor @ frames.mT))
    assert np.sort(np.abs(values)) == approx([0.02**100, 1, 50.0**100], rel=1e-8, abs=0)


def test_a_jump_in_the_rates_enters_the_multiplier(typed):
    # Between kicks it is a damped oscillator, which turns by π in each half of the cycle.
    found = eco.cycle(typed("x' = y; y' = -x - 0.2*y + sign(y)"))
    period = 2 * math.pi / math.sqrt(0.99)
    assert found.period == approx(period, rel=1e-9)
    assert found.multipliers == approx([math.exp(-0.1 * period)], rel=1e-8)


def test_a_delayed_relay_has_its_exact_cycle_and_forgets_any_disturbance(typed):
    found = eco.cycle(typed("x' = -x - sign(x(t - 1))"))
    assert (found.period, found.max["x"]) == approx((2 * math.log(2 * math.e - 1), 1 - 1 / math.e))
    assert found.multipliers == approx([0], abs=1e-8)


def test_two_delays_give_the_multiplier_of_their_characteristic_equation(typed):
    # R is constant on the cycle, and its disturbances obey λ = −0.1 (exp(−λ/2) + exp(−2λ)).
    past = "(x(t - {0})^2 + y(t - {0})^2)".format
    found = eco.cycle(typed(ROTATION + f"0.1 - 0.05*({past(0.5)} + {past(2)})"))
    root = 0.0
    for _ in range(200):
        root = -0.1 * (math.exp(-root / 2) + math.exp(-2 * root))
    assert found.multipliers[0] == approx(math.exp(2 * math.pi * root), rel=1e-7)


@pytest.mark.parametrize("tau", [0, 1e-9])
def test_a_tiny_or_zero_delay_gives_the_cycle_without_one(typed, tau):
    found = eco.cycle(typed(ROTATION + "0.1 - x(t - tau)^2 - y^2", tau=tau))
    assert found.multipliers == approx([math.exp(-0.4 * math.pi)], rel=1e-7)


def test_a_doubled_cycle_has_its_whole_period_and_no_more():
    study = eco.load("mackey-glass").with_values(beta=2, gamma=1, n=10, tau=1.4)
    period = eco.cycle(study).period
    x = eco.simulate(study, times=500 + period * np.array([0, 0.5, 1])).values[0]
    assert x[2] == approx(x[0], rel=1e-6)
    assert x[1] != approx(x[0], rel=1e-3)


def test_a_cycle_approached_very_slowly_is_exact(typed):
    found = eco.cycle(typed(ROTATION + "0.0001 - R"))
    assert found.max["x"] == approx(0.01, rel=1e-7)


def test_a_start_just_outside_an_unstable_cycle_gives_the_stable_one(typed):
    found = eco.cycle(typed(ROTATION + "0.01*(R - 1)*(4 - R)", initial={"x": 1.001, "y": 0}))
    assert found.max["x"] == approx(2)


def test_a_neutral_cycle_goes_through_the_initial_state(typed):
    found = eco.cycle(typed("x' = x*(1 - y); y' = y*(x - 1)", True, {"x": 3}))
    x, y = found.values
    assert x - np.log(x) + y - np.log(y) == approx(4 - math.log(3), rel=1e-7)
    assert found.stable is None
    assert "neutral" in found.note


def test_an_absent_species_that_could_invade_makes_the_cycle_unstable(typed):
    found = eco.cycle(typed(ROTATION + "1 - R; z' = z*(x^2 - 0.2)", initial={"z": 0}))
    assert found.multipliers[0] == approx(math.exp(0.6 * math.pi))
    assert (found.stable, found.max["z"]) == (False, 0)
    assert "6.59" in multipliers_figure(found).note


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("x' = 2 - x", "rest at x = 2"),
        (ROTATION + "-0.0001 - R", "rest at x = 0"),
        ("x' = x*(2 - x); y' = -y", "y goes extinct"),
        ("x' = x^2", "infinity"),
        ("x' = sin(t) - x", "Cycles are not computed for models with rates that depend on time"),
        ("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z", "chaotic"),
        (ROTATION + "0.01*(R - 2)", "unstable cycle"),
    ],
)
def test_a_run_that_settles_on_no_cycle_says_what_it_does(typed, equations, words):
    with pytest.raises(eco.ComputationError, match=words):
        eco.cycle(typed(equations, nonnegative="extinct" in words))
