"""Limits, ticks, thinning and colours: what the screen and the exported file share."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from ecosim_core.plotting.figure import Arrows, Axis, Curve, Figure, Points
from ecosim_core.plotting.frame import Frame, joined
from ecosim_core.plotting.palette import DARK, LIGHT
from ecosim_core.plotting.scales import Scale, limits_of, scales_of, ticks


def series(values, log=False):
    curve = Curve(np.arange(len(values), dtype=float), np.array(values, dtype=float))
    return Figure("", Axis("t"), Axis("x", log=log), (curve,))


def read(label):
    """The number that a person takes the label to mean."""
    base = label.rstrip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    exponent = label[len(base) :].translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    base = base.replace("−", "-")
    return float(f"{base.removesuffix('10').rstrip('×') or 1}e{exponent}" if exponent else base)


def test_time_series_fills_the_width_and_has_a_margin_above_and_below():
    x, y = limits_of(series([0, 10, 5]))
    assert x == (0, 2)
    assert y == pytest.approx((-0.5, 10.5))


def test_points_are_kept_off_the_sides():
    figure = Figure("", Axis(""), Axis(""), (Points(np.array([0.0, 20]), np.zeros(2)),))
    assert limits_of(figure)[0] == pytest.approx((-1, 21))


def test_values_that_cannot_be_shown_do_not_affect_the_limits():
    figure = series([np.nan, 0, -5, 1, 1e20, np.inf], log=True)
    assert limits_of(figure)[1] == pytest.approx((0.1, 1e21))


@given(st.lists(st.floats(), max_size=3), st.booleans(), st.integers(2, 9))
def test_any_data_get_two_labels_that_say_where_they_stand(values, log, most):
    scale = scales_of(series(values, log))[1]
    labelled = [tick for tick in ticks(scale, most) if tick.label]
    assert 2 <= len(labelled) == len({tick.label for tick in labelled}) <= 11
    straight = math.log10 if log else float
    low, high = straight(scale.low), straight(scale.high)
    for tick in labelled:
        assert tick.fraction == pytest.approx((straight(read(tick.label)) - low) / (high - low))
        assert -0.001 <= tick.fraction <= 1.001


@pytest.mark.parametrize(
    ("scale", "labels"),
    [
        (Scale(0, 0.3), "0 0.1 0.2 0.3"),
        (Scale(-2e-9, 2e-9), "−2×10⁻⁹ −1×10⁻⁹ 0 1×10⁻⁹ 2×10⁻⁹"),
        (Scale(1e-300, 1, log=True), "10⁻³⁰⁰ 10⁻²⁰⁰ 10⁻¹⁰⁰ 10⁰"),
        (Scale(0.9, 21, log=True), "1 2 5 10 20"),
        (Scale(3.33331, 3.33333), "3.333310 3.333315 3.333320 3.333325 3.333330"),
    ],
)
def test_ticks_are_round_numbers(scale, labels):
    assert [tick.label for tick in ticks(scale, 5) if tick.label] == labels.split()


@pytest.mark.parametrize(("log", "missing"), [(False, np.nan), (False, np.inf), (True, 0.0)])
def test_thinning_keeps_a_single_spike_and_a_gap(log, missing):
    x, y = np.linspace(0, 400, 200_000), np.full(200_000, 50.0)
    y[[70_001, 70_003, 150_001]] = 100, 1, missing
    segments = Frame(Scale(0, 400), Scale(1, 100, log), 400, 100).segments(Curve(x, y), 1)
    across, down = segments.reshape(-1, 2).T
    assert len(segments) < 1000
    assert (across[0], across[-1], down.min(), down.max()) == pytest.approx((0, 400, 0, 100))
    assert across[1:-1:2][~joined(segments)] == pytest.approx([x[150_000]])


def test_thinned_spiral_stays_within_half_a_pixel():
    spiral = np.linspace(5, 200, 50_000) * np.exp(1j * np.linspace(0, 30, 50_000))
    frame = Frame(Scale(-200, 200), Scale(-200, 200), 400, 400)
    segments = frame.segments(Curve(spiral.real, spiral.imag), 1)
    assert len(segments) < 2500
    drawn = np.linspace(segments[:, :2], segments[:, 2:], 100).reshape(-1, 2)
    true = np.column_stack(frame.place(spiral.real, spiral.imag))
    assert KDTree(drawn).query(true)[0].max() < 0.5


def test_arrow_on_a_logarithmic_axis_points_along_the_drawn_curve():
    frame = Frame(Scale(0, 1), Scale(1e-300, 1e-299, log=True), 100, 100)
    y = np.array([3e-300])  # y = c·10ˣ is the rising diagonal of this frame
    arrows = Arrows(np.array([0.5]), y, np.ones(1), y * math.log(10))
    x0, y0, x1, y1 = frame.arrow_strokes(arrows, 10 * math.sqrt(2))[0]
    assert (x1 - x0, y1 - y0) == pytest.approx((10, -10))


# Machado, Oliveira and Fernandes (2009), at full severity, for linear RGB.
VISIONS = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
}


def as_seen(colour, vision):
    """CIELAB, in which a distance of 10 is plain at a glance."""
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    x, y, z = np.cbrt(to_xyz @ np.clip(VISIONS[vision] @ linear, 0, 1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISIONS)
@pytest.mark.parametrize("palette", [LIGHT, DARK], ids=["light", "dark"])
def test_species_can_be_told_apart(palette, vision):
    for pair in itertools.combinations([*palette.species, palette.background], 2):
        assert math.dist(*(as_seen(colour, vision) for colour in pair)) > 12, pair


def test_twenty_four_species_have_different_colours():
    assert len({LIGHT.colour(place) for place in range(24)}) == 24


def test_a_scale_on_show_stays_while_the_data_nearly_fill_it():
    shown = scales_of(series([1.0, 11.0], False))
    assert scales_of(series([1.1, 11.2], False), shown)[1] == shown[1]
    for values in ([1.0, 11.6], [0.4, 11.0], [2.0, 11.0]):
        assert scales_of(series(values, False), shown) == scales_of(series(values, False))
