"""Expected values are closed forms, or come from DDE-BifTool and AUTO-07p."""

import math
from itertools import groupby

import numpy as np
import pytest
from pytest import approx

import ecosim_core as eco
from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE
from ecosim_core.analyses.cycles import branch_switching

# With R = x² + y², R′ = 2 g R: the cycles are the zeros of g, with multiplier exp(4π R dg/dR).
ROTATION = "R = x^2 + y^2; x' = g*x - y; y' = x + g*y; g = "
MACKEY_GLASS = "x' = s*(2*x(t - tau)/(1 + (x(t - tau)/u)^10) - x)"


def diagram(study, **vary):
    return eco.bifurcations(study, vary, cycles=True)


def on_cycles(found):
    return [(p.kind, *p.parameters.values()) for p in found.points if p.cycle]


def verdicts(branch):
    return [verdict for verdict, _ in groupby(branch.stability)]


def test_holling_tanner_folds_once_though_its_predator_falls_to_1e_22():
    found = diagram(eco.load("holling-tanner"), tau=(0, 1))
    (branch,) = found.cycle_branches
    assert on_cycles(found) == [("cycle-fold", approx(0.1200268934, rel=1e-8))]
    assert verdicts(branch) == [UNSTABLE, STABLE]
    assert branch.cycles[-1].parameters == {"tau": 1}
    assert branch.cycles[-1].period == approx(134.2513963, rel=1e-6)
    assert branch.cycles[-1].min["y"] == approx(1.71493914e-22, rel=1e-4, abs=0)
    assert "edge" in branch.end
    assert not found.warnings


def test_the_reserve_food_chain_folds_twice():
    found = diagram(eco.load("reserve-food-chain"), K=(12, 17))
    assert on_cycles(found) == [
        ("cycle-fold", approx(16.80567796, rel=1e-8)),
        ("cycle-fold", approx(16.84171356, rel=1e-8)),
    ]


@pytest.mark.parametrize(("unit", "speed"), [(1, 1), (1e6, 1e3)])
def test_mackey_glass_doubles_its_period_in_any_units(typed, unit, speed):
    study = typed(MACKEY_GLASS, True, {"x": unit / 2}, tau=0.3 / speed, u=unit, s=speed)
    found = diagram(study, tau=(0.1 / speed, 1.34 / speed))
    (point,) = (point for point in found.points if point.cycle)
    assert point.kind == "period-doubling"
    assert point.parameters["tau"] * speed == approx(1.324921526, rel=1e-7)
    assert point.cycle.period * speed == approx(3.919649608, rel=1e-7)
    first, doubled = found.cycle_branches
    assert (verdicts(first), verdicts(doubled)) == ([STABLE, UNSTABLE], [STABLE])
    assert doubled.cycles[1].period == approx(2 * point.cycle.period, rel=1e-4)


@pytest.mark.parametrize(("a", "unit"), [(1, 1e6), (0.002, 1)])
def test_bautin_form_has_its_fold_and_multipliers_even_beside_the_hopf_point(typed, a, unit):
    study = typed(ROTATION + "p + a*R/u^2 - R^2/u^4", p=0, a=a, u=unit)
    found = diagram(study, p=(-1, 0.01))
    assert on_cycles(found) == [("cycle-fold", approx(-(a**2) / 4, rel=1e-7, abs=0))]
    for cycle in found.cycle_branches[0].cycles[1:]:
        r = (cycle.max["x"] / unit) ** 2
        assert cycle.parameters["p"] == approx(r**2 - a * r, abs=1e-6)
        assert cycle.multipliers == approx([math.exp(4 * math.pi * r * (a - 2 * r))], rel=1e-4)


def test_stable_cycles_are_found_though_their_fold_is_outside_the_range(typed):
    found = diagram(typed(ROTATION + "p + R - R^2", p=0), p=(-0.2, 0.1))
    small, large = found.cycle_branches
    assert (verdicts(small), verdicts(large), on_cycles(found)) == ([UNSTABLE], [STABLE], [])
    assert large.cycles[0].max["x"] ** 2 == approx(0.5 + math.sqrt(0.05), rel=1e-5)


def test_a_branch_goes_on_after_its_cycles_reach_a_jump_in_the_rates(typed):
    equations = "x' = x*(1 - x/K - y/(1 + x)); y' = y*(x/(1 + x) - 0.4 - 0.03*heav(x - 1.2))"
    study = typed(equations, True, K=3)
    last = diagram(study, K=(2, 3)).cycle_branches[0].cycles[-1]
    x = eco.simulate(study, times=600 + np.linspace(0, last.period, 2001)).states["x"]
    assert (last.parameters["K"], x[0], last.max["x"]) == approx((3, x[-1], x.max()), rel=1e-5)


def test_two_folds_a_hundred_thousandth_of_the_range_apart_are_both_found(typed):
    found = diagram(typed(ROTATION + "p - (R - 1)^3 + 0.001*(R - 1)", p=0), p=(-2, 0.5))
    fold = 2 * (0.001 / 3) ** 1.5
    assert on_cycles(found) == [("cycle-fold", approx(p, rel=1e-6)) for p in (-fold, fold)]


def test_a_complex_pair_makes_a_torus_point_and_a_real_pair_with_product_one_does_not(typed):
    turning = "; u' = (R - 0.5)*u - 0.3*v; v' = 0.3*u + (R - 0.5)*v"
    found = diagram(typed(ROTATION + "p - R" + turning, p=0), p=(-3, 0.6))
    assert on_cycles(found) == [("torus", approx(0.5, rel=1e-7))]
    saddle = "; u' = 0.8*u; v' = (R - 1.3)*v"
    assert on_cycles(diagram(typed(ROTATION + "p - R" + saddle, p=0), p=(-3, 0.6))) == []


def test_a_species_absent_from_a_cycle_invades_at_a_crossing_not_a_fold(typed):
    found = diagram(typed(ROTATION + "p - R; z' = z*(R - 0.3)", p=0), p=(-1, 0.4))
    assert on_cycles(found) == [("transcritical", approx(0.3, rel=1e-7))]
    assert all(cycle.max["z"] == 0 for cycle in found.cycle_branches[0].cycles)


def test_a_branch_ends_where_a_species_is_lost_from_it(typed):
    found = diagram(typed(ROTATION + "p - R; z' = z*(0.3 - R - z)", p=0), p=(-0.5, 0.31))
    (branch,) = (branch for branch in found.cycle_branches if branch.origin.state["z"] > 0)
    assert branch.end == "z is lost from the cycle."
    assert branch.cycles[-1].parameters["p"] == approx(0.3, abs=1e-5)


def test_a_branch_between_two_hopf_points_is_followed_once(typed):
    (branch,) = diagram(typed(ROTATION + "1 - p^2 - R", p=0), p=(-2, 2)).cycle_branches
    assert "Hopf" in branch.end
    assert [branch.cycles[k].parameters["p"] for k in (0, -1)] == approx([-1, 1])
    assert verdicts(branch) == [STABLE]


def test_a_homoclinic_orbit_ends_a_branch_without_false_folds(typed):
    # The level H = 0 of this Hamiltonian is a loop through the saddle; H = p is the cycle.
    equations = "H = y^2/2 - x^2/2 + x^3/3; x' = y; y' = x - x^2 - y*(H - p)"
    found = diagram(typed(equations, p=-0.1), p=(-0.3, 0.1))
    (branch,) = found.cycle_branches
    assert "period grows without bound" in branch.end
    assert branch.cycles[-1].parameters["p"] == approx(0, abs=1e-6)
    assert on_cycles(found) == []


def test_neutral_cycles_have_no_bifurcations_and_no_verdict(typed):
    found = diagram(typed(ROTATION + "p", p=0), p=(-1, 2))
    assert verdicts(found.cycle_branches[0]) == [UNDECIDED]
    assert on_cycles(found) == []


def test_a_cycle_recurs_when_its_period_is_added_to_the_delay(typed):
    # Wright's equation has the same small cycles at τ and at τ + T, where they are unstable.
    study = typed("x' = x*(1 - x(t - tau))", True, tau=1)
    (branch,) = diagram(study, tau=(7, 8.5)).cycle_branches
    late = branch.cycles[-1]
    early = eco.cycle(study.with_values(tau=8.5 - late.period).with_initial(x=0.5))
    assert (late.period, late.max["x"]) == approx((early.period, early.max["x"]), rel=1e-5)
    assert verdicts(branch) == [UNSTABLE]


def test_a_branch_that_comes_to_cross_a_kink_agrees_with_simulation():
    study = eco.load("leslie-gower")
    found = diagram(study, tau=(0, 2.1))
    last = found.cycle_branches[0].cycles[-1]
    times = 600 + np.linspace(0, last.period, 4001)
    x = eco.simulate(study.with_values(tau=2.1), times=times, rtol=1e-10).states["x"]
    assert x.max() > 60
    assert (x[0], last.min["x"], last.max["x"]) == approx((x[-1], x.min(), x.max()), rel=1e-5)
    assert on_cycles(found) == []


def test_hopf_points_beyond_the_budget_are_named(typed, monkeypatch):
    monkeypatch.setattr(branch_switching, "_MOST_WORK", 1e4)
    found = diagram(typed("x' = x*(1 - x(t - tau))", True, tau=1), tau=(0, 60))
    assert "used up" in found.cycle_branches[0].end
    assert any("were not followed" in warning for warning in found.warnings)


def test_cycles_about_a_population_of_zero_are_left_out():
    found = diagram(eco.load("nicholson-blowflies"), tau=(0, 1))
    assert found.cycle_branches == ()
    assert any("no run can reach" in warning for warning in found.warnings)
