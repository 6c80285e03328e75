"""What every panel and view is handed, so that none has to reach for the window."""

from dataclasses import dataclass

from ecosim_gui.document.document import Document
from ecosim_gui.document.preferences import Preferences
from ecosim_gui.jobs.long_job import LongJobs
from ecosim_gui.jobs.pacer import Pacer
from ecosim_gui.jobs.pools import Jobs
from ecosim_gui.jobs.results import Results


@dataclass(frozen=True)
class Context:
    document: Document
    jobs: Jobs
    long_jobs: LongJobs
    pacer: Pacer
    results: Results
    preferences: Preferences
