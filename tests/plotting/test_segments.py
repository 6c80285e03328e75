"""Curves as straight pieces: clipped, dashed and joined, against plane geometry."""

import numpy as np
import pytest

from ecosim_core.plotting.figure import Curve
from ecosim_core.plotting.frame import Frame, dashed, mitred, segment_lengths
from ecosim_core.plotting.scales import Scale

FRAME = Frame(Scale(0, 100), Scale(0, 100), 100, 100)
CORNER = np.array([[0.0, 0, 10, 0], [10, 0, 10, 10]])


def test_clipping_keeps_the_part_inside_and_nothing_of_the_rest():
    crossing, upright = [-50, 0, 150, 100], [30, -1e9, 30, 40]
    outside = [[-50, 20, 20, -50], [200, 0, 200, 100], [np.nan, 5, 5, 5], [5, 5, 5, np.nan]]
    clipped = FRAME.clip(np.array([crossing, *outside, upright]))
    assert clipped == pytest.approx(np.array([[0, 25, 100, 75], [30, 0, 30, 40]]), abs=0.51)


def test_dash_runs_on_round_a_corner():
    dashes = [[0, 0, 4, 0], [7, 0, 10, 0], [10, 0, 10, 1], [10, 4, 10, 8]]
    assert dashed(CORNER, np.array([4.0, 3])) == pytest.approx(np.array(dashes))


def test_strokes_at_a_right_angle_gain_half_their_width_but_free_ends_nothing():
    assert mitred(CORNER, 4, 0.2) == pytest.approx(np.array([[0, 0, 12, 0], [10, -2, 10, 10]]))


@pytest.mark.parametrize("log", [False, True])
def test_long_series_keeps_its_extremes_in_every_stretch(log):
    x = np.linspace(-50, 150, 200_001)
    y = np.clip(np.random.default_rng(1).normal(50, 8, len(x)), 2, 99)
    frame = Frame(FRAME.x, Scale(1, 100, log), 100, 100)
    across, down = frame.segments(Curve(x, y), 1).reshape(-1, 2).T
    for left in range(0, 100, 10):
        drawn = down[(left <= across) & (across < left + 9.9999)]
        _, true = frame.place(x, y[(left <= x) & (x < left + 10)])
        assert (drawn.min(), drawn.max()) == pytest.approx((true.min(), true.max()), abs=0.1)


def test_gap_in_a_long_series_stays_open():
    x = np.linspace(0, 100, 200_001)
    segments = FRAME.segments(Curve(x, np.where(abs(x - 50) < 5, np.nan, 20.0)), 1)
    assert (segments[:, 2] - segments[:, 0]).sum() == pytest.approx(90, abs=0.01)


def test_long_series_that_cannot_be_shown_has_no_segments():
    x = np.linspace(-9, -1, 10_000)
    assert not FRAME.segments(Curve(x, np.full_like(x, np.nan)), 1).size


def test_laps_of_a_cycle_are_drawn_once_but_a_later_departure_is_kept():
    turn = np.linspace(0, 2000 * np.pi, 150_001)
    radius = np.where(turn < 1998 * np.pi, 30, 40)
    segments = FRAME.segments(Curve(50 + radius * np.cos(turn), 50 + radius * np.sin(turn)), 1)
    outer = np.hypot(*(segments[:, :2] - 50).T) > 39
    assert segment_lengths(segments[outer]).sum() == pytest.approx(2 * np.pi * 40, rel=0.01)
    assert 1 <= segment_lengths(segments[~outer]).sum() / (2 * np.pi * 30) < 4


def test_no_turn_of_an_open_spiral_is_lost():
    turn = np.linspace(0, 60 * np.pi, 20_000)
    radius = 4 + 45 * turn / turn[-1]
    x, y = 50 + radius * np.cos(turn), 50 + radius * np.sin(turn)
    drawn = segment_lengths(FRAME.segments(Curve(x, y), 1)).sum()
    assert drawn == pytest.approx(np.hypot(np.diff(x), np.diff(y)).sum(), rel=0.003)
