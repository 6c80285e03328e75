"""u′ = a u + b u(t − τ) has the roots a + Wₖ(b τ exp(−a τ))/τ, with Lambert's W."""

import math

import mpmath
import numpy as np
import pytest

from ecosim_core.dynamics.roots.argument_principle import FeedbackLoop
from ecosim_core.dynamics.roots.characteristic_roots import characteristic_roots
from ecosim_core.dynamics.roots.linearisation import Linearisation


def linear(instant, delayed, delays):
    layers = np.array([np.atleast_2d(matrix) for matrix in (instant, *delayed)], dtype=float)
    return Linearisation.from_layers(layers, np.array(delays, dtype=float))


def lambert_roots(pairs, tau, branches=10):
    roots = [
        complex(a + mpmath.lambertw(b * tau * mpmath.exp(-a * tau), k) / tau)
        for a, b in pairs
        for k in range(-branches, branches + 1)
    ]
    return sorted((root for root in roots if root.imag >= 0), key=lambda root: -root.real)


def assert_rightmost(system, expected):
    found = characteristic_roots(system)
    assert found.assured and len(found.roots) >= 6
    assert found.roots == pytest.approx(expected[: len(found.roots)], rel=1e-8)


@pytest.mark.parametrize("tau", [1e-9, 1e-3, 1, 30, 1e4])
@pytest.mark.parametrize(("a", "b"), [(0, -1), (-1, 0.5), (0.5, -2), (-0.2, 8)])
def test_scalar_roots_are_lamberts(a, b, tau):
    assert_rightmost(linear(a, [b], [tau]), lambert_roots([(a, b)], tau))


def test_stiff_rate_does_not_prevent_counting():
    assert_rightmost(linear(-1e5, [2], [1]), lambert_roots([(-1e5, 2)], 1))


@pytest.mark.parametrize("seed", range(12))
def test_mixed_and_badly_scaled_states_keep_their_roots(seed):
    random = np.random.default_rng(seed)
    a, b, tau = random.normal(size=3), random.normal(size=3), 10 ** random.uniform(-4, 2)
    mixing = 10 ** random.uniform(-6, 6, (3, 1)) * (random.normal(size=(3, 3)) + 3 * np.eye(3))
    inverse = np.linalg.inv(mixing)
    system = linear(mixing * a @ inverse, [mixing * b @ inverse], [tau])
    assert_rightmost(system, lambert_roots(zip(a, b, strict=True), tau))


def test_ring_of_patches_has_a_crowd_of_double_roots():
    same = np.eye(30)
    spread = 0.3 * (np.roll(same, 1, 0) + np.roll(same, -1, 0) - 2 * same)
    pairs = [(0.6 * (math.cos(2 * math.pi * k / 30) - 1), -1) for k in range(30)]
    assert_rightmost(linear(spread, [-same], [1]), lambert_roots(pairs, 1, branches=1))


def test_double_real_root_is_listed_twice():
    roots = characteristic_roots(linear(0, [-1], [1 / math.e])).roots
    assert roots[:2] == pytest.approx([-math.e, -math.e], rel=1e-7)
    assert roots[0].imag == 0 < roots[2].imag


def test_delays_round_a_loop_add_up():
    delayed = [[[0, 1], [0, 0]], [[0, 0], [4, 0]]]
    system = linear(-np.eye(2), delayed, [0.5, 2.5])  # (λ + 1)² = 4 exp(−3λ)
    assert_rightmost(system, lambert_roots([(-1, 2), (-1, -2)], 1.5))


def test_zero_and_equal_delays_are_merged():
    system = linear(-0.5, [-0.5, 1, -3], [0, 0.1 + 0.2, 0.3])
    assert_rightmost(system, lambert_roots([(-1, -2)], 0.3))


def test_long_delay_finds_its_rightmost_roots_at_a_high_frequency():
    turn = np.array([[-0.1, 50], [-50, -0.1]])
    found = characteristic_roots(linear(turn, [0.2 * np.eye(2)], [100]))
    shift = complex(-0.1, 50)
    expected = max(lambert_roots([(shift, 0.2)], 100), key=lambda root: root.real)
    assert found.assured
    assert found.roots[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("instant", "delayed", "delay", "expected"),
    [
        ([[-1, 0], [0, 2]], [[0, 5], [0, 0]], 1, [2, -1]),
        ([[-1, 0], [0, -1]], [[1, 1], [-1, -1]], 1, [-1, -1]),
        ([[-1, 0], [0, 2]], [[0, 2], [-1, 0]], 0, [1, 0]),
    ],
)
def test_no_roots_are_invented_when_the_delay_drops_out(instant, delayed, delay, expected):
    found = characteristic_roots(linear(instant, [delayed], [delay]))
    assert found.roots == pytest.approx(expected)
    assert not found.delayed


@pytest.mark.parametrize("tau", [1, 2, 9, 100])
def test_a_pair_crosses_with_each_further_period_of_delay(tau):
    loop = FeedbackLoop(linear(0, [-1], [tau]), lambda: None)
    assert loop.count_right_of(0.0) == 2 * math.floor((tau + 1.5 * math.pi) / (2 * math.pi))


def test_roots_too_crowded_to_count_are_not_vouched_for():
    found = characteristic_roots(linear(-1e9, [1], [1e3]))
    assert (found.assured, found.unstable) == (False, 0)


def test_characteristic_derivative_matches_a_difference():
    random = np.random.default_rng(0)
    system = linear(random.normal(size=(2, 2)), random.normal(size=(2, 2, 2)), [0.5, 2])
    below, above = system.characteristic(0.3 + 2j + np.array([-1e-6, 1e-6]))
    assert system.characteristic_derivative(0.3 + 2j) == pytest.approx((above - below) / 2e-6)
