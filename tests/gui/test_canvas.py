"""The canvas, judged by its pixels and driven by mouse and keyboard."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QImage, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QApplication

from ecosim_core.plotting.figure import Arrows, Axis, Band, Curve, Figure, Points, Rule, Text
from ecosim_core.plotting.palette import DARK, LIGHT
from ecosim_gui.plot import canvas_picture
from ecosim_gui.plot.canvas import Canvas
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


def test_figure_painted_in_slices_equals_one_painted_at_once(show, monkeypatch):
    x = np.linspace(0, 1, 60_000)
    layers = Curve(x, np.sin(90 * x), colour=1), Points(x[:300] * 200, x[:300], colour=1)
    monkeypatch.setattr(canvas_picture, "_SLICE", 100)
    at_once = inked(show(*layers))
    monkeypatch.setattr(canvas_picture, "_SLICE", 0)
    assert at_once.any()
    assert np.array_equal(inked(show(*layers)), at_once)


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


def test_wheel_zooms_about_the_cursor(show):
    canvas = show()
    at = QPointF(canvas.position_of(0.25, 0.5))
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = QWheelEvent(at, at, QPoint(), QPoint(0, 120), *keys, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(canvas.viewport(), turn)
    assert np.ravel(canvas.limits()) == pytest.approx([0.05, 0.85, 0.1, 0.9], abs=0.002)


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
