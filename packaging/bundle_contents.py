"""What goes into the bundle that PyInstaller would miss, and what it would take in vain."""

import re
import sys
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path

from bundle_paths import SOURCE
from qt_libraries import LIBRARIES

Entry = tuple[str, str, str]  # PyInstaller's: place in the bundle, source file, kind

EXCLUDED_MODULES = [
    *("ecosim_core.native.kernel_compiler", "numba"),  # the kernels come compiled
    *("dask", "distributed"),  # an extra, for those who have a cluster and so have Python
    *("PySide6.QtNetwork", "PySide6.QtTest", "PySide6.QtUiTools", "PySide6.QtDBus"),
    *("IPython", "jinja2", "psutil", "pygments", "rich", "yaml"),  # libraries can do without these
    *("_pytest", "hypothesis", "mypy", "pytest", "setuptools"),
    *("curses", "readline", "sqlite3", "tkinter"),
    *("PIL._avif", "PIL._imagingcms", "PIL._imagingft", "PIL._webp"),
]

# Every desktop has its own, which must match its drivers, fonts and keyboard maps. The helpers of
# xcb are carried instead: they are small, and desktops without Qt programs lack them.
SYSTEM_LIBRARIES = {
    **{each.file: each.apt for each in LIBRARIES if not each.file.startswith("libxcb-")},
    "libgcc_s.so.1": "libgcc-s1",
    "libstdc++.so.6": "libstdc++6",
    "libwayland-client.so.0": "libwayland-client0",
    "libwayland-cursor.so.0": "libwayland-cursor0",
    "libz.so.1": "zlib1g",
}

_UNUSED = re.compile(
    r"plugins/(egldevice|generic|networkinformation|tls|xcbgl|wayland-graphics)"
    r"|plugins/platforms/(lib)?q(eglfs|linuxfb|minimal|vkkhr|vnc|direct2d)"
    r"|plugins/imageformats/(?!(lib)?qsvg)"
    r"|plugins/platformthemes/libqgtk|virtualkeyboard|opengl32sw"
    r"|PySide6/(Qt/)?translations|mpl-data/(sample_data|images)|pyqtgraph/examples"
)


def own_modules() -> list[str]:
    """All of them, since some are imported by name."""
    files = [path.relative_to(SOURCE).with_suffix("") for path in SOURCE.rglob("*.py")]
    names = {".".join(file.parts).removesuffix(".__init__") for file in files}
    return sorted(names - set(EXCLUDED_MODULES))


def own_data() -> list[tuple[str, str]]:
    files = [path for path in SOURCE.rglob("*.*") if path.suffix not in (".py", ".pyc", ".typed")]
    return [(str(path), str(path.parent.relative_to(SOURCE))) for path in files]


def solver_plugin() -> list[tuple[str, str]]:
    """CasADi loads IPOPT only when it solves. PyInstaller finds the libraries that this needs."""
    folder = Path(str(metadata.distribution("casadi").locate_file("casadi")))
    suffix = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
    return [(str(folder / f"libcasadi_nlpsol_ipopt{suffix}"), "casadi")]


def used(entries: Iterable[Entry]) -> list[Entry]:
    return [entry for entry in entries if not _UNUSED.search(Path(entry[0]).as_posix())]


def without_spare_libraries(
    entries: list[Entry], needs: Callable[[str], Iterable[str]]
) -> list[Entry]:
    """On Linux, leave out the system's libraries, and those that nothing else now links to.

    `needs` gives the names of the libraries that a file links to.
    """
    spare = {Path(entry[0]).name: entry for entry in entries if _only_ever_linked(entry)}
    waiting = [e for e in entries if e[2] in ("BINARY", "EXTENSION") and not _only_ever_linked(e)]
    while waiting:
        for name in needs(waiting.pop()[1]):
            if name in spare and name not in SYSTEM_LIBRARIES:
                waiting.append(spare.pop(name))
    return [entry for entry in entries if Path(entry[0]).name not in spare]


def _only_ever_linked(entry: Entry) -> bool:
    """Not a plugin, an extension or Python itself, which are loaded by name."""
    place, _, kind = entry
    folder = Path(place).parent
    shared = folder == Path() or folder.suffix == ".libs" or folder.match("Qt/lib")
    return kind == "BINARY" and shared and "libpython" not in place
