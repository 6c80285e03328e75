"""Lessons, the guide and the glossary in the window."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLabel, QMessageBox

from ecosim_core.lessons.lesson import VIEWS
from ecosim_core.lessons.library import folder
from ecosim_gui.workspaces.layouts import WORKSPACES

Key = Qt.Key
MARKUP = """
title = "<h1>Mine</h1>"
model = "logistic"
[[steps]]
text = "<img src='x'>"
question = "<b>Where?</b>"
choices = ["<i>here</i>", "there"]
correct = 1
answer = "<a href='x'>Here</a>"
[[steps.checks]]
text = "<u>The end</u>"
quantity = "equilibrium"
printed = 123456
"""


def begin(user, path):
    runner = user.window.commands.help.lesson_runner
    runner.open(path)
    user.rest()
    return runner


def on_show(user):
    return {
        view.name for view in user.window.dock_area.every_view if view.isVisible() and view.on_show
    }


def words(widget):
    return " ".join(label.text() for label in widget.findChildren(QLabel) if label.isVisible())


def test_a_lesson_is_walked_from_the_keyboard_and_the_window_is_given_back(user):
    user.window.dock_area.docks["roots"].close()
    before = on_show(user)
    menu = user.window.commands.help.lessons
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if "quota" in action.text()).trigger()
    user.rest()
    runner = user.window.commands.help.lesson_runner
    for step in runner.lesson.steps:
        user.press(Key.Key_Return)  # with no prediction
        user.rest()
        assert user.document.study == step.setup.study and on_show(user) == set(step.setup.views)
        hidden = [step.answer[:12], step.setup.study.model.description]
        assert not any(text in words(user.window) for text in hidden)
        assert not user.window.panels.model.scenarios.isVisible()
        user.press(Key.Key_B if runner.place % 2 else Key.Key_Down)
        user.press(Key.Key_Return)
        user.rest()
        assert user.document.study == step.reveal.study and on_show(user) == set(step.reveal.views)
        assert all(user.views[name].up_to_date for name in step.reveal.views)
        assert [run.study for run in user.document.snapshot.pinned] == [step.setup.study]
        assert ("As you predicted" in runner.panel.outcome.text()) is (step.correct == 1)
        assert step.answer[:12] in words(runner.panel)
        assert runner.panel.evidence.text().count("✓") == len(step.checks)
        assert "e−" not in runner.panel.evidence.text()  # a collapsed stock is said in words
        assert user.window.size().toTuple() == (1280, 720)
        user.press(Key.Key_Return)
        user.rest()
    assert runner.lesson is None and not runner.panel.isVisible()
    user.window.top_bar.switcher.setCurrentIndex(0)
    user.settle()
    assert on_show(user) == before and user.window.panels.model.scenarios.isVisible()


def test_a_lesson_waits_while_another_workspace_is_visited(user):
    runner, switcher = begin(user, folder() / "quota.toml"), user.window.top_bar.switcher
    step = on_show(user)
    for come_back in (lambda: switcher.setCurrentIndex(0), runner.focus.trigger):
        switcher.setCurrentIndex(1)
        user.rest()
        assert "diagram" in on_show(user) and not runner.panel.isVisible()
        assert user.window.size().toTuple() == (1280, 720)
        come_back()
        user.rest()
        assert on_show(user) == step and runner.panel.isVisible() and switcher.currentIndex() == 0


def test_unsaved_work_is_asked_about_first(user):
    user.document.set_draft("dx/dt = half typed (")
    runner = begin(user, folder() / "delay.toml")
    user.window.findChild(QMessageBox).reject()
    user.settle()
    assert runner.lesson is None and user.document.draft == "dx/dt = half typed ("


def test_a_model_typed_during_a_lesson_is_not_lost_to_the_next_step(user):
    user.window.commands.help.lessons.aboutToShow.emit()
    runner = begin(user, folder() / "delay.toml")
    user.document.set_draft("dx/dt = half typed (")
    user.window.panels.focus_values()
    user.press(Key.Key_J, Qt.KeyboardModifier.ControlModifier)
    assert runner.panel.isAncestorOf(user.window.focusWidget())
    user.click(runner.panel.skip)
    user.settle()
    user.window.findChild(QMessageBox).reject()
    user.settle()
    assert runner.place == 0 and user.document.draft == "dx/dt = half typed ("


def test_a_teacher_copies_damages_and_rewrites_a_lesson(user, tmp_path, monkeypatch):
    path = tmp_path / "mine.toml"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    runner = begin(user, folder() / "delay.toml")
    runner.save_copy.trigger()
    user.settle()
    path.write_text(path.read_text("utf-8").replace("hutchinson", "nobody"), "utf-8")
    user.window.commands.help.open_lesson.trigger()
    user.settle()
    assert "mine.toml, line 4" in user.window.message.text
    assert runner.lesson.path.name == "delay.toml"

    path.write_text(MARKUP, "utf-8")
    begin(user, path)
    user.click(runner.panel.choices.rows[0])
    labels = runner.panel.findChildren(QLabel)
    assert all(label.textFormat() == Qt.TextFormat.PlainText for label in labels)
    user.click(runner.panel.onward)
    user.rest()
    assert "<u>The end</u>: the lesson says 123456, but EcoSim finds" in runner.panel.message.text

    user.open("hutchinson")
    assert runner.lesson is None and "verdict" in on_show(user)


@pytest.mark.parametrize("name", VIEWS)
def test_the_views_that_a_lesson_may_name_exist(name):
    (workspace,) = (one for one in WORKSPACES if one.name == name)
    assert set(VIEWS[name]) <= {view.name for view in workspace.views}


def test_the_guide_is_paged_and_the_glossary_searched(user, qtbot):
    menu = user.window.commands.help
    menu.show_guide.trigger()
    for topic in menu.guide.topics:
        assert menu.guide.isVisible() and topic.text in menu.guide.page.toPlainText()
        qtbot.keyClick(menu.guide, Key.Key_Return)
    assert not menu.guide.isVisible()

    menu.show_glossary.trigger()
    qtbot.keyClicks(menu.glossary.query, "period")
    qtbot.keyClick(menu.glossary.query, Key.Key_Down)
    assert menu.glossary.terms.currentRow() == 1
    assert menu.glossary.page.toPlainText().startswith(menu.glossary.terms.item(1).text())
    qtbot.keyClicks(menu.glossary.query, "zzz")
    assert menu.glossary.page.toPlainText().startswith("Nothing found")
    qtbot.keyClick(menu.glossary.query, Key.Key_Escape)
    assert not menu.glossary.isVisible()
