"""Saving and opening studies, and the questions asked before work is lost."""

import runpy
import tomllib
from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

from ecosim_core.files.study.library import load
from ecosim_gui.document.choices import (
    FitChoices,
    HarvestPlan,
    PresentationChoices,
    Selection,
    SweepChoices,
)
from ecosim_gui.files.contents import read
from ecosim_gui.shell.main_window import MainWindow
from ecosim_gui.workspaces.layouts import WORKSPACES

CONTROL = Qt.KeyboardModifier.ControlModifier
DECAY = "[parameters]\n# measured in 2019\na = 1\nb = 2\n[initial]\nx = 1"


def question(user):
    return next((box for box in user.window.findChildren(QMessageBox) if box.isVisible()), None)


def answer(user, text):
    user.click(next(b for b in question(user).buttons() if b.text().replace("&", "") == text))
    user.settle()


def run(user, command):
    getattr(user.window.commands, command).trigger()
    user.settle()


@pytest.fixture
def choose(monkeypatch):
    """Sets what the next file dialog returns, and gives the names that it suggested."""

    def choose(path):
        suggested = []

        def dialog(_parent, _caption, start, _kinds):
            suggested.append(Path(start).name)
            return str(path), ""

        monkeypatch.setattr(QFileDialog, "getSaveFileName", dialog)
        return suggested

    return choose


@pytest.fixture
def path(user, model_file):
    """The file of the open study."""
    path = model_file("dx/dt = b - a*x", DECAY)
    user.open(path)
    return path


def test_exports_are_named_after_the_file_that_the_study_was_last_saved_in(
    user, solvable, tmp_path
):
    user.window.files.adopt(solvable)
    snapshot = user.window.context.document.snapshot
    assert snapshot.name == solvable.model.name
    snapshot.origin.path = tmp_path / "lake.toml"
    assert snapshot.name == "lake"


def test_save_keeps_comments_and_clears_the_modified_mark(user, path):
    window = user.window
    assert "typed.toml" in window.windowTitle() and not window.isWindowModified()
    user.enter("a", "2")
    assert window.isWindowModified()
    user.row("a").field.selectAll()
    user.press(Qt.Key.Key_3)  # and no Enter
    user.press(Qt.Key.Key_S, CONTROL)
    user.settle()
    assert load(path).values["a"] == 3 and "# measured in 2019" in path.read_text()
    assert not window.isWindowModified()
    run(user, "undo")
    assert window.isWindowModified()


def test_study_reopens_with_its_settings_pins_options_and_layout(start, choose, tmp_path):
    user = start("crowded-predator")
    user.enter("tau", "0.07")
    run(user, "pin")
    user.enter("tau", "0.05")
    user.document.add_start(2.0, 3.5)
    user.document.select(Selection(frozenset({"x"}), 0))
    sweep = SweepChoices(("E1", "tau"), (("E1", (30.0, 36.0)),), "y", False, "period", 0.5, 2.0)
    plan = HarvestPlan(12.5, (("y", 0.25),), True, "E2", ("E2", "E1"))
    user.document.set_sweep(sweep, "sweep")
    user.document.set_plan("plan", **vars(plan))
    user.views["phase-plane"].flow.setChecked(False)
    user.window.dock_area.docks["roots"].close()
    user.window.top_bar.switcher.setCurrentIndex(1)
    user.settle()
    user.views["diagram"].log_axis.setChecked(True)
    user.window.dock_area.bring_forward("branch-ends")
    choose(tmp_path / "mine")
    run(user, "save")
    before = user.document.snapshot
    user.window.close()
    user.window.context.preferences.settings.clear()

    other = start("logistic")
    other.open(tmp_path / "mine.toml")
    after, dock_area = other.document.snapshot, other.window.dock_area
    assert (after.sweep, after.plan, after.starts) == (sweep, plan, ((2.0, 3.5),))
    assert (after.study.values, after.selection) == (before.study.values, before.selection)
    assert [pin.study.values["tau"] for pin in after.pinned] == [0.07]
    assert after.pinned[0].final == before.pinned[0].final
    assert (dock_area.workspace.name, other.window.top_bar.switcher.currentIndex()) == (
        "bifurcations",
        1,
    )
    assert other.views["diagram"].log_axis.isChecked() and other.views["branch-ends"].on_show
    assert not other.views["phase-plane"].flow.isChecked()
    assert not other.window.message.text and not other.window.isWindowModified()
    other.window.top_bar.switcher.setCurrentIndex(0)
    assert dock_area.docks["roots"].isHidden()

    other.document.set_plan("plan", **vars(HarvestPlan()))
    run(other, "save")
    assert read(str(tmp_path / "mine.toml"), "", lambda _: None).snapshot.plan == HarvestPlan()


def test_stored_study_with_every_setting_opens_whole_and_is_saved_again(user, tmp_path):
    """The file was saved by the window. It stands for users' studies, so never regenerate it."""
    stored = Path(__file__).with_name("every_setting.toml")
    user.open(stored)
    snapshot, dock_area = user.document.snapshot, user.window.dock_area
    assert not user.window.message.text and not user.window.isWindowModified()
    assert [pin.study.values["tau"] for pin in snapshot.pinned] == [0.07]
    assert snapshot.study.data.t.tolist() == [2001, 2002, 2003, 2004]
    assert snapshot.starts == ((2, 3.5), (1, 0.5))
    assert snapshot.selection == Selection(frozenset({"x"}), 0)
    assert snapshot.sweep == SweepChoices(
        ("E1", "tau"), (("E1", (30, 36)),), "y", False, "period", 0.2, 0.5
    )
    assert snapshot.plan == HarvestPlan(12.5, (("y", 0.25),), True, "E2", ("E2", "E1"))
    bounds = ("tau", (0, 0.4)), ("x(0)", (0.1, np.inf))
    assert snapshot.fitting == FitChoices(("tau", "x(0)"), bounds, True, 3, False)
    assert snapshot.presentation == PresentationChoices(
        ("phase-plane", "diagram"), ("tau", "y"), False
    )
    assert dock_area.workspace.name == "bifurcations" and dock_area.docks["orbits"].isHidden()
    assert user.views["branch-ends"].on_show and user.views["diagram"].log_axis.isChecked()

    before = tomllib.loads(stored.read_text("utf-8"))["session"]
    for workspace in WORKSPACES:  # a view takes its saved options when it is built
        dock_area.switch_to(workspace)
        assert dock_area.docks[before["layout"][f"{workspace.name}_closed"]].isHidden()
    user.window.commands.cancel.trigger()
    options = {f"{name}-{key}" for name, view in user.views.items() for key in view.options}
    assert options >= set(before["settings"]["views"])
    user.window.files.write(tmp_path / "again.toml")
    user.settle()
    after = tomllib.loads((tmp_path / "again.toml").read_text("utf-8"))["session"]
    assert (after["settings"], after["pinned"]) == (before["settings"], before["pinned"])


@pytest.mark.parametrize(
    "line",
    [
        "explore.starts = [[1, nan]]",
        "explore.equilibrium = { present = ['z'], rank = 0 }",
        "bifurcations.vary = ['a', 'a']",
        "bifurcations.vary = [['a']]",
        "bifurcations.ranges = { a = [2, 1] }",
        "bifurcations.measure = { a = 1 }",
        "bifurcations.map_detail = 1000",
        "bifurcations.cycles = 'no'",
        "harvest.horizon = -1",
        "harvest.floors = { x = true }",
        "harvest.control = 'a'",
        "harvest.horizn = 5",
    ],
)
def test_damaged_setting_is_named_and_the_others_are_kept(model_file, line):
    rest = f"{DECAY}\n[session.settings]\n{line}\nbifurcations.state = 'x'"
    opened = read(str(model_file("dx/dt = b - a*x", rest)), "", lambda _: None)
    [warning] = opened.warnings
    assert f"`{line.split()[0].partition('.')[2]}`" in warning
    snapshot = opened.snapshot
    assert (snapshot.sweep, snapshot.plan, snapshot.starts) == (
        SweepChoices(state="x"),
        HarvestPlan(),
        (),
    )


def test_damaged_looks_are_a_warning_and_unknown_settings_survive_saving(user, model_file):
    session = (
        "[session.layout]\nexplore_docks = '78da'\nworkspace = 'moon'\n"
        "[session.settings]\nviews.phase-plane-flow = 'red'\nharvest.tax = 2"
    )
    path = model_file("dx/dt = b - a*x", f"{DECAY}\n{session}")
    user.open(path)
    assert all(word in user.window.message.text for word in ("layout", "phase-plane-flow", "tax"))
    assert len(user.curves()) == 1
    run(user, "save")
    assert tomllib.loads(path.read_text())["session"]["settings"] == {"harvest": {"tax": 2}}


def test_trying_values_on_a_built_in_model_asks_nothing(start):
    user = start("logistic")
    user.enter("r", "0.7")
    user.window.files.open("lotka-volterra")
    user.settle()
    assert user.document.study.model.name == "lotka-volterra"
    run(user, "undo")
    assert user.document.study.values["r"] == 0.7
    assert user.window.close()


def test_unsaved_work_is_kept_dropped_or_saved_as_the_user_answers(user, path):
    picker = user.window.panels.model.selector.picker
    user.enter("a", "3")
    picker.picked.emit("logistic", "")
    answer(user, "Cancel")
    assert user.document.study.values["a"] == 3
    picker.picked.emit("logistic", "")
    answer(user, "Don’t save")
    assert user.document.study.model.name == "logistic" and load(path).values["a"] == 1
    run(user, "undo")
    assert not user.window.close()
    answer(user, "Save")
    assert load(path).values["a"] == 3 and not user.window.isVisible()


def test_window_stays_open_when_the_save_is_cancelled_or_fails(user, solvable, choose, tmp_path):
    user.window.files.adopt(solvable)
    for chosen in ("", tmp_path / "no folder" / "mine.toml"):
        choose(chosen)
        user.window.close()
        answer(user, "Save…")
        assert user.window.isVisible() and user.window.isWindowModified()
    assert "not saved" in user.window.message.text


def test_save_after_undoing_an_open_goes_to_the_earlier_file(user, path, tmp_path):
    second = tmp_path / "second.toml"
    second.write_text(text := path.read_text().replace("b - a*x", "b - a*x^2"))
    user.enter("a", "3")
    user.open(second)
    run(user, "undo")
    run(user, "save")
    assert second.read_text() == text and load(path).values["a"] == 3


def test_file_that_changed_on_disk_is_overwritten_only_on_request(user, path):
    path.write_text(theirs := path.read_text().replace("b = 2", "b = 5"))
    user.enter("a", "3")
    run(user, "save")
    assert "changed on disk" in question(user).text()
    answer(user, "Cancel")
    assert path.read_text() == theirs
    run(user, "save")
    answer(user, "Overwrite")
    assert load(path).values == {"a": 3, "b": 2}
    user.enter("a", "4")
    user.window.files.save()
    user.window.files.save()  # while the first is still being written
    user.settle()
    assert question(user) is None and load(path).values["a"] == 4


def test_name_that_gains_its_suffix_does_not_replace_a_file_unasked(user, model_file, choose):
    taken = model_file("dx/dt = b - a*x", DECAY)
    choose(taken.with_suffix(""))
    run(user, "save_as")
    assert load(taken).model.title == "Typed"
    answer(user, "Replace")
    assert load(taken).model.title == "Solvable"


def test_file_of_a_built_in_model_is_never_written(user, choose):
    folder = Path(resources.files("ecosim_resources") / "models")
    user.open(folder / "logistic.toml")
    suggested = choose(folder / "not-a-built-in-model.toml")
    run(user, "save")
    assert suggested and "built-in" in user.window.message.text
    assert not (folder / "not-a-built-in-model.toml").exists()


def test_dropped_xpp_file_opens_and_is_never_overwritten(user, choose, tmp_path):
    ode = tmp_path / "decay.ode"
    ode.write_text(text := "par a=2\nx'=-a*x\ninit x=3\n@ total=1\ndone\n")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(ode)])
    drag = QPointF(600, 300), Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, CONTROL
    for event in (QDragEnterEvent(*drag), QDropEvent(*drag)):
        QApplication.sendEvent(user.window, event)
    user.settle()
    assert user.curves()[0].y[-1] == pytest.approx(3 * np.exp(-2), rel=1e-6)
    user.enter("a", "1")
    choose(ode)
    run(user, "export_ode")
    assert "never overwritten" in user.window.message.text
    run(user, "save")
    choose(tmp_path / "out")
    run(user, "export_ode")
    assert ode.read_text() == text
    assert load(tmp_path / "decay.toml").values == load(tmp_path / "out.ode").values == {"a": 1}


def test_own_files_are_listed_until_they_are_found_missing(user, path):
    user.open("logistic")
    user.window.panels.choose_model()
    picker = user.window.panels.model.selector.picker
    assert picker.list.item(0).text() == "My models"
    user.type(picker.search, "typed")
    user.settle()
    assert user.window.files.source == path
    path.unlink()
    menu = user.window.commands.recent
    menu.aboutToShow.emit()
    menu.actions()[0].trigger()
    user.settle()
    assert "no file" in user.window.panels.model.message.text
    assert user.window.files.recent.files() == {}


def test_equations_with_a_mistake_are_unsaved_work_and_are_saved(user, path):
    user.document.set_draft("dx/dt = b - (")
    assert user.window.files.at_risk
    run(user, "save")
    user.open("logistic")
    assert user.document.draft == ""
    user.open(path)
    assert user.document.draft == "dx/dt = b - (" and not user.window.isWindowModified()
    assert user.window.panels.model.editor.equations.text.toPlainText() == "dx/dt = b - ("


def test_new_model_is_typed_and_saved_before_one_is_built(user, choose, tmp_path):
    run(user, "new")
    assert not user.window.isWindowModified()
    text = user.window.panels.model.editor.equations.text
    text.selectAll()
    user.qtbot.keyClicks(text, "dx/dt = -m*x")
    user.wait_until(lambda: not user.document.draft)
    run(user, "build")
    user.click(user.window.commands.builder.build_button)
    user.wait_until(lambda: question(user))
    suggested = choose(tmp_path / "typed.toml")
    answer(user, "Save…")
    assert suggested == ["my-model.toml"] and list(load(tmp_path / "typed.toml").values) == ["m"]
    assert len(user.document.study.states) == 2
    assert user.window.files.source is None and user.window.isWindowModified()


def test_script_repeats_the_analyses_of_the_workspace(user, choose, tmp_path):
    choose(script := tmp_path / "analysis.py")
    user.enter("K", "12")
    run(user, "export_script")
    assert runpy.run_path(script)["run"].final["x"] == pytest.approx(12 / (1 + 11 * np.exp(-5)))
    sweep = replace(user.document.snapshot.sweep, names=("K",), ends=(("K", (3.0, 7.0)),))
    user.document.set_sweep(sweep, "sweep")
    user.window.top_bar.switcher.setCurrentIndex(1)
    user.settle()
    run(user, "export_script")
    span = runpy.run_path(script)["diagram"].range
    assert (span.name, span.low, span.high) == ("K", 3, 7)


def test_launch_on_a_study_survives_remembered_panels_that_do_not_fit(user, path, qtbot):
    """Qt keeps such a state for later, and crashes if another is restored meanwhile."""
    for dock in user.window.panels.docks:
        dock.close()
    run(user, "save")
    run(user, "reset_layout")
    user.window.resize(4000, 720)
    user.window.resizeDocks(user.window.panels.docks[:1], [3000], Qt.Orientation.Horizontal)
    user.settle()
    user.window.close()
    preferences = user.window.context.preferences
    preferences.set_text("geometry", "")
    window = MainWindow(read(str(path), "", lambda _: None), user.jobs, preferences)
    qtbot.addWidget(window)
    window.show()
    user.settle()
    assert window.isMaximized() and not any(dock.isVisible() for dock in window.panels.docks)
