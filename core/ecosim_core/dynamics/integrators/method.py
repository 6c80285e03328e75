"""Taking each slice of a run by the explicit or the stiff method, as `kernel.spells` chooses."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from ecosim_core.dynamics.integrators.kernel.explicit import advance_explicit
from ecosim_core.dynamics.integrators.kernel.radau import advance_stiff
from ecosim_core.dynamics.integrators.kernel.run import Run
from ecosim_core.dynamics.integrators.kernel.steps import SHORTEST_STEP
from ecosim_core.dynamics.integrators.kernel.stiffness_switching import (
    EXPLICIT_TRIAL,
    FIRST_TRIAL,
    Spells,
    begin_spell,
    plan_slice,
)
from ecosim_core.dynamics.integrators.kernel.switches import cut_at_switch


def prepare_explicit_method() -> None:
    """Have it compiled in the background, if the cache does not hold it."""
    advance_explicit.prepare()


def prepare_for_any_run() -> None:
    """The same for switches and the stiff method, rather than when a run first needs them.

    One follows the other, which on two cores leaves one to the user's work.
    """

    def go_on(first: Future[Any]) -> None:
        if not first.exception():  # it fails if the program is ending
            advance_stiff.prepare()

    cut_at_switch.prepare().add_done_callback(go_on)


class Method:
    """Advances a run, one slice at a time."""

    def __init__(self, run: Run, work_per_rate: int) -> None:
        self._run = run
        self.spells = spells = Spells()
        spells.work_per_rate = work_per_rate + 30 * (run.n + run.lag_count)
        spells.attempts = spells.attempts_left = FIRST_TRIAL
        spells.stiff_spell = EXPLICIT_TRIAL
        self.stiff_steps = 0

    def advance(self, max_steps: int | None, waiting: Callable[[], None]) -> int:
        """Run one slice, and return the kernel's status."""
        run, spells = self._run, self.spells
        budget, steps = plan_slice(run, spells), run.steps
        if max_steps is not None:
            budget = min(budget, max_steps - steps)
        run.budget = budget
        if spells.stiff:
            self.make_stiff_room()
            status = advance_stiff(run, waiting)
            self.stiff_steps += run.steps - steps
        else:
            status = advance_explicit(run, waiting)
        spells.attempts_left -= budget - run.budget
        return status

    def make_stiff_room(self) -> None:
        run = self._run
        if "matrix" not in vars(run):
            run.matrix = np.empty((3 * run.n) ** 2)
            run.pivots = np.empty(3 * run.n, dtype=np.int64)

    def turn_stiff(self) -> bool:
        """After an underflow: let the stiff method try, unless it was the one that failed."""
        run, spells = self._run, self.spells
        if spells.stiff:
            return False
        spells.explicit_pace = 0.0
        run.h = max(run.h, 1e3 * SHORTEST_STEP * run.t)
        begin_spell(run, spells, 1, spells.stiff_spell)
        return True
