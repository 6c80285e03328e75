"""The `ecosim` command. Qt and the engine are imported only once they are needed."""

import argparse
import gc
import os
import signal
import sys
import tempfile
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import NoReturn

from ecosim_core.numerics import blas
from ecosim_core.version import VERSION

# Cancelled work stops well within this. An import cannot be stopped, and is not waited for.
WIND_DOWN_MS = 500
# The GUI thread waits this long for the GIL each time that Qt calls back; Python's default is 5 ms.
SWITCH_SECONDS = 1e-4
DISPLAY_SETTINGS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def main(argv: Sequence[str] | None = None) -> int:
    """Open the window, or run the self-test, and return the exit status."""
    options = _parser().parse_args(argv)
    blas.use_one_thread()
    if sys.platform == "linux" and not any(map(os.environ.get, DISPLAY_SETTINGS)):
        if options.self_test is None:
            return _without_display(options.model)
        print("There is no display, so the self-test draws off screen.", file=sys.stderr)
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    gc.disable()  # see GarbageCollector
    sys.setswitchinterval(SWITCH_SECONDS)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl+C in a terminal ends it; it is no fault
    if options.self_test is None:
        return _run(options.model, None)
    with tempfile.TemporaryDirectory() as settings:
        os.environ["ECOSIM_CONFIG_DIR"] = settings
        return _run(options.model, options.self_test)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ecosim", description="Open the EcoSim window.")
    parser.add_argument("model", nargs="?", metavar="FILE", help="a model file, or a built-in name")
    parser.add_argument("--version", action="version", version=f"EcoSim {VERSION}")
    parser.add_argument(
        "--self-test",
        metavar="FOLDER",
        type=Path,
        help="run every analysis and export, and save screenshots and a log in FOLDER",
    )
    return parser


def _without_display(model: str | None) -> int:
    from ecosim_core.cli import overview

    print("There is no display, so EcoSim writes its results to files.", file=sys.stderr)
    return overview.main([] if model is None else [f"--model={model}"])


def _start_qt(model: str | None, *, self_test: bool) -> None:
    """Qt aborts when the display named in the environment does not answer. Step in first."""
    from PySide6.QtCore import QtMsgType, qInstallMessageHandler
    from PySide6.QtGui import QIcon
    from PySide6.QtWidgets import QApplication

    def on_message(kind: QtMsgType, _context: object, text: str) -> None:
        if kind != QtMsgType.QtFatalMsg:
            print(text, file=sys.stderr)
        elif self_test:
            print("The self-test cannot open a window.", file=sys.stderr)
            _leave(1)
        else:
            _leave(_without_display(model))

    if sys.platform == "linux":
        qInstallMessageHandler(on_message)
    application = QApplication(sys.argv[:1])
    qInstallMessageHandler(None)
    application.setApplicationName("EcoSim")
    application.setApplicationVersion(VERSION)
    application.setDesktopFileName("ecosim")  # by which Wayland finds the icon
    application.setWindowIcon(QIcon(str(resources.files("ecosim_resources") / "icons/ecosim.svg")))


def _run(model: str | None, self_test_folder: Path | None) -> int:
    from PySide6.QtWidgets import QApplication

    from ecosim_gui.app.launch import Launcher, apply_theme
    from ecosim_gui.document.preferences import Preferences, settings_folder
    from ecosim_gui.jobs import error_log
    from ecosim_gui.jobs.pools import Jobs, Lane

    _start_qt(model, self_test=self_test_folder is not None)
    preferences = Preferences(settings_folder())
    apply_theme(preferences)
    jobs = Jobs()
    with error_log.logging_to(self_test_folder or error_log.log_folder()):
        launcher = Launcher(model, jobs, preferences)
        launcher.show()
        with error_log.reporting_to(launcher.show_error):
            if self_test_folder is None:
                QApplication.exec()
                status = 1 if launcher.problem else 0
            else:
                from ecosim_gui.app.self_test import self_test

                status = self_test(launcher, self_test_folder)
            while jobs.busy(Lane.BACKGROUND):  # files that are still being written
                jobs.wait(WIND_DOWN_MS // 10)
                QApplication.processEvents()
    if not jobs.wait(WIND_DOWN_MS):
        _leave(status)
    return status


def _leave(status: int) -> NoReturn:
    """End the process at once, whatever its other threads are doing."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    os._exit(status)
