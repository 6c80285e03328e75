"""Errors that nobody expected: each is logged and put into words, and the window lives on."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from logging.handlers import RotatingFileHandler
from pathlib import Path

import platformdirs

from ecosim_core.errors import EcoSimError
from ecosim_core.version import VERSION

LOG = logging.getLogger("ecosim")
LOG_BYTES = 1_000_000  # hundreds of tracebacks, yet small enough to attach to a report
SUMMARY_LENGTH = 200  # about two lines of a message bar; the log has the rest


class UnexpectedError(EcoSimError):
    """A fault in EcoSim itself, already logged."""


def log_folder() -> Path:
    """`ECOSIM_LOG_DIR`, or else the user's folder for EcoSim's logs."""
    chosen = os.environ.get("ECOSIM_LOG_DIR")
    return Path(chosen) if chosen else platformdirs.user_log_path("EcoSim", appauthor=False)


@contextmanager
def logging_to(folder: Path) -> Iterator[None]:
    """Log to `ecosim.log` in `folder`, or to standard error if that cannot be written."""
    handler: logging.Handler
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(
            folder / "ecosim.log", maxBytes=LOG_BYTES, backupCount=1, encoding="utf-8"
        )
    except OSError:
        handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"%(asctime)s EcoSim {VERSION}: %(message)s"))
    LOG.addHandler(handler)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        handler.close()


@contextmanager
def reporting_to(show: Callable[[str], None]) -> Iterator[None]:
    """Log and `show` any exception that escapes into Qt's event loop."""
    previous = sys.excepthook
    sys.excepthook = lambda _kind, error, _trace: show(str(explained(error)))
    try:
        yield
    finally:
        sys.excepthook = previous


def explained(error: BaseException) -> EcoSimError:
    """`error` as a failure whose message is for the user. Safe on any thread."""
    if isinstance(error, EcoSimError):
        return error
    LOG.error("unexpected error", exc_info=error)
    summary = f"{type(error).__name__}: {error}"[:SUMMARY_LENGTH]
    files = [h.baseFilename for h in LOG.handlers if isinstance(h, logging.FileHandler)]
    details = f" The details are in {files[-1]}." if files else ""
    return UnexpectedError(f"EcoSim met an unexpected error ({summary}).{details}")
