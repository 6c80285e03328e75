"""Unsaved work outlives a crash."""

import subprocess
import sys

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QMessageBox

from ecosim_core.files.study.library import load
from ecosim_gui.files import recovery
from ecosim_gui.jobs.pools import Jobs

WORK_AND_WAIT = """
import sys
from ecosim_gui.app.main import main
from ecosim_gui.app.launch import Launcher

def work(window):
    document = window.context.document
    print(document.snapshot.plan.horizon, flush=True)
    document.set_study(document.study.with_values(a=3), "change a")
    document.set_draft("dx/dt = -a*(")
    window.files.autosave.written.connect(lambda: print("autosaved", flush=True))

Launcher.showEvent = lambda launcher, event: launcher.opened.connect(work)
sys.exit(main())
"""
REST = "[parameters]\na = 1\n[initial]\nx = 1\n[session.settings.harvest]\nhorizon = 7"


def offer(user):
    bar = user.window.files.recovery
    bar.offer_next()
    user.settle()
    return bar


def copies(private_folders):
    return list((private_folders / "settings" / "recovery").glob("*.json"))


def autosaved(user):
    user.window.files.autosave.write()
    user.settle()


def test_work_of_a_killed_process_is_recovered_but_not_that_of_a_living_one(
    user, model_file, private_folders
):
    path = model_file("dx/dt = -a*x", REST)
    command = [sys.executable, "-c", WORK_AND_WAIT, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert [process.stdout.readline() for _ in range(2)] == ["7.0\n", "autosaved\n"]
            assert not offer(user).isVisible()
        finally:
            process.kill()
    [left] = copies(private_folders)
    bar = offer(user)
    assert bar.isVisible() and "typed.toml" in bar.label.text()
    user.click(bar.recover_button)
    user.settle()
    assert (user.document.study.values, user.document.draft) == ({"a": 3}, "dx/dt = -a*(")
    assert user.window.isWindowModified() and load(path).values == {"a": 1}
    assert not user.window.commands.undo.isEnabled()
    [own] = copies(private_folders)  # a second crash would lose nothing either
    assert own != left and not bar.isVisible()
    user.window.commands.save.trigger()
    user.settle()
    assert load(path).values == {"a": 3} and copies(private_folders) == []


def test_closing_without_saving_leaves_nothing_to_recover(user, solvable, private_folders):
    user.window.files.adopt(solvable)
    autosaved(user)
    assert copies(private_folders)
    user.window.close()
    box = user.window.findChild(QMessageBox)
    user.click(next(button for button in box.buttons() if "n’t" in button.text()))
    assert not user.window.isVisible()
    assert list((private_folders / "settings" / "recovery").iterdir()) == []


def test_offer_can_be_put_off_and_a_damaged_copy_is_named(user, start, solvable, private_folders):
    folder = private_folders / "settings" / "recovery"
    folder.mkdir(parents=True)
    (folder / "left.json").write_text('{"text": "form')
    bar = offer(user)
    assert "left.json is damaged" in bar.label.text() and not bar.recover_button.isVisible()
    user.click(bar.later_button)
    assert not bar.isVisible()
    later = start(solvable)
    later.click(offer(later).discard_button)
    assert copies(private_folders) == []


def test_user_is_told_when_autosaving_fails(user, private_folders):
    (private_folders / "settings").mkdir(exist_ok=True)
    (private_folders / "settings" / "recovery").write_text("in the way")
    user.enter("r", "0.7")
    autosaved(user)
    assert "would not survive a crash" in user.window.message.text


def test_autosaving_waits_for_a_drag_but_not_for_ever(user, solvable, private_folders, monkeypatch):
    user.window.files.adopt(solvable)
    autosave = user.window.files.autosave
    monkeypatch.setattr(Jobs, "expecting_more", True)
    for patience, saved in ((1e9, False), (0, True)):
        monkeypatch.setattr(recovery, "LONGEST_DRAG_SECONDS", patience)
        autosave.findChild(QTimer).timeout.emit()
        user.settle()
        assert bool(copies(private_folders)) == saved
