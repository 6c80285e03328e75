"""The Help menu."""

import sys
from pathlib import Path

import pytest
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QPushButton

from ecosim_core.version import VERSION
from ecosim_gui.shell.help import AboutBox


def test_about_gives_the_version_and_in_the_bundle_the_licences(user, tmp_path, monkeypatch):
    (tmp_path / "LICENCES.txt").write_text("<b>Terms</b>", "utf-8")
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr("ecosim_gui.shell.help.LICENCES", tmp_path / "LICENCES.txt")
    user.window.commands.about.trigger()
    box = user.window.findChild(AboutBox)
    assert box.heading.text() == f"EcoSim {VERSION}"
    next(button for button in box.findChildren(QPushButton) if "Licences" in button.text()).click()
    assert box.licences.isVisible() and box.licences.toPlainText() == "<b>Terms</b>"
    box.close()


@pytest.mark.parametrize("opens", [True, False])
def test_the_log_folder_is_opened_or_else_named(user, private_folders, monkeypatch, opens):
    asked = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: asked.append(url) or opens)
    user.window.commands.log.trigger()
    assert [Path(url.toLocalFile()) for url in asked] == [private_folders / "logs"]
    assert (str(private_folders / "logs") in user.window.message.text) is not opens
