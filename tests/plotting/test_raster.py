"""Lines drawn into memory, against each pixel's distance from them."""

import numpy as np
import pytest

from ecosim_core.plotting.frame import Frame
from ecosim_core.plotting.raster import Raster
from ecosim_core.plotting.scales import Scale

SIDE, MARGIN = 40, 10
FRAME = Frame(Scale(0, SIDE), Scale(0, SIDE), SIDE, SIDE)


def drawn(x, y, width, ratio=1):
    """How much of each pixel a black line covers, on white."""
    pixels = np.full([(SIDE + 2 * MARGIN) * ratio] * 2, 0xFFFFFFFF, dtype=np.uint32)
    raster = Raster(pixels.view(np.int64), FRAME, (MARGIN, MARGIN), ratio)
    list(raster.line(x, y, "#000000", width))
    assert (pixels >> 24 == 0xFF).all()
    return 1 - (pixels & 0xFF) / 0xFF


def greatest_misprint(x, y, width, ratio):
    ink = drawn(x, y, width, ratio)
    rows, columns = np.indices(ink.shape) + 0.5
    corners = (MARGIN + x + 1j * (MARGIN + SIDE - y)) * ratio
    offsets, pieces = (columns + 1j * rows)[..., None] - corners[:-1], np.diff(corners)
    distance = np.abs(offsets - np.clip((offsets / pieces).real, 0, 1) * pieces).min(axis=2)
    expected = np.clip((width * ratio + 1) / 2 - distance, 0, 1)
    inside = (slice(MARGIN * ratio, -MARGIN * ratio),) * 2
    return np.abs(ink - expected)[inside].max()


@pytest.mark.parametrize(("width", "ratio"), [(1.25, 1), (3, 1), (2, 2)])
def test_a_pixel_is_inked_by_its_distance_from_the_line(width, ratio):
    x, y = np.random.default_rng(1).uniform(-20, SIDE + 20, (2, 12))
    assert greatest_misprint(x, y, width, ratio) <= 0.01


def test_nearly_straight_pieces_are_joined_without_losing_a_bend_or_a_turn_back():
    x = np.concatenate([np.arange(2, 38, 0.6), np.arange(37, 20, -0.6)])
    assert greatest_misprint(x, 20 + 8 * np.sin(x / 6), 2, 1) <= 0.06


def test_nothing_is_drawn_beyond_the_frame_whatever_the_values():
    values = [np.nan, np.inf, -np.inf, 1e308, -1e308, 1e12, -1e12, 5e-324, 0, SIDE / 2, SIDE]
    ink = drawn(*np.random.default_rng(2).choice(values, (2, 5000)), 3)
    assert ink.any()
    ink[MARGIN - 1 : 1 - MARGIN, MARGIN - 1 : 1 - MARGIN] = 0
    assert not ink.any()


def test_one_spike_among_many_points_is_kept():
    y = np.full(1_000_000, 5.0)
    y[500_123] = 35
    assert np.flatnonzero(drawn(np.linspace(0, SIDE, len(y)), y, 2).max(axis=1) > 0.5)[0] == 14
