"""Choosing and opening models."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLabel

from ecosim_core.files.study.library import catalogue


def test_every_scenario_of_every_built_in_model_opens_and_draws(user):
    window = user.window
    for entry in catalogue():
        for scenario in ["", *dict(entry.scenarios)]:
            case = f"{entry.name} {scenario}"
            user.open(entry.name, scenario)
            study = user.document.study
            assert (study.model.name, study.scenario or "") == (entry.name, scenario)
            for view in window.dock_area.workspace.views:
                if view.applies_to(study):
                    window.dock_area.bring_forward(view.name)
                    user.settle()
                    assert user.views[view.name].up_to_date, (case, view.name)
            assert window.verdict.up_to_date and window.verdict.label.text().endswith("."), case
            assert not window.panels.model.message.text, case
            curves = user.curves()
            assert np.allclose([curve.y[0] for curve in curves], study.initial_vector), case
            assert all(np.isfinite(curve.y).all() and len(curve.y) > 1 for curve in curves), case
            assert (window.width(), window.height()) == (1280, 720), case


def test_model_is_found_by_typing_part_of_its_title(user, qtbot):
    user.press(Qt.Key.Key_L, Qt.KeyboardModifier.ControlModifier)
    picker = user.window.panels.model.selector.picker
    assert picker.isVisible()
    qtbot.keyClicks(picker.search, "no such thing")
    qtbot.keyClick(picker.search, Qt.Key.Key_Return)
    assert picker.list.count() == 0 and "No model matches" in picker.description.text()
    user.type(picker.search, "mackey-gla")
    user.settle()
    assert user.document.study.model.name == "mackey-glass"
    assert not picker.isVisible()


def test_damaged_file_is_explained_and_the_open_study_stays(user, model_file, monkeypatch):
    before = user.document.study
    path = model_file("dx/dt = -Kk*x", "[parameters]\nK = 1\n[initial]\nx = 1")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    user.window.commands.open.trigger()
    user.settle()
    message = user.window.panels.model.message
    assert message.isVisible() and "did you mean `K`" in message.text
    assert user.document.study is before


def test_doubtful_reading_is_shown_and_text_from_a_file_is_never_markup(user, model_file):
    rest = "[parameters]\na = { value = 1, label = '<b>a</b>' }\nb = 2\n[initial]\nx = 1"
    user.open(model_file("dx/dt = -a/b x", "description = '<h1>d</h1>'\n" + rest))
    warnings = user.window.panels.model.warnings
    assert warnings.isVisible() and warnings.text() == "\n".join(user.document.study.model.warnings)
    marked_up = [label for label in user.window.findChildren(QLabel) if "</" in label.text()]
    assert len(marked_up) == 2
    assert {label.textFormat() for label in marked_up} == {Qt.TextFormat.PlainText}
    assert "&lt;b&gt;" in user.row("a").caption.toolTip()


def test_forced_model_draws_its_run_and_nothing_of_the_model_before(user, model_file):
    user.open(model_file("dx/dt = a*(1 + sin(t)) - x", "[parameters]\na = 1\n[initial]\nx = 1"))
    assert len(user.curves()) == 1
    assert len(user.views["equilibria"].table.table.rows) == 0
    assert all("unexpected" not in view.message.text for view in user.window.dock_area.every_view)
