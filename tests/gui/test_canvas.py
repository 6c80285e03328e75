"""The canvas, judged by its pixels and its pyqtgraph items, and driven by mouse and keyboard."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, QSize, Qt
from PySide6.QtGui import QFont, QImage, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QApplication

from ecosim_core.plotting.figure import (
    Arrows,
    Axis,
    Band,
    Bars,
    Curve,
    Figure,
    Heat,
    Points,
    Regions,
    Rule,
    Text,
)
from ecosim_core.plotting.palette import DARK, LIGHT
from ecosim_gui.plot.canvas import Canvas
from ecosim_gui.plot.captions import Captions
from ecosim_gui.plot.items import Appearance
from ecosim_gui.widgets.theme import theme

LEFT = Qt.MouseButton.LeftButton
UNIT = Figure("", Axis("x", limits=(0, 1)), Axis("y", limits=(0, 1)), ())


@pytest.fixture
def show(qtbot):
    before = theme().mode
    theme().set_mode("light")

    def shown(*layers, figure=UNIT, **options):
        canvas = Canvas(**options)
        qtbot.addWidget(canvas)
        canvas.resize(480, 270)
        canvas.show_figure(replace(figure, layers=layers))
        canvas.show()
        qtbot.waitUntil(lambda: canvas.finished, timeout=20_000)
        return canvas

    yield shown
    theme().set_mode(before)


def inked(canvas, colour=LIGHT.species[1]):
    """Which pixels, by row and column, have nearly this colour."""
    image = canvas.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3]
    return np.abs(pixels - np.array(list(bytes.fromhex(colour[1:])))).max(axis=2) < 50


def drag(qtbot, canvas, start, end):
    qtbot.mousePress(canvas.viewport(), LEFT, pos=start)
    qtbot.mouseMove(canvas.viewport(), end)
    qtbot.mouseRelease(canvas.viewport(), LEFT, pos=end)


def hover(canvas, at):
    """qtbot would move the real cursor, which other windows may cover."""
    keys = Qt.MouseButton.NoButton, Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(canvas.viewport(), QMouseEvent(QEvent.Type.MouseMove, at, at, *keys))


def wheel(canvas, at):
    at, keys = QPointF(at), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    screen, phase = canvas.mapToGlobal(at), Qt.ScrollPhase.NoScrollPhase
    turn = QWheelEvent(at, screen, QPoint(), QPoint(0, 120), *keys, phase, False)
    QApplication.sendEvent(canvas.viewport(), turn)


def items(canvas, kind):
    """Those on show, lowest first."""
    canvas.grab()
    every = canvas.scene().items(Qt.SortOrder.AscendingOrder)
    return [item for item in every if isinstance(item, kind) and item.isVisible()]


def record(signal):
    heard = []
    signal.connect(lambda *values: heard.append(values))
    return heard


@pytest.mark.parametrize("points", [200, 100_000])
def test_curve_is_drawn_where_the_cursor_reads_its_values(show, points):
    x = np.linspace(0, 1, points)
    figure = replace(UNIT, y=Axis("y", log=True, limits=(1e-300, 1)))
    canvas = show(Curve(x, 10 ** (-300 * x**2), colour=1), figure=figure)
    readings, ink = record(canvas.hovered), inked(canvas)
    for column in (120, 250, 400):
        row = np.flatnonzero(ink[:, column]).mean()
        hover(canvas, QPointF(column + 0.5, row + 0.5))
        read_x, read_y = readings[-1]
        assert np.log10(read_y) == pytest.approx(-300 * read_x**2, abs=2)  # 1.5 pixels


def test_curve_is_a_curve_item_in_a_view_of_the_figures_limits(show):
    figure = Figure("", Axis("x", limits=(0, 8)), Axis("y", log=True, limits=(1e-300, 1e10)), ())
    canvas = show(Curve(np.array([1.0, 2, 7]), np.array([1e-250, 1, 1e-3])), figure=figure)
    [plot], [curve] = items(canvas, pg.PlotItem), items(canvas, pg.PlotCurveItem)
    assert np.ravel(plot.getViewBox().viewRange()) == pytest.approx([0, 8, -300, 10])
    assert np.ravel(curve.getData()) == pytest.approx([1, 2, 7, -250, 0, -3])


def test_points_are_a_scatter_item_without_those_out_of_view(show):
    canvas = show(Points(np.array([0.2, 0.7, 3]), np.array([0.4, 0.1, 0.5])))
    [scatter] = items(canvas, pg.ScatterPlotItem)
    assert np.unique(scatter.getData(), axis=1).ravel() == pytest.approx([0.2, 0.7, 0.4, 0.1])


def test_arrow_is_a_curve_item_along_its_direction(show):
    half = np.array([0.5])
    [arrow] = items(show(Arrows(half, half, half, 0 * half)), pg.PlotCurveItem)
    (tail, tip), heights = (values[:2] for values in arrow.getData())
    assert tail < 0.5 < tip and heights == pytest.approx([0.5, 0.5])


def test_rule_crosses_the_view_and_band_ends_at_its_edge(show):
    canvas = show(Rule("x", 0.3), Rule("y", 0.6), Rule("y", 7), Band("y", 0.8, np.inf))
    [band] = items(canvas, pg.BarGraphItem)
    ends = np.hstack([np.ravel(rule.getData()) for rule in items(canvas, pg.PlotCurveItem)])
    assert ends == pytest.approx([0.3, 0.3, 1, 0, 0, 1, 0.6, 0.6])
    sides = [band.opts[side] for side in ("x0", "x1", "y0", "y1")]
    assert np.ravel(sides) == pytest.approx([0, 1, 0.8, 1])


def test_bars_are_a_bar_graph_item_with_their_names(show):
    bars = Bars(np.array([2.0, -1]), np.array([0.0, -1]), ("r", "K"), ("r", "K"))
    canvas = show(bars, figure=Figure("", Axis("", limits=(-3, 3)), Axis("", visible=False), ()))
    [item] = items(canvas, pg.BarGraphItem)
    assert np.ravel([item.opts["x0"], item.opts["x1"]]) == pytest.approx([0, -1, 2, 0], abs=1e-9)
    assert {"r", "K"} <= {text.toPlainText() for text in items(canvas, pg.TextItem)}


def test_regions_are_an_image_item_under_the_curves_with_their_names_inside(show):
    centres = np.array([0.25, 0.75])
    regions = Regions(centres, centres, np.array([[0, 0], [1, 1]]), ("low", "high"))
    canvas = show(Curve(centres, centres), regions)
    image, _ = items(canvas, pg.ImageItem | pg.PlotCurveItem)
    assert isinstance(image, pg.ImageItem)
    picture = canvas.grab().toImage()
    colours = [picture.pixelColor(canvas.position_of(0.1, y)).name() for y in centres]
    assert colours == [LIGHT.region(0), LIGHT.region(1)]
    above = {text.toPlainText(): text.y() > 0.5 for text in items(canvas, pg.TextItem)}
    assert above == {"low": False, "high": True}


def test_heat_map_has_a_colour_bar_until_it_is_replaced(show):
    centres = np.array([0.25, 0.75])
    canvas = show(Heat(centres, centres, np.array([[1.0, 2], [3, 4]]), "Period"))
    assert len(items(canvas, pg.ImageItem)) == 2
    assert canvas.grab().toImage().pixelColor(canvas.position_of(0.9, 0.9)).name() == "#fde725"
    assert "Period" in [axis.labelText for axis in items(canvas, pg.AxisItem)]
    canvas.show_figure(UNIT)
    assert canvas.grab().toImage() == show().grab().toImage()


def test_markup_in_a_users_words_is_shown_as_typed(show):
    words = "<b>x</b> &lt; 1"
    canvas = show(Text(0.3, 0.5, words), figure=replace(UNIT, x=Axis(words, limits=(0, 1))))
    assert [text.toPlainText() for text in items(canvas, pg.TextItem)] == [words]
    assert words in [axis.label.toPlainText().strip() for axis in items(canvas, pg.AxisItem)]


@pytest.mark.parametrize("visible", [True, False])
@pytest.mark.parametrize("size", [(180, 120), (900, 500)])
def test_view_box_lies_where_the_cursor_is_read(show, size, visible):
    canvas = show(figure=replace(UNIT, y=replace(UNIT.y, visible=visible), note="A note."))
    canvas.resize(*size)
    [view] = items(canvas, pg.ViewBox)
    for corner in (0, 1):
        place = canvas.mapFromScene(view.mapViewToScene(QPointF(corner, corner)))
        assert place == canvas.position_of(corner, corner)


def test_items_are_reused_from_one_figure_to_the_next(show):
    def layers(x):
        return Curve(x, x), Points(x, x), Rule("x", x[0]), Text(x[0], x[0], f"{x[0]:.2f}")

    canvas = show(*layers(np.array([0.1, 0.9])))
    before = canvas.scene().items()
    for start in np.linspace(0.2, 0.8, 5):
        canvas.show_figure(replace(UNIT, layers=layers(np.array([start, 0.9]))))
        canvas.grab()
    assert set(canvas.scene().items()) == set(before)


def test_deleted_canvas_is_freed_with_its_items(qapp):
    canvas = Canvas()
    canvas.show_figure(replace(UNIT, layers=(Curve(np.ones(2), np.ones(2)), Text(0, 0, "a"))))
    held = [weakref.ref(each) for each in (canvas, *items(canvas, pg.PlotItem | pg.TextItem))]
    canvas.deleteLater()
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    del canvas
    gc.collect()
    assert [each() for each in held] == [None] * 3


def test_one_spike_among_a_million_points_is_drawn(show):
    y = np.full(1_000_000, 0.1)
    y[500_123] = 0.9
    canvas = show(Curve(np.linspace(0, 1, len(y)), y, colour=1))
    [curve] = items(canvas, pg.PlotCurveItem)
    x, y = curve.getData()
    assert (x[y.argmax()], y.max()) == pytest.approx((0.5, 0.9), abs=0.002) and len(x) < 2000


@pytest.mark.parametrize(("style", "period"), [("solid", np.inf), ("dashed", 12)])
def test_long_curve_is_whole_or_evenly_dashed(show, style, period):
    x, y = np.tile([0.1, 0.9, np.nan], 15), np.linspace(0.1, 0.9, 15).repeat(3)
    canvas = show(Curve(x, y, colour=1, style=style))
    length = canvas.position_of(0.9, 0).x() - canvas.position_of(0.1, 0).x()
    row = canvas.position_of(0, 0.5).y()
    columns = inked(canvas)[row - 2 : row + 2].any(axis=0)
    assert np.count_nonzero(np.diff(columns)) / 2 == pytest.approx(max(length / period, 1), abs=1)


def test_dashed_line_of_many_points_looks_dashed(show):
    x = np.linspace(0, 1, 5000)
    columns = inked(show(Curve(x, 0.5 + 0.1 * np.sin(6 * x), colour=1, style="dashed"))).any(axis=0)
    assert np.count_nonzero(np.diff(columns)) > 60


def test_gap_is_left_open(show):
    canvas = show(Curve(np.linspace(0, 1, 5), np.array([0.5, 0.5, np.nan, 0.5, 0.5]), colour=1))
    columns = inked(canvas).any(axis=0)
    assert [columns[canvas.position_of(x, 0).x()] for x in (0.1, 0.5, 0.9)] == [True, False, True]


def test_line_whose_ends_are_far_outside_is_drawn_inside_only(show):
    canvas = show(Curve(np.array([-1e6, 1e6]), np.array([-1e6, 1e6]), colour=1, style="dashed"))
    rows, columns = np.nonzero(inked(canvas))
    low, high = canvas.position_of(0, 0), canvas.position_of(1, 1)
    assert (columns.min(), columns.max()) == pytest.approx((low.x(), high.x()), abs=8)
    assert (rows.min(), rows.max()) == pytest.approx((high.y(), low.y()), abs=8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[], [1], [2, 2], [np.nan, np.inf], [-1e308, 1e308], [0, 5e-324], [1e-300, 1e300]]
)
def test_awkward_values_can_be_drawn_and_zoomed(show, values, log):
    v = np.array(values, dtype=float)
    layers = Curve(v, v, style="dotted"), Points(v, v), Arrows(v, v, v, v), Text(0, 0, "a")
    figure = Figure("", Axis("x", log), Axis("y", log), (), equal_aspect=len(v) == 1)
    canvas = show(*layers, Rule("x", 0), Band("y", 0, np.inf), figure=figure)
    for factor in (1e9, 1e9, 1e-30, 1e-300):
        canvas.zoom(factor)
        canvas.grab()
        assert all(-np.inf < low < high < np.inf for low, high in canvas.limits())


def test_click_reports_its_place_but_a_drag_pans(show, qtbot):
    canvas = show()
    clicks = record(canvas.clicked)
    qtbot.mouseClick(canvas.viewport(), LEFT, pos=canvas.position_of(0.25, 0.75))
    qtbot.mouseClick(canvas.viewport(), LEFT, pos=QPoint(3, 100))
    drag(qtbot, canvas, canvas.position_of(0.5, 0.5), canvas.position_of(0.25, 0.75))
    assert clicks == [pytest.approx((0.25, 0.75), abs=0.005)]
    assert np.ravel(canvas.limits()) == pytest.approx([0.25, 1.25, -0.25, 0.75], abs=0.01)


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_wheel_zooms_about_the_cursor(show, size):
    canvas = show(figure=replace(UNIT, x=Axis("x", limits=(0, size))))
    for _ in range(3):
        wheel(canvas, canvas.position_of(0.25 * size, 0.5))
    (left, right), (low, high) = canvas.limits()
    assert (right - left) / size == pytest.approx(high - low) and high - low < 0.6
    cursor = (0.75 * left + 0.25 * right) / size, (low + high) / 2
    assert cursor == pytest.approx((0.25, 0.5), abs=0.002)


def test_wheel_over_an_axis_zooms_that_axis_only(show):
    canvas = show()
    wheel(canvas, canvas.position_of(0.5, 0) + QPoint(0, 12))
    (left, right), up = canvas.limits()
    assert 0 < left < right < 1 and up == pytest.approx((0, 1))


def test_drag_on_a_logarithmic_axis_keeps_the_value_under_the_cursor(show, qtbot):
    canvas = show(figure=replace(UNIT, y=Axis("y", log=True, limits=(1e-300, 1))))
    drag(qtbot, canvas, canvas.position_of(0.5, 1e-100), canvas.position_of(0.5, 1e-200))
    assert np.log10(canvas.limits()[1]) == pytest.approx((-200, 100), abs=2)


def test_slow_and_shaky_click_is_still_a_click(show, qtbot):
    canvas = show()
    clicks, at = record(canvas.clicked), canvas.position_of(0.5, 0.5)
    qtbot.mousePress(canvas.viewport(), LEFT, pos=at)
    qtbot.wait(600)
    qtbot.mouseMove(canvas.viewport(), at + QPoint(1, 0))
    qtbot.mouseRelease(canvas.viewport(), LEFT, pos=at + QPoint(1, 0))
    assert (len(clicks), canvas.zoomed) == (1, False)


def test_double_click_counts_once_and_the_right_button_not_at_all(show, qtbot):
    canvas = show()
    clicks, at = record(canvas.clicked), canvas.position_of(0.5, 0.5)
    qtbot.mouseClick(canvas.viewport(), Qt.MouseButton.RightButton, pos=at)
    qtbot.mouseClick(canvas.viewport(), LEFT, pos=at)
    qtbot.mouseDClick(canvas.viewport(), LEFT, pos=at)
    qtbot.mouseRelease(canvas.viewport(), LEFT, pos=at)
    assert len(clicks) == 1


def test_zoom_lasts_through_updates_and_into_the_export_until_reset(show, qtbot):
    canvas = show()
    changes = record(canvas.limits_changed)
    qtbot.keyClick(canvas, Qt.Key.Key_Plus)
    qtbot.keyClick(canvas, Qt.Key.Key_Right)
    canvas.show_figure(replace(UNIT, x=Axis("x", limits=(0, 9))))
    assert canvas.visible_figure().x.limits == pytest.approx((0.18, 0.98))
    assert changes[-1] == (canvas.limits(),)
    qtbot.keyClick(canvas, Qt.Key.Key_0)
    assert (changes[-1], canvas.limits()[0]) == ((None,), (0, 9))


def test_zoom_is_dropped_when_an_axis_changes_meaning(show):
    canvas = show()
    canvas.zoom(2)
    canvas.show_figure(replace(UNIT, y=Axis("y", log=True)))
    assert not canvas.zoomed


def test_rotatable_canvas_turns_instead_of_panning(show, qtbot):
    canvas = show(rotatable=True)
    turns = record(canvas.rotated)
    drag(qtbot, canvas, QPoint(200, 100), QPoint(230, 90))
    qtbot.keyClick(canvas, Qt.Key.Key_Down)
    assert turns == [(30, -10), (0, 12)]
    assert not canvas.zoomed


def test_circle_is_round_with_equal_aspect(show):
    turn = np.linspace(0, 2 * np.pi, 200)
    figure = Figure("", Axis("", visible=False), Axis("", visible=False), (), equal_aspect=True)
    rows, columns = np.nonzero(inked(show(Curve(np.cos(turn), np.sin(turn), "", 1), figure=figure)))
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), abs=1)


def test_long_legend_and_note_leave_most_of_the_height_to_the_data(show):
    entries = [Rule("x", 0.5, f"Species {number}") for number in range(200)]
    canvas = show(*entries, figure=replace(UNIT, note="word " * 500))
    assert canvas.position_of(0, 0).y() - canvas.position_of(0, 1).y() > 135


def test_canvas_follows_the_system_unless_overridden(show, qapp):
    canvas = show()
    theme().set_mode("system")
    qapp.styleHints().colorSchemeChanged.emit(Qt.ColorScheme.Dark)
    assert inked(canvas, DARK.background).mean() > 0.9
    theme().set_mode("light")
    assert inked(canvas, LIGHT.background).mean() > 0.9
    qapp.styleHints().colorSchemeChanged.emit(Qt.ColorScheme.Light)


def test_new_captions_leave_no_trace_of_the_old(show):
    def figure(label, note):
        return replace(UNIT, note=note, layers=(Points(np.ones(1), np.ones(1), label),))

    canvas = show(*figure("Quite a long, wiggly label", "").layers, figure=figure("", "Q" * 40))
    canvas.show_figure(short := figure("λ = 1", "At rest."))
    assert canvas.grab().toImage() == show(*short.layers, figure=short).grab().toImage()


@pytest.mark.parametrize("scale", [1.0, 1.6])
def test_marker_is_centred_on_its_point(show, scale):
    canvas = show(Points(np.array([0.31]), np.array([0.62]), colour=1, marker="diamond"))
    canvas.enlarge(scale)
    down, across = np.argwhere(inked(canvas)).mean(axis=0) + 0.5
    place = canvas.position_of(0.31, 0.62)
    assert (across, down) == pytest.approx((place.x(), place.y()), abs=1)


def test_note_on_two_lines_is_never_cut_in_the_middle(qapp):
    note = "Nullclines and arrows are for x₃ = 1.45, x₄ = 1.53. Grey equilibria lie off this plane."
    font = QFont()
    font.setPixelSize(12)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)  # widths in fractions
    for width in range(200, 420):
        first, _ = Captions(QSize(width, 500), Appearance(LIGHT, font), (), note).note_lines
        assert note.startswith(first)


def test_dots_are_drawn_again_when_the_data_or_the_zoom_change(show):
    def dots(place):
        return Points(np.array([place]), np.array([0.5]), colour=1, weight="thin")

    def assert_only_dot_at(place):
        columns = np.flatnonzero(inked(canvas).any(axis=0))
        assert columns.mean() == pytest.approx(canvas.position_of(place, 0.5).x(), abs=2)

    canvas = show(dots(0.3))
    canvas.show_figure(replace(UNIT, layers=(dots(0.6),)))
    assert_only_dot_at(0.6)
    canvas.zoom(2)
    assert_only_dot_at(0.6)


def test_a_dense_oscillation_shows_its_strokes_and_not_one_block(show):
    t = np.linspace(0, 1, 6000)
    canvas = show(Curve(t, 0.5 + 0.1 * np.sin(2 * np.pi * 130 * t), colour=1))
    across_the_middle = inked(canvas)[round(canvas.position_of(0.5, 0.5).y())]
    assert across_the_middle[100:400].mean() < 0.7
