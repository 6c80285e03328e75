"""Garbage collection on the GUI thread.

Python collects on whichever thread happens to allocate, and a Qt object freed on a pool thread
can crash the program. So automatic collection is off, and a timer does it.
"""

import ctypes
import gc
import sys

from PySide6.QtCore import QObject, QTimer

INTERVAL_MS = 100  # often enough that each collection is too short to notice
TRIM_MS = 2000  # a trim takes about a millisecond


class Collector(QObject):
    """Applies Python's own thresholds from the event loop.

    Importing makes almost no garbage, so it waits for `settle`, unless it is `eager`: compiling
    the kernels, where that happens in this process, makes a great deal.
    """

    def __init__(self, parent: QObject, *, eager: bool) -> None:
        super().__init__(parent)
        gc.disable()
        self._timer = QTimer(self, interval=INTERVAL_MS)
        self._timer.timeout.connect(self._collect)
        self._trimming = QTimer(self, interval=TRIM_MS)
        # glibc keeps the gaps that freed models and runs leave in its heap, unless told otherwise.
        if sys.platform == "linux" and (trim := getattr(ctypes.PyDLL(None), "malloc_trim", None)):
            self._trimming.timeout.connect(lambda: trim(ctypes.c_size_t(0)))
        if eager:
            self._timer.start()

    def settle(self) -> None:
        """Start-up is over. What it left lives for ever, and no collection need walk it."""
        gc.freeze()
        self._timer.start()
        self._trimming.start()

    def _collect(self) -> None:
        counts, thresholds = gc.get_count(), gc.get_threshold()
        due = [age for age in range(3) if counts[age] > thresholds[age]]
        if due:
            gc.collect(max(due))
