"""How an analysis reports its progress, and learns that it was cancelled."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

Progress = Callable[[float], None]
"""Called with the fraction done, every few tens of milliseconds. It cancels by raising."""

CheckCancelled = Callable[[], None]
"""The same for work whose length is not known."""


def unwatched(fraction: float) -> None:
    """The progress of an analysis that nobody is watching."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Progress for a stage that takes up [start, end] of the whole."""
    return lambda fraction: progress(start + (end - start) * fraction)


def in_portions(items: Sequence[T], progress: Progress) -> Iterator[tuple[T, Progress]]:
    """Each item, with the progress for its equal share of the whole."""
    for done, item in enumerate(items):
        yield item, portion(progress, done / len(items), (done + 1) / len(items))
