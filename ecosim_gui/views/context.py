"""What every panel and view is handed, so that none has to reach for the window."""

from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_gui.document.document import Document
from ecosim_gui.document.preferences import Preferences
from ecosim_gui.jobs.long_job import LongJobs
from ecosim_gui.jobs.pools import Jobs, Throttle
from ecosim_gui.jobs.results import SharedResults


class Messages(QObject):
    """Messages for the user that belong to no one view. The main window shows them."""

    failed = Signal(str)  # an error, for the bar above the plots
    warned = Signal(str)  # a warning, for the same bar
    cleared = Signal()
    announced = Signal(str)  # a passing remark, for the status bar

    def report(self, error: EcoSimError, lead: str = "") -> None:
        """Show why work failed, after the sentence `lead`. Cancel is no failure."""
        if not isinstance(error, Cancelled):
            self.failed.emit(f"{lead} {error}".lstrip())


@dataclass(frozen=True)
class Context:
    """The document and the services of one window."""

    document: Document
    jobs: Jobs
    long_jobs: LongJobs
    throttle: Throttle
    results: SharedResults
    preferences: Preferences
    messages: Messages
