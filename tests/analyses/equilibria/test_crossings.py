import math

import numpy as np
import pytest

import ecosim_core as eco
from ecosim_core.dynamics.delays import frequencies
from ecosim_core.dynamics.delays.critical_delays import NotAPureDelay, delay_analysis
from ecosim_core.dynamics.roots.characteristic_roots import characteristic_roots
from ecosim_core.dynamics.roots.linearisation import linearise
from ecosim_core.errors import ComputationError, InputError

OSCILLATOR = "x' = y; y' = -x - c y - b x(t - tau)"


def at_coexistence(study):
    return delay_analysis(study, list(eco.equilibria(study).equilibria[0].state.values()))


def oscillator_frequencies(b, c):
    """|1 − ω² + icω| = b."""
    middle = 1 - c * c / 2
    return [math.sqrt(middle + sign * math.sqrt(middle**2 - 1 + b * b)) for sign in (-1, 1)]


def assert_agrees_with_roots(study, state, found, delays):
    for delay in delays:
        roots = characteristic_roots(linearise(study.with_values({found.parameter: delay}), state))
        assert (roots.unstable == 0) == any(start < delay < end for start, end in found.stable)
    for crossing in found.crossings:
        system = linearise(study.with_values({found.parameter: crossing.delay}), state)
        assert np.linalg.svd(system.characteristic(1j * crossing.omega))[1].min() < 1e-11


@pytest.mark.parametrize(("r", "capacity"), [(0.5, 1.0), (500.0, 1e6), (5e-4, 1e-6)])
def test_hutchinson_loses_stability_at_a_quarter_turn(typed, r, capacity):
    study = typed("x' = r x (1 - x(t - tau)/K)", r=r, K=capacity, tau=0)
    found = delay_analysis(study, [capacity])
    expected = [(math.pi / 2 + math.tau * k) / r for k in range(3)]
    assert [crossing.delay for crossing in found.crossings] == pytest.approx(expected, rel=1e-13)
    assert found.stable == ((0, found.crossings[0].delay),)
    assert {crossing.direction for crossing in found.crossings} == {1}


@pytest.mark.parametrize(
    ("name", "values", "published"),
    [
        ("holling-tanner", {}, [0.122647, 8.694431, 17.266216]),
        ("leslie-gower", {}, [1.662118]),
        ("leslie-gower", {"r2": 0.01}, [90.3312]),
        ("crowded-predator", {}, [0.085402]),
        ("crowded-predator", {"beta1": 0.45}, [2.07659]),
    ],
)
def test_critical_delays_of_the_published_studies(name, values, published):
    found = at_coexistence(eco.load(name).with_values(values))
    delays = [crossing.delay for crossing in found.crossings[: len(published)]]
    assert delays == pytest.approx(published, rel=4e-6)


def test_crowding_stabilises_at_every_delay():
    assert at_coexistence(eco.load("crowded-predator").with_values(beta1=0.6)).always == "stable"


@pytest.mark.parametrize(
    ("a", "b", "always"),
    [(-2, 1, "stable"), (-1, -1, "stable"), (-1, 2, "unstable"), (1, -0.5, "unstable")],
)
def test_scalar_equations_that_no_delay_changes(typed, a, b, always):
    assert delay_analysis(typed("x' = a x + b x(t - tau)", a=a, b=b, tau=1), [0]).always == always


@pytest.mark.parametrize(("size", "speed"), [(1, 1), (1e6, 1e3)])
def test_stability_switches_back_and_forth_in_any_units(typed, size, speed):
    equations = "x' = s S y; y' = s (-x/S - c y - b x(t - tau)/S)"
    found = delay_analysis(typed(equations, s=speed, S=size, b=0.3, c=0.1, tau=1), [0, 0])
    low, high = oscillator_frequencies(0.3, 0.1)
    lost, gained = (
        (math.atan2(0.1 * w, w * w - 1) + math.tau * np.arange(3)) / w for w in (high, low)
    )
    expected = [0, lost[0], gained[0], lost[1], gained[1], lost[2]]
    assert np.ravel(found.stable) * speed == pytest.approx(expected, rel=1e-12)
    assert found.known_to == math.inf


def test_frequencies_a_ten_thousandth_apart_are_both_found(typed):
    b = math.sqrt(1 - (1 - 0.1**2 / 2) ** 2 + 1e-8)
    found = delay_analysis(typed(OSCILLATOR, b=b, c=0.1, tau=1), [0, 0])
    by_direction = {crossing.direction: crossing.omega for crossing in found.crossings}
    expected = oscillator_frequencies(b, 0.1)
    assert [by_direction[-1], by_direction[1]] == pytest.approx(expected, rel=1e-10)
    assert found.always is None


def test_a_touch_is_not_stability_for_every_delay(typed):
    b = math.sqrt(1 - (1 - 0.5**2 / 2) ** 2)
    found = delay_analysis(typed(OSCILLATOR, b=b, c=0.5, tau=1), [0, 0])
    assert {crossing.direction for crossing in found.crossings} == {0}
    assert found.crossings[0].omega == pytest.approx(math.sqrt(1 - 0.5**2 / 2), rel=1e-6)
    assert found.always is None


def test_a_delay_can_stabilise_a_centre(typed):
    found = delay_analysis(typed(OSCILLATOR, b=-0.5, c=0, tau=1), [0, 0])
    assert found.stable[0] == pytest.approx((0, math.pi / math.sqrt(1.5)))


@pytest.mark.parametrize(
    "equations",
    [
        "x' = -0.3 x(t - tau) - 0.8 x(t - 2 tau)",
        "x' = -0.3 x - 0.5 x(t - tau/2) - x(t - 1.5 tau)",
        "x' = -0.5 x(t - 1.3) - 0.9 x(t - tau)",
        "x' = -0.2 x - y(t - tau); y' = x(t - tau - 0.2) - 0.7 y",
        "x' = y; y' = -x + 0.4 x(t - 3 tau) - 0.4 x(t - tau - 1.4)",
        "x' = -x(t - tau) + y - x; y' = -y(t - tau) + x - y",
        "x' = -x(t - tau) + y; y' = -y(t - tau)",
    ],
)
def test_several_delays_agree_with_the_roots(typed, equations):
    study = typed(equations, tau=1)
    state = np.zeros(len(study.states))
    found = delay_analysis(study, state, up_to=8)
    assert found.crossings
    assert found.assured
    edges = [edge * factor for edge in np.ravel(found.stable) for factor in (0.99, 1.01) if edge]
    assert_agrees_with_roots(study, state, found, [0.3, 2.2, *edges])


def test_a_sampled_search_finds_crossings_but_promises_nothing(typed, monkeypatch):
    monkeypatch.setattr(frequencies, "LARGEST_PROBLEM", 0)
    study = typed("x' = -a x - x(t - tau - 0.25)", a=0, tau=1)
    assert delay_analysis(study, [0]).stable[0][1] == pytest.approx(math.pi / 2 - 0.25)
    damped = delay_analysis(study.with_values(a=2), [0])
    assert (damped.always, damped.assured) == (None, False)


@pytest.mark.parametrize(
    "equations",
    ["x' = x - x(t - tau)", "x' = y; y' = 0.1 y - 0.5 x + 0.5 x(t - tau)"],
    ids=["a real root passes it rightwards", "and leftwards, at 0.2"],
)
def test_a_root_that_stays_at_zero_decides_nothing(typed, equations):
    study = typed(equations, tau=0.5)
    found = delay_analysis(study, np.zeros(len(study.states)))
    assert (found.always, found.stable) == (None, ())


@pytest.mark.parametrize(
    "equations",
    [
        "x' = 3 exp(-tau) x(t - tau) - x^2",
        "x' = -x(t - tau^2)",
        "x' = -x(t - tau) - x(t - sqrt(2) tau)",
        "x' = -x(t - (2 - tau))",
    ],
)
def test_a_parameter_that_is_more_than_a_delay_is_refused(typed, equations):
    with pytest.raises(NotAPureDelay, match="bifurcation diagram"):
        delay_analysis(typed(equations, tau=1), [0])


def test_bad_requests_name_their_cause(typed):
    study = typed("x' = -r abs(x(t - tau))", nonnegative=False, r=1, tau=1)
    with pytest.raises(InputError, match="`r` is not a delay"):
        delay_analysis(study, [0], "r")
    with pytest.raises(InputError, match="above zero"):
        delay_analysis(study, [0], up_to=-1)
    with pytest.raises(ComputationError, match="switch"):
        delay_analysis(study, [0])
