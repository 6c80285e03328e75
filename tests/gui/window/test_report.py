"""The Report workspace."""

import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QFileDialog

from ecosim_core.plotting.palette import DARK, LIGHT
from ecosim_core.typesetting.layout import BoxMark
from ecosim_gui.views.long_view import EARLIER, OUT_OF_DATE
from ecosim_gui.widgets.theme import theme
from ecosim_gui.workspaces.layouts import WORKSPACES


def enter(user, *sections):
    user.window.dock_area.switch_to(next(one for one in WORKSPACES if one.name == "report"))
    view = user.views["report"]
    for name, action in view.sections.items():
        action.setChecked(name in sections)
    user.rest()
    return view


def words(view):
    marks = (mark for strip in view.paper.strips for mark in strip.marks)
    return "".join(mark.box.text for mark in marks if isinstance(mark, BoxMark))


def test_the_chosen_sections_are_shown_and_can_be_gone_to(user):
    view = enter(user, "model")
    assert [section.name for section in view.result.report.sections] == ["model", "reproduction"]
    assert not view.sections["delay"].isEnabled()
    view.sections["figures"].trigger()
    user.rest()
    view.contents.aboutToShow.emit()
    view.contents.actions()[1].trigger()
    assert view.paper.verticalScrollBar().value() > 0
    assert any(canvas.isVisible() for canvas in view.paper.canvases.values())


def test_an_old_report_is_marked_in_the_window_and_in_its_file(user, tmp_path, monkeypatch):
    view = enter(user, "model")
    user.enter("K", "17.25")
    user.rest()
    assert view.message.text == OUT_OF_DATE and "17.25" not in words(view)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "r"), ""))
    view.formats.actions()[1].trigger()
    user.rest()
    assert EARLIER in (tmp_path / "r.html").read_text("utf-8")
    user.click(view.run_button)
    user.rest()
    assert view.up_to_date and "17.25" in words(view)
    view.write(tmp_path / "r.html")
    user.rest()
    assert EARLIER not in (tmp_path / "r.html").read_text("utf-8")
    view.write(tmp_path / "no folder" / "r.tex")
    user.rest()
    assert "folder does not exist" in view.message.text


def test_it_is_written_off_the_gui_thread_and_can_be_cancelled(user, monkeypatch):
    view, threads = enter(user), []

    def endless(study, sections, *, progress):
        threads.append(threading.current_thread())
        while not threading.Event().wait(0.005):
            progress(0.5)

    monkeypatch.setattr("ecosim_gui.workspaces.report.view.compose", endless)
    view.sections["model"].trigger()
    user.wait_until(lambda: threads)
    user.click(view.run_button)
    user.rest()
    assert threads != [threading.main_thread()]
    assert view.message.text.startswith("Cancelled") and "out of date" in view.message.text


def test_markup_in_a_title_is_shown_and_copied_as_typed(user, model_file):
    title = r"<b>A</b>&amp;\alpha"
    user.open(str(model_file("dx/dt = -x", "[initial]\nx = 1", title)))
    view = enter(user)
    assert words(view).startswith(title)
    view.setFocus()
    user.press(Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    user.rest()
    assert QApplication.clipboard().text().startswith(title)


@pytest.mark.parametrize(("mode", "palette"), [("dark", DARK), ("light", LIGHT)])
def test_larger_type_is_set_anew_in_the_ink_of_the_theme(user, mode, palette):
    view, before = enter(user), theme().mode
    width = view.result.width
    view.paper.magnify(1.5)
    user.rest()
    assert view.result.width < width
    theme().set_mode(mode)
    image = view.paper.viewport().grab().toImage()
    theme().set_mode(before)
    colours = {image.pixel(x, y) for x in range(200) for y in range(80)}
    assert {QColor(c).rgb() for c in (palette.background, palette.colour("ink"))} <= colours
