"""Choosing between the explicit and the stiff method as a run goes on.

Choices rest on counts of steps, never on the clock, so that a run always gives the same numbers.
"""

from collections.abc import Callable

import numpy as np

from ecosim_core.simulation.kernel.dormand_prince import advance_explicit
from ecosim_core.simulation.kernel.radau import advance_stiff
from ecosim_core.simulation.kernel.run import Run
from ecosim_core.simulation.kernel.steps import SHORTEST_STEP

_SLICE_WORK = 2e7  # operations between returns to Python: some 10 ms
_EXPLICIT_TRIAL = 500  # steps that the explicit method is judged on
_LONGEST_SPELL = 4000
_LONG_WAY = 30_000  # explicit steps still to go; fewer are over before a change would pay
_STIFF_COST = 4  # a stiff step costs at least this many explicit ones


def prepare_stiff_method() -> None:
    """Have it compiled in the background now, rather than when a run first needs it."""
    advance_stiff.prepare()


class Method:
    """Advances a run in spells, and after each decides which method takes the next."""

    def __init__(self, run: Run, work_per_rate: int) -> None:
        self._run = run
        self._work_per_rate = work_per_rate + 30 * (run.n + run.lag_count)
        self.stiff = False
        self.stiff_steps = 0
        self._explicit_pace = 0.0
        self._stiff_spell = _EXPLICIT_TRIAL
        self._patience = self._wait = 0  # spells to sit out after the stiff method did no better
        self._begin_spell(stiff=False, attempts=_EXPLICIT_TRIAL)

    def advance(self, max_steps: int | None, waiting: Callable[[], None]) -> int:
        """Run one slice, and return the kernel's status."""
        run = self._run
        if self._attempts_left <= 0:
            self._choose()
        work = (run.n + 15) * self._work_per_rate + run.n**3 if self.stiff else 0
        budget = int(_SLICE_WORK / (work or 7 * self._work_per_rate)) + 1
        if max_steps is not None:
            budget = min(budget, max_steps - run.steps)
        run.budget = budget = min(budget, self._attempts_left)
        steps = run.steps
        if self.stiff:
            status = advance_stiff(run, waiting)
            self.stiff_steps += run.steps - steps
        else:
            status = advance_explicit(run, waiting)
        self._attempts_left -= budget - run.budget
        return status

    def turn_stiff(self) -> bool:
        """After an underflow: let the stiff method try, unless it was the one that failed."""
        if self.stiff:
            return False
        self._explicit_pace = 0.0
        self._run.h = max(self._run.h, 1e3 * SHORTEST_STEP * self._run.t)
        self._begin_spell(stiff=True, attempts=self._stiff_spell)
        return True

    def _choose(self) -> None:
        run = self._run
        steps = max(run.steps - self._first_step, 1)
        pace = (run.t - self._first_time) / steps
        if self.stiff:
            self._after_stiff_spell(pace)
            return
        self._explicit_pace = pace
        self._wait -= 1
        held_back = run.limited > steps / 2 and run.t_end - run.t > _LONG_WAY * pace
        if held_back and self._wait < 0:
            self._begin_spell(stiff=True, attempts=self._stiff_spell)
        else:
            self._begin_spell(stiff=False, attempts=min(2 * self._attempts, _LONGEST_SPELL))

    def _after_stiff_spell(self, pace: float) -> None:
        """The explicit method gets another trial, since the stiffness may have passed."""
        paid = pace > _STIFF_COST * self._explicit_pace
        self._patience = self._wait = 0 if paid else 2 * self._patience + 1
        self._stiff_spell = min(2 * self._stiff_spell, _LONGEST_SPELL) if paid else _EXPLICIT_TRIAL
        if self._explicit_pace < 1e3 * SHORTEST_STEP * self._run.t:
            self._begin_spell(stiff=True, attempts=self._stiff_spell)
        else:
            self._begin_spell(stiff=False, attempts=_EXPLICIT_TRIAL)

    def _begin_spell(self, stiff: bool, attempts: int) -> None:
        run = self._run
        if stiff and not self.stiff:
            run.matrix = np.empty((3 * run.n) ** 2)
            run.pivots = np.empty(3 * run.n, dtype=np.int64)
        self.stiff = stiff
        self._attempts = self._attempts_left = attempts
        self._first_step, self._first_time = run.steps, run.t
        run.limited = 0
