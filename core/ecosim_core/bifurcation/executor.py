"""Where the independent pieces of a sweep are computed."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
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

_REPORT_EVERY = 0.03  # seconds; cancelling then feels immediate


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
        fractions = [0.0] * len(tasks)
        stopping = threading.Event()
        reporting = threading.Lock()

        def report(place: int, fraction: float) -> None:
            with reporting:
                fractions[place] = fraction
            if stopping.is_set():
                raise Cancelled

        progress(0.0)
        pool = ThreadPoolExecutor(self.workers or _cores(), thread_name_prefix="sweep")
        try:
            places = {pool.submit(task, partial(report, n)): n for n, task in enumerate(tasks)}
            while places:
                finished, _ = wait(places, _REPORT_EVERY, FIRST_COMPLETED)
                for future in sorted(finished, key=places.__getitem__):
                    place = places.pop(future)
                    fractions[place] = 1.0
                    yield place, future.result()
                with reporting:
                    progress(sum(fractions) / len(tasks))
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)


def _cores() -> int:
    """Those that this process may use, where the system says."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
