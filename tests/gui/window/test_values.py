"""Sliders, number fields, ranges, resets and undo."""

import gc
import weakref

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from ecosim_core.files.study.library import load
from ecosim_gui.document.document import Document
from ecosim_gui.widgets.inputs import ValueSlider

LEFT = Qt.MouseButton.LeftButton
CONTROL = Qt.KeyboardModifier.ControlModifier


def logistic(t, r=0.5, capacity=10, start=1):
    return capacity / (1 + (capacity / start - 1) * np.exp(-r * t))


def along(slider, fraction):
    return QPoint(round(slider.width() * fraction), slider.height() // 2)


def test_dragging_a_slider_changes_the_curve_before_release_and_is_one_undo_step(user, qtbot):
    slider = user.row("r").slider
    qtbot.mousePress(slider, LEFT, pos=along(slider, 0.27))
    rates = []
    for fraction in (0.4, 0.6, 0.8):
        qtbot.mouseMove(slider, along(slider, fraction))
        user.settle()
        rates.append(user.document.study.values["r"])
        x = user.curves()[0]
        assert x.y == pytest.approx(logistic(x.x, rates[-1]), rel=1e-6)
    qtbot.mouseRelease(slider, LEFT, pos=along(slider, 0.8))
    assert rates == pytest.approx([0.8, 1.2, 1.6], abs=0.1)

    user.press(Qt.Key.Key_Z, CONTROL)
    user.settle()
    x = user.curves()[0]
    assert x.y == pytest.approx(logistic(x.x), rel=1e-6)
    assert (slider.value(), user.document.history.canUndo()) == (250, False)
    user.press(Qt.Key.Key_Y, CONTROL)
    assert user.document.study.values["r"] == rates[-1]


def test_a_drag_keeps_none_of_the_studies_that_it_passed_through(qtbot):
    document, gesture, passed = Document(load("logistic")), object(), []
    for duration in range(1001, 1006):
        document.set_study(document.study.with_duration(duration), "drag", gesture)
        passed.append(weakref.ref(document.study))
    gc.collect()
    assert [study().t_end for study in passed if study()] == [1005]
    assert document.history.count() == 1


def test_plots_follow_a_drag_that_never_pauses(user):
    slider, view = user.row("r").slider, user.views["phase-plane"]
    frames = []
    view.drawn.connect(lambda: frames.append(user.document.study.values["r"]))
    slider.setSliderDown(True)

    def move_and_count():
        slider.setValue(300 + (slider.value() + 1) % 500)
        return len(frames) >= 3

    user.wait_until(move_and_count)
    slider.setValue(1000)
    slider.setSliderDown(False)
    user.settle()
    assert frames[-1] == 2


def test_arrow_keys_move_a_slider_in_round_steps(user):
    user.row("r")
    user.window.commands.values.trigger()
    for _ in range(3):
        user.press(Qt.Key.Key_Right)
    assert user.document.study.values["r"] == 0.56
    assert user.row("r").field.text() == "0.56"


def test_slider_over_many_decades_is_logarithmic(qtbot):
    slider = ValueSlider()
    slider.show_value(1e-5, 1e-6, 1)
    with qtbot.waitSignal(slider.moved) as moved:
        slider.setValue(500)
    assert moved.args == [1e-3]


def test_wheel_over_a_slider_is_left_to_the_panel(user):
    slider, nowhere = user.row("r").slider, QPointF(5, 5)
    slider.setFocus()
    plain = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase)
    wheel = QWheelEvent(nowhere, nowhere, QPoint(), QPoint(0, -120), *plain, False)
    QApplication.sendEvent(slider, wheel)
    assert not wheel.isAccepted()
    assert user.document.study.values["r"] == 0.5


def test_number_field_keeps_the_float_however_it_is_written(user):
    for text, value in {"1e-5": 1e-5, "0,25": 0.25, "7": 7, "1.1/300": 11 / 3000}.items():
        user.enter("r", text)
        assert user.document.study.values["r"] == value
    user.press(Qt.Key.Key_Return)  # on the rounded text
    user.press(Qt.Key.Key_Tab)
    assert user.document.study.values["r"] == 11 / 3000


def test_bad_number_is_explained_in_its_row_and_escape_takes_it_back(user):
    row = user.row("beta1")
    user.enter("beta1", "fast")
    assert row.problem.isVisible() and "fast" in row.problem.text()
    assert user.document.study.values["beta1"] == 0.2
    user.press(Qt.Key.Key_Escape)
    assert (row.field.text(), row.problem.isVisible()) == ("0.2", False)


def test_refused_values_leave_the_study_alone(user, solvable):
    user.enter("x", "-1")
    assert "negative" in user.row("x").problem.text()
    panel = user.window.panels.values
    user.type(panel.duration, "0")
    assert "positive" in panel.problem.text()
    row = user.row("beta1")
    user.click(row.range_button)
    user.type(row.low_field, "5")
    assert row.problem.text().startswith("The range of β₁")
    assert user.document.study == solvable


def test_initial_value_and_duration_change_the_run(user):
    user.enter("x", "3")
    user.type(user.window.panels.values.duration, "4")
    user.settle()
    x = user.curves()[0]
    assert x.x[-1] == 4
    assert x.y == pytest.approx(logistic(x.x, start=3), rel=1e-6)


def test_range_reset_scenario_and_model_are_each_one_undo_step(user):
    studies = [user.document.study]

    def changed():
        assert user.document.study != studies[-1]
        studies.append(user.document.study)
        return user.document.study

    user.choose(user.window.panels.model.scenarios, 1)
    assert changed().values["K"] == 20
    row = user.row("K")
    user.click(row.range_button)
    user.type(row.high_field, "100")
    changed()
    row.slider.setValue(row.slider.maximum())
    assert changed().values["K"] == 100
    user.enter("r", "1")
    changed()
    user.click(row.reset_button)
    assert changed().values == {"r": 1, "K": 20, "beta1": 0.2}
    assert row.high_field.text() == "21"
    user.window.panels.values.reset_action.trigger()
    assert changed() == studies[1]
    user.open("logistic")
    changed()

    for expected in reversed(studies[:-1]):
        user.window.commands.undo.trigger()
        assert user.document.study == expected
    assert user.window.panels.model.selector.currentText() == "Solvable"


def test_rows_of_a_large_model_are_made_as_they_are_sought(user, model_file):
    count = 200
    equations = "\n".join(f"dx{i}/dt = -k{i}*x{i}" for i in range(count))
    values = "[parameters]\n" + "\n".join(f"k{i} = 1" for i in range(count))
    initial = "\n[initial]\n" + "\n".join(f"x{i} = 1" for i in range(count))
    for view in user.window.dock_area.every_view:
        view.set_on_show(False)
    user.window.files.load(str(model_file(equations, values + initial)))
    user.wait_until(lambda: len(user.document.study.states) == count)

    sliders = user.window.panels.values.parameters
    user.row("k23")
    user.qtbot.wait(100)
    assert len(sliders.rows) < 30
    bar = sliders.area.verticalScrollBar()
    user.wait_until(lambda: bar.setValue(bar.maximum()) or len(sliders.rows) > 30)
    user.qtbot.keyClicks(sliders.search, "k199")
    assert [row.symbol.text() for row in sliders.rows] == ["k₁₉₉"]
    user.type(sliders.rows[0].field, "3")
    assert user.document.study.values["k199"] == 3


def test_a_change_of_workspace_does_not_select_the_duration(user):
    panel = user.window.panels.values
    panel.take_focus()
    for key, title in ((Qt.Key.Key_3, "Economics"), (Qt.Key.Key_4, "To fit")):
        user.press(key, CONTROL)
        user.wait_until(lambda title=title: panel.tabs.tabText(2) == title)
        assert not panel.duration.hasFocus() and not panel.duration.hasSelectedText()
