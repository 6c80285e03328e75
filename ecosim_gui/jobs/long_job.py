"""An analysis too slow to follow a slider: when it runs, and whether its answer still holds."""

from collections.abc import Callable, Collection, Container
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Self, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from ecosim_core.analysis import Call
from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_core.model.study import Study
from ecosim_gui.document.document import Document, Snapshot
from ecosim_gui.jobs.pools import GrowingWork, Jobs

Found = TypeVar("Found")

REST_MS = 250  # a slider that has not moved for this long is at rest


@dataclass(frozen=True)
class JobRequest(Generic[Found]):
    """A computation and what it depends on. Equal requests have the same answer."""

    topic: object  # what is plotted against what; an answer on another topic is of no use
    values: object  # an answer at other values is kept, but is out of date
    work: GrowingWork[Found] = field(compare=False)
    automatic: bool = field(default=False, compare=False)  # asked again once a slider rests
    eager: bool = field(default=True, compare=False)  # a new topic does not wait for a rest
    all_or_nothing: bool = field(default=False, compare=False)  # a failure leaves no old answer
    call: Call | None = field(default=None, compare=False)  # that repeats it in a script
    varied: Collection[str] = field(default=(), compare=False)  # the parameters that it moves

    @classmethod
    def of(cls, study: Study, call: Call, values: object, **manner: Any) -> Self:
        """The request that makes `call`. Other arguments, or their order, are another topic."""
        topic = study.model, repr(call.arguments)
        return cls(topic, values, partial(call.run, study), call=call, **manner)


MakeRequest = Callable[[Snapshot], JobRequest[Found]]
OnPartial = Callable[[Any], None]


def held_values(study: Study, *, but: Container[str] = (), runs: bool = True) -> object:
    """The values that an answer depends on: not the sliders' ranges or the axes."""
    held = {name: value for name, value in study.values.items() if name not in but}
    return held, (study.initial, study.t_end) if runs else None


class LongJob(QObject, Generic[Found]):
    """Answers the request that `make_request` makes of the document, for the views that watch it.

    A new topic is run as soon as somebody watches. A change of request stops the work at once, so
    no part of an answer ever arrives for a request that is not the document's.
    """

    changed = Signal()

    def __init__(self, document: Document, jobs: Jobs, make_request: MakeRequest[Found]) -> None:
        super().__init__(document)
        self._document, self._jobs, self._make_request = document, jobs, make_request
        self.found: Found | None = None  # always on the current topic
        self.error: EcoSimError | None = None  # why the current request has no whole answer
        self.running = False
        self.request = make_request(document.snapshot)
        self._answered: JobRequest[Found] | None = None  # the one that `found` belongs to
        self.whole = False  # whether `found` is all of its answer
        self._tried = False  # on this topic
        self._watchers: set[int] = set()
        self._rest = QTimer(self, singleShot=True)
        self._rest.timeout.connect(self.run)
        document.changing.connect(self.follow)

    @property
    def current(self) -> bool:
        """Whether `found` is the answer to the document's request, or a part of it."""
        return self._answered == self.request

    @property
    def finished(self) -> bool:
        """Whether `found` is the whole answer to the document's request."""
        return self.current and self.whole

    @property
    def pending(self) -> bool:
        """Whether an answer is on its way, without the user having to ask."""
        return self.running or self._rest.isActive()

    @property
    def failed(self) -> bool:
        """Whether the work stopped short for a reason other than Cancel."""
        return self.error is not None and not isinstance(self.error, Cancelled)

    @property
    def calls(self) -> list[Call]:
        """What repeats the answer in a script, if it has been asked for and has not failed."""
        asked = (self.found is not None or self.pending) and not self.failed
        return [self.request.call] if self.request.call and asked else []

    @property
    def fraction(self) -> float:
        return self._jobs.progress_of(self)

    def watch(self, watcher: object, watching: bool) -> None:
        """Say whether `watcher` wants the answer. A job that nobody watches never starts itself."""
        if watching == (id(watcher) in self._watchers):
            return
        self._watchers ^= {id(watcher)}
        self._schedule()

    def follow(self) -> None:
        """Make the request anew, and stop the work if it has changed."""
        before, self.request = self.request, self._make_request(self._document.snapshot)
        if self.request == before:
            return
        self._jobs.withdraw(self)
        self.running, self.error = False, None
        if self.request.topic != before.topic:
            self.forget()
            self._tried = False
        self._schedule()

    def run(self) -> None:
        """Start the work at once."""
        self._rest.stop()
        self.running, self.error, self._tried = True, None, True
        self._jobs.submit_growing(self, self.request.work, self._grow, self._finish, self._fail)
        self.changed.emit()

    def forget(self) -> None:
        """Drop the answer."""
        self.found, self._answered = None, None

    def cancel(self) -> None:
        """Stop the work that is running or due, and keep what it found."""
        if self.pending:
            self._rest.stop()
            self._jobs.withdraw(self)
            self._fail(Cancelled("Cancelled."))

    def _schedule(self) -> None:
        wanted = self._watchers and (self.request.automatic or self.found is None)
        if wanted and not (self.running or self.finished or self.error):
            self._rest.start(0 if self.request.eager and not self._tried else REST_MS)
        else:
            self._rest.stop()

    def _grow(self, found: Found) -> None:
        self.found, self._answered, self.whole = found, self.request, False
        self.changed.emit()

    def _finish(self, found: Found) -> None:
        self.found, self._answered, self.whole = found, self.request, True
        self.running = False
        self.changed.emit()

    def _fail(self, error: EcoSimError) -> None:
        self.running, self.error = False, error
        if self.request.all_or_nothing and self.failed:
            self.forget()
        self.changed.emit()


class LongJobs(QObject):
    """One job for each function that makes requests, however many views show its answer."""

    consulted = Signal(object)  # the job whose plot has just come to the front

    def __init__(self, document: Document, jobs: Jobs) -> None:
        super().__init__(document)
        self._document, self._jobs = document, jobs
        self._made: dict[MakeRequest[Any], LongJob[Any]] = {}

    def of(self, make_request: MakeRequest[Found]) -> LongJob[Found]:
        """The job of `make_request`, which is created on first use."""
        if make_request not in self._made:
            self._made[make_request] = LongJob(self._document, self._jobs, make_request)
        return self._made[make_request]

    def pending(self) -> bool:
        """Whether any job is running or due."""
        return any(job.pending for job in self._made.values())

    def cancel(self) -> None:
        """Cancel every job."""
        for job in self._made.values():
            job.cancel()
