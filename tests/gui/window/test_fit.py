"""Bringing data to the window, and fitting them there."""

import runpy
import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication

from ecosim_core.model.observations import Observations
from ecosim_core.plotting.figure import Curve, Points
from ecosim_gui.document.choices import FitChoices
from ecosim_gui.document.document import Snapshot
from ecosim_gui.files import data_import
from ecosim_gui.files.settings import with_tables
from ecosim_gui.self_test.steps import write_samples
from ecosim_gui.workspaces.layouts import WORKSPACES_BY_NAME

# The solvable model in closed form, at r = 0.8, K = 15 and beta1 = 0.3, a little disturbed.
T = np.arange(13.0)
WOBBLE = 1 + 0.002 * np.sin(2.4 * T)
X, Y = WOBBLE * 15 / (1 + 14 * np.exp(-0.8 * T)), WOBBLE * 4 * np.exp(-0.3 * T)
COUNTS = Observations(2000 + T, {"x": X, "y": Y}, "counts.csv")
TICK = Qt.ItemDataRole.CheckStateRole


def drop(user, path):
    content = QMimeData()
    content.setUrls([QUrl.fromLocalFile(str(path))])
    keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    user.window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, content, *keys))
    user.settle()
    return user.window.commands.data.dialog


def paste(user, text):
    QApplication.clipboard().setText(text)
    user.window.commands.data.paste_action.trigger()
    user.settle()
    return user.window.commands.data.dialog


def press(user, button):
    assert button.isEnabled()
    button.click()
    user.rest()


def points(user, view):
    layers = user.views[view].canvas.figure.layers
    return [one for one in layers if isinstance(one, Points) and len(one.x) > 5]


def estimates(user):
    return {row[0]: row[1:] for row in user.views["estimates"].table.table.rows}


def bar(user):
    return user.window.dock_area.bars["fit"]


def cell(user, name, column):
    cells = user.window.panels.values.tabs.currentWidget().grid.cells
    return cells, cells.index([row.key for row in cells.rows].index(name), column)


def enter_fit(user, **choices):
    user.document.set_fitting("test", **{"band": False, "starts": 1, **choices})
    user.window.dock_area.switch_to(WORKSPACES_BY_NAME["fit"])
    user.rest()
    return user


@pytest.fixture
def fitter(start, solvable):
    return enter_fit(start(solvable.with_data(COUNTS)))


@pytest.mark.parametrize("kind", [0, 1], ids=["csv", "xlsx"])
def test_a_dropped_file_is_previewed_then_drawn_and_is_unsaved_work(user, tmp_path, kind):
    model = user.document.study.model
    dialog = drop(user, write_samples(COUNTS, tmp_path)[kind])
    assert [box.currentText() for box in dialog.states.values()] == ["x", "y"]
    assert user.document.study.data is None
    press(user, dialog.use)
    assert user.document.study.model is model
    assert user.document.study.t_end == 12
    first, second = points(user, "time-series")
    assert np.array_equal([first.x, first.y, second.y], [T, X, Y])
    (plane,) = points(user, "phase-plane")
    assert np.array_equal([plane.x, plane.y], [X, Y])
    assert user.views["phase-plane"].canvas.figure.x.limits[1] > X.max()
    assert user.window.files.at_risk
    user.window.commands.undo.trigger()
    user.settle()
    assert not points(user, "time-series")
    assert not user.window.files.modified


@pytest.mark.parametrize(
    ("header", "encoding", "language", "misread"),
    [
        ("zajęczak", "cp1250", "Central European", True),
        ("狼の数", "cp932", "Japanese", False),
        ("lièvres", "mac_roman", "Mac, Western", False),
    ],
)
def test_the_encoding_of_a_text_file_is_chosen_by_its_language(
    user, tmp_path, header, encoding, language, misread
):
    path = tmp_path / "counts.csv"
    path.write_bytes(f"year,x,{header}\n1,5,7\n2,6,8\n".encode(encoding))
    dialog = drop(user, path)
    assert (dialog.reading.table is not None) == misread  # or else no table was found
    advice = dialog.remarks.toPlainText() if misread else dialog.question.text()
    assert "under “Encoding”" in advice and "--" not in advice
    if misread:
        user.choose(dialog.states["y"], 3)
    box = dialog.format_options["encoding"]
    assert box.isVisible()
    user.choose(box, box.findText(language))
    assert "Encoding" not in dialog.question.text() + dialog.remarks.toPlainText()
    user.choose(dialog.states["y"], dialog.states["y"].findText(header))
    press(user, dialog.use)
    assert list(user.document.study.data.values["y"]) == [7, 8]


def test_a_file_that_is_not_text_is_refused_without_advice_for_the_command_line(user, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_bytes(bytes(range(255)))
    assert drop(user, path) is None
    assert "not a text file" in user.window.message.text and "--" not in user.window.message.text


def test_workbooks_and_pasted_cells_have_no_encoding_to_choose(user, tmp_path):
    assert drop(user, write_samples(COUNTS, tmp_path)[1]).format_options["encoding"].isHidden()
    assert paste(user, "year,x\n1,5\n2,6\n").format_options["encoding"].isHidden()


def test_doubts_are_asked_and_columns_can_be_corrected(user):
    dialog = paste(user, "year\tvoles\tx\n1\t1,234\t7\n2\t2,500\t8\n")
    assert dialog.states["x"].currentText() == "x"
    user.choose(dialog.states["x"], dialog.states["x"].findText("voles"))
    assert "1,234" in dialog.question.text()
    assert not dialog.use.isEnabled()
    press(user, next(button for button in dialog.answers if "1234" in button.text()))
    user.choose(dialog.states["y"], dialog.states["y"].findText("x"))
    press(user, dialog.use)
    values = user.document.study.data.values
    assert {name: list(column) for name, column in values.items()} == {
        "x": [1234, 2500],
        "y": [7, 8],
    }


def test_columns_with_other_names_wait_to_be_matched_and_cancel_changes_nothing(user):
    before = user.document.snapshot
    dialog = paste(user, "year,voles\n1,5\n2,6\n")
    assert "Choose which column" in dialog.question.text()
    assert not dialog.use.isEnabled()
    dialog.reject()
    assert user.document.snapshot is before


def test_a_bad_file_is_read_off_the_gui_thread_and_changes_nothing(fitter, tmp_path, monkeypatch):
    threads, read = [], data_import.read_table

    def watched(*arguments):
        threads.append(threading.current_thread())
        return read(*arguments)

    monkeypatch.setattr(data_import, "read_table", watched)
    before, path = fitter.document.snapshot, tmp_path / "broken.xlsx"
    path.write_bytes(b"PK\x03\x04 and no more")
    assert drop(fitter, path) is None
    assert "broken.xlsx" in fitter.window.message.text
    assert fitter.document.snapshot is before
    assert threads and threading.main_thread() not in threads


def test_saved_data_can_be_matched_again_without_their_file(fitter):
    fitter.window.commands.data.match_action.trigger()
    fitter.settle()
    dialog = fitter.window.commands.data.dialog
    fitter.choose(dialog.states["x"], dialog.states["x"].findText("y"))
    dialog.use.click()
    data = fitter.document.study.data
    assert list(data.values) == ["x"]
    assert np.array_equal([data.t, data.values["x"]], [COUNTS.t, Y])
    assert data.source == "counts.csv"


def test_the_fit_finds_the_truth_and_applying_it_is_one_step_that_keeps_it_current(fitter):
    found = estimates(fitter)
    assert [found[name][0] for name in ("r", "K", "β₁")] == pytest.approx([0.8, 15, 0.3], rel=0.01)
    assert "AIC" in fitter.views["estimates"].headline.text()
    before, steps = fitter.document.study, fitter.document.history.count()
    press(fitter, bar(fitter).settings.apply)
    assert fitter.document.study.values["K"] == found["K"][0]
    assert fitter.document.study.initial["y"] == found["y(0)"][0]
    assert fitter.document.history.count() == steps + 1
    assert fitter.views["fitted-model"].up_to_date
    assert not bar(fitter).settings.apply.isEnabled()
    fitter.window.commands.undo.trigger()
    fitter.rest()
    assert fitter.document.study == before
    assert fitter.views["fitted-model"].up_to_date


def test_choices_make_the_fit_out_of_date_and_are_obeyed_by_run(fitter):
    cells, index = cell(fitter, "beta1", 0)
    cells.setData(index, Qt.CheckState.Unchecked, TICK)
    cells.setData(cell(fitter, "K", 2)[1], "-3")
    assert "lower bound" in fitter.window.panels.values.tabs.currentWidget().problem.text()
    cells.setData(cell(fitter, "K", 2)[1], "12,5")
    fitter.rest()
    assert "Out of date" in fitter.views["fitted-model"].message.text
    assert "earlier values" in fitter.views["estimates"].subject().note
    assert not bar(fitter).settings.apply.isEnabled()
    press(fitter, fitter.views["fitted-model"].run_button)
    assert "β₁" not in estimates(fitter)
    assert estimates(fitter)["K"][0] == 12.5


def test_parameters_that_cannot_be_told_apart_are_named_on_screen_and_in_exports(user, model_file):
    user.open(model_file("dy/dt = -a*b*y", "[parameters]\na = 1\nb = 0.5\n[initial]\ny = 4"))
    user.document.set_study(user.document.study.with_data(Observations(T, {"y": Y})), "test")
    view = enter_fit(user).views["estimates"]
    assert view.words.isVisible()
    assert "a and b cannot be told apart" in view.words.toPlainText()
    assert "cannot be told apart" in view.subject().note


def test_cancelling_the_band_keeps_a_fit_that_can_be_applied(fitter, monkeypatch):
    def endless(_fit, _refits, progress):
        while True:
            progress(0.5)

    monkeypatch.setattr("ecosim_core.analyses.fit.fit.band_of", endless)
    press(fitter, bar(fitter).settings.band)
    view = fitter.views["fitted-model"]
    view.run_button.click()
    fitter.wait_until(lambda: view.job.current and view.job.found.intervals)
    assert view.run_button.text() == "Cancel"
    press(fitter, view.run_button)
    assert "no bootstrap band" in view.message.text
    assert bar(fitter).settings.apply.isEnabled()


def test_data_and_choices_are_saved_and_the_script_repeats_the_fit(fitter, tmp_path):
    choices = FitChoices(("r", "K", "x(0)"), (("K", (11.0, np.inf)),), True, 2, False)
    fitter.document.set_fitting("test", **vars(choices))
    fitter.window.files.write(tmp_path / "study.toml")
    fitter.settle()
    fitter.open(tmp_path / "study.toml")
    fitter.rest()
    assert fitter.document.snapshot.fitting == choices
    assert np.array_equal(fitter.document.study.data.values["x"], X)
    assert not fitter.window.files.modified
    fitter.window.commands.exports.write_script(tmp_path / "fit.py")
    fitter.settle()
    scripted = runpy.run_path(str(tmp_path / "fit.py"))["fitted"]
    assert scripted.log
    assert scripted.estimates == {name: row[0] for name, row in estimates(fitter).items()}


@pytest.mark.parametrize(
    "table", [{"free": ["x"]}, {"bounds": {"r": [2, 1]}}, {"starts": 0}, {"bounds": {"r": 1}}]
)
def test_a_saved_choice_that_makes_no_sense_is_ignored_with_a_warning(solvable, table):
    snapshot, _, (warning,) = with_tables(Snapshot(solvable), {"fit": table})
    assert snapshot.fitting == FitChoices()
    assert f"`{next(iter(table))}` was ignored" in warning


def test_without_data_the_example_is_offered_and_is_fitted_with_nothing_set(user):
    user.window.dock_area.switch_to(WORKSPACES_BY_NAME["fit"])
    user.rest()
    assert user.views["sensitivity"].on_show
    assert not user.views["fitted-model"].on_show
    press(user, bar(user).buttons[user.window.commands.data.example_action])
    assert not user.window.files.modified
    assert user.views["residuals"].up_to_date
    assert user.views["fitted-model"].job.found.sse == pytest.approx(594.74456)  # by SciPy
    layers = user.views["fitted-model"].canvas.figure.layers
    assert sum(isinstance(one, Curve) and one.style == "dashed" for one in layers) == 4


def test_resetting_the_values_keeps_the_data_and_many_rows_become_dots(start, solvable):
    many = np.linspace(0, 10, 100_000)
    data = Observations(many, {"x": many, "y": many})
    user = start(replace(solvable.with_values(r=1), data=data))
    user.window.panels.values.reset_action.trigger()
    user.settle()
    assert user.document.study == solvable.with_data(data)
    drawn = points(user, "time-series") + points(user, "phase-plane")
    assert [one.are_dots for one in drawn] == [True] * 3
