import itertools
import math

import numpy as np
import pytest

from ecosim_core.numerics.continuation import (
    DenseCurve,
    Point,
    Stepping,
    Stuck,
    correct,
    follow,
    sign_change,
)


class Ellipse(DenseCurve):
    """(x/a)² + y² = 1, undefined below y = `lowest`."""

    def __init__(self, a=1.0, lowest=-2.0):
        self.a, self.lowest = a, lowest

    def scales(self, u):
        return np.array([self.a, 1.0])

    def evaluate(self, u):
        residual = (u[0] / self.a) ** 2 + u[1] ** 2 - 1 if u[1] > self.lowest else math.nan
        return np.array([residual]), np.array([[2 * u[0] / self.a**2, 2 * u[1]]])


def steps(curve, count, **options):
    start = Point(np.array([curve.a, 0.0]), np.array([0.0, 1.0]))
    return list(itertools.islice(follow(curve, start, Stepping(longest=1), **options), count))


def angles(taken):
    return np.unwrap([math.atan2(s.end.u[1], s.end.u[0] / s.curve.a) for s in taken])


def test_steps_stay_on_the_curve_and_go_round_its_folds():
    taken = steps(Ellipse(), 80)
    assert [np.hypot(*step.end.u) for step in taken] == pytest.approx([1] * 80, abs=1e-14)
    turns = np.diff(angles(taken))
    assert 0 < turns.min() <= turns.max() < 1.01 * Stepping.turn
    assert turns.sum() > math.tau


def test_units_do_not_change_the_steps():
    assert angles(steps(Ellipse(1e9), 30)) == pytest.approx(angles(steps(Ellipse(), 30)))


def test_an_unacceptable_step_is_shortened():
    taken = steps(Ellipse(), 20, acceptable=lambda step: step.length < 0.01)
    assert 0.005 <= max(step.length for step in taken) < 0.01


def test_a_zero_is_located_on_the_curve():
    step = next(s for s in steps(Ellipse(), 40) if s.end.u[0] < 0.6)
    assert step.locate(lambda point: point.u[0] - 0.6).point.u == pytest.approx(
        [0.6, 0.8], abs=1e-10
    )


def test_the_cubic_is_close_to_the_curve_and_its_tangent():
    guess = steps(Ellipse(), 20)[-1].guess(0.3)
    assert np.hypot(*guess.u) == pytest.approx(1, abs=1e-4)
    assert guess.tangent == pytest.approx([-guess.u[1], guess.u[0]], abs=1e-2)


def test_an_undefined_stretch_stops_the_steps_at_its_edge():
    start, last = Point(np.array([1.0, 0.0]), np.array([0.0, -1.0])), []
    with pytest.raises(Stuck):
        last.extend(follow(Ellipse(lowest=-0.5), start, Stepping()))
    assert last[-1].end.u[1] == pytest.approx(-0.5, abs=1e-8)


def test_correcting_across_an_unknown_holds_it_fixed():
    along_x = np.array([1.0, 0.0])
    assert correct(Ellipse(), np.array([0.6, 1]), along_x, 1e-12).u == pytest.approx([0.6, 0.8])
    with pytest.raises(Stuck):
        correct(Ellipse(), np.array([1.5, 1]), along_x, 1e-12)


def test_a_lopsided_sign_change_is_found():
    found = sign_change(lambda x: math.exp(10 * x) - 2, 0, 1, 1e-13)
    assert found == pytest.approx(math.log(2) / 10, abs=1e-12)


@pytest.mark.parametrize("width", 10.0 ** -np.arange(2, 10))
def test_the_best_place_tried_is_given_for_a_sign_change(width):
    misses = {}
    found = sign_change(lambda x: misses.setdefault(x, x * x - 0.5), 0, 1, width)
    assert abs(found - math.sqrt(0.5)) <= width
    assert abs(misses[found]) == min(map(abs, misses.values()))
