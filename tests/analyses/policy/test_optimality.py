"""The policy against closed forms, and against the conditions that an optimum must meet."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import ecosim_core as eco
from ecosim_core.analyses.policy.results import verdict

HORIZON = 30
CLARK_STOCK = 25 * (1.1 + math.sqrt(1.1**2 + 8 * 0.2 * 0.1))  # c/pqK = 0.2 and δ/r = 0.1
CLARK_EFFORT = 5 * (1 - CLARK_STOCK / 100)


def earned(edges, efforts):
    """The present value of a schedule in the fishery, by SciPy."""

    def rates(t, y, effort):
        x = y[0]
        return [0.5 * x * (1 - x / 100) - 0.1 * effort * x, math.exp(-0.05 * t) * (x - 20) * effort]

    y = [100, 0]
    for span, effort in zip(pairwise(edges), efforts, strict=True):
        y = solve_ivp(rates, span, y, args=(effort,), method="DOP853", rtol=1e-10).y[:, -1]
    return y[1]


@pytest.fixture(scope="module")
def clark(fishery):
    return eco.policy(fishery, HORIZON)


@pytest.fixture(scope="module")
def lagging(priced):
    equations = "x' = x*(1 - 0.06*x(t - 0.37) - 0.04*x(t - 0.9)) - E*x"
    return priced(equations, "2*E*x - 3*E^2", {"E": (0, 0.9)}, start=3, history="x = 3")


@pytest.fixture(scope="module")
def delayed(lagging):
    return eco.policy(lagging, 12)


def test_the_stock_takes_the_most_rapid_approach_to_clarks_level(clark):
    arrival = 2 * math.log((100 / CLARK_STOCK + 1) / 2)  # of x' = -x/2 - x²/200 from 100
    assert [s.kind for s in clark.stretches] == ["full", "singular", "full"]
    assert clark.stretches[0].end == pytest.approx(arrival, abs=2e-3)
    held = (clark.t > arrival + 0.01) & (clark.t < clark.sell_off - 0.01)
    assert clark.states["x"][held] == pytest.approx(CLARK_STOCK, rel=1e-3)
    assert clark.controls["E"][held] == pytest.approx(CLARK_EFFORT, rel=1e-2)  # so no ringing
    assert clark.shadow_prices["x"][held] == pytest.approx(10 - 200 / CLARK_STOCK, rel=1e-3)

    def value(sell_off):
        return earned([0, arrival, sell_off, HORIZON], [10, CLARK_EFFORT, 10])

    best = brentq(lambda t: value(t + 1e-3) - value(t - 1e-3), 28, 29.8, xtol=1e-4)
    assert clark.sell_off == pytest.approx(best, abs=0.02)
    assert clark.present_value == pytest.approx(value(best), rel=1e-6)


def test_the_value_is_that_of_the_effort_shown_and_no_random_policy_beats_it(clark):
    changes = np.flatnonzero(np.diff(clark.controls["E"], prepend=-1))
    edges, efforts = np.append(clark.t[changes], HORIZON), clark.controls["E"][changes]
    assert clark.present_value == pytest.approx(earned(edges, efforts), rel=1e-7)
    random = np.random.default_rng(1)
    for size in np.geomspace(0.03, 10, 12):
        knots = np.sort(random.uniform(0, HORIZON, 8))
        noise = np.interp(edges[:-1], knots, random.normal(0, size, 8))
        assert earned(edges, np.clip(efforts + noise, 0, 10)) < clark.present_value
        assert earned([0, *knots, HORIZON], random.uniform(0, size, 9)) < clark.present_value


def test_the_best_constant_effort_is_a_maximum_and_earns_less(clark):
    rivals = {rival.kind: rival for rival in clark.comparisons}
    assert rivals["steady"].controls["E"] == pytest.approx(CLARK_EFFORT)
    for rival in rivals.values():
        assert rival.present_value == pytest.approx(earned([0, HORIZON], [rival.controls["E"]]))
    best = rivals["constant"]
    near = [earned([0, HORIZON], [best.controls["E"] + step]) for step in (-0.01, 0.01)]
    assert max(near) < best.present_value < clark.present_value


def test_a_shadow_price_is_the_slope_of_the_value_with_delays(lagging, delayed):
    less, more = (eco.policy(lagging.with_initial(x=x), 12).present_value for x in (2.95, 3.05))
    assert delayed.shadow_prices["x"][0] == pytest.approx((more - less) / 0.1, rel=1e-3)
    assert delayed.shadow_prices["x"][-1] == pytest.approx(0, abs=1e-3)


def test_the_effort_maximises_the_hamiltonian_all_along(clark, delayed):
    x, price, effort = delayed.states["x"], delayed.shadow_prices["x"], delayed.controls["E"]
    assert {s.kind for s in delayed.stretches} == {"interior", "full"}
    assert effort == pytest.approx(np.clip((2 - price) * x / 6, 0, 0.9), abs=0.015)

    switches = np.array([stretch.start for stretch in clark.stretches[1:]])
    clear = np.abs(clark.t - switches[:, None]).min(axis=0) > 0.04  # the grid rounds a corner
    x, effort = clark.states["x"][clear], clark.controls["E"][clear]
    gain = x - 20 - 0.1 * clark.shadow_prices["x"][clear] * x
    assert clark.switching["E"][clear] == pytest.approx(gain, abs=0.02)
    assert gain[effort == 10].min() > 0 and np.abs(gain[effort < 10]).max() < 0.02


def test_a_regulator_with_signed_states_earns_what_riccati_says(priced):
    study = priced("x' = x + u", "-x^2 - u^2", {"u": (-9, 9)}, discount=0, nonnegative=False)
    found = eco.policy(study, 6)
    assert found.present_value == pytest.approx(-1 - math.sqrt(2), rel=1e-4)
    assert found.sell_off is None


def test_a_mine_is_exhausted_by_hotellings_rule(priced):
    found = eco.policy(priced("x' = -h", "sqrt(h)", {"h": (0, 100)}, start=80), 40)
    assert found.present_value == pytest.approx(math.sqrt(800 * (1 - math.exp(-4))), rel=1e-5)
    price = found.shadow_prices["x"]
    assert price == pytest.approx(price[0] * np.exp(0.05 * found.t), rel=5e-3)


def test_units_do_not_matter(priced, clark):
    study = priced(
        "x' = 50*x*(1 - x/1e8) - 1e-3*E*x",
        "(1e-11*x - 2e-4)*E",
        {"E": (0, 1e5)},
        discount=5,
        start=1e8,
    )
    found = eco.policy(study, HORIZON / 100)
    assert found.present_value == pytest.approx(1e-3 * clark.present_value, rel=1e-6)


def test_it_can_end_at_the_steady_optimum_or_rest_on_a_floor(fishery, clark):
    ending = eco.policy(fishery, HORIZON, end_at_steady=True)
    assert ending.states["x"][-1] == pytest.approx(CLARK_STOCK, rel=1e-3)
    assert ending.sell_off is None and ending.present_value < clark.present_value

    floored = eco.policy(fishery, HORIZON, floors={"x": 70})
    arrival = 2 * math.log((100 / 70 + 1) / 2)
    assert floored.states["x"].min() == pytest.approx(70, rel=1e-4)
    assert floored.present_value == pytest.approx(earned([0, arrival, 30], [10, 1.5]), rel=1e-5)
    assert [r.flaw for r in floored.comparisons if r.kind == "steady"] == [
        "takes x below its floor"
    ]


def test_a_seasonal_stock_is_fished_along_its_moving_golden_rule(priced):
    equations = "x' = (1 + 0.1*sin(t))*x*(1 - x/10) - E*x"
    found = eco.policy(priced(equations, "E*x", {"E": (0, 3)}, discount=0.3, start=3), 15)
    middle = (found.t > 2) & (found.t < 12)
    rule = 5 * (1 - 0.3 / (1 + 0.1 * np.sin(found.t[middle])))  # marginal growth equals δ
    assert found.states["x"][middle] == pytest.approx(rule, rel=2e-3)


def test_two_fleets_on_separate_stocks_earn_the_sum(priced, clark):
    equations = "x' = x*(1 - x/100)/2 - E*x/10; y' = y*(1 - y/100)/2 - F*y/5"
    rent = "(x - 20)*E + 6*(y - 20)*F"
    found = eco.policy(priced(equations, rent, {"E": (0, 10), "F": (0, 5)}, start=100), HORIZON)
    assert found.present_value == pytest.approx(4 * clark.present_value, rel=1e-5)


def test_the_threshold_model_solves_despite_its_kinks():
    study = eco.load("leslie-gower").with_values(c=15, r2=0.01)
    found = eco.policy(study, 20)
    assert found.warnings == ()
    assert found.present_value > 1.5 * max(rival.present_value for rival in found.comparisons)
    assert np.median(found.states["x"][(found.t > 8) & (found.t < 15)]) == pytest.approx(
        study.values["T2"], rel=1e-3
    )


def test_pulse_fishing_is_found_and_told():
    found = eco.policy(eco.load("holling-tanner").with_values(tau=0.1), 50)
    [steady] = (rival for rival in found.comparisons if rival.kind == "steady")
    assert found.present_value > 2.5 * steady.present_value
    assert "pulses" in verdict(found) and "times as much as the steady optimum" in verdict(found)
    assert len(found.stretches) < 25  # three for each of five or six pulses
