"""Qt's system libraries are installed when that is allowed, and otherwise asked for exactly."""

import importlib.metadata
import re
import shutil
import subprocess
import sys

import pytest

import administrator
import qt_libraries
from console import SetupError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Qt brings all it needs elsewhere")
BY_FILE = {library.file: library for library in qt_libraries.LIBRARIES}
CURSOR = "libxcb-cursor.so.0"
APT_INSTALL = "apt-get install -y --no-install-recommends libxcb-cursor0"


@pytest.fixture
def machine(monkeypatch):
    """Pretend that one library is missing. Returns the commands that were run."""

    def build(programs, *, root=False, sudo_allowed=False):
        ran = []

        def call(command, **options):
            ran.append(" ".join(command))
            return int(command[0] == "sudo" and not sudo_allowed)

        def loads(file):
            return file != CURSOR or any("cursor" in command for command in ran)

        monkeypatch.setattr(shutil, "which", lambda name: name in programs)
        monkeypatch.setattr(subprocess, "call", call)
        monkeypatch.setattr(administrator, "_is_root", lambda: root)
        monkeypatch.setattr(qt_libraries, "_loads", loads)
        return ran

    return build


def test_root_installs_only_what_is_missing(machine):
    ran = machine(["apt-get"], root=True)
    assert qt_libraries.install_missing() == []
    assert ran == ["apt-get update", APT_INSTALL]


def test_sudo_is_used_when_it_asks_for_no_password(machine):
    ran = machine(["apt-get", "sudo"], sudo_allowed=True)
    assert qt_libraries.install_missing() == []
    assert ran[-1] == f"sudo -n {APT_INSTALL}"


@pytest.mark.parametrize(
    ("manager", "advice"),
    [
        ("apt-get", f"sudo apt-get update && sudo {APT_INSTALL}"),
        ("dnf", "sudo dnf install -y 'libxcb-cursor.so.0()(64bit)'"),
        ("zypper", "sudo zypper --non-interactive install 'libxcb-cursor.so.0()(64bit)'"),
        ("pacman", "sudo pacman -S --needed --noconfirm xcb-util-cursor"),
        ("unknown", "libxcb-cursor.so.0\nInstall them with your system's package manager"),
    ],
)
def test_without_rights_the_exact_command_is_printed(machine, capsys, manager, advice):
    ran = machine([manager, "sudo"])
    assert qt_libraries.install_missing() == [BY_FILE[CURSOR]]
    assert advice in capsys.readouterr().err
    assert ran == ["sudo -n true"]


def test_the_x11_plugins_libraries_are_needed_only_on_x11():
    qt_libraries.require([BY_FILE[CURSOR]], x11=False)
    with pytest.raises(SetupError):
        qt_libraries.require([BY_FILE[CURSOR]], x11=True)
    with pytest.raises(SetupError):
        qt_libraries.require([BY_FILE["libEGL.so.1"]], x11=False)


def test_the_list_covers_what_the_installed_qt_links_to():
    part_of_any_python = re.compile(r"lib(Qt6|icu|(c|m|z|dl|rt|pthread|gcc_s|stdc\+\+)\.so)")
    qt = importlib.metadata.distribution("PySide6-Essentials").locate_file("PySide6/Qt")
    binaries = [qt / f"lib/libQt6{part}.so.6" for part in ("Core", "DBus", "Gui", "XcbQpa")]
    binaries += [qt / f"plugins/platforms/libq{name}.so" for name in ("xcb", "offscreen")]
    linked = {
        name.decode()
        for binary in binaries
        for name in re.findall(rb"\0(lib[\w.+-]+\.so\.\d+)(?=\0)", binary.read_bytes())
    }
    assert CURSOR in linked
    assert {name for name in linked if not part_of_any_python.match(name)} <= set(BY_FILE)
