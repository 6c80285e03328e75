"""Whether there is a screen to open a window on."""

import ctypes
import os
import sys
from enum import Enum, auto
from pathlib import Path


class Display(Enum):
    NONE = auto()
    NATIVE = auto()  # Windows and macOS
    WAYLAND = auto()
    X11 = auto()


def find_display() -> Display:
    """The display that answers. A variable left over from a closed session does not count."""
    if sys.platform in ("win32", "darwin"):
        return Display.NATIVE
    wayland = os.environ.get("WAYLAND_DISPLAY")
    if wayland and Path(os.environ.get("XDG_RUNTIME_DIR", ""), wayland).exists():
        return Display.WAYLAND
    if os.environ.get("DISPLAY") and _x_server_answers():
        return Display.X11
    return Display.NONE


def _x_server_answers() -> bool:
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # no way to ask; the missing library is reported instead
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    if xcb.xcb_connection_has_error(connection):
        return False
    # Stay connected: an X server resets when its last client leaves, and may turn the window away.
    os.set_inheritable(xcb.xcb_get_file_descriptor(connection), True)
    return True
