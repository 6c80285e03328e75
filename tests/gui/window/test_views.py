"""What the docks draw, and what they export."""

import csv

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from ecosim_core.plotting.figure import Arrows, Points
from ecosim_gui.plot import export

LEFT = Qt.MouseButton.LeftButton


def layers(user, view, kind):
    return [layer for layer in user.views[view].canvas.figure.layers if isinstance(layer, kind)]


def roots(user):
    return sorted({x for points in layers(user, "roots", Points) for x in points.x})


def export_to(user, monkeypatch, view, path):
    """Click the dock's Export button, and answer its dialog with `path`."""
    monkeypatch.setattr(export, "ask_export", lambda _, what, *__: export.ExportJob(what, path))
    user.click(user.views[view].controls[-1])
    user.settle()


def test_pinned_run_stays_beside_the_next_until_cleared(user):
    user.press(Qt.Key.Key_P, Qt.KeyboardModifier.ControlModifier)
    user.settle()
    user.enter("beta1", "0.5")
    assert user.curves(pinned=True)[1].y[-1] == pytest.approx(4 * np.exp(-2), rel=1e-6)
    assert user.curves()[1].y[-1] == pytest.approx(4 * np.exp(-5), rel=1e-6)
    user.window.commands.unpin.trigger()
    user.settle()
    assert user.curves(pinned=True) == []


def test_click_in_the_phase_plane_starts_a_trajectory_there(user):
    view = user.views["phase-plane"]

    def starting_near_the_click():
        curves = user.curves("phase-plane") + user.curves("phase-plane", pinned=True)
        return [c for c in curves if len(c.x) and np.hypot(c.x[0] - 6, c.y[0] - 3) < 0.1]

    user.click(view.canvas.viewport(), pos=view.canvas.position_of(6, 3))
    user.settle()
    ((_, y),) = user.document.snapshot.starts
    (trajectory,) = starting_near_the_click()
    assert trajectory.y[-1] == pytest.approx(y * np.exp(-2), rel=1e-3)
    view.clear_action.trigger()
    user.settle()
    assert starting_near_the_click() == []


def test_choosing_the_other_axis_swaps_them_and_drops_clicked_starts(user):
    view = user.views["phase-plane"]
    user.document.add_start(6, 3)
    user.choose(view.axes.boxes[0], 1)
    assert (view.canvas.figure.x.label, view.canvas.figure.y.label) == ("y", "x")
    assert user.document.snapshot.starts == ()


def test_flow_and_nullclines_can_be_hidden(user):
    view, curves = user.views["phase-plane"], len(user.curves("phase-plane"))
    assert layers(user, "phase-plane", Arrows)
    view.flow.trigger()
    view.nullclines.trigger()
    user.settle()
    assert not layers(user, "phase-plane", Arrows)
    assert len(user.curves("phase-plane")) < curves


def test_zoomed_phase_plane_is_filled_again_and_can_be_reset(user):
    view = user.views["phase-plane"]
    whole = view.canvas.limits()
    view.setFocus()
    user.press(Qt.Key.Key_Plus)
    user.settle()
    (left, right), _ = view.canvas.limits()
    (flow,) = layers(user, "phase-plane", Arrows)
    assert whole[0][0] < left <= flow.x.min() < flow.x.max() <= right < whole[0][1]
    view.reset_action.trigger()
    user.settle()
    assert np.array(view.canvas.limits()) == pytest.approx(np.array(whole))


def test_click_on_the_rate_of_a_single_population_sets_its_initial_value(user, model_file):
    user.open(model_file("dx/dt = r*x*(1 - x/10)", "[parameters]\nr = 1\n[initial]\nx = 1"))
    canvas = user.views["phase-plane"].canvas
    user.click(canvas.viewport(), pos=canvas.position_of(6, 0))
    user.settle()
    assert user.curves()[0].y[0] == pytest.approx(6, abs=0.1)


def test_cursor_read_out_gives_the_coordinates(user, qtbot):
    canvas = user.views["phase-plane"].canvas
    qtbot.mouseMove(canvas.viewport(), canvas.position_of(6, 3))
    user.wait_until(user.window.read_out.text)
    _, x, _, y = user.window.read_out.text().split()
    assert (float(x), float(y)) == pytest.approx((6, 3), abs=0.1)


def test_selecting_an_equilibrium_shows_its_roots_as_parameters_change(user):
    assert roots(user) == pytest.approx([-0.5, -0.2])  # at (K, 0): -r and -beta1
    grid = user.views["equilibria"].table.grid
    user.click(grid.viewport(), pos=grid.visualRect(grid.model().index(1, 0)).center())
    user.settle()
    assert roots(user) == pytest.approx([-0.2, 0.5])  # at the origin
    user.enter("r", "0.75")
    assert roots(user) == pytest.approx([-0.2, 0.75])


def test_portrait_turns_when_dragged_and_turns_back_on_reset(start, qtbot):
    user = start("hastings-powell")
    user.window.dock_area.bring_forward("portrait")
    user.settle()
    view = user.views["portrait"]

    def path():
        return max(user.curves("portrait"), key=lambda curve: len(curve.x)).x

    before = path()
    qtbot.mousePress(view.canvas.viewport(), LEFT, pos=QPoint(100, 100))
    qtbot.mouseMove(view.canvas.viewport(), QPoint(140, 100))
    qtbot.mouseMove(view.canvas.viewport(), QPoint(180, 100))
    qtbot.mouseRelease(view.canvas.viewport(), LEFT, pos=QPoint(180, 100))
    user.settle()
    assert not np.allclose(path(), before)
    view.reset_action.trigger()
    user.settle()
    assert np.array_equal(path(), before)


def test_portrait_follows_the_scenario_and_is_absent_with_two_states(user):
    assert not user.window.dock_area.docks["portrait"].isVisible()
    user.open("reserve-food-chain")
    view, seen = user.views["portrait"], set()
    for row, scenario in enumerate(user.document.study.model.scenarios, start=1):
        if scenario.view.portrait:
            user.choose(user.window.panels.model.scenarios, row)
            assert view.on_show
            seen.add("".join(box.currentText() for box in view.axes.boxes))
    assert seen >= {"x₁x₂x₃", "x₂x₃x₄", "x₁x₃x₄"}


def test_exported_files_hold_what_is_plotted(user, monkeypatch, tmp_path):
    user.enter("beta1", "0.3")
    export_to(user, monkeypatch, "time-series", tmp_path / "run.csv")
    t, x, y = np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1, encoding="utf-8-sig").T
    plotted = user.curves()
    assert np.array_equal([t, x, y], [plotted[0].x, plotted[0].y, plotted[1].y])
    assert y == pytest.approx(4 * np.exp(-0.3 * t), rel=1e-6)

    export_to(user, monkeypatch, "equilibria", tmp_path / "equilibria.csv")
    rows = list(csv.DictReader((tmp_path / "equilibria.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["x"]) for row in rows] == pytest.approx([10, 0])

    export_to(user, monkeypatch, "phase-plane", tmp_path / "plane.png")
    assert QImage(str(tmp_path / "plane.png")).width() == 6.5 * 300


def test_failed_export_says_why_in_its_dock(user, monkeypatch, tmp_path):
    export_to(user, monkeypatch, "roots", tmp_path / "missing" / "roots.csv")
    assert "missing" in user.views["roots"].message.text


def test_plot_and_its_numbers_go_to_the_clipboard(user):
    view = user.views["time-series"]
    view.setFocus()
    user.press(Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    user.settle()
    assert not QApplication.clipboard().image().isNull()
    view.copy_numbers_action.trigger()
    user.settle()
    assert QApplication.clipboard().text().splitlines()[0] == "t\tx\ty"
    QApplication.clipboard().clear()


def test_line_of_equilibria_is_described_below_the_table_and_in_its_export(user, model_file):
    user.open(
        model_file("dx/dt = -a*x*y\ndy/dt = -y", "[parameters]\na = 1\n[initial]\nx = 1\ny = 1")
    )
    view = user.views["equilibria"]
    assert view.table.table.note.startswith("A line of equilibria: y = 0")
    assert view.subject().rows[0][-1].startswith("y = 0")
