"""Progress and Cancel: for all work in the status bar, and for one job in a Run button."""

from typing import Any

from PySide6.QtCore import QRectF, QTimer
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QProgressBar, QPushButton, QWidget

from ecosim_core.native.kernels import KERNELS
from ecosim_gui.jobs.long_job import LongJob
from ecosim_gui.jobs.pools import Jobs
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.containers import hbox
from ecosim_gui.widgets.labels import PlainLabel
from ecosim_gui.widgets.theme import restyle

POLL_MS = 100  # smooth enough for a bar, and cheaper than a signal from every job
COMPILING = "Preparing a solver for this computer. This happens only once."

BAR_HEIGHT, BAR_INSET = 3, 3


class JobProgress(QWidget):
    """A progress bar and Cancel, which appear only for work that lasts."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.bar = QProgressBar(maximum=1000, textVisible=False)
        self.bar.setFixedSize(180, 10)
        self.bar.setAccessibleName("Progress")
        self.cancel_button = small_button("Cancel", "Stop computing (Esc)", jobs.cancel)
        self.reason = PlainLabel(COMPILING, "muted")
        self.reason.hide()
        hbox(self.bar, self.cancel_button, self.reason, on=self, margins=(8, 0, 8, 0))
        self._timer = QTimer(self, interval=POLL_MS)
        self._timer.timeout.connect(self._update)
        jobs.changed.connect(self._wake)
        self.hide()

    def _wake(self) -> None:
        if not self._timer.isActive():
            self._timer.start()
        if not self.isHidden():
            self._update()

    def _update(self) -> None:
        fraction = self._jobs.lasting_progress()
        self.setVisible(fraction is not None)
        if fraction is not None:
            self.bar.setValue(round(fraction * self.bar.maximum()))
            self.reason.setVisible(any(kernel.holds_up_work for kernel in KERNELS))
        if not self._jobs.busy():
            self._timer.stop()


class RunButton(QPushButton):
    """Run, which becomes Cancel and a progress bar while its job runs."""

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
        """Show the state of the job."""
        job = self._job
        self.setText("Cancel" if job.running else "Run")
        self.setToolTip("Stop computing (Esc)" if job.running else "Compute this again (F5)")
        restyle(self, "role", "" if job.pending or job.finished or job.failed else "primary")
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
