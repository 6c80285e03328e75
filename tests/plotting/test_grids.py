"""Heat maps, regions, dots and labels, as both the screen and the files place them."""

import io
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from PIL import Image

from ecosim_core.plotting.figure import Axis, Figure, Heat, Points, Regions, Text, legend_of
from ecosim_core.plotting.frame import Frame
from ecosim_core.plotting.images import ColourBar, cell_pixels, dot_pixels, reading_at
from ecosim_core.plotting.lettering import lettering
from ecosim_core.plotting.palette import LIGHT
from ecosim_core.plotting.render import render_figure
from ecosim_core.plotting.scales import Scale, limits_of
from ecosim_core.plotting.tables import csv_text, table_of

X, Y = np.array([0.0, 1, 2]), np.array([10.0, 20])
HEAT = Heat(X, Y, np.array([[1.0, 2, 3], [4, np.nan, 5]]), "Period")
REGIONS = Regions(X, Y, np.array([[0, 0, 2], [0, -1, 2]]), ("coexistence", "unseen", "=lost"))
FRAME = Frame(Scale(0, 2), Scale(10, 20), 400, 200)


def figure_of(*layers):
    return Figure("", Axis("a"), Axis("b"), layers)


def test_heat_is_viridis_with_low_y_at_the_bottom_and_gaps_clear():
    pixels = cell_pixels(FRAME, HEAT, LIGHT, 1).astype(int)
    for (row, column), share in {(199, 0): 0.0, (199, 200): 0.25, (0, 399): 1.0}.items():
        expected = matplotlib.colormaps["viridis"](share, bytes=True)
        assert pixels[row, column] == pytest.approx(expected, abs=4)
    assert pixels[0, 200, 3] == 0


def test_the_slightest_growth_is_red_and_the_slightest_decay_blue():
    values = np.array([[-100, -1e-9, 1e-9, 0.01]])
    bar = ColourBar.of(Heat(np.arange(4.0), Y[:1], values, centre=0.0))
    red, _, blue, _ = bar.colours(values)[0].astype(int).T
    assert list(red - blue > 10) == [False, False, True, True]
    assert list(blue - red > 10) == [True, True, False, False]
    assert [tick.fraction for tick in bar.ticks(6) if tick.label == "0"] == [0.5]


def test_a_grid_fills_its_plot_and_is_read_cell_by_cell():
    assert limits_of(figure_of(HEAT)) == ((0, 2), (10, 20))
    assert reading_at(figure_of(HEAT), 1.6, 14) == "Period: 3"
    assert reading_at(figure_of(REGIONS), 1.4, 14) == "coexistence"
    assert reading_at(figure_of(HEAT, REGIONS), 1, 20) == ""
    assert reading_at(figure_of(HEAT), 3, 10) == ""


def test_regions_that_occur_are_in_the_legend_the_table_and_written_inside():
    figure = figure_of(REGIONS)
    assert [entry.label for entry in legend_of(figure)] == ["coexistence", "=lost"]
    lines = csv_text(table_of(figure)).splitlines()
    assert (lines[0], lines[3], lines[5]) == ("a,b,Region", "2.0,10.0,'=lost", "1.0,20.0,")
    for label in lettering(figure, FRAME, lambda text: 7 * len(text), 12):
        for across in (label.left, label.left + label.width):
            assert reading_at(figure, *FRAME.values_at(across, label.top)) == label.text
    assert len(lettering(figure, FRAME, lambda text: 7 * len(text), 12)) == 2


def test_labels_of_points_at_one_place_do_not_overlap():
    figure = figure_of(*(Text(1, 15, f"H{number}") for number in range(30)))
    labels = lettering(figure, FRAME, lambda _: 20, 12)
    assert len(labels) >= 4
    for a, b in combinations(labels, 2):
        assert abs(a.left - b.left) >= 20 or abs(a.top - b.top) >= 12


def test_an_exported_map_has_its_first_cell_at_the_bottom_left():
    png = render_figure(figure_of(HEAT), "png", dpi=50)
    pixels = np.array(Image.open(io.BytesIO(png)).convert("RGB"))
    row, column = np.median(np.argwhere((pixels == (0x44, 0x01, 0x54)).all(axis=2)), axis=0)
    assert row > 100 > column


def test_an_orbit_diagram_makes_a_small_file():
    x = np.repeat(np.linspace(0, 1, 400), 500)
    dots = Points(x, x * np.random.default_rng(1).random(len(x)), weight="thin")
    assert len(render_figure(figure_of(dots), "svg", width=3, height=2)) < 1e6


def test_a_dot_inks_the_pixel_that_holds_it():
    x = np.array([0.3])
    pixels = dot_pixels(Frame(Scale(0, 1), Scale(0, 1), 8, 8), Points(x, x), LIGHT, 1, 1)
    assert np.argwhere(pixels.any(axis=2)).tolist() == [[5, 2]]
