"""Runs the self-test, and gives its verdict."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from PySide6.QtWidgets import QApplication

from ecosim_gui.jobs.error_log import LOG
from ecosim_gui.self_test.driver import Driver, SelfTestFailure, require, wait_until

if TYPE_CHECKING:
    from ecosim_gui.shell.main_window import MainWindow


class Launch(Protocol):
    """A start of the program, which ends with a window or a problem."""

    main_window: "MainWindow | None"
    problem: str


def self_test(launcher: Launch, folder: Path) -> int:
    """The exit status. What was done is printed, and logged in `folder`."""
    errors = _ErrorCounter(logging.ERROR)
    console = logging.StreamHandler(sys.stdout)
    LOG.setLevel(logging.INFO)
    LOG.propagate = False  # or a library that sets up logging would print each line again
    LOG.addHandler(errors)
    LOG.addHandler(console)
    try:
        wait_until(lambda: bool(launcher.main_window or launcher.problem))
        driver = Driver(require(launcher.main_window, launcher.problem), folder)
        folder.mkdir(parents=True, exist_ok=True)
        driver.settle()  # so that no pool thread is importing the engine meanwhile
        from ecosim_gui.self_test.steps import take_every_step

        take_every_step(driver)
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
