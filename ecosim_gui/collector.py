"""Garbage collection on the GUI thread.

Python collects on whichever thread happens to allocate, and a Qt object freed on a pool thread
can crash the program. So automatic collection is off, and a timer does it.
"""

import gc

from PySide6.QtCore import QObject, QTimer

INTERVAL_MS = 100  # often enough that each collection is too short to notice


class Collector(QObject):
    """Applies Python's own thresholds from the event loop."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        gc.disable()
        timer = QTimer(self, interval=INTERVAL_MS)
        timer.timeout.connect(self._collect)
        timer.start()

    def _collect(self) -> None:
        counts, thresholds = gc.get_count(), gc.get_threshold()
        due = [age for age in range(3) if counts[age] > thresholds[age]]
        if due:
            gc.collect(max(due))
