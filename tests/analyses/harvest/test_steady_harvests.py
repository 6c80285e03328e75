"""Steady harvests against closed forms, and against direct searches that share no code."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from typed_models import typed_study

import ecosim_core as eco
from ecosim_core.analyses.harvest.steady import steady_optima

LOGISTIC = "x' = 0.5 x (1 - x/100) - 0.1 E x"
QUOTA = "x' = 0.5 x (1 - x/100) - E"
RENT = "(x - 20) E"  # a price of 10 and a cost of 20


def fishery(equations=LOGISTIC, rent=RENT, discount=0.05, initial=None, **controls):
    controls = controls or {"E": [0, 10]}
    bounds = ", ".join(f"{name} = {pair}" for name, pair in controls.items())
    economics = f'[economics]\nrent = "{rent}"\ndiscount = "{discount}"\ncontrols = {{ {bounds} }}'
    idle = {name: pair[0] for name, pair in controls.items()}
    return typed_study(equations, parameters=idle, initial=initial, tables=economics)


def point(steady):
    return [*steady.state.values(), *steady.controls.values()]


def exactly(values):
    return pytest.approx(values, rel=1e-9, abs=0)


def clark(r, capacity, open_access, discount):
    """The optimal stock, from Clark's "Mathematical Bioeconomics"."""
    b = open_access / capacity + 1 - discount / r
    return capacity / 4 * (b + math.sqrt(b * b + 8 * open_access * discount / (capacity * r)))


@pytest.mark.parametrize(
    ("r", "K", "q", "discount", "most"),
    [
        (0.5, 100, 0.1, 0.05, 10),
        (0.5, 100, 0.1, 0, 10),
        (0.5, 100, 0.1, 1000, 1e9),
        (0.05, 4e11, 1.3e-9, 0.05, 1e12),
        (500, 1e-9, 1e5, 50, 1),
    ],
)
def test_the_logistic_fishery_has_clarks_closed_forms_at_any_scale(r, K, q, discount, most):
    price, low = 7, K / 5
    equations, rent = f"x' = {r} x (1 - x/{K}) - {q} E x", f"{price} * {q} (x - {low}) E"
    found = eco.harvest(fishery(equations, rent, discount, E=[0, most]))
    best = clark(r, K, low, discount)
    for steady, x in zip(found.listed, [low, K / 2, (K + low) / 2, best], strict=True):
        growth = r * x * (1 - x / K)
        assert point(steady) == exactly([x, growth / (q * x)])
        assert [steady.catch, steady.rent] == exactly([growth, price * (1 - low / x) * growth])
        assert steady.stable
    assert found.optimal_steady[0].shadow_prices == exactly({"x": price * (1 - low / best)})
    assert not found.reasons


def test_a_quota_has_the_same_stocks_as_effort_but_not_their_stability():
    found = eco.harvest(fishery(QUOTA, "(10 - 200/x) E", E=[0, 50]))
    assert [one.state["x"] for one in found.listed] == exactly(
        [20, 50, 60, clark(0.5, 100, 20, 0.05)]
    )
    assert [one.stable for one in found.listed] == [False, None, True, True]


def test_a_saturating_harvest_has_the_maximum_of_a_direct_search():
    def loss(x):
        return -0.5 * x * (1 - x / 100) * (10 - 6 * (10 + x) / x)

    study = fishery("x' = 0.5 x (1 - x/100) - E x/(10 + x)", "10 E x/(10 + x) - 6 E", E=[0, 40])
    direct = minimize_scalar(loss, bounds=(1, 99))
    [best] = eco.harvest(study).max_rent
    assert [best.state["x"], best.rent] == pytest.approx([direct.x, -direct.fun])


def test_an_optimum_at_a_bound_is_priced_by_holding_the_effort():
    found = eco.harvest(fishery(E=[0, 1.5]))
    [best], [open_access] = found.optimal_steady, found.bionomic
    assert point(best) == exactly([70, 1.5])
    assert best.shadow_prices["x"] == exactly(1.5 / (0.05 + 0.35))  # extra stock decays at 0.35
    assert "upper bound" in best.note
    assert point(open_access) == exactly([20, 4])
    assert not open_access.within_bounds


def test_a_delay_is_discounted_in_the_golden_rule_and_decides_stability():
    def golden_rule(x):
        growth, margin = 0.5 * (1 - x / 100), 10 - 200 / x
        return 200 / x * growth + margin * (growth - 0.005 * x * math.exp(-0.05 * 6) - 0.05)

    found = eco.harvest(fishery("x' = 0.5 x (1 - x(t - 6)/100) - 0.1 E x"))
    assert found.optimal_steady[0].state["x"] == exactly(brentq(golden_rule, 21, 99))
    assert [one.stable for one in found.listed] == [
        0.005 * one.state["x"] * 6 < math.pi / 2 for one in found.listed
    ]


def test_a_shadow_price_with_delay_is_the_slope_of_the_present_value():
    births = "3 x(t - 4) exp(-x(t - 4)/50)"
    [best] = steady_optima(fishery(f"x' = {births} - 0.4 x - 0.1 E x", E=[0, 40]))
    x, effort = point(best)

    def value(extra):
        equations = f"x' = {births} - 0.4 x - 0.1 E x; v' = exp(-0.05 t) {RENT}"
        study = typed_study(
            equations,
            parameters={"E": effort},
            initial={"x": x + extra, "v": 0},
            tables=f"[history]\nx = {x}",
        )
        return eco.simulate(study, t_end=400, rtol=1e-10).final["v"]

    assert best.shadow_prices["x"] == pytest.approx((value(0.05) - value(-0.05)) / 0.1, rel=1e-4)


def test_two_controls_break_even_together_and_each_alone():
    equations = "x' = x (1 - x/100 - y/300) - 0.1 E x; y' = 0.6 y (1 - y/80 - x/400) - 0.1 F y"
    found = eco.harvest(fishery(equations, f"{RENT} + (2 y - 30) F", E=[0, 10], F=[0, 10]))
    assert [point(one) for one in found.bionomic if not one.invaders] == [
        exactly([20, 15, 7.5, 4.575]),
        exactly([95, 15, 0, 3.45]),
        exactly([20, 76, 8 - 76 / 30, 0]),
    ]
    assert not found.missing_bionomic
    # The yield is quadratic in the stocks.
    stocks = np.linalg.solve(
        [[2 / 100, 1 / 300 + 0.6 / 400], [1 / 300 + 0.6 / 400, 1.2 / 80]], [1, 0.6]
    )
    assert list(found.max_yield[0].state.values()) == exactly(list(stocks))


def test_the_cheaper_fleet_is_used_up_first_and_the_two_never_break_even_together():
    study = fishery(f"{LOGISTIC} - 0.2 F x", f"{RENT} + (2 x - 60) F", E=[0, 1], F=[0, 10])
    found = eco.harvest(study)
    assert point(found.max_rent[0]) == exactly([65, 1, 0.375])
    [why] = found.missing_bionomic
    assert why.startswith("With E and F together: no steady state")


@pytest.mark.parametrize(
    ("response", "eaten"),
    [
        ("1 - exp(-x/0.161)", lambda x: 0.28 * (1 - np.exp(-x / 0.161))),
        ("x^2/(0.003 + x^2)", lambda x: 2.5 * x**2 / (0.003 + x**2)),
    ],
)
def test_no_steady_state_on_a_grid_beats_the_maxima_when_the_predator_saturates(response, eaten):
    most = eaten(1e9)
    equations = (
        f"x' = 1.4 x (1 - x) - {most} ({response}) y - E x; "
        f"y' = y (0.7 ({response}) - 0.08 - 0.08 y - F)"
    )
    found = eco.harvest(fishery(equations, "(x - 0.3) E + (4 y - 0.1) F", E=[0, 1.1], F=[0, 0.65]))
    x, y = np.meshgrid(np.linspace(0.001, 1, 700), np.geomspace(1e-4, 5, 1500))
    first, second = 1.4 * (1 - x) - eaten(x) * y / x, 0.7 * eaten(x) / most - 0.08 - 0.08 * y
    allowed = (first >= 0) & (first <= 1.1) & (second >= 0) & (second <= 0.65)
    rent = ((x - 0.3) * first + (4 * y - 0.1) * second)[allowed].max()
    assert rent <= found.max_rent[0].rent < 1.01 * rent
    catch = (x * first + y * second)[allowed].max()
    assert catch <= found.max_yield[0].catch < 1.01 * catch


def test_a_slow_species_caught_with_a_fast_one_is_lost_at_the_optimum():
    study = fishery(
        "x' = x (1 - x/100) - 0.1 E x; y' = 0.2 y (1 - y/20) - 0.1 E y", "(x + y - 10) E"
    )
    best = steady_optima(study)[0]
    assert best.state == exactly({"x": clark(1, 100, 10, 0.05), "y": 0})
    assert best.stable
    assert "y is lost" in best.note


def test_open_access_is_followed_through_the_loss_of_many_species():
    rates = [1, 1.5, 2, 2.5, 3, 3.5]
    equations = ";".join(f"x{i}' = x{i} ({r} - x{i}/100 - E)" for i, r in enumerate(rates))
    found = eco.harvest(fishery(equations, "(x0 + x1 + x2 + x3 + x4 + x5 - 90) E", E=[0, 4]))
    assert point(found.bionomic[0]) == exactly([0, 0, 0, 0, 20, 70, 2.8])


def test_a_state_that_would_be_invaded_comes_last_and_says_so():
    found = eco.harvest(eco.load("holling-tanner").with_values(tau=0.1))
    lasting, invaded = found.optimal_steady
    assert point(lasting) == pytest.approx([2.330449517, 1.864359614, 2.892599576])
    assert "Varying the effort" in lasting.note
    assert (invaded.invaders, invaded.stable) == (("y",), False)
    assert math.isnan(invaded.shadow_prices["y"])


def test_a_maximum_on_a_threshold_is_found():
    study = fishery("x' = 0.5 x (1 - x/100) - if(x > 70, 0.1 E x, 0)", "if(x > 70, x E, 0) - 20 E")
    found = eco.harvest(study)
    for [steady] in (found.max_yield, found.max_rent, found.optimal_steady):
        assert point(steady) == pytest.approx([70, 1.5], rel=1e-8)
        assert "switch" in steady.note


def test_a_ramped_harvest_breaks_even_half_way_up_the_ramp():
    found = eco.harvest(eco.load("leslie-gower").with_values(r2=0.01, c=15, tau=16))
    assert point(found.bionomic[0]) == exactly([75, 0.675, 113.72625])
    assert point(found.optimal_steady[0]) == pytest.approx([121.3302703, 1.091972433, 66.36972913])


def test_open_access_is_found_on_a_ramp_that_the_bounds_do_not_reach():
    ramp = "min(max((x - 58)/4, 0), 1)"
    study = fishery(f"x' = 0.5 x (1 - x/100) - E {ramp}", f"(2 {ramp} - 1) E", E=[0, 1])
    assert [point(one) for one in eco.harvest(study).bionomic] == [exactly([60, 24])]


@pytest.mark.parametrize(
    ("study", "kind", "words"),
    [
        ({"rent": "(x - 120) E"}, "bionomic", "Cost exceeds price, so harvesting never pays"),
        ({"rent": "x E"}, "bionomic", "pays at every steady state"),
        ({"rent": "x"}, "bionomic", "neither earn nor cost"),
        ({"rent": "x E", "discount": 0.6}, "optimal_steady", "run the stock down"),
        ({"E": [6, 10]}, "max_rent", "No steady state with a stock"),
        ({"equations": "x' = 0.5 x (1 - x/100)"}, "max_yield", "remove nothing"),
        ({"equations": "x' = 0.5 x - 0.1 E x"}, "max_yield", "without limit"),
        ({"equations": f"{LOGISTIC}; C' = 0.1 E x"}, "bionomic", "No rate depends on C"),
    ],
)
def test_a_harvest_that_does_not_exist_has_a_reason(study, kind, words):
    found = eco.harvest(fishery(**study))
    assert getattr(found, kind) == ()
    assert words in found.reasons[kind]


def test_no_effort_is_best_when_cost_exceeds_price_unless_the_stock_is_a_pest():
    [idle] = steady_optima(fishery(rent="(x - 120) E"))
    assert point(idle) == exactly([100, 0])
    assert "never pays" in idle.note
    [culled] = eco.harvest(fishery(rent="-x - 5 E^2")).max_rent
    assert point(culled) == exactly([60, 2])
    assert not culled.note


def test_models_with_no_steady_harvest_are_refused():
    with pytest.raises(eco.InputError, match="depend on time"):
        eco.harvest(fishery(f"{LOGISTIC} + sin(t)"))
    with pytest.raises(eco.InputError, match="sets a delay"):
        eco.harvest(fishery("x' = x (1 - x(t - E))"))
    with pytest.raises(eco.InputError, match="economics"):
        eco.harvest(eco.load("logistic"))


def test_progress_rises_to_one_and_can_cancel():
    def cancel(fraction):
        if fraction > 0.5:
            raise eco.Cancelled

    seen = []
    eco.harvest(fishery(), progress=seen.append)
    assert np.diff(seen).min() > -1e-12
    assert seen[-1] == 1
    with pytest.raises(eco.Cancelled):
        eco.harvest(fishery(), progress=cancel)
