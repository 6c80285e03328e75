"""The thread pools, and the throttle that keeps a drag from outrunning them.

Thread rules: everything here is called on the GUI thread, and so are a job's `deliver` and `fail`.
Only its `work` runs on a pool thread, and that must neither touch nor hold a Qt object.
"""

import queue
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import Enum
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QCoreApplication, QObject, Qt, QThread, QThreadPool, QTimer, Signal

from ecosim_core.errors import Cancelled, EcoSimError
from ecosim_core.progress import Progress
from ecosim_gui.jobs.error_log import explained

Result = TypeVar("Result")
Work = Callable[[Progress], Result]
GrowingWork = Callable[[Progress, Callable[[Result], None]], Result]
"""Work that also hands over its result so far, as often as it likes."""

NOTICEABLE_MS = 300  # work that ends sooner looks instant, and gets no progress bar
QUICK_THREADS = 16  # one for each view and as many again winding down; most of them only wait
GIVE_WAY_SECONDS = 0.1  # long work pauses for up to this long while other work comes first,
TURN_SECONDS = 0.01  # and then has a turn this long, in case the other work is waiting for it
DRAG_MS = 60  # a slider that moved this recently is about to move again
STACK_BYTES = 16 << 20  # SymPy and LLVM recurse, and macOS gives a thread only 512 kB


class Lane(Enum):
    """Quick jobs have a pool to themselves, so they never queue behind the others."""

    QUICK = "follows a slider"
    LONG = "takes seconds or more"
    BACKGROUND = "shows no progress and outlives Cancel, as writing a file must"


@dataclass(eq=False)
class _Ticket:
    """All that a pool thread shares with the GUI thread."""

    key: Hashable
    lane: Lane
    started: float = field(default_factory=time.monotonic)
    fraction: float = 0.0
    wanted: bool = True
    turn: threading.Event = field(default_factory=threading.Event)  # set while nothing comes first
    part: object = None  # the newest result so far, until the GUI thread takes it

    def report(self, fraction: float) -> None:
        if not self.wanted:
            raise Cancelled
        self.fraction = fraction


@dataclass(frozen=True)
class _Submission:
    ticket: _Ticket
    deliver: Callable[[Any], None]
    fail: Callable[[EcoSimError], None]
    grow: Callable[[Any], None] | None = None


class Jobs(QObject):
    """Runs work off the GUI thread. Of the requests under one key, only the newest is answered."""

    changed = Signal()  # a request was made, answered or dropped
    _finished = Signal()
    _grown = Signal()

    def __init__(self) -> None:
        # The application owns this, so that a job which outlives its window can still report.
        super().__init__(QCoreApplication.instance())
        self._quick = self._new_pool(QUICK_THREADS)
        self._slow = self._new_pool(max(4, QThread.idealThreadCount()))
        self._requests: dict[Hashable, _Submission] = {}
        self._outcomes: queue.SimpleQueue[tuple[_Ticket, object]] = queue.SimpleQueue()
        self._finished.connect(self._answer, Qt.ConnectionType.QueuedConnection)
        self._grown.connect(self._hand_over_parts, Qt.ConnectionType.QueuedConnection)
        self._after_painting = QTimer(self, singleShot=True, interval=0)
        self._after_painting.timeout.connect(self._give_turn)
        self._dragging = QTimer(self, singleShot=True, interval=DRAG_MS)
        self._dragging.timeout.connect(self._give_turn)
        self.changed.connect(self._take_turns_back)

    def submit(
        self,
        key: Hashable,
        work: Work[Result],
        deliver: Callable[[Result], None],
        fail: Callable[[EcoSimError], None],
        lane: Lane = Lane.QUICK,
    ) -> None:
        """Call `deliver` with the result of `work`, or `fail` with the reason that it has none."""
        self._start(_Submission(_Ticket(key, lane), deliver, fail), work)

    def submit_background(
        self,
        key: Hashable,
        work: Callable[[], Result],
        deliver: Callable[[Result], None],
        fail: Callable[[EcoSimError], None],
    ) -> None:
        """As `submit`, in the background lane, for work that reports no progress."""
        self.submit(key, lambda _progress: work(), deliver, fail, Lane.BACKGROUND)

    def submit_growing(
        self,
        key: Hashable,
        work: GrowingWork[Result],
        grow: Callable[[Result], None],
        deliver: Callable[[Result], None],
        fail: Callable[[EcoSimError], None],
    ) -> None:
        """As `submit`, in the long lane. Meanwhile `grow` is called with the newest part."""
        ticket = _Ticket(key, Lane.LONG)
        offer = partial(self._offer, ticket)
        self._start(
            _Submission(ticket, deliver, fail, grow), lambda progress: work(progress, offer)
        )

    def withdraw(self, key: Hashable) -> None:
        """Stop the work under `key`, and call neither of its callbacks."""
        if self._drop(key):
            self.changed.emit()

    def cancel(self) -> None:
        """Stop all but background work. Each request fails at once with `Cancelled`."""
        stopped = [self._requests[ticket.key] for ticket in self._tickets(Lane.QUICK, Lane.LONG)]
        for request in stopped:
            self._drop(request.ticket.key)
        for request in stopped:
            request.fail(Cancelled("Cancelled."))
        self.changed.emit()

    def favour(self, key: Hashable) -> None:
        """Put a long job before the others, as the newest otherwise is."""
        if key in self._requests:
            self._requests[key] = self._requests.pop(key)
            self.changed.emit()

    def expect_more(self) -> None:
        """Quick work is about to come in a stream. Long work gives way in its gaps too."""
        self._dragging.start()

    @property
    def expecting_more(self) -> bool:
        """Whether a slider moved a moment ago."""
        return self._dragging.isActive()

    def progress_of(self, key: Hashable) -> float:
        """The fraction done of the work under `key`; 0 if there is none."""
        return self._requests[key].ticket.fraction if key in self._requests else 0.0

    def busy(self, *lanes: Lane) -> bool:
        """Whether a request awaits its answer in one of `lanes`, or in any if none is given."""
        return bool(self._tickets(*lanes) if lanes else self._requests)

    def lasting_progress(self) -> float | None:
        """How far the slowest noticeable work has got, or None when there is none."""
        since = time.monotonic() - NOTICEABLE_MS / 1000
        tickets = self._tickets(Lane.QUICK, Lane.LONG)
        return min((t.fraction for t in tickets if t.started < since), default=None)

    def wait(self, milliseconds: int) -> bool:
        """Block until every thread has stopped, for at most so long per pool. Whether they did."""
        return self._quick.waitForDone(milliseconds) and self._slow.waitForDone(milliseconds)

    def _new_pool(self, threads: int) -> QThreadPool:
        pool = QThreadPool(self)
        pool.setMaxThreadCount(threads)
        pool.setStackSize(STACK_BYTES)
        return pool

    def _start(self, request: _Submission, work: Work[object]) -> None:
        ticket = request.ticket
        self._drop(ticket.key)
        self._requests[ticket.key] = request
        pool = self._quick if ticket.lane is Lane.QUICK else self._slow
        pool.start(partial(self._perform, ticket, work))
        self.changed.emit()

    def _take_turns_back(self) -> None:
        if tickets := self._tickets(Lane.LONG):
            for ticket in tickets:
                ticket.turn.clear()
            self._after_painting.start()

    def _give_turn(self) -> None:
        if not (self.busy(Lane.QUICK) or self.expecting_more):
            for ticket in self._tickets(Lane.LONG)[-1:]:
                ticket.turn.set()

    def _tickets(self, *lanes: Lane) -> list[_Ticket]:
        return [r.ticket for r in self._requests.values() if r.ticket.lane in lanes]

    def _drop(self, key: Hashable) -> bool:
        request = self._requests.pop(key, None)
        if request:
            request.ticket.wanted = False
            request.ticket.turn.set()
        return request is not None

    def _perform(self, ticket: _Ticket, work: Work[object]) -> None:
        """Runs on a pool thread, as do `_yielding` and `_offer`."""
        try:
            ticket.report(0.0)
            outcome = work(self._yielding(ticket) if ticket.lane is Lane.LONG else ticket.report)
        except Exception as error:
            # The traceback would keep a cancelled run's arrays until the next collection.
            outcome = explained(error).with_traceback(None)
        if ticket.wanted:
            self._outcomes.put((ticket, outcome))
            self._finished.emit()

    def _yielding(self, ticket: _Ticket) -> Progress:
        """Python runs one thread at a time, so long work steps aside for a slider."""
        resumed = time.monotonic()

        def progress(fraction: float) -> None:
            nonlocal resumed
            if time.monotonic() > resumed + TURN_SECONDS:
                ticket.turn.wait(GIVE_WAY_SECONDS)
                resumed = time.monotonic()
            ticket.report(fraction)

        return progress

    def _offer(self, ticket: _Ticket, part: object) -> None:
        if ticket.wanted:
            ticket.part = part
            self._grown.emit()

    def _hand_over_parts(self) -> None:
        for request in list(self._requests.values()):
            part, request.ticket.part = request.ticket.part, None
            if request.grow and request.ticket.wanted and part is not None:
                request.grow(part)

    def _answer(self) -> None:
        while not self._outcomes.empty():
            ticket, outcome = self._outcomes.get_nowait()
            if not ticket.wanted:
                continue
            request = self._requests.pop(ticket.key)
            try:
                if isinstance(outcome, EcoSimError):
                    request.fail(outcome)
                else:
                    request.deliver(outcome)
            finally:
                self.changed.emit()


class Throttle(QObject):
    """Performs the newest step offered once the quick jobs are done, or have taken too long.

    Each change cancels the work on the one before, so a fast drag would never see a plot finish.
    Holding changes back, rather than drawing late results, keeps every plot true to the study.
    """

    def __init__(self, jobs: Jobs, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs = jobs
        self._step: Callable[[], object] | None = None
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.flush)
        jobs.changed.connect(self._hurry_if_idle)

    def offer(self, step: Callable[[], object]) -> None:
        """Let `step` wait its turn, in place of any that is waiting."""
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
        """Drop the waiting step."""
        self._step = None

    def _hurry_if_idle(self) -> None:
        if self._step and not self._jobs.busy(Lane.QUICK):
            self._timer.start(0)  # by way of the event loop, which paints the last results first
