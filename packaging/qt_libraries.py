"""The system libraries that Qt's Linux wheel links to but does not ship."""

import ctypes
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import administrator
from console import SetupError, say


@dataclass(frozen=True)
class Library:
    """A shared library, and its package on Debian and on Arch. RPM finds it by its file name."""

    file: str
    apt: str
    pacman: str

    @property
    def only_for_x11(self) -> bool:
        return "xcb-" in self.file or self.file in ("libX11-xcb.so.1", "libxkbcommon-x11.so.0")


LIBRARIES = (
    Library("libEGL.so.1", "libegl1", "libglvnd"),
    Library("libGL.so.1", "libgl1", "libglvnd"),
    Library("libX11.so.6", "libx11-6", "libx11"),
    Library("libX11-xcb.so.1", "libx11-xcb1", "libx11"),
    Library("libdbus-1.so.3", "libdbus-1-3", "dbus"),
    Library("libfontconfig.so.1", "libfontconfig1", "fontconfig"),
    Library("libfreetype.so.6", "libfreetype6", "freetype2"),
    Library("libglib-2.0.so.0", "libglib2.0-0", "glib2"),
    Library("libgthread-2.0.so.0", "libglib2.0-0", "glib2"),
    Library("libxcb.so.1", "libxcb1", "libxcb"),
    Library("libxcb-cursor.so.0", "libxcb-cursor0", "xcb-util-cursor"),
    Library("libxcb-icccm.so.4", "libxcb-icccm4", "xcb-util-wm"),
    Library("libxcb-image.so.0", "libxcb-image0", "xcb-util-image"),
    Library("libxcb-keysyms.so.1", "libxcb-keysyms1", "xcb-util-keysyms"),
    Library("libxcb-randr.so.0", "libxcb-randr0", "libxcb"),
    Library("libxcb-render.so.0", "libxcb-render0", "libxcb"),
    Library("libxcb-render-util.so.0", "libxcb-render-util0", "xcb-util-renderutil"),
    Library("libxcb-shape.so.0", "libxcb-shape0", "libxcb"),
    Library("libxcb-shm.so.0", "libxcb-shm0", "libxcb"),
    Library("libxcb-sync.so.1", "libxcb-sync1", "libxcb"),
    Library("libxcb-util.so.1", "libxcb-util1", "xcb-util"),
    Library("libxcb-xfixes.so.0", "libxcb-xfixes0", "libxcb"),
    Library("libxcb-xkb.so.1", "libxcb-xkb1", "libxcb"),
    Library("libxkbcommon.so.0", "libxkbcommon0", "libxkbcommon"),
    Library("libxkbcommon-x11.so.0", "libxkbcommon-x11-0", "libxkbcommon-x11"),
    Library("libzstd.so.1", "libzstd1", "zstd"),
)


def install_missing() -> list[Library]:
    """Install what is missing if that needs no password, or print how. Returns what still lacks."""
    missing = _missing()
    if not missing:
        return []
    administrator.attempt(install_commands(missing), "Installing system libraries for Qt")
    if missing := _missing():
        files = ", ".join(library.file for library in missing)
        say(f"Qt needs system libraries that are missing: {files}")
        say(administrator.advice(install_commands(missing)))
    return missing


def require(missing: Sequence[Library], *, x11: bool) -> None:
    """Stop if Qt cannot load. On Wayland and off screen it does without the X11 plugin's part."""
    if any(x11 or not library.only_for_x11 for library in missing):
        raise SetupError("Qt cannot start until those libraries are installed.")


def install_commands(libraries: Sequence[Library]) -> list[list[str]]:
    """What an administrator runs on this system; nothing if its package manager is unknown."""
    provided = [f"{library.file}()(64bit)" for library in libraries]
    apt = sorted({library.apt for library in libraries})
    pacman = sorted({library.pacman for library in libraries})
    by_manager = {
        "apt-get": [["update"], ["install", "-y", "--no-install-recommends", *apt]],
        "dnf": [["install", "-y", *provided]],
        "zypper": [["--non-interactive", "install", *provided]],
        "pacman": [["-S", "--needed", "--noconfirm", *pacman]],
    }
    for manager, steps in by_manager.items():
        if shutil.which(manager):
            return [[manager, *step] for step in steps]
    return []


def _missing() -> list[Library]:
    if sys.platform != "linux":
        return []
    return [library for library in LIBRARIES if not _loads(library.file)]


def _loads(file: str) -> bool:
    try:
        ctypes.CDLL(file)
    except OSError:
        return False
    return True
