"""The progress bar and Cancel."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QWidget

from ecosim_core.native.kernels import KERNELS
from ecosim_gui.jobs.pools import Jobs
from ecosim_gui.widgets.buttons import small_button
from ecosim_gui.widgets.labels import PlainLabel

POLL_MS = 100  # smooth enough for a bar, and cheaper than a signal from every job
COMPILING = "Preparing a solver for this computer. This happens only once."


class Activity(QWidget):
    """Appears only for work that lasts."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.bar = QProgressBar(maximum=1000, textVisible=False)
        self.bar.setFixedSize(180, 10)
        self.bar.setAccessibleName("Progress")
        self.cancel_button = small_button("Cancel", "Stop computing (Esc)")
        self.cancel_button.clicked.connect(jobs.cancel)
        self.reason = PlainLabel(COMPILING, "muted")
        self.reason.hide()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 0, 8, 0)
        layout.addWidget(self.bar)
        layout.addWidget(self.cancel_button)
        layout.addWidget(self.reason)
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
