"""Run, which becomes Cancel and a progress bar while its job runs."""

from typing import Any

from PySide6.QtCore import QRectF, QTimer
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QPushButton

from ecosim_core.errors import Cancelled
from ecosim_gui.jobs.long_job import LongJob
from ecosim_gui.widgets.activity import POLL_MS
from ecosim_gui.widgets.theme import restyle

BAR_HEIGHT, BAR_INSET = 3, 3


class RunButton(QPushButton):
    def __init__(self, job: LongJob[Any]) -> None:
        super().__init__()
        self._job = job
        self.setStyleSheet("QPushButton { padding: 1px 4px; }")
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("Cancel") + 18)
        self._timer = QTimer(self, interval=POLL_MS)
        self._timer.timeout.connect(self.update)
        self.clicked.connect(self._press)
        job.changed.connect(self.follow)
        self.follow()

    def follow(self) -> None:
        job = self._job
        self.setText("Cancel" if job.running else "Run")
        self.setToolTip("Stop computing (Esc)" if job.running else "Compute this again (F5)")
        failed = job.error and not isinstance(job.error, Cancelled)
        role = "" if job.pending or job.finished or failed else "primary"
        if self.property("role") != role:
            self.setProperty("role", role)
            restyle(self)
        if not job.running:
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self._job.running:
            done = (self.width() - 2 * BAR_INSET) * self._job.fraction
            bar = QRectF(BAR_INSET, self.height() - BAR_HEIGHT - 1, done, BAR_HEIGHT)
            with QPainter(self) as painter:
                painter.fillRect(bar, self.palette().highlight())

    def _press(self) -> None:
        if self._job.running:
            self._job.cancel()
        else:
            self._job.run()
