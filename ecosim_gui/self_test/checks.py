"""How the self-test waits and fails. It imports nothing of the engine."""

import time
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QEventLoop, QTimer

Found = TypeVar("Found")

PATIENCE_SECONDS = 180  # for one step: the first launch on a slow, busy machine


class SelfTestFailure(Exception):
    """Something that the self-test tried did not work."""


def require(found: Found | None, problem: str) -> Found:
    """Return `found`, or fail the self-test with `problem` if it is false or empty."""
    if not found:
        raise SelfTestFailure(problem)
    return found


def wait_until(condition: Callable[[], bool]) -> None:
    """Run the event loop until `condition` holds, and fail if that takes too long."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    loop = QEventLoop()
    while True:
        QTimer.singleShot(5, loop.quit)
        loop.exec()
        if condition():
            return
        require(time.monotonic() < deadline, f"no answer in {PATIENCE_SECONDS} s")
