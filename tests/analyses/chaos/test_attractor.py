import math

import pytest
from pytest import approx

import ecosim_core as eco
from ecosim_core.analyses.orbit_diagram.figures import settled_in_words
from ecosim_core.dynamics.attractors.attractor import is_neutral, settle
from ecosim_core.dynamics.attractors.finder import AttractorFinder
from ecosim_core.progress import unwatched


def in_words(found):
    return settled_in_words(found, is_neutral(found))


@pytest.mark.parametrize(("speed", "size"), [(1, 1), (1e3, 1e6), (1e-3, 1e-6)])
def test_a_cycle_has_its_exact_period_and_extremes_in_any_units(ring, speed, size):
    found = settle(ring.with_values(k=speed, s=size).with_initial(x=0.1 * size))
    assert (found.kind, len(found.peaks[0])) == ("cycle", 1)
    assert found.period == approx(math.pi / speed, rel=1e-6)
    assert [*-found.low, *found.high] == approx([size / 2] * 4, rel=1e-6)
    assert math.hypot(*found.state) == approx(size / 2, rel=1e-6)


@pytest.mark.parametrize(("mu", "kind"), [(-0.02, "rest"), (-1e-5, "unsettled"), (0, "unsettled")])
def test_a_slowly_damped_spiral_is_not_a_cycle(ring, mu, kind):
    assert settle(ring.with_values(mu=mu, s=10), effort=0.3).kind == kind


def test_a_spiral_that_only_the_solvers_error_keeps_going_is_rest():
    study = eco.load("rosenzweig-macarthur").with_values(K=7, d=0.6675)
    assert settle(study).kind == "rest"


@pytest.mark.parametrize("start", [10, 37, 60, 100])
def test_a_decline_that_ends_in_rounding_error_is_rest(typed, start):
    """The harvest just cancels the growth, so x falls as 1/t until 1 - x/K rounds to 1."""
    tables = "[parameters]\nr = 0.5\nK = 120\nq = 0.1\nE = 5"
    found = settle(typed("x' = r x (1 - x/K) - q E x", tables, x=start))
    assert (found.kind, found.state) == ("rest", approx([0], abs=1e-13))


def test_a_long_plateau_is_not_rest_and_its_trough_is_resolved():
    found = settle(eco.load("holling-tanner").with_values(tau=1))
    assert (found.period, found.lost) == (approx(134.2514, rel=1e-6), ())
    assert found.low == approx([0.02413553, 1.714939e-22], rel=1e-5, abs=0)
    assert in_words(found).startswith("The run settles on a cycle of period 134: x from")


@pytest.mark.parametrize("name", ["lotka-volterra", "hare-lynx"])
def test_a_conservative_orbit_is_not_said_to_be_settled_on(name):
    sentence = in_words(settle(eco.load(name)))
    assert sentence.startswith("The run goes round a closed orbit that depends on where it starts")


def test_orbits_of_a_centre_are_neutral_though_all_have_one_period(typed):
    assert is_neutral(settle(typed("x' = y\ny' = -x", nonnegative=False, x=0, y=1e-4)))


@pytest.mark.parametrize(("mu", "speed"), [(0.25, 1), (1e-3, 1), (1e-5, 1), (1e-3, -1)])
def test_an_isolated_cycle_is_not_neutral_even_if_the_run_starts_on_it(ring, mu, speed):
    """Its multiplier is exp(-2π mu), or the inverse of that when time runs backwards."""
    found = settle(ring.with_values(mu=mu, k=speed).with_initial(x=math.sqrt(mu)))
    assert (found.kind, is_neutral(found)) == ("cycle", False)


def test_a_rare_species_that_is_growing_is_not_lost(typed):
    found = settle(typed("x' = x*(1 - x)\ny' = 0.001*y*(x - y)", x=0.5, y=1e-200))
    assert (found.kind, found.lost, found.state) == ("rest", (), approx([1, 1]))


def test_a_species_that_dies_out_beside_a_cycle_is_lost(typed):
    equations = "x' = x*(1 - y)\ny' = y*(x - 1)\nz' = z*(x - 1.05)"  # x averages 1
    found = settle(typed(equations, x=2, y=1, z=1))
    assert (found.kind, found.lost, found.high[2]) == ("cycle", (2,), 0)


def test_a_species_that_fades_like_one_over_t_is_lost(typed):
    found = settle(typed("x' = -x^2", x=1))
    assert (found.kind, found.lost) == ("rest", (0,))


def test_a_slow_variable_is_waited_for(typed):
    found = settle(typed("x' = y - x\ny' = 1e-11*(3 - y)", x=2, y=1))
    assert found.state == approx([3, 3])


def test_a_forced_cycle_has_the_period_of_its_forcing(typed):
    found = settle(typed("x' = 2 + sin(t) - x", x=1))
    assert (found.period, found.high[0]) == approx((2 * math.pi, 2 + math.sqrt(0.5)), rel=1e-6)


def test_chaos_is_irregular(lorenz):
    assert settle(lorenz).kind == "irregular"


def test_a_blow_up_is_a_stop_with_its_reason(typed):
    found = settle(typed("x' = x^2", x=1))
    assert (found.kind, in_words(found)) == ("stopped", "")
    assert "infinity near t = 1" in found.reason


def test_forcing_of_no_amplitude_is_no_forcing_also_after_a_restart(typed):
    study = typed("x' = x (1 - x) + a x sin(t)", "[parameters]\na = 0", x=0.1).with_duration(1e4)
    assert settle(study).state == approx([1], rel=1e-14)  # polished by Newton's method
    finder = AttractorFinder(study, 1e-8)
    finder.restart([0.3], [])
    assert finder.settle(1.0, unwatched) == "cycle"
    assert finder.outcome.period == approx(2 * math.pi)
    finder.restart([0.0], [])
    assert finder.settle(1.0, unwatched) == "rest"
