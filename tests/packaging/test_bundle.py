"""The parts of the bundle's build that need no bundle. `.ci/linux-installers` tries a real one."""

import json
import plistlib
import shutil
from importlib import metadata

import pytest
from PIL import Image

import bundle_contents
import bundle_icons
import installer_macos
import installer_windows
from bundle_licences import licences
from bundle_paths import HERE
from console import SetupError
from ecosim_core.version import VERSION


@pytest.fixture(scope="module")
def icons(tmp_path_factory):
    folder = tmp_path_factory.mktemp("icons")
    bundle_icons.draw(folder)
    return folder


def test_the_icon_is_drawn_for_each_system(icons):
    with Image.open(icons / "ecosim.ico") as windows, Image.open(icons / "ecosim.icns") as mac:
        assert {(16, 16), (256, 256)} <= windows.info["sizes"]
        assert (windows.getpixel((0, 0))[3], windows.getpixel((128, 128))[3]) == (0, 255)
        assert mac.size == (1024, 1024)


def test_the_desktops_libraries_are_left_out_and_so_is_what_only_they_need():
    links = {
        "PySide6/QtGui.so": ["libQt6Gui.so.6"],
        "PySide6/Qt/lib/libQt6Gui.so.6": ["libfontconfig.so.1", "libxcb-cursor.so.0"],
        "libxcb-cursor.so.0": [],
        "libpython3.11.so.1.0": [],
        "libfontconfig.so.1": ["libexpat.so.1"],
        "libexpat.so.1": [],
        "PySide6/Qt/lib/libQt6Qml.so.6": [],
    }
    entries = [(file, file, "BINARY") for file in links] + [("libQt6Qml.so.6", "", "SYMLINK")]
    kept = bundle_contents.without_spare_libraries(entries, links.get)
    assert [place for place, _, _ in kept] == list(links)[:4]


def test_a_licence_is_given_for_each_package_that_has_a_file_in_the_bundle():
    def file(package, path):
        return str(metadata.distribution(package).locate_file(path))

    text = licences(
        [
            file("casadi", "casadi/casadi.py"),
            file("PySide6-Essentials", "PySide6/QtCore.pyi"),
            file("ziamath", "ziamath/fonts/STIXTwoMath-Regular.ttf"),
        ]
    )
    wanted = ("Python Software Foundation", "ipopt-external", "LGPL-3.0-only", "Open Font License")
    assert [words for words in wanted if words not in text] == []
    assert "bonmin" not in text and "sympy" not in text


@pytest.mark.skipif(not shutil.which("makensis"), reason="NSIS is not installed")
def test_the_windows_installer_compiles_and_asks_for_no_administrator(tmp_path, icons):
    bundle = tmp_path / "a bundle"
    (bundle / "_internal").mkdir(parents=True)
    for name in ("ecosim.exe", "ecosim-cli.exe", "_internal/library.dll"):
        (bundle / name).write_text(name)
    (installer,) = installer_windows.build(bundle, icons, tmp_path)
    assert b'level="asInvoker"' in installer.read_bytes()
    assert VERSION.encode("utf-16-le") in installer.read_bytes()


@pytest.fixture
def disk_image(tmp_path, monkeypatch):
    """Builds with Apple's tools replaced, and returns the names of those that were run."""

    def build(verdict="Accepted", **variables):
        ran = []

        def run(tool, first, *rest):
            ran.append(first if tool == "xcrun" else tool)
            return json.dumps({"status": verdict, "id": "42"})

        monkeypatch.setattr(installer_macos, "_run", run)
        monkeypatch.setattr(installer_macos.os, "environ", variables)
        installer_macos.build(tmp_path, tmp_path / "staging")
        return ran[2:]

    return build


def test_the_disk_image_is_signed_and_notarised_as_far_as_the_credentials_go(disk_image):
    identity = {"ECOSIM_SIGNING_IDENTITY": "Developer ID"}
    account = dict.fromkeys(installer_macos.NOTARY_OPTIONS.values(), "given")
    assert disk_image() == []
    assert disk_image(**identity) == ["codesign"]
    assert disk_image(**identity, **account) == ["codesign", "notarytool", "stapler"]
    with pytest.raises(SetupError, match="notarytool log 42"):
        disk_image("Invalid", **identity, **account)


def test_a_signed_application_may_run_the_code_it_generates():
    entitlements = plistlib.loads((HERE / "entitlements.plist").read_bytes())
    assert entitlements["com.apple.security.cs.allow-unsigned-executable-memory"] is True
