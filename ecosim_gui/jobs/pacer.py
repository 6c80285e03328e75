"""Lets a drag change the study as fast as the plots can follow, and no faster.

Each change cancels the work on the one before, so a fast drag would never see a plot finish.
Holding changes back, rather than drawing late results, keeps every plot true to the study.
"""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

from ecosim_gui.jobs.pools import NOTICEABLE_MS, Jobs, Lane


class Pacer(QObject):
    """Performs the newest step offered once the quick jobs are done, or have taken too long."""

    def __init__(self, jobs: Jobs, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs = jobs
        self._step: Callable[[], object] | None = None
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.flush)
        jobs.changed.connect(self._hurry_if_idle)

    def offer(self, step: Callable[[], object]) -> None:
        self._step = step
        if not self._timer.isActive():
            self._timer.start(NOTICEABLE_MS)
        self._hurry_if_idle()

    def flush(self) -> None:
        """Perform the waiting step now."""
        self._timer.stop()
        step, self._step = self._step, None
        if step:
            self._jobs.expect_more()
            step()

    def discard(self) -> None:
        self._step = None

    def _hurry_if_idle(self) -> None:
        if self._step and not self._jobs.busy(Lane.QUICK):
            self._timer.start(0)  # by way of the event loop, which paints the last results first
