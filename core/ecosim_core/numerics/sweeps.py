"""Working through many independent runs on all cores, with results to show on the way."""

import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from ecosim_core.numerics.executor import Threads
from ecosim_core.progress import Progress, portion

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")

_SHOW_EVERY = 0.2  # seconds


def sweep(
    compute: Callable[[_Key, Progress], _Value], keys: Sequence[_Key], progress: Progress
) -> Iterator[tuple[_Key, _Value]]:
    """Each key with its value, as they finish. The first runs alone, since it may compile."""
    if not keys:
        return
    share = 1 / len(keys)
    yield keys[0], compute(keys[0], portion(progress, 0.0, share))
    tasks = [partial(compute, key) for key in keys[1:]]
    for place, value in Threads().run(tasks, portion(progress, share, 1.0)):
        yield keys[1 + place], value


class Pacer:
    """Says when it is time to show the result so far."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def due(self) -> bool:
        if time.monotonic() < self._last + _SHOW_EVERY:
            return False
        self._last = time.monotonic()
        return True
