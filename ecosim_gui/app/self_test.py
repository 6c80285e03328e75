"""Runs the self-test, and gives its verdict."""

import logging
import sys
from pathlib import Path

from PySide6.QtWidgets import QApplication

from ecosim_gui.app.launch import Launcher
from ecosim_gui.jobs.error_log import LOG
from ecosim_gui.self_test.checks import SelfTestFailure, require, wait_until


def self_test(launcher: Launcher, folder: Path) -> int:
    """The exit status. What was done is printed, and logged in `folder`."""
    errors = _ErrorCounter(logging.ERROR)
    console = logging.StreamHandler(sys.stdout)
    LOG.setLevel(logging.INFO)
    LOG.propagate = False  # or a library that sets up logging would print each line again
    LOG.addHandler(errors)
    LOG.addHandler(console)
    try:
        wait_until(lambda: bool(launcher.main_window or launcher.problem))
        window = require(launcher.main_window, launcher.problem)
        folder.mkdir(parents=True, exist_ok=True)
        # So that no pool thread is importing the engine meanwhile.
        wait_until(lambda: not (window.context.jobs.busy() or window.context.long_jobs.pending()))
        from ecosim_gui.self_test.steps import take_every_step

        take_every_step(window, folder)
    except (SelfTestFailure, OSError) as failure:
        LOG.error("failed: %s", failure)
    except Exception:
        LOG.exception("failed")
    if launcher.main_window:
        launcher.main_window.files.close_anyway()
    QApplication.closeAllWindows()
    LOG.info("The self-test %s.", "failed" if errors.count else "passed")
    return 1 if errors.count else 0


class _ErrorCounter(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1
