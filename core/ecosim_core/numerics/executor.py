"""Running the independent tasks of a sweep on all cores, with results to show on the way."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from ecosim_core.errors import Cancelled
from ecosim_core.progress import Progress, portion, unwatched

T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)

Task = Callable[[Progress], T]
"""A piece of work that shares nothing with the others, so that it could be sent elsewhere.

It reports its own progress often, which is how it learns that it is no longer wanted.
"""

_REPORT_EVERY = 0.01  # seconds; the tasks then pause for a slider within a frame
_SHOW_EVERY = 0.2  # seconds between two showings of an unfinished result


class Executor(Protocol):
    """Runs tasks side by side: `Threads` on this machine, or a `Cluster` elsewhere."""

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
        """Each task's place and result, as the threads finish them."""
        workers = self.workers or _cores()
        waiting = deque(enumerate(tasks))
        fractions: dict[int, float] = {}  # of the tasks that are under way, or not yet handed on
        finished: deque[tuple[int, T]] = deque()
        stopping = threading.Event()
        reporting = threading.Lock()

        def report(place: int, fraction: float) -> None:
            with reporting:
                fractions[place] = fraction
            if stopping.is_set():
                raise Cancelled

        def work() -> None:
            """Run tasks until none is left. Waking the caller for each would contest the GIL."""
            while True:
                with reporting:
                    if stopping.is_set() or not waiting:
                        return
                    place, task = waiting.popleft()
                finished.append((place, task(partial(report, place))))

        progress(0.0)
        pool, done = ThreadPoolExecutor(workers, thread_name_prefix="sweep"), 0
        try:
            working = [pool.submit(work) for _ in range(min(workers, len(tasks)))]
            while done < len(tasks):
                if not finished:
                    wait(working, _REPORT_EVERY, FIRST_EXCEPTION)
                for future in filter(Future.done, working):
                    future.result()
                if finished:
                    place, result = finished.popleft()
                    fractions.pop(place, None)
                    done += 1
                    yield place, result
                with reporting:
                    progress((done + sum(fractions.values())) / len(tasks))
        finally:
            stopping.set()
            pool.shutdown()


def _cores() -> int:
    """The number of cores that this process may use."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def sweep(
    compute: Callable[[Key, Progress], T], keys: Sequence[Key], progress: Progress
) -> Iterator[tuple[Key, T]]:
    """Each key with its value, as they finish. The first runs alone, since it may compile."""
    if not keys:
        return
    share = 1 / len(keys)
    yield keys[0], compute(keys[0], portion(progress, 0.0, share))
    tasks = [partial(compute, key) for key in keys[1:]]
    for place, value in Threads().run(tasks, portion(progress, share, 1.0)):
        yield keys[1 + place], value


class Pacer:
    """Limits how often an unfinished result is shown."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def due(self) -> bool:
        """Whether it is time to show it again. If so, the next interval begins."""
        if time.monotonic() < self._last + _SHOW_EVERY:
            return False
        self._last = time.monotonic()
        return True
