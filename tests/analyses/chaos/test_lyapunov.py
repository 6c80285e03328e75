import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

import ecosim_core as eco
from ecosim_core.analyses.lyapunov.figures import lyapunov_figure, lyapunov_in_words
from ecosim_core.analyses.lyapunov.lyapunov import largest_exponent
from ecosim_core.cli.main import main


def covers(spectrum, expected):
    return (np.abs(spectrum.exponents - expected) <= 2 * spectrum.errors).all()


def test_lorenz_has_its_published_spectrum_which_sums_to_the_divergence(lorenz):
    spectrum = eco.lyapunov(lorenz, 600)
    assert covers(spectrum, [0.9056, 0, -14.5723])
    assert spectrum.errors.max() < 0.05
    assert spectrum.exponents.sum() == approx(-41 / 3, rel=1e-6)
    assert (spectrum.chaotic, spectrum.signs) == (True, [1, 0, -1])
    assert lyapunov_figure(spectrum).layers[1].y[-1] == spectrum.exponents[0]
    assert largest_exponent(lorenz) == approx(0.9056, abs=0.06)


@pytest.mark.parametrize(("speed", "size"), [(1, 1), (1e3, 1e6)])
def test_a_cycle_has_zero_and_its_radial_rate_in_any_units(ring, speed, size):
    spectrum = eco.lyapunov(ring.with_values(k=speed, s=size).with_initial(x=0.1 * size))
    assert spectrum.exponents / speed == approx([0, -0.5], abs=1e-3)
    assert not spectrum.chaotic


def test_a_stiff_model_keeps_both_exponents(typed):
    spectrum = eco.lyapunov(typed("x' = 1e6*(y - x)\ny' = 1 - y", x=1, y=2))
    assert spectrum.exponents == approx([-1, -1e6], rel=1e-5)


def test_the_sum_is_the_mean_divergence_through_deep_troughs(typed):
    study = typed("x' = x*(1 - x/30 - y/(1 + x))\ny' = y*(x/(1 + x) - 0.3)", x=1, y=1)
    spectrum = eco.lyapunov(study, 1000)
    run = eco.simulate(study, times=np.linspace(200, 1000, 80_001))
    x, y = run.values
    assert x.min() < 1e-22
    divergence = -x / 30 + x * y / (1 + x) ** 2  # of the logarithms' rates
    assert spectrum.exponents.sum() == approx(np.trapezoid(divergence, run.t) / 800, rel=1e-4)


def test_a_stable_delay_equation_has_the_real_parts_of_its_roots(typed):
    study = typed("x' = x*(1 - x(t - 1))", x=0.5)
    roots = [lambertw(-1, k).real for k in (0, 0, 1)]
    spectrum = eco.lyapunov(study, 300)
    assert spectrum.exponents == approx(roots, abs=0.01)
    assert largest_exponent(study) == approx(roots[0])


def test_mackey_glass_has_its_published_exponents():
    """Farmer, "Chaotic attractors of an infinite-dimensional dynamical system", at τ = 30."""
    study = eco.load("mackey-glass").with_values(beta=0.2, gamma=0.1, tau=30)
    spectrum = eco.lyapunov(study, 100_000, count=4)
    assert spectrum.exponents == approx([0.0071, 0.0027, 0, -0.0167], abs=0.0015)
    assert spectrum.chaotic


@pytest.mark.parametrize(("death", "start", "expected"), [(0.5, 0, [0.5, -1]), (3, 1, [-1, -2])])
def test_an_absent_species_has_its_invasion_exponent(typed, death, start, expected):
    study = typed(f"x' = x*(1 - x - y)\ny' = y*(x - {death})", x=0.5, y=start)
    spectrum = eco.lyapunov(study)
    assert spectrum.exponents == approx(expected, abs=1e-4)
    assert not spectrum.chaotic
    assert ("would invade" in lyapunov_in_words(spectrum)) == (start == 0)


def test_shear_between_neutral_cycles_is_not_chaos():
    assert eco.lyapunov(eco.load("lotka-volterra")).signs == [0, 0]


def test_a_kink_is_crossed_and_a_jump_refused(typed):
    kinked = typed("x' = sin(t) - x - max(x, 0)", nonnegative=False, x=0)
    x = eco.simulate(kinked, times=np.linspace(20 * math.pi, 100 * math.pi, 100_001)).states["x"]
    assert eco.lyapunov(kinked, 100 * math.pi).exponents == approx([-1 - (x > 0).mean()], abs=1e-3)
    with pytest.raises(eco.ComputationError, match="rates jump"):
        eco.lyapunov(typed("x' = y\ny' = -sign(x)", nonnegative=False, x=1, y=0), 100)


def test_a_run_that_is_given_up_within_its_transient_says_why(ring):
    with pytest.raises(eco.ComputationError, match="over two billion steps"):
        eco.lyapunov(ring, 1e13, count=1)


def test_perturbations_that_vanish_at_once_leave_the_estimate_so_far(typed):
    study = typed("x' = x (1 - y(t - 0.1))\ny' = y (x - 1)", x=1.1, y=1)  # ever wilder swings
    with pytest.raises(eco.ComputationError, match="vanish too abruptly") as raised:
        eco.lyapunov(study, 500)
    assert "the largest exponent is" in lyapunov_in_words(raised.value.partial)


def test_a_jump_in_time_is_no_obstacle(typed):
    study = typed("x' = 1 - if(mod(t, 2) < 1, 1, 3)*x", x=1)
    assert eco.lyapunov(study, 50).exponents == approx([-2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"t_end": -1}, "positive"), ({"t_end": 1}, "longest delay"), ({"count": 99}, "1 to 16")],
)
def test_bad_options_are_refused_by_name(options, cause):
    with pytest.raises(eco.InputError, match=cause):
        eco.lyapunov(eco.load("mackey-glass"), **options)


def test_the_command_prints_the_exponents(capsys):
    assert main(["lyapunov", "logistic", "--set", "r=2", "--t-end", "100", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["exponents"] == approx([-2])
    assert main(["lyapunov", "logistic"]) == 0
    assert "not chaotic" in capsys.readouterr().out
