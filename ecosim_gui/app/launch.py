"""Start-up: a small window that loads the engine, and the garbage collector that it starts."""

import ctypes
import gc
import linecache
import sys
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QProgressBar, QWidget

from ecosim_core.errors import EcoSimError
from ecosim_core.native.cache import kernels_ready
from ecosim_core.progress import Progress
from ecosim_gui.document.preferences import Preferences
from ecosim_gui.jobs.error_log import explained
from ecosim_gui.jobs.pools import Jobs, Lane
from ecosim_gui.widgets.containers import vbox
from ecosim_gui.widgets.labels import Paragraph, PlainLabel
from ecosim_gui.widgets.theme import theme

if TYPE_CHECKING:
    from ecosim_core.model.study import Study
    from ecosim_gui.files.contents import OpenedStudy
    from ecosim_gui.shell.main_window import MainWindow

COLLECT_MS = 100  # often enough that each collection is too short to notice
TRIM_MS = 2000  # a trim takes about a millisecond

FIRST_LAUNCH = (
    "Preparing the solver for this computer. This takes a few seconds, and happens only once."
)


class GarbageCollector(QObject):
    """Collects garbage on the GUI thread, from a timer, at Python's own thresholds.

    Python collects on whichever thread happens to allocate, and a Qt object freed on a pool thread
    can crash the program. Importing makes almost no garbage, so the timer waits for `settle`,
    unless it is `eager`: compiling the kernels in this process makes a great deal.
    """

    def __init__(self, parent: QObject, *, eager: bool) -> None:
        super().__init__(parent)
        gc.disable()
        self._timer = QTimer(self, interval=COLLECT_MS)
        self._timer.timeout.connect(self._collect)
        self._trimming = QTimer(self, interval=TRIM_MS)
        # glibc keeps the gaps that freed models and runs leave in its heap, unless told otherwise.
        if sys.platform == "linux" and (trim := getattr(ctypes.PyDLL(None), "malloc_trim", None)):
            self._trimming.timeout.connect(lambda: trim(ctypes.c_size_t(0)))
        # PySide's import hook reads the source of every module into this cache. Left to pile up,
        # those lines would cost 35 MB for good, as they share their pages with lasting objects.
        clearing = QTimer(self, interval=COLLECT_MS)
        clearing.timeout.connect(linecache.clearcache)
        clearing.start()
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


def apply_theme(preferences: Preferences) -> None:
    """Apply the theme that the environment names, or else the one last chosen."""
    if theme().mode == "system":
        theme().set_mode(preferences.text("theme"))
    theme().apply()


class Launcher(QWidget):
    """Loads the engine in the pool, then gives way to the main window."""

    opened = Signal(object)  # the MainWindow

    def __init__(self, model: str | None, jobs: Jobs, preferences: Preferences) -> None:
        super().__init__()
        self._jobs, self._preferences = jobs, preferences
        self._collector = GarbageCollector(self, eager=not kernels_ready())
        self._built: MainWindow | None = None
        self._asked_for = model or ""
        self._counts = ""  # a file of data that was named in place of a model
        self.main_window: MainWindow | None = None  # once it is on screen
        self.problem = ""  # why there will be no main window
        self.setWindowTitle("Starting EcoSim")
        self.message = Paragraph("Loading the model…" if kernels_ready() else FIRST_LAUNCH)
        self._bar = QProgressBar(maximum=0, textVisible=False)
        self._bar.setFixedHeight(8)
        heading = PlainLabel("EcoSim", "verdict")
        layout = vbox(heading, (self.message, 1), self._bar, on=self, margins=(28, 24, 28, 24))
        layout.setAlignment(self.message, Qt.AlignmentFlag.AlignVCenter)
        self.resize(440, 170)
        jobs.submit(self, partial(_first_study, model), self._build, self._fail)

    def show_error(self, text: str) -> None:
        """Show `text` in whichever window is open."""
        if self.main_window:
            self.main_window.message.show_message(text)
        else:
            self.message.setText(text)
            self._bar.hide()
            self.problem = text

    def closeEvent(self, event: QCloseEvent) -> None:
        self._jobs.withdraw(self)
        if self._built and not self.main_window:
            self._built.stop()
        super().closeEvent(event)

    def _build(self, outcome: tuple["OpenedStudy", EcoSimError | None]) -> None:
        """Put the window together here while the pool readies the solver."""
        opened, problem = outcome
        study = opened.snapshot.study
        ready = partial(_ready_solver, study)
        self._jobs.submit(self, ready, self._open, self._fail, Lane.BACKGROUND)  # starts at once
        from ecosim_gui.files.contents import is_data_file
        from ecosim_gui.shell.main_window import MainWindow

        self._built = MainWindow(opened, self._jobs, self._preferences)
        if problem and is_data_file(self._asked_for):
            self._counts = self._asked_for
        elif problem:
            self._built.panels.model.show_failure(problem)

    def _open(self, _nothing: None) -> None:
        if self._built:
            self.main_window = self._built
            self.main_window.show()
            self.close()
            self._collector.settle()
            self._jobs.changed.connect(self._finish_once_idle)
            self.main_window.files.begin()
            if self._counts:
                self.main_window.files.open(self._counts)
            self.opened.emit(self.main_window)

    def _finish_once_idle(self) -> None:
        """With the first plots drawn, get ready for a model that is stiff or has switches."""
        from ecosim_core.dynamics.integrators.solver import prepare_for_any_run

        if not self._jobs.busy():
            self._jobs.changed.disconnect(self._finish_once_idle)
            self._collector.settle()  # again, for the libraries that the first jobs imported
            if self.main_window and self.main_window.isVisible():
                prepare_for_any_run()

    def _fail(self, error: EcoSimError) -> None:
        self.show_error(f"EcoSim cannot start. {error}")


def _first_study(model: str | None, progress: Progress) -> tuple["OpenedStudy", EcoSimError | None]:
    """The study asked for, or else the default one and the reason."""
    from ecosim_core.dynamics.integrators.solver import prepare_explicit_method

    prepare_explicit_method()  # it takes longest and needs few imports, so it gets a head start
    import ecosim_gui.jobs.results  # noqa: F401 (the engine, before two threads can race to import it)
    from ecosim_core.files.study.library import default_model
    from ecosim_gui.files.contents import read

    try:
        return read(default_model() if model is None else model, "", progress), None
    except Exception as error:
        return read(default_model(), "", progress), explained(error)


def _ready_solver(study: "Study", progress: Progress) -> None:
    """One step loads the kernels, or compiles them."""
    from ecosim_core.dynamics.integrators.integrate import integrate

    with suppress(EcoSimError):  # the time series will say what is wrong with the study
        integrate(study, max_steps=1, progress=progress)
