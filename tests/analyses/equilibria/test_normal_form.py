import math

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.dynamics.delays.critical_delays import delay_analysis
from ecosim_core.dynamics.stability import normal_form
from ecosim_core.dynamics.stability.normal_form import hopf_point

PLANE = (
    "x' = g x - (2 + m) y + (a x - b y) (x^2 + y^2); y' = (2 + m) x + g y + (b x + a y) (x^2 + y^2)"
)


def at_origin(typed, extra="", growth="3 m", a=-1.5, before=""):
    study = typed(f"{before}{PLANE}; g = {growth}; {extra}", nonnegative=False, m=0, a=a, b=0.7)
    return hopf_point(study, np.zeros(len(study.states)), 2.0, "m")


def first_hopf(study):
    state = np.array(list(eco.equilibria(study).equilibria[0].state.values()))
    crossing = delay_analysis(study, state).crossings[0]
    critical = study.with_values(tau=crossing.delay)
    return critical, state, hopf_point(critical, state, crossing.omega, "tau")


@pytest.mark.parametrize("a", [-1.5, 0.4])
def test_the_normal_form_gives_back_its_coefficients(typed, a):
    # With q = (1, −i) the radius is 2|z|, so c₁ = 4(a + ib).
    hopf = at_origin(typed, a=a)
    assert hopf.c1 == pytest.approx(4 * complex(a, 0.7))
    assert (hopf.l1, hopf.speed, hopf.beta2) == pytest.approx((a, 3 + 1j, 8 * a))
    assert (hopf.mu2, hopf.T2) == pytest.approx((-4 * a / 3, -(2.8 - 4 * a / 3) / 2))
    assert (hopf.supercritical, hopf.others_stable) == (a < 0, True)


def test_hutchinson_has_its_known_expansion(typed):
    # r τ = π/2 + A² (3π − 2)/40 for the amplitude A = 2ε, and the period is 4 τ (1 + A²/(10 π)).
    study = typed("x' = r x (1 - x(t - 1))", r=math.pi / 2)
    hopf = hopf_point(study, np.ones(1), math.pi / 2, "r")
    assert (hopf.mu2, hopf.T2) == pytest.approx(((3 * math.pi - 2) / 10, 2 / (5 * math.pi)))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("holling-tanner", (0.00163743766, -0.00493912, 0.0027818185, 0.018493257)),
        ("crowded-predator", (-0.0233382821, 0.04025303, -0.09080559, 0.040224776)),
    ],
)
def test_the_published_studies_agree_with_other_software(name, expected):
    _, _, hopf = first_hopf(eco.load(name))
    assert (hopf.l1, hopf.mu2, hopf.beta2, hopf.T2) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("equations", "critical", "state", "omega"),
    [
        ("x' = x (1 - x/p) - x y/(1 + x); y' = y (x/(1 + x) - 0.5)", 3, [1, 4 / 3], 6**-0.5),
        ("x' = x (1 - x(t - p))", math.pi / 2, [1], 1),
        # The parameter moves the equilibrium and the delay at once.
        (
            "x' = x (p - x(t - p))",
            (math.pi / 2) ** 0.5,
            [(math.pi / 2) ** 0.5],
            (math.pi / 2) ** 0.5,
        ),
    ],
)
def test_mu2_and_t2_predict_simulated_small_cycles(typed, equations, critical, state, omega):
    study = typed(equations, p=critical)
    hopf = hopf_point(study, np.array(state), omega, "p")
    shift = 0.002 * critical
    squared = shift / hopf.mu2
    start = dict(zip(study.state_names, state + math.sqrt(squared) * hopf.q.real, strict=True))
    end = 5 / (shift * hopf.speed.real)
    times = np.linspace(end - 6 * math.pi / omega, end, 6000)
    run = eco.simulate(study.with_values(p=critical + shift).with_initial(start), end, times=times)
    x = run.values[0] - run.values[0].mean()
    rising = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))[:2]
    period = np.diff([np.interp(0, x[i : i + 2], times[i : i + 2]) for i in rising])[0]
    assert np.ptp(x) == pytest.approx(4 * math.sqrt(squared), rel=0.01)
    assert period * omega / math.tau - 1 == pytest.approx(hopf.T2 * squared, rel=0.03)


@pytest.mark.parametrize(("first", "second"), [(1e6, 1), (1e-6, 1e6)])
def test_units_rescale_the_coefficients_and_nothing_else(typed, first, second):
    equations = "x' = s x (1 - x/X/2 - y/Y); y' = s y (x(t - tau)/X - 1)"
    _, _, plain = first_hopf(typed(equations, s=1, X=1, Y=1, tau=0))
    _, _, scaled = first_hopf(typed(equations, s=1e3, X=first, Y=second, tau=0))
    assert scaled.supercritical is plain.supercritical is True
    assert scaled.c1 * first**2 / 1e3 == pytest.approx(plain.c1, rel=1e-9)
    assert scaled.mu2 * first**2 * 1e3 == pytest.approx(plain.mu2, rel=1e-9)


@pytest.mark.parametrize(
    ("before", "leads"), [("w' = -w; ", False), ("w' = x/1e15 - w; ", True)], ids=["idle", "tiny"]
)
def test_q_is_scaled_by_the_first_state_that_moves_however_little(typed, before, leads):
    assert at_origin(typed, before=before).q[0 if leads else 1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"a": 0}, normal_form.FLAT),
        ({"growth": "m^2"}, normal_form.TOUCHING),
        ({"extra": "z' = x^2 + z^2"}, normal_form.ZERO_ROOT),
        ({"extra": "u' = x^2 - 4 v; v' = 4 u"}, normal_form.DOUBLE_FREQUENCY),
        ({"extra": "u' = -2 v; v' = 2 u"}, normal_form.REPEATED),
        ({"growth": "m + abs(x)"}, normal_form.NOT_SMOOTH),
        ({"growth": "m + 0.1"}, normal_form.NOT_A_ROOT),
    ],
)
def test_a_degenerate_point_gets_no_direction(typed, changes, note):
    hopf = at_origin(typed, **changes)
    assert (hopf.supercritical, hopf.note) == (None, note)


def test_the_centre_of_lotka_and_volterra_gets_no_direction(typed):
    study = typed("x' = x (0.7 - 0.3 y - c x); y' = y (1.1 x - 0.9)", c=0)
    hopf = hopf_point(study, np.array([0.9 / 1.1, 0.7 / 0.3]), math.sqrt(0.63), "c")
    assert hopf.note == normal_form.FLAT


def test_cubic_terms_that_only_turn_thrice_give_no_direction(typed):
    # z′ = (m + 2i) z + z³ has no term in z²z̄, so what is computed for it is rounding.
    equations = "x' = m x - 2 y + x^3 - 3 x y^2; y' = 2 x + m y + 3 x^2 y - y^3"
    hopf = hopf_point(typed(equations, nonnegative=False, m=0), np.zeros(2), 2.0, "m")
    assert (hopf.supercritical, hopf.note) == (None, normal_form.FLAT)
