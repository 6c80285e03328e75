"""Putting questions to the kernel for cycles."""

from collections.abc import Callable

import numpy as np

from ecosim_core.analyses.cycles.kernel.cycles import answer_for_cycle
from ecosim_core.analyses.cycles.kernel.query import NOTHING, Query
from ecosim_core.arrays import Floats


def await_kernel(waiting: Callable[[], None]) -> None:
    """Should it need compiling, wait in a way that `waiting` can cancel, which `ask` cannot."""
    answer_for_cycle(Query(question=NOTHING), waiting)


def ask(query: Query, question: int, shape: int | tuple[int, ...], work: int = 0) -> Floats:
    """The answer, of that shape. `work` is the room that it takes, if the query has none yet."""
    query.question = question
    query.answer = answer = np.empty(shape)
    if work:
        query.work = np.empty(work)
    answer_for_cycle(query, _idle)
    return answer


def _idle() -> None:
    pass
