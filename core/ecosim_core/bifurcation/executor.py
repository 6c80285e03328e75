"""Where the independent pieces of a sweep are computed."""

import itertools
import os
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from ecosim_core.errors import Cancelled
from ecosim_core.progress import Progress, unwatched

T = TypeVar("T")

Task = Callable[[Progress], T]
"""A piece of work that shares nothing with the others, so that it could be sent elsewhere.

It reports its own progress often, which is how it learns that it is no longer wanted.
"""

_REPORT_EVERY = 0.01  # seconds; the tasks then pause for a slider within a frame
_AHEAD = 16  # tasks queued for each thread, which then works on while the caller draws a result


class Executor(Protocol):
    def run(
        self, tasks: Sequence[Task[T]], progress: Progress = unwatched
    ) -> Iterator[tuple[int, T]]:
        """Each task's place and result, as it finishes. Tasks are started in order.

        `progress` is called on the caller's thread. If it or a task raises, or the iterator is
        closed, the remaining tasks are stopped. While it blocks, they pause.
        """


@dataclass(frozen=True)
class Threads:
    """A pool of threads on this machine: by default, one for each core."""

    workers: int | None = None

    def run(
        self, tasks: Sequence[Task[T]], progress: Progress = unwatched
    ) -> Iterator[tuple[int, T]]:
        workers = self.workers or _cores()
        fractions: dict[int, float] = {}  # of the tasks that are under way
        stopping = threading.Event()
        reporting = threading.Lock()

        def report(place: int, fraction: float) -> None:
            with reporting:
                fractions[place] = fraction
            if stopping.is_set():
                raise Cancelled

        progress(0.0)
        pool = ThreadPoolExecutor(workers, thread_name_prefix="sweep")
        finished: queue.SimpleQueue[Future[T]] = queue.SimpleQueue()
        places: dict[Future[T], int] = {}
        waiting, done = enumerate(tasks), 0
        try:
            while done < len(tasks):
                for place, task in itertools.islice(waiting, _AHEAD * workers - len(places)):
                    future = pool.submit(task, partial(report, place))
                    places[future] = place
                    future.add_done_callback(finished.put)
                try:
                    future = finished.get(timeout=_REPORT_EVERY)
                except queue.Empty:
                    pass
                else:
                    place, done = places.pop(future), done + 1
                    fractions.pop(place, None)
                    yield place, future.result()
                with reporting:
                    progress((done + sum(fractions.values())) / len(tasks))
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)


def _cores() -> int:
    """Those that this process may use, where the system says."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
